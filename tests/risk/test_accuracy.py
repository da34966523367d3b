"""The error of VaR and ES: that it is true, that it is met, and where the paths go."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from market_data import DataWarning, InputError, Market
from pricer.risk import _position, revalue
from products import Autocallable, WorstOfBarrierPut, WorstOfPut
from tests.risk.books import BOOK, GEOMETRIC, MARKET, PUT, black_put, exact_geometric, exact_put, ten_days

TERMS = {"assets": ["A", "B"], "initial_levels": [110, 90]}
NOTE = Autocallable(
    observations=[0.02, 0.25, 0.5],
    autocall_levels=1.0,
    coupon=0.02,
    coupon_barrier=0.8,
    knock_in=0.7,
    monitoring="daily",
    notional=-1e6,
    **TERMS,
)
SHIFTED = ten_days(200).assign(**{"vol:A": np.linspace(-0.03, 0.08, 200)})


def measures_of(pnl):
    losses = np.sort(-np.asarray(pnl))[::-1]
    return losses[len(pnl) // 100 - 1], losses[: len(pnl) // 40].mean()


def knock_in_put(spot, years, barrier=80.0):
    """On A, struck at 100: the plain put less the down-and-out one, which is known by reflection."""

    def above_barrier(start):
        forward, variance, discount = start * np.exp(0.03 * years), 0.04 * years, np.exp(-0.03 * years)
        put, at, over = (black_put(forward, k, variance, discount) for k in (100, barrier, barrier + 1e-5))
        return put - at - (100 - barrier) * (over - at) / 1e-5

    alive = above_barrier(spot) - (barrier / spot) ** (2 * 0.03 / 0.04 - 1) * above_barrier(barrier**2 / spot)
    return exact_put(spot, years=years) / 1000 - np.where(spot > barrier, alive, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "hedge"), [("mc", 0), ("mc", 800), ("surface", 0)])
def test_the_stated_errors_cover_the_closed_form_and_are_no_wider_than_they_need_be(method, hedge):
    sold = WorstOfBarrierPut(
        assets=["A"], strike=100, maturity=1.0, knock_in=80, monitoring="continuous", notional=-1000
    )
    book, scenarios = {"sold": sold, "hedge": replace(PUT, notional=hedge)}, ten_days(400)

    def value(spot, years):
        return hedge * exact_put(spot, years=years) / 1000 - 1000 * knock_in_put(spot, years)

    exact = measures_of(value(scenarios["A"].to_numpy(), 0.96) - value(100.0, 1.0))
    runs = [
        revalue(book, MARKET, scenarios, elapsed=0.04, accuracy=0.05, method=method, seed=seed)
        for seed in range(20)
    ]
    misses = abs(np.array([(run.var(), run.es()) for run in runs]) - exact)
    stated = np.array([(run.var_error(), run.es_error()) for run in runs])
    assert ((misses <= stated).sum(axis=0) >= 17).all()
    assert (np.median(stated, axis=0) < 8 * np.median(misses, axis=0)).all()  # 3 for a normal error


@pytest.mark.parametrize("method", ["surface", "mc"])
def test_an_accuracy_is_met(method):
    scenarios = ten_days(2000)
    run = revalue({"g": GEOMETRIC}, MARKET, scenarios, accuracy=2e-3, method=method)
    var, es = measures_of(exact_geometric(scenarios["A"], scenarios["B"]) - exact_geometric(100, 80))
    assert 0 < run.var_error() <= 2e-3 * run.var() and 0 < run.es_error() <= 2e-3 * run.es()
    assert (run.var(), run.es()) == pytest.approx((var, es), rel=3e-3)
    assert run.summary()["pricing_error"].dropna().tolist() == [run.var_error(), run.es_error()]
    assert 0 < run.es_error(0.9) < 0.01 * run.es(0.9)
    assert not run.warnings


def test_by_default_a_run_refines_past_the_trades_tolerance_and_with_one_given_it_does_not():
    far, scenarios = {"far": replace(PUT, strike=60.0, notional=-1000)}, ten_days(400)
    values = 1000 * black_put(np.append(100, scenarios["A"]) * np.exp(0.03), 60.0, 0.04, np.exp(-0.03))
    run = revalue(far, MARKET, scenarios)
    assert run.es() == pytest.approx(measures_of(values[0] - values[1:])[1], rel=0.01)
    with pytest.warns(DataWarning, match="Pricing error is large"):
        assert revalue(far, MARKET, scenarios, rtol=5e-4).trades["paths"].item() < run.trades["paths"].item()


def test_paths_go_to_the_trade_whose_noise_counts():
    small = replace(NOTE, notional=-1e3, observations=[0.02, 0.25, 0.6])
    run = revalue({"large": NOTE, "small": small}, MARKET, SHIFTED, accuracy=0.03)
    assert run.trades["paths"]["large"] > run.trades["paths"]["small"] == _position.FEWEST_PATHS


@pytest.mark.slow
def test_noise_averages_out_over_trades_of_other_dates():
    def error(count):
        book = {k: replace(NOTE, observations=[0.02, 0.25, 0.5 + k / 1e3]) for k in range(count)}
        run = revalue(book, MARKET, SHIFTED, accuracy=0.9)
        assert set(run.trades["paths"]) == {_position.FEWEST_PATHS}
        return run.es_error() / run.es()

    assert error(16) < error(1) / 2


@pytest.mark.parametrize("settings", [{}, {"accuracy": 0.01}, {"accuracy": 0.01, "method": "surface"}])
def test_exact_opposites_sum_to_zero_with_no_error(settings):
    note = replace(NOTE, monitoring="maturity")
    book = {"sold": note, "bought": replace(note, notional=1e6, tags={"desk": "other"})}
    run = revalue(book, MARKET, SHIFTED, elapsed=0.04, **settings)
    assert max(run.pnl.abs().max(), run.var_error(), run.es_error(), run.evidence.max_difference) < 1e-6
    assert not run.warnings


def test_a_book_hedged_to_nearly_nothing_stops_and_says_what_it_reached():
    book = {"sold": NOTE, "bought": replace(NOTE, notional=1e6, knock_in=0.70001)}
    with pytest.warns(DataWarning, match=r"accuracy of 0.1% was not reached.*VaR 99% is .* ± "):
        run = revalue(book, MARKET, SHIFTED[:40], accuracy=1e-3, method="mc")
    assert run.trades["paths"].max() < _position.MOST_PATHS
    assert run.es_error() > 1e-3 * abs(run.es())


def test_an_accuracy_alone_governs():
    with pytest.warns(DataWarning, match="atol is not used"):
        run = revalue(BOOK, MARKET, ten_days(200), accuracy=0.05, atol=1e-6)
    pd.testing.assert_series_equal(run.pnl, revalue(BOOK, MARKET, ten_days(200), accuracy=0.05).pnl)


@pytest.mark.parametrize("accuracy", [0, -0.01, 1, np.nan, "1%"])
def test_an_accuracy_that_is_no_fraction_is_refused(accuracy):
    with pytest.raises(InputError, match="accuracy"):
        revalue({"put": PUT}, MARKET, ten_days(5), accuracy=accuracy)


def test_the_evidence_catches_a_short_cut_that_is_wrong(monkeypatch):
    real = _position.valuation

    def with_a_fault(product, market, *, direct, **settings):
        return real(product if direct else replace(product, strike=104.0), market, direct=direct, **settings)

    monkeypatch.setattr(_position, "valuation", with_a_fault)
    scenarios = ten_days(400)
    with pytest.warns(DataWarning, match="Full revaluation disagrees"):
        run = revalue({"put": PUT}, MARKET, scenarios, accuracy=0.01)
    exact = measures_of(exact_put(scenarios["A"]) - exact_put(100))[1]
    assert 0.05 * exact < abs(run.es() - exact) <= run.es_error()


def test_a_cached_surface_too_rough_for_the_accuracy_is_rebuilt_once(tmp_path):
    def run(accuracy):
        book = {"worst": BOOK["worst"]}
        return revalue(book, MARKET, ten_days(1000), accuracy=accuracy, method="surface", cache=tmp_path)

    rough = run(0.2)
    accuracy = rough.es_error() / rough.es() / 3
    finer, again = run(accuracy), run(accuracy)
    assert [r.trades["cached"].item() for r in (rough, finer, again)] == [False, False, True]
    assert finer.es_error() <= accuracy * finer.es()
    pd.testing.assert_series_equal(again.pnl, finer.pnl)


@pytest.mark.slow
def test_a_hedged_barriers_one_day_var_does_not_move_with_the_seed():
    market = Market({"A": 82, "B": 90}, {"A": 0.25, "B": 0.3}, 0.5, rate=0.02, as_of="2026-03-02")
    terms = {"assets": ["A", "B"], "initial_levels": [100, 100], "strike": 1.0, "maturity": "2026-06-01"}
    book = {
        "sold": WorstOfBarrierPut(notional=-1e6, knock_in=0.7, monitoring="daily", **terms),
        "hedge": WorstOfPut(notional=1e6, **terms),
    }
    moves = np.random.default_rng(0).normal(0, 0.015, (250, 2))
    scenarios = pd.DataFrame([82, 90] * np.exp(moves), columns=["A", "B"])
    found = [revalue(book, market, scenarios, elapsed=1 / 365, seed=seed).var() for seed in range(3)]
    assert np.ptp(found) < 0.02 * np.mean(found)
