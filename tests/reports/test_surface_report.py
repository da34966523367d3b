import datetime as dt
import html
import re

import numpy as np
import pandas as pd
import pytest

import pricer
import reports
from market_data import Currency, Market, simulate_scenarios
from pricer.compression import resolve_tolerance
from products import Autocallable, BasketCall, Coupon, CustomPayoff, Note, Redemption, WorstOfPut
from reports._surface_inputs import rebuild_script
from tests.market_data.smiles import skew

NAMES = ["<script>", "=1+1 $x$", "C"]
MARKET = Market(
    dict(zip(NAMES, [100, 80, 50], strict=True)),
    dict(zip(NAMES, [0.2, {0.5: 0.3, 2: 0.27}, 0.25], strict=True)),
    0.4,
    rate=0.02,
    as_of="2025-01-02",
)
PUT = WorstOfPut(
    assets=NAMES, strike=1.0, maturity=dt.date(2026, 1, 2), initial_levels=[100, 80, 50], notional=100
)
SCENARIOS = simulate_scenarios(MARKET, 0.04, 60)
ALWAYS = {"diagonal", "errors", "errors_by_price", "delta", "gamma"}
TWO_AXES = ALWAYS | {"heat_map", "heat_map_error", "ranks"}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of a surface loaded from its file."""
    folder = tmp_path_factory.mktemp("report")
    built = pricer.compress(
        PUT, MARKET, horizon=0.04, method="circuit", degree=8, rank=4, paths=2**11, seed=3
    )
    built.save(folder / "put.npz")
    surface = pricer.load_surface(folder / "put.npz")
    return surface, folder, reports.surface_report(surface, PUT, MARKET, folder).read_text()


def test_the_page_holds_its_figures_and_links_only_to_files_beside_it(report):
    _, folder, page = report
    assert {path.stem for path in folder.glob("*.png")} == TWO_AXES | {"fidelity"}
    assert len(re.findall('src="data:image/png', page)) == page.count("src=") == 9
    links = re.findall(r'<a href="([^#"]+)"', page)
    assert len(links) == 16
    assert all((folder / link).is_file() for link in links)


def test_the_differences_are_those_of_the_listed_scenarios(report):
    surface, folder, page = report
    rows = pd.read_csv(folder / "scenarios.csv", index_col=0)
    table = pd.read_csv(folder / "differences.csv", index_col=0)
    points = rows.iloc[:, :3].to_numpy()
    np.testing.assert_allclose(rows["TN"], surface(points))
    np.testing.assert_allclose(rows["MC"][:50], pricer.price_at(PUT, MARKET, points[:50]).value, atol=0.05)
    for first, second in (("TN", "MC"), ("COS", "MC"), ("TN", "COS")):
        gaps = rows[first] - rows[second]
        np.testing.assert_allclose(
            table.loc[f"{first} - {second}"], [gaps.abs().max(), np.sqrt((gaps**2).mean())]
        )
    assert f"{table.loc['TN - MC', 'largest']:#.4g}" in page
    assert f"{surface.validation.box_error:#.4g}" in page


def test_the_script_on_the_page_builds_the_same_surface(report):
    surface, _, page = report
    names = {}
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names)
    np.testing.assert_allclose(names["surface"](SCENARIOS), surface(SCENARIOS), rtol=1e-9)


def test_surfaces_side_by_side_meet_the_same_monte_carlo(report, tmp_path):
    surface = report[0]
    narrow = pricer.compress(PUT, MARKET, horizon=0.04, bounds={"C": (49, 60)})
    page = reports.surface_report(surface, PUT, MARKET, tmp_path, SCENARIOS, beside={"<b>narrow": narrow})
    table = pd.read_csv(tmp_path / "side_by_side.csv", index_col=0)
    rows = pd.read_csv(tmp_path / "scenarios.csv", index_col=0)
    inside = SCENARIOS["C"] >= 49
    assert table["scenarios"].tolist() == [len(SCENARIOS), inside.sum()]
    expected = [
        (rows["TN"] - rows["MC"]).abs().max(),
        (narrow(SCENARIOS[inside]) - rows["MC"][inside]).abs().max(),
    ]
    np.testing.assert_allclose(table["largest"], expected)
    assert "&lt;b&gt;narrow" in page.read_text()
    aged = pricer.compress(PUT, MARKET, horizon=0.04, elapsed=0.04)
    with pytest.raises(ValueError, match="'aged' has other axes or another elapsed time"):
        reports.surface_report(surface, PUT, MARKET, tmp_path, SCENARIOS, beside={"aged": aged})


def test_the_script_rebuilds_a_note_in_a_market_of_smiles_and_currencies():
    days = [dt.date(2025, 7, 2), dt.date(2026, 1, 2)]
    note = Note(
        assets=["A"],
        initial_levels=[100],
        coupons=[Coupon(dates=days, amount=0.03, barrier=[0.8, np.inf])],
        redemption=Redemption(date=days[-1], profile=[(0, 0), (1, 1), (2, 1)]),
        currency="USD",
    )
    foreign = {"USD": Currency(fx=0.9, rate=0.04, vol=0.1, correlations={"A": 0.2})}
    market = Market(
        {"A": 100},
        {"A": skew()},
        as_of="2025-01-02",
        currency="EUR",
        foreign=foreign,
        dividends={"A": {days[0]: 2}},
    )
    surface, names = pricer.compress(note, market, horizon=0.04, degree=4, rank=1, paths=256), {}
    exec(rebuild_script(surface, note), names)
    assert (names["product"], names["market"]) == (note, market)
    assert names["surface"]([97]) == pytest.approx(surface([97]))
    assert resolve_tolerance(note, market, rtol=0.01) == pytest.approx(0.009)


def test_names_stay_text(report):
    _, folder, page = report
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "'=1+1 $x$" in pd.read_csv(folder / "axes.csv")["axis"].tolist()


NOTE = Autocallable(
    assets=NAMES[:2],
    initial_levels=[100, 80],
    observations=[0.1, 0.2],
    autocall_levels=1.0,
    coupon=0.02,
    coupon_barrier=0.8,
    knock_in=0.9,
    monitoring="continuous",
)
KINDS = {
    "one asset, matured": (
        WorstOfPut(assets=["C"], strike=50, maturity=-1.0),
        {"horizon": 0.04},
        ALWAYS,
        "COS",
    ),
    "a jump": (NOTE, {"horizon": 0.04, "rtol": 0.02}, TWO_AXES, "2 pieces"),
    "a vol axis": (
        BasketCall(assets=["C"], strike=50, maturity=1.0),
        {"scenarios": SCENARIOS.assign(**{"vol:C": np.linspace(-0.02, 0.02, 60)}), "method": "cross"},
        TWO_AXES,
        "your table of 60 rows",
    ),
    "code": (
        CustomPayoff(assets=["C"], observations=[1.0], payoff=lambda levels: levels[:, 0, 0] / 50),
        {"bounds": {"C": (40, 60)}},
        ALWAYS,
        "your function, which is not stored",
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_surface_is_reported(kind, tmp_path):
    product, settings, figures, text = KINDS[kind]
    surface = pricer.compress(product, MARKET, **settings)
    page = reports.surface_report(surface, product, MARKET, tmp_path, SCENARIOS).read_text()
    assert {path.stem for path in tmp_path.glob("*.png")} == figures
    assert text in page
    assert 'role="alert"' not in page


def test_a_missed_tolerance_and_scenarios_outside_the_box_head_the_page(tmp_path):
    put = WorstOfPut(assets=["C"], strike=50, maturity=0.1)
    with pytest.raises(pricer.ToleranceError) as miss:
        pricer.compress(put, MARKET, horizon=0.04, atol=1e-3, degree=4, paths=2**10)
    scenarios = pd.DataFrame({"C": [49.0, 51.0, 500.0]})
    page = reports.surface_report(miss.value.surface, put, MARKET, tmp_path, scenarios).read_text()
    assert "The error exceeds the tolerance of 0.001" in page
    assert "1 of 3 scenarios fell outside the box" in page


def test_a_refusal_writes_nothing(report, tmp_path):
    with pytest.raises(ValueError, match="another market"):
        reports.surface_report(report[0], PUT, MARKET.replace(rate=0.03), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_full_series_is_counted_over_every_piece_as_the_parameters_are(tmp_path):
    surface = pricer.compress(NOTE, MARKET, horizon=0.04, degree=5, rank=2, paths=512)
    page = reports.surface_report(surface, NOTE, MARKET, tmp_path, SCENARIOS).read_text()
    assert "2 pieces" in page
    assert f"the full series has {2 * 5 ** len(NOTE.assets)}." in page
