import datetime as dt
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from market_data import DataWarning
from pricer.risk import revalue
from pricer.runtime.progress import watch_progress
from pricer.surface import Surface, load_surface, parts_of, with_parts
from products import CustomPayoff
from tests.risk.books import BOOK, GEOMETRIC, MARKET, exact_geometric, ten_days

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "cache-1"
SCENARIOS = ten_days(1000)


def run_in(folder, product=GEOMETRIC, market=MARKET, scenarios=SCENARIOS, **settings):
    return revalue({"g": product}, market, scenarios, cache=folder, **{"method": "surface"} | settings)


def is_cached(run):
    return bool(run.trades.loc["g", "cached"])


def assert_exact(run, scenarios=SCENARIOS, market=MARKET):
    exact = exact_geometric(scenarios["A"], scenarios["B"]) - exact_geometric(
        market.spots["A"], market.spots["B"]
    )
    np.testing.assert_allclose(run.pnl, exact, atol=run.trades.loc["g", "tolerance"])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return folder, run_in(folder)


@pytest.fixture
def warm(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "cache")


def test_a_second_run_takes_the_surface_from_the_cache(first, warm):
    again = run_in(warm, method="auto")
    assert (is_cached(first[1]), is_cached(again)) == (False, True)
    pd.testing.assert_series_equal(again.pnl, first[1].pnl)


def test_a_surface_serves_again_after_spots_move(warm):
    moved = MARKET.replace(spots={"A": 97.0, "B": 82.5, "C": 10.0})
    scenarios = ten_days(1000, moved, seed=5)
    run = run_in(warm, market=moved, scenarios=scenarios)
    assert is_cached(run)
    assert_exact(run, scenarios, moved)


def test_scenarios_outside_the_box_go_to_monte_carlo_and_are_counted(warm):
    scenarios = SCENARIOS.copy()
    scenarios.loc[[3, 500], "A"] = [45.0, 190.0]
    run = run_in(warm, scenarios=scenarios)
    assert is_cached(run)
    assert run.trades.loc["g", "mc_scenarios"] == 2
    assert_exact(run, scenarios)
    assert run.contributions().sum() == pytest.approx(run.es())
    # Their base is Monte Carlo's too, not the surface's.
    valuer = run._valuers["g"]
    base, shocked = valuer.position.aged(valuer.simulation)([[100, 80], scenarios.loc[3, ["A", "B"]]])
    assert run.pnl[3] == pytest.approx(shocked - base, rel=1e-12)


def test_a_surface_that_spots_have_left_is_rebuilt(warm):
    moved = MARKET.replace(spots={"A": 70.0, "B": 60.0, "C": 40.0})
    scenarios = ten_days(1000, moved)
    run = run_in(warm, market=moved, scenarios=scenarios)
    assert not is_cached(run)
    assert_exact(run, scenarios, moved)


@pytest.mark.parametrize(
    "change",
    [
        {"market": MARKET.replace(vols={"A": 0.200001, "B": 0.3, "C": 0.25})},
        {"market": MARKET.replace(rate=0.030001)},
        {"market": MARKET.replace(correlation=0.500001)},
        {"market": MARKET.replace(dividend_yields={"B": 1e-6})},
        {"product": replace(GEOMETRIC, strike=90.0001)},
        {"elapsed": 1e-6},
        {"scenarios": SCENARIOS.assign(**{"vol:A": np.linspace(0, 1e-3, 1000)})},
        {"atol": 2},
    ],
    ids=["vol", "rate", "correlation", "dividend", "term", "elapsed", "vol axis", "tolerance"],
)
def test_a_change_too_small_for_any_check_still_never_finds_a_stale_surface(warm, change):
    assert not is_cached(run_in(warm, **change | {"method": "auto"}))


def test_a_new_date_never_finds_a_stale_surface(tmp_path):
    dated = replace(GEOMETRIC, maturity=dt.date(2031, 1, 1))
    days = [MARKET.replace(as_of=day) for day in ("2030-01-02", "2030-01-03", "2030-01-02")]
    assert [is_cached(run_in(tmp_path, dated, day)) for day in days] == [False, False, True]


def test_a_users_payoff_is_never_cached(tmp_path):
    run_in(tmp_path, CustomPayoff(assets=["A"], observations=[1.0], payoff=lambda x: x[:, -1, 0] / 100))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-40], lambda data: data[::-1]])
def test_a_damaged_entry_is_rebuilt(first, warm, damage):
    (entry,) = warm.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    run = run_in(warm)
    assert not is_cached(run)
    pd.testing.assert_series_equal(run.pnl, first[1].pnl)
    assert is_cached(run_in(warm))


def test_a_cached_surface_that_misses_on_the_new_scenarios_is_rebuilt(warm, tmp_path):
    (entry,) = warm.iterdir()
    run_in(tmp_path / "other", replace(GEOMETRIC, strike=91.0))
    (other,) = (tmp_path / "other").iterdir()
    with_parts(load_surface(entry), patches=parts_of(load_surface(other)).patches).save(entry)
    run = run_in(warm)
    assert not is_cached(run)
    assert "cached surface missed" in run.trades.loc["g", "note"]
    assert_exact(run)
    assert is_cached(run_in(warm))


def test_an_interrupted_run_resumes(tmp_path):
    def interrupt(task, done, total):
        if (task, done) == ("Preparing trades", 2):
            raise KeyboardInterrupt

    with watch_progress(interrupt), pytest.raises(KeyboardInterrupt):
        revalue(BOOK, MARKET, SCENARIOS, method="surface", cache=tmp_path)
    run = revalue(BOOK, MARKET, SCENARIOS, method="surface", cache=tmp_path)
    assert run.trades["cached"].tolist() == [True, True, False]


def test_runs_can_share_a_folder(first, tmp_path):
    with ThreadPoolExecutor(3) as pool:
        for run in pool.map(run_in, [tmp_path] * 3):
            pd.testing.assert_series_equal(run.pnl, first[1].pnl)
    (entry,) = tmp_path.iterdir()
    assert load_surface(entry).axes == ("A", "B")


def test_a_full_disk_costs_the_cache_but_not_the_run(tmp_path, monkeypatch):
    def fail(surface, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Surface, "save", fail)
    with pytest.warns(DataWarning, match="No space left"):
        assert_exact(run_in(tmp_path))


def test_an_entry_of_format_1_still_serves(tmp_path):
    run = run_in(shutil.copytree(FORMAT_1, tmp_path / "cache"))
    assert is_cached(run)
    assert_exact(run)


def test_a_folder_in_an_entrys_place_costs_the_cache_but_not_the_run(warm):
    (entry,) = warm.iterdir()
    entry.unlink()
    entry.mkdir()
    with pytest.warns(DataWarning, match=f"could not be saved.*{entry.name}"):
        assert_exact(run_in(warm))
