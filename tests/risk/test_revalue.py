import tracemalloc
from dataclasses import dataclass, replace

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from market_data import DataWarning, InputError
from pricer.compression import ToleranceError
from pricer.risk import IncompleteRunError, _choice, _ledger, _position, revalue
from products import (
    BasketPut,
    BestOfCall,
    CustomPayoff,
    Product,
    WorstOfBarrierPut,
    WorstOfDigital,
    WorstOfPut,
)
from tests.risk.books import BOOK, GEOMETRIC, MARKET, PUT, black_put, exact_geometric, exact_put, ten_days

BOTH = pytest.mark.parametrize("method", ["surface", "mc"])
TODAY = pd.DataFrame([dict(MARKET.spots)])


def with_today(scenarios):
    return pd.concat([TODAY, scenarios], ignore_index=True).fillna(0.0)


@BOTH
def test_pnl_and_value_match_the_closed_form_within_the_tolerance(method):
    scenarios = ten_days(3000).set_axis(pd.RangeIndex(7, 3007))
    run = revalue({"g": GEOMETRIC}, MARKET, scenarios, atol=20, method=method)
    today = exact_geometric(100, 80)
    assert run.trades.loc["g", "method"] == method
    assert run.trades.loc["g", "value"] == pytest.approx(today, abs=20)
    assert run.pnl.index.equals(scenarios.index)
    np.testing.assert_allclose(run.pnl, exact_geometric(scenarios["A"], scenarios["B"]) - today, atol=20)


@BOTH
def test_no_shock_gives_exactly_no_pnl(method):
    scenarios = ten_days(300)
    scenarios.iloc[[0, 131, 299]] = TODAY.iloc[0]
    assert revalue(BOOK, MARKET, scenarios, method=method).pnl.iloc[[0, 131, 299]].tolist() == [0, 0, 0]


@BOTH
def test_elapsed_pnl_is_the_aged_price_less_todays(method):
    scenarios = with_today(ten_days(500))
    run = revalue({"put": PUT}, MARKET, scenarios, elapsed=0.25, atol=10, method=method)
    assert run.trades.loc["put", "value"] == pytest.approx(exact_put(100), abs=10)
    np.testing.assert_allclose(run.pnl, exact_put(scenarios["A"], years=0.75) - exact_put(100), atol=10)


@BOTH
def test_a_days_decay_far_below_the_tolerance_still_shows(method):
    run = revalue({"put": PUT}, MARKET, with_today(ten_days(100)), elapsed=1 / 365, atol=100, method=method)
    assert run.pnl[0] == pytest.approx(exact_put(100, years=364 / 365) - exact_put(100), rel=0.02)


@pytest.mark.filterwarnings("ignore:Against full revaluation")
def test_a_trade_that_expires_in_the_elapsed_time_is_worth_its_payoff():
    scenarios = ten_days(200)
    run = revalue({"put": PUT}, MARKET, scenarios, elapsed=1.0, atol=5, method="surface")
    np.testing.assert_allclose(run.pnl, 1000 * np.maximum(100 - scenarios["A"], 0) - exact_put(100), atol=5)


@BOTH
def test_vol_columns_shift_the_vols(method):
    shifts = np.random.default_rng(1).uniform(-0.05, 0.08, 400)
    scenarios = ten_days(400).assign(**{"vol:A": shifts, "vol:B": 0.5})
    run = revalue({"put": PUT}, MARKET, scenarios, atol=20, method=method)
    assert run.trades.loc["put", "method"] == method
    np.testing.assert_allclose(run.pnl, exact_put(scenarios["A"], 0.2 + shifts) - exact_put(100), atol=20)


@pytest.mark.filterwarnings("ignore:Against full revaluation", "ignore:Pricing error is large")
def test_a_scenario_beyond_a_watched_barrier_is_a_breach():
    out = WorstOfBarrierPut(assets=["A"], strike=100, maturity=0.5, knock_out=92, monitoring="continuous")
    scenarios = ten_days(500)
    run = revalue({"out": out}, MARKET, scenarios, method="surface", rtol=2e-3)
    breached = run.pnl[scenarios["A"] < 92]
    assert len(breached) > 5
    np.testing.assert_allclose(breached, -run.trades.loc["out", "value"], atol=1e-6)


def test_auto_takes_a_surface_only_for_many_scenarios():
    book = {"worst": BOOK["worst"]}
    assert revalue(book, MARKET, ten_days(250)).trades["method"].tolist() == ["mc"]
    assert revalue(book, MARKET, ten_days(1_000_000)).trades["method"].tolist() == ["surface"]


def test_monte_carlo_takes_the_fewest_paths_whose_three_standard_errors_fit():
    run = revalue({"worst": BOOK["worst"]}, MARKET, TODAY, atol=10, method="mc")
    paths, position = run.trades.loc["worst", "paths"], run._valuers["worst"].position
    stderr = [
        position.aged(_position.Simulation(n)).estimate(position.today).stderr[0] for n in (paths // 2, paths)
    ]
    assert 3 * stderr[0] > 10 >= 3 * stderr[1]


def test_an_event_too_rare_for_a_few_paths_to_see_is_still_priced():
    digital = WorstOfDigital(assets=["A"], strike=200.0, maturity=1.0, notional=1e6)
    exact = 1e6 * np.exp(-0.03) * norm.cdf((np.log(0.5) + 0.03 - 0.02) / 0.2)  # 1 path in 3,000 pays
    for seed in range(8):
        run = revalue({"d": digital}, MARKET, TODAY, atol=100, seed=seed)
        assert run.trades.loc["d", "value"] == pytest.approx(exact, abs=100)


def test_a_tolerance_that_no_count_of_paths_meets_is_said():
    with pytest.warns(DataWarning, match="put misses its tolerance"):
        run = revalue({"put": PUT}, MARKET, ten_days(3), atol=1e-7, method="mc")
    assert not run.trades.loc["put", "within_tolerance"]
    assert run.trades.loc["put", "paths"] == _position.MOST_PATHS
    assert "misses its tolerance" in repr(run)


def test_the_engines_doubts_about_a_trade_are_kept_with_the_run():
    wild = MARKET.replace(vols={"A": 1.5, "B": 1.5, "C": 1.5})
    call = BestOfCall(assets=["A", "B"], strike=100, maturity=5.0)
    with pytest.warns(DataWarning):
        run = revalue({"call": call}, wild, TODAY, rtol=0.9)
    assert run.warnings[0].startswith("Trade call")
    assert "too rare" in run.warnings[0]


def test_a_trade_with_no_good_surface_goes_to_monte_carlo(monkeypatch):
    def refuse(*arguments, **settings):
        raise ToleranceError("missed", surface=None, error=123.0, cause="rank")

    monkeypatch.setattr(_choice, "compress", refuse)
    scenarios = ten_days(100)
    run = revalue({"put": PUT}, MARKET, scenarios, method="surface")
    assert run.trades.loc["put", ["method", "mc_scenarios"]].tolist() == ["mc", 100]
    assert "123" in run.trades.loc["put", "note"]
    np.testing.assert_allclose(run.pnl, exact_put(scenarios["A"]) - exact_put(100), atol=50)


def test_a_wrong_surface_is_caught_by_the_check_and_replaced(monkeypatch):
    real = _choice.compress
    monkeypatch.setattr(_choice, "compress", lambda put, *a, **k: real(replace(put, strike=102.0), *a, **k))
    scenarios = ten_days(300)
    run = revalue({"put": PUT}, MARKET, scenarios, method="surface")
    assert run.trades.loc["put", ["method", "note"]].tolist() == ["mc", "its surface missed the check"]
    np.testing.assert_allclose(run.pnl, exact_put(scenarios["A"]) - exact_put(100), atol=50)


@dataclass(frozen=True, kw_only=True)
class PlainPut(Product):
    maturity: float

    def payoff(self, levels):
        return np.maximum(100 - levels[:, -1, 0], 0)


@BOTH
def test_users_own_payoffs_are_revalued(method):
    terms = {"assets": ["A"], "notional": 1000}
    book = {
        "class": PlainPut(maturity=1.0, **terms),
        "function": CustomPayoff(
            observations=[1.0], payoff=lambda x: np.maximum(100 - x[:, -1, 0], 0), **terms
        ),
    }
    scenarios = ten_days(200)
    run = revalue(book, MARKET, scenarios, atol=30, method=method)
    assert set(run.trades["method"]) == {method}
    for name in book:
        np.testing.assert_allclose(run.trade_pnl(name), exact_put(scenarios["A"]) - exact_put(100), atol=30)


@BOTH
def test_a_hedged_book_has_no_pnl(method):
    book = {
        "long": BOOK["worst"],
        "short": replace(BOOK["worst"], notional=1e5),
        "flat": replace(PUT, notional=0),
    }
    assert revalue(book, MARKET, ten_days(200), method=method).pnl.abs().max() < 1e-6


def test_threads_and_chunks_do_not_change_the_numbers(monkeypatch):
    scenarios = ten_days(1000)
    usual = [revalue(BOOK, MARKET, scenarios, method=method).pnl for method in ("surface", "mc")]
    monkeypatch.setattr(_ledger, "CHUNK_ROWS", 137)
    monkeypatch.setattr(_ledger, "MOST_KEPT_PRICES", 0)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        other = [revalue(BOOK, MARKET, scenarios, method=method).pnl for method in ("surface", "mc")]
    finally:
        numba.set_num_threads(threads)
    np.testing.assert_allclose(other, usual, rtol=0, atol=1e-7)


@pytest.mark.slow
def test_memory_does_not_grow_as_trades_times_scenarios(tmp_path):
    scenarios, trades = ten_days(200_000), 60
    revalue({"put": PUT}, MARKET, scenarios, method="surface", cache=tmp_path)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    tracemalloc.start()
    try:
        run = revalue(dict.fromkeys(range(trades), PUT), MARKET, scenarios, method="surface", cache=tmp_path)
        run.contributions(0.5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        numba.set_num_threads(threads)
    assert peak < trades * len(scenarios) * 8 / 4


def test_a_failed_trade_is_named_and_never_left_out_in_silence():
    scenarios = ten_days(200)
    book = {"good": PUT, "stray": WorstOfPut(assets=["A", "Z"], strike=90, maturity=1)}
    run = revalue(book, MARKET, scenarios)
    assert list(run.failures) == ["stray"]
    assert "'Z'" in run.failures["stray"]
    assert run.trades["method"].tolist() == ["mc", "failed"]
    assert repr(run).startswith("NOT PRICED")
    figures = [lambda: run.pnl, lambda: run.evidence, run.var, run.es, run.var_interval, run.es_interval]
    for figure in [*figures, run.contributions, run.worst, run.greeks, run.ladders, run.summary]:
        with pytest.raises(IncompleteRunError, match="stray"):
            figure()
    pd.testing.assert_series_equal(run.without_failures().pnl, revalue({"good": PUT}, MARKET, scenarios).pnl)


def test_a_trade_that_fails_in_one_chunk_is_left_out_of_all(monkeypatch):
    def brittle(levels):
        # At its expiry, the levels are the scenario's spots.
        if (levels == 100.5).any():
            raise ZeroDivisionError("brittle")
        return levels[:, -1, 0]

    monkeypatch.setattr(_ledger, "CHUNK_ROWS", 50)
    monkeypatch.setattr(_ledger, "MOST_KEPT_PRICES", 0)
    scenarios = ten_days(5000)
    scenarios.loc[1234, "A"] = 100.5
    book = {
        "good": replace(PUT, maturity=0.0),
        "bad": CustomPayoff(assets=["A"], observations=[0.0], payoff=brittle),
    }
    run = revalue(book, MARKET, scenarios)
    assert "brittle" in run.failures["bad"]
    np.testing.assert_allclose(run.without_failures().pnl, 1000 * np.maximum(100 - scenarios["A"], 0))


def test_a_missing_column_or_an_impossible_vol_fails_only_the_trades_that_read_it():
    scenarios = ten_days(200).drop(columns="C").assign(**{"vol:B": np.r_[np.zeros(199), -0.4]})
    run = revalue({"put": PUT, **BOOK}, MARKET, scenarios)
    assert list(run.failures) == list(BOOK)
    assert "no column for 'C'" in run.failures["worst"]
    assert "'B'" in run.failures["geometric"]


def test_an_impossible_vol_shift_is_named_by_its_row():
    scenarios = ten_days(3).set_axis(["calm", "vol crush", "storm"]).assign(**{"vol:A": [0, -0.25, 0.1]})
    with pytest.raises(InputError, match=r"put: scenarios, row vol crush, column 'vol:A'.*negative"):
        revalue({"put": PUT}, MARKET, scenarios)


def test_an_es_that_pricing_error_swamps_draws_a_warning_until_the_tolerance_is_smaller():
    far, scenarios = replace(PUT, strike=50.0, notional=-1000), ten_days(4000)
    exact = 1000 * black_put(np.append(100, scenarios["A"]) * np.exp(0.03), 50.0, 0.04, np.exp(-0.03))
    exact_es = np.sort(exact[1:] - exact[0])[-100:].mean()
    with pytest.warns(DataWarning, match="Pricing error is large"):
        rough = revalue({"far": far}, MARKET, scenarios, method="mc", rtol=5e-4)
    assert rough.trades["within_tolerance"].all()
    assert abs(rough.es() / exact_es - 1) > 0.05
    fine = revalue({"far": far}, MARKET, scenarios, method="mc", atol=0.2)
    assert fine.es() == pytest.approx(exact_es, rel=0.05)
    assert not fine.warnings


def test_a_red_zone_is_said_and_put_down_to_a_shared_pnl():
    with pytest.warns(DataWarning, match=r"red zone.*One P&L is shared by \d\d%"):
        revalue({"put": replace(PUT, maturity=0.02)}, MARKET, ten_days(300), elapsed=0.04)


def test_a_trade_with_no_risk_says_why():
    book = {"old": replace(PUT, maturity=-0.5), "flat": replace(PUT, notional=0)}
    run = revalue(book, MARKET, ten_days(5))
    assert run.trades["note"].tolist() == ["exact: the trade has ended", "exact: the notional is zero"]
    with pytest.raises(InputError, match="no trade 'olde'. Did you mean 'old'"):
        run.trade_pnl("olde")


@pytest.mark.filterwarnings("ignore:Against full revaluation")
def test_returns_given_as_spots_draw_a_warning():
    with pytest.warns(DataWarning, match="not returns"):
        revalue({"put": PUT}, MARKET, ten_days(50) / 100)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"book": {}}, "no trades"),
        ({"book": [PUT]}, "map trade ids"),
        ({"book": {"x": 3}}, "'x'"),
        ({"book": {"x": BasketPut(assets=["Z"], strike=1, maturity=1)}}, "no trade could be priced"),
        ({"scenarios": pd.DataFrame({"A": [100, np.nan]})}, "row 1"),
        ({"scenarios": pd.DataFrame({"A": []})}, "no rows"),
        ({"method": "fast"}, "method"),
        ({"elapsed": -1}, "elapsed"),
        ({"atol": 1, "rtol": 1e-3}, "not both"),
        ({"rtol": 0}, "rtol"),
        ({"cache": True}, "folder"),
        ({"client": "tcp://127.0.0.1"}, "Client"),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        revalue(**{"book": {"put": PUT}, "market": MARKET, "scenarios": TODAY} | changes)
