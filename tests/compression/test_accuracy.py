"""Surfaces against closed forms, on points that their builds never saw."""

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from market_data import Market, simulate_scenarios
from pricer import ToleranceError, compress, load_surface
from pricer.compression import draw_scenarios
from pricer.montecarlo._simulated import Simulated
from pricer.surface import parts_of
from products import GeometricBasketCall
from tests.compression.cases import TEN_DAYS, differences, exact_worst_of_put, flat_market, worst_of_put

MARKET = flat_market(3)
PUT = worst_of_put(MARKET)


def fresh(market, horizon, count=2000):
    return simulate_scenarios(market, horizon, count, seed=77).to_numpy()


def largest_error(surface, points, **terms):
    return np.abs(surface(points) - exact_worst_of_put(points, **terms)).max()


def test_the_papers_problem_is_met_to_a_hundredth_of_its_error_with_its_greeks():
    market = flat_market(5)
    surface = compress(worst_of_put(market), market, horizon=1, atol=0.005)
    assert largest_error(surface, fresh(market, 1, 10_000)) <= 0.005
    assert surface.dof <= 12_544

    def delta(points):
        return differences(exact_worst_of_put, points, 0.02)

    points = fresh(market, 1, 200)
    np.testing.assert_allclose(surface.delta(points), delta(points), atol=1e-3, rtol=0)
    np.testing.assert_allclose(surface.gamma(points), differences(delta, points, 0.02), atol=3e-4, rtol=0)


def test_the_box_error_covers_a_move_of_all_spots_together():
    market = flat_market(5)
    surface = compress(worst_of_put(market), market, horizon=1, atol=0.005)
    diagonal = np.geomspace(*surface.bounds.T, 500)
    assert largest_error(surface, diagonal) <= 1.02 * surface.validation.box_error


@pytest.mark.parametrize("method", ["auto", "svd", "cross", "circuit"])
@pytest.mark.parametrize("assets", [1, 2, 4])
def test_every_method_meets_a_tolerance_and_states_its_errors_honestly(method, assets):
    market = flat_market(assets)
    surface = compress(worst_of_put(market), market, horizon=TEN_DAYS, atol=0.02, method=method)
    stated = surface.validation
    assert largest_error(surface, fresh(market, TEN_DAYS)) <= min(0.02, 2 * stated.max_error)
    corners = np.stack(np.meshgrid(*surface.bounds), axis=-1).reshape(-1, assets)
    assert largest_error(surface, corners) <= 2 * stated.box_error
    assert stated.rms_error < stated.max_error < stated.tolerance == 0.02
    assert (surface.circuit is not None) == (method == "circuit")
    assert (surface.stopped is not None) == (method == "cross") or method in ("auto", "circuit")


@pytest.mark.parametrize("method", ["auto", "circuit"])
def test_twenty_assets_need_no_grid(method):
    market = flat_market(20)
    surface = compress(worst_of_put(market), market, horizon=TEN_DAYS, atol=0.15, method=method)
    assert largest_error(surface, fresh(market, TEN_DAYS, 500)) <= 0.15
    assert method == "auto" or surface.circuit.fidelity[-1] == pytest.approx(1)


def test_correlated_assets_with_rates_match_the_geometric_basket_formula():
    vols, weights = np.array([0.2, 0.3, 0.4]), np.full(3, 1 / 3)
    correlation = np.array([[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]])
    market = Market(
        {"A": 90, "B": 100, "C": 120}, dict(zip("ABC", vols, strict=True)), correlation, rate=0.04
    )
    call = GeometricBasketCall(assets=["C", "A", "B"], strike=100, maturity=2, notional=-1)
    scenarios = simulate_scenarios(market, 0.25, 2000, seed=3)
    surface = compress(call, market, horizon=0.25, elapsed=0.25, atol=0.02)

    variance = 1.75 * (weights * vols) @ correlation @ (weights * vols)
    mean = np.log(scenarios[["A", "B", "C"]]) @ weights + 1.75 * (0.04 - weights @ vols**2 / 2)
    d2 = (mean - np.log(100)) / np.sqrt(variance)
    exact = np.exp(-0.04 * 1.75) * (np.exp(mean + variance / 2) * ndtr(d2 + variance**0.5) - 100 * ndtr(d2))
    assert surface.axes == ("C", "A", "B")
    np.testing.assert_allclose(surface(scenarios), -exact, atol=0.02, rtol=0)


def test_vol_columns_become_axes_with_the_exact_vega():
    shifts = np.random.default_rng(0).uniform(-0.05, 0.05, (4000, 2))
    table = simulate_scenarios(MARKET, TEN_DAYS, 4000).assign(
        **{"vol:S2": shifts[:, 1], "vol:S0": shifts[:, 0]}
    )
    surface = compress(PUT, MARKET, scenarios=table[:3000], atol=0.005)
    assert surface.axes == ("S0", "S1", "S2", "vol:S0", "vol:S2")

    def exact(points):
        return exact_worst_of_put(points[:, :3], 0.2 + np.insert(points[:, 3:], 1, 0, axis=1))

    points = table[3000:][list(surface.axes)].to_numpy()
    np.testing.assert_allclose(surface(points), exact(points), atol=0.005, rtol=0)
    vega = differences(exact, points, 1e-4)[:, 3:]
    np.testing.assert_allclose(surface.vega(points), vega, atol=0.02 * vega.max(), rtol=0)


@pytest.mark.parametrize(("spot", "notional"), [(0.01, 1), (50_000, 1), (0.01, 1e9), (50_000, -1e9)])
def test_relative_accuracy_does_not_depend_on_the_units(spot, notional):
    def relative_error(spot, notional):
        market = flat_market(3, spot=spot)
        put = worst_of_put(market, strike=spot, notional=notional)
        surface, points = compress(put, market, horizon=TEN_DAYS, rtol=1e-4), fresh(market, TEN_DAYS)
        return np.abs(surface(points) / notional - exact_worst_of_put(points, strike=spot)).max() / spot

    assert relative_error(spot, notional) == pytest.approx(relative_error(100, 1), rel=0.05)
    assert relative_error(spot, notional) <= 1e-4


def test_a_trade_one_day_from_expiry_meets_its_tolerance():
    surface = compress(worst_of_put(MARKET, 1 / 252), MARKET, horizon=TEN_DAYS)
    points = fresh(MARKET, TEN_DAYS)
    assert largest_error(surface, points, maturity=1 / 252) <= 0.05


@pytest.mark.parametrize("rows", [1, 5, 250])
def test_a_few_scenarios_and_today_are_all_covered(rows):
    scenarios = simulate_scenarios(MARKET, 0.2, rows).assign(S1=97.0)
    surface = compress(PUT, MARKET, scenarios=scenarios, rtol=1e-4)
    assert largest_error(surface, np.vstack([scenarios, [100, 100, 100]])) <= 0.01


def test_the_one_crash_among_many_calm_scenarios_is_held_to_the_tolerance():
    market = flat_market(6)
    scenarios = simulate_scenarios(market, 1 / 252, 100_000)
    scenarios.iloc[54_321] = [72, 80, 65, 85, 77, 90]
    scenarios.iloc[12_345, 2] = 48
    surface = compress(worst_of_put(market), market, scenarios=scenarios, rtol=2e-4)
    assert largest_error(surface, scenarios.iloc[[54_321, 12_345]].to_numpy()) <= 0.02


def test_bounds_alone_mean_the_whole_box():
    bounds = {"S0": (60, 140), "S1": (80, 100), "S2": (95, 200)}
    surface = compress(PUT, MARKET, bounds=bounds, atol=0.01)
    np.testing.assert_array_equal(surface.bounds, list(bounds.values()))
    assert largest_error(surface, np.random.default_rng(1).uniform(*surface.bounds.T, (2000, 3))) <= 0.01


def test_zero_vol_gives_the_forward_payoff():
    market = flat_market(3, vol=0.0, rate=0.05).replace(spots={"S0": 80, "S1": 100, "S2": 120})
    surface = compress(worst_of_put(market), market, horizon=TEN_DAYS, atol=1e-4)
    assert surface([80.5, 100, 120]) == pytest.approx(100 * np.exp(-0.05) - 80.5, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "cross", "circuit"])
def test_a_matured_trade_is_zero(method):
    surface = compress(worst_of_put(MARKET, -0.1), MARKET, horizon=TEN_DAYS, method=method)
    assert not surface(fresh(MARKET, TEN_DAYS, 10)).any()


def test_validation_uses_no_point_and_no_path_of_the_build(monkeypatch):
    seen, replicates = {}, Simulated.replicates

    def spy(self, points):
        seen.setdefault(self.sheet.drawing.sampling.seed, set()).update(map(tuple, points))
        return replicates(self, points)

    monkeypatch.setattr(Simulated, "replicates", spy)
    scenarios = simulate_scenarios(MARKET, TEN_DAYS, 300)
    surface = compress(PUT, MARKET, scenarios=scenarios)
    *building, validating = seen.values()
    assert list(seen)[-1] != tuple(parts_of(surface).metadata["settings"]["chosen"]["path_seed"])
    assert validating >= set(map(tuple, scenarios.to_numpy()))
    assert len(building) == 2
    assert not validating & set.union(*building)


def test_a_seed_fixes_the_surface_whatever_the_threads():
    points, threads = fresh(MARKET, TEN_DAYS, 20), numba.get_num_threads()

    def values(seed):
        return compress(PUT, MARKET, horizon=TEN_DAYS, method="cross", seed=seed)(points)

    first = values(3)
    numba.set_num_threads(1)
    try:
        np.testing.assert_allclose(values(3), first, rtol=1e-10)
    finally:
        numba.set_num_threads(threads)
    assert np.abs(values(4) - first).max() > 1e-5


def test_an_easy_job_gets_a_small_surface_and_a_harder_one_more():
    easy, hard = (compress(PUT, MARKET, horizon=TEN_DAYS, atol=atol) for atol in (0.1, 0.001))
    assert easy.dof < 100 < hard.dof
    paths = [parts_of(surface).metadata["settings"]["chosen"]["paths"] for surface in (easy, hard)]
    assert 16 * paths[0] <= paths[1]


def test_the_stored_law_gives_new_scenarios_after_loading(tmp_path):
    market = flat_market(2, correlation=0.6)
    compress(worst_of_put(market), market, horizon=0.25).save(tmp_path / "put.npz")
    moves = np.log(draw_scenarios(load_surface(tmp_path / "put.npz"), 20_000))
    expected = pd.DataFrame(0.01 * np.array([[1, 0.6], [0.6, 1]]), market.assets, market.assets)
    pd.testing.assert_frame_equal(moves.cov(), expected, rtol=0.05)


@pytest.mark.parametrize(
    ("cause", "maturity", "settings"),
    [
        ("paths", 1, {"atol": 1e-3, "paths": 256}),
        ("paths", 1, {"atol": 1e-9, "budget": 0.2}),
        ("degree", 1, {"atol": 0.01, "degree": 3}),
        ("rank", 1, {"atol": 0.01, "rank": 1}),
        ("degree", 0, {"atol": 0.001, "budget": 0.2, "method": "svd"}),
    ],
)
def test_a_tolerance_out_of_reach_is_an_error_with_its_cause_and_the_best_surface(cause, maturity, settings):
    with pytest.raises(ToleranceError, match="the search reached") as caught:
        compress(worst_of_put(MARKET, maturity), MARKET, horizon=TEN_DAYS, **settings)
    error, points = caught.value, fresh(MARKET, TEN_DAYS)
    assert error.cause == cause
    assert error.error == error.surface.validation.max_error > settings["atol"]
    exact = exact_worst_of_put(points) if maturity else np.maximum(100 - points.min(axis=1), 0)
    assert np.abs(error.surface(points) - exact).max() <= 2 * error.error


@pytest.mark.parametrize(
    ("strike", "settings"), [(40, {"atol": 5}), (45, {"atol": 100, "seed": 1}), (40, {"paths": 512})]
)
def test_a_payoff_too_rare_for_a_few_paths_is_not_taken_for_zero(strike, settings):
    market = flat_market(1)
    put = worst_of_put(market, strike=strike, notional=1e6)
    surface = compress(put, market, horizon=1 / 252, **settings)
    points = fresh(market, 1 / 252)
    found = np.abs(surface(points) - 1e6 * exact_worst_of_put(points, strike=strike)).max()
    assert found <= min(2 * surface.validation.max_error, surface.validation.tolerance)
