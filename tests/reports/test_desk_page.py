"""The risk report of a desk: tags, smiles, currencies, the watch list and the sliders."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pricer
import reports
from market_data import Currency, InputError, Market, simulate_scenarios
from pricer.desk import _what_if
from products import Autocallable, Put, Stock, WorstOfDigital, WorstOfPut
from tests.market_data.smiles import skew

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the ladders have no P&L")]

HOSTILE_ID = "</script><script>document.title='run'</script>"
HOSTILE_TAG, HOSTILE_DESK = "<b onclick=x>'tag", '<img src=x onerror="document.title=1">'
HOSTILE_ASSET = 'C"><i>'
MARKET = Market(
    {"A": 100, "B": 50, HOSTILE_ASSET: 20}, {"A": skew(0.25, 0.0), "B": 0.3, HOSTILE_ASSET: 0.035}, 0.5, 0.03,
    as_of="2026-03-02", currency="EUR", asset_currencies={"B": "USD"},
    foreign={"USD": Currency(fx=0.9, rate=0.04, vol=0.1, correlations={"A": 0, "B": -0.2, HOSTILE_ASSET: 0})},
)  # fmt: skip
NOTES, FLOW = {"desk": "Notes"}, {"desk": HOSTILE_DESK, HOSTILE_TAG: "=1+1"}
BOOK = {
    # The sliders take B through its knock-in.
    "note": Autocallable(
        assets=["A", "B"], initial_levels=[104, 72], notional=-1e6, start="2026-01-02", knocked_in=False,
        observations=["2026-03-20", "2026-09-21", "2027-03-22"], autocall_levels=1.0, coupon=0.04,
        coupon_barrier=0.7, knock_in=0.6, monitoring="daily", tags=NOTES,
    ),
    "digital": WorstOfDigital(
        assets=["A", "B"], initial_levels=[100, 50], strike=0.9, maturity="2026-03-02", notional=5e4,
        tags=NOTES,
    ),
    "ended": WorstOfPut(assets=["A", "B"], strike=90, maturity="2026-01-02"),
    HOSTILE_ID: Stock(assets=["B"], notional=9000, tags=FLOW),
    7: Put(assets=[HOSTILE_ASSET], strike=19, maturity="2026-12-18", notional=3e4, american=True, tags=FLOW),
}  # fmt: skip


@pytest.fixture(scope="module")
def run():
    return pricer.revalue(BOOK, MARKET, simulate_scenarios(MARKET, 10 / 252, 400), accuracy=0.05)


@pytest.fixture(scope="module")
def folder(run, tmp_path_factory):
    return reports.risk_report(run, tmp_path_factory.mktemp("desk"), what_if=True).parent


@pytest.fixture
def page(browser, folder):
    page = browser.new_page(viewport={"width": 360, "height": 800})
    complaints = []
    page.on(
        "request", lambda request: request.url.startswith(("data:", "file:")) or complaints.append(request)
    )
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.goto((folder / "index.html").as_uri())
    yield page
    assert not complaints


def number(text):
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-"))


def shown(page, rows):
    cells = [row.locator("td").all_text_contents() for row in page.locator(f"#what-if-{rows} tr").all()]
    return {name: number(amount) for name, _, amount in cells}


def slide(page, **moves):
    for label, value in moves.items():
        page.get_by_label(label, exact=True).fill(str(value))


@pytest.mark.parametrize(
    "moves",
    [
        {"All spots": -20, "All vols": 10},
        {"All spots": 20, "All vols": -3},
        {"B": -13},
        {"B": -14, "All vols": 4},
        {"All spots": -10, "A": 7, HOSTILE_ASSET: -11},
    ],
)
def test_the_sliders_give_pythons_pnl(page, moves):
    slide(page, **moves)
    scenario = {}
    for asset, spot in MARKET.spots.items():
        scenario[asset] = spot * (1 + moves.get(asset, moves.get("All spots", 0)) / 100)
        scenario[f"vol:{asset}"] = moves.get("All vols", 0) / 100
    pnl = pricer.price_book(BOOK, MARKET.under(scenario))["value"] - pricer.price_book(BOOK, MARKET)["value"]

    stated = number(re.search(r"([\d,]+) at most", page.locator("#what-if .detail").inner_text())[1])
    assert stated < 6000  # of a note of a million
    assert number(page.locator("#what-if-pnl").inner_text()) == pytest.approx(pnl.sum(), abs=stated)
    desks = shown(page, "groups")
    assert desks[HOSTILE_DESK] == pytest.approx(pnl[HOSTILE_ID] + pnl[7], abs=20)
    assert desks["Notes"] == pytest.approx(pnl["note"] + pnl["digital"], abs=stated)
    movers = shown(page, "movers")
    assert movers["digital"] == pytest.approx(pnl["digital"], abs=1)
    assert list(movers) == sorted(movers, key=lambda name: -abs(movers[name]))


def test_the_sliders_start_at_zero_and_stop_where_a_vol_would_be_negative(page):
    assert page.locator("#what-if-pnl").inner_text() == "0"
    assert page.get_by_label("All vols").get_attribute("min") == "-3"
    slide(page, A=5)
    page.get_by_role("button").click()
    assert page.locator("#what-if-pnl").inner_text() == "0"


def test_hostile_names_stay_text_and_a_phone_needs_no_sideways_scroll(page, folder):
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    slide(page, B=5)
    assert HOSTILE_ID in shown(page, "movers")
    page.locator("#what-if-tag").select_option(index=1)
    assert set(shown(page, "groups")) == {"=1+1", "(none)"}
    assert page.locator("#what-if-tag option").all_text_contents() == ["desk", HOSTILE_TAG]
    assert page.title() == "Risk report"
    assert page.locator("script").count() == 2
    assert page.locator("img[src=x], i, [onclick]").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    workbook = openpyxl.load_workbook(folder / "risk.xlsx")
    assert "f" not in {cell.data_type for sheet in workbook for row in sheet for cell in row}


def test_the_page_and_the_files_hold_the_desks_tables(run, folder, page):
    document = json.loads((folder / "risk.json").read_text())
    desks = {row["group"]: row["var"] for row in document["by_tag"] if row["tag"] == "desk"}
    assert desks == pytest.approx(run.by("desk")["var"].to_dict())
    assert sum(row["contribution"] for row in document["by_asset"]) == pytest.approx(run.es())
    assert {"by_tag", "by_asset", "watch_list", "smiles"} <= set(
        openpyxl.load_workbook(folder / "risk.xlsx").sheetnames
    )
    jumps = pd.read_csv(folder / "watch_list.csv")["jump"].abs()
    assert jumps.is_monotonic_decreasing and jumps[0] > 40_000
    smiles = pd.read_csv(folder / "smiles.csv")
    assert set(smiles["asset"]) == {"A"} and np.nanmedian(abs(smiles["repriced"] - smiles["quote"])) < 2e-3

    assert f"±{run.var_error():,.0f}" in page.locator(".cards .card").first.inner_text()
    assert page.locator("#smiles img").count() == 1
    assert "local vol" in page.locator("#trades").text_content()
    assert all(
        name in page.locator("#ladders").text_content() for name in ("USD FX", "USD rate", "Correlation")
    )
    assert "vol:* -0.05" in page.locator(".notice.warn").first.text_content()  # a step that cannot be priced


def test_a_trade_without_a_surface_is_named_and_a_plainer_report_leaves_no_stale_file(
    run, tmp_path, monkeypatch
):
    def refuse(*arguments, **settings):
        raise InputError("too wide")

    monkeypatch.setattr(_what_if, "compress", refuse)
    text = reports.risk_report(run, tmp_path, what_if=True).read_text(encoding="utf-8")
    assert "for want of a surface: note, digital" in text and "too wide" in text
    reports.risk_report(run.without(["note", "digital", HOSTILE_ID, 7]), tmp_path)
    assert not {"by_tag.csv", "watch_list.csv"} & {path.name for path in tmp_path.iterdir()}
