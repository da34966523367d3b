import pickle
from dataclasses import replace

import numpy as np
import pytest

from market_data import InputError, simulate_scenarios
from pricer import ToleranceError, compress
from pricer.compression import fingerprint, resolve_tolerance
from pricer.surface import parts_of
from products import BasketCall, WorstOfDigital
from tests.compression.cases import TEN_DAYS, exact_worst_of_put, flat_market, worst_of_put

MARKET = flat_market(3)
PUT = worst_of_put(MARKET)
SCENARIOS = simulate_scenarios(MARKET, TEN_DAYS, 500)


@pytest.mark.parametrize(
    ("method", "dof"), [("circuit", 32 + 128 + 256), ("svd", 32 + 128 + 256), ("cross", 32 + 2 * 128 + 32)]
)
def test_a_degree_and_rank_without_a_tolerance_build_that_very_surface(method, dof):
    market = flat_market(4)
    surface = compress(worst_of_put(market), market, horizon=1, degree=8, rank=4, paths=4096, method=method)
    assert (surface.degrees, max(surface.ranks), surface.dof) == ((8,) * 4, 4, dof)
    points = simulate_scenarios(market, 1, 2000).to_numpy()
    found = np.abs(surface(points) - exact_worst_of_put(points)).max()
    assert 0.05 < found <= 2 * surface.validation.max_error
    assert surface.validation.tolerance is None


def test_the_circuit_at_a_given_size_runs_beyond_a_grid():
    market = flat_market(12)
    surface = compress(
        worst_of_put(market), market, horizon=0.01, degree=8, rank=4, paths=2048, method="circuit"
    )
    assert surface.dof == surface.circuit.dof == 32 + 9 * 128 + 256
    assert surface([100] * 12) == pytest.approx(exact_worst_of_put(np.full(12, 100)), abs=0.1)


def test_a_degree_given_to_the_circuit_stays_and_is_named_when_it_holds_the_rank_down():
    market = flat_market(5, correlation=0.5)
    settings = {"bounds": dict.fromkeys(market.assets, (85, 115)), "method": "circuit", "degree": 4}
    with pytest.raises(ToleranceError, match="degree=4 as given.*leave degree out") as caught:
        compress(worst_of_put(market), market, atol=0.025, **settings)
    assert caught.value.surface.degrees == (4,) * 5
    assert compress(worst_of_put(market), market, atol=0.15, **settings).degrees == (4,) * 5


def test_with_nothing_said_the_box_is_the_papers():
    market = flat_market(5)
    small = {"degree": 4, "rank": 2, "paths": 64}
    np.testing.assert_allclose(
        compress(worst_of_put(market), market, **small).bounds, [[1, 253.544]] * 5, 1e-5
    )
    in_levels = worst_of_put(market, strike=1, initial_levels=[100] * 5)
    np.testing.assert_allclose(compress(in_levels, market, **small).bounds, [[1, 253.544]] * 5, 1e-5)
    with pytest.raises(InputError, match="give horizon, scenarios or bounds"):
        compress(BasketCall(assets=["S0", "S1"], weights=[1, -1], strike=0, maturity=1), market)


def test_a_horizon_gives_a_box_of_at_least_five_deviations():
    moves = np.log(compress(PUT, MARKET, horizon=0.04).bounds / 100) + 0.2**2 * 0.04 / 2
    assert (moves * [-1, 1] >= 5 * 0.04).all()


def test_bounds_override_one_axis_and_add_a_vol():
    bounds = {"S1": (95, 130), "vol:S2": (-0.02, 0.1)}
    surface = compress(PUT, MARKET, scenarios=SCENARIOS, bounds=bounds)
    np.testing.assert_array_equal(surface.bounds[[1, 3]], list(bounds.values()))
    assert parts_of(surface).metadata["settings"]["scenarios"]["outside"] == (SCENARIOS["S1"] < 95).sum()
    exact = exact_worst_of_put(np.array([98, 101, 103]), [0.2, 0.2, 0.29])
    assert surface([98, 101, 103, 0.09]) == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize(
    ("assets", "bounds"),
    [(3, {"S0": (60, 70)}), (3, {"S0": (60, 86)}), (12, {f"S{index}": (99, 101) for index in range(12)})],
    ids=["remote", "far tail", "narrow"],
)
def test_bounds_that_hold_few_of_a_horizons_scenarios_are_covered_all_over(assets, bounds):
    market = flat_market(assets)
    surface = compress(worst_of_put(market), market, horizon=TEN_DAYS, bounds=bounds)
    points = simulate_scenarios(market, TEN_DAYS, 500, seed=3)
    for name, ends in bounds.items():
        points[name] = np.random.default_rng(list(name.encode())).uniform(*ends, len(points))
    np.testing.assert_allclose(surface(points), exact_worst_of_put(points.to_numpy()), atol=0.05, rtol=0)


def test_a_vol_axis_stops_short_of_a_negative_vol():
    scenarios = SCENARIOS.assign(**{"vol:S0": np.linspace(-0.18, 0.18, 500)})
    assert -0.2 < compress(PUT, MARKET, scenarios=scenarios).bounds[3, 0] <= -0.18


def test_the_stored_settings_build_the_same_surface_again():
    surface = compress(PUT, MARKET, horizon=TEN_DAYS, bounds={"S0": (80, 120)}, rtol=1e-3, seed=5)
    settings = {
        name: value for name, value in parts_of(surface).metadata["settings"].items() if name != "chosen"
    }
    points = SCENARIOS.to_numpy()
    np.testing.assert_array_equal(compress(PUT, MARKET, **settings)(points), surface(points))


def test_tolerances_default_to_fractions_of_the_size():
    digital = WorstOfDigital(assets=["S0"], strike=100, maturity=1, notional=-1000)
    assert resolve_tolerance(replace(PUT, notional=10), MARKET) == pytest.approx(0.5)
    assert resolve_tolerance(digital, MARKET) == pytest.approx(2)
    assert resolve_tolerance(digital, MARKET, rtol=0.01) == pytest.approx(10)


def test_the_fingerprint_moves_with_all_that_moves_the_price_function_and_nothing_else():
    same = [MARKET, MARKET.replace(spots={"S0": 1, "S1": 2, "S2": 3}), flat_market(5)]
    assert len({fingerprint(PUT, market) for market in same}) == 1
    markets = [
        MARKET,
        flat_market(3, vol=0.2 + 1e-12),
        flat_market(3, rate=0.01),
        flat_market(3, correlation=0.1),
        MARKET.replace(dividend_yields={"S0": 0.01, "S1": 0, "S2": 0}),
        MARKET.replace(as_of="2025-01-31"),
    ]
    prints = [fingerprint(PUT, market) for market in markets]
    prints += [fingerprint(replace(PUT, **term), MARKET) for term in ({"strike": 99}, {"notional": 2})]
    prints.append(fingerprint(PUT, MARKET, elapsed=0.01))
    assert len(set(prints)) == len(prints)


def test_a_tolerance_error_crosses_to_another_process_whole():
    with pytest.raises(ToleranceError) as caught:
        compress(PUT, MARKET, horizon=TEN_DAYS, rank=1, atol=0.02)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.cause) == (str(caught.value), "rank")
    assert copy.surface.validation == caught.value.surface.validation


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"atol": 1, "rtol": 0.1}, "not both"),
        ({"atol": 0}, "atol must be above zero"),
        ({"rtol": 5}, "fraction"),
        ({"atol": np.nan}, "atol must be finite"),
        ({"horizon": -1}, "horizon"),
        ({"elapsed": "1d"}, "elapsed"),
        ({"scenarios": SCENARIOS}, "horizon or scenarios, not both"),
        ({"method": "tt"}, "method must be one of"),
        ({"basis": "sine"}, "basis must be one of"),
        ({"engine": "halton"}, "engine"),
        ({"degree": 2.5}, "degree"),
        ({"seed": -1}, "seed"),
        ({"bounds": [(1, 2)] * 3}, "map axis names"),
        ({"bounds": {"s0": (1, 2)}}, "'s0' is no axis"),
        ({"bounds": {"S0": (0, 200)}}, "0 < low < high"),
        ({"bounds": {"S0": 5}}, "a pair"),
        ({"horizon": None, "scenarios": SCENARIOS, "bounds": {"S0": (1, 2)}}, "no scenario lies inside"),
        ({"bounds": {"vol:S0": (-0.3, 0)}}, "negative"),
        ({"horizon": None, "bounds": {"S0": (1, 2)}}, "no entry for 'S1'"),
        ({"horizon": None, "scenarios": SCENARIOS.drop(columns="S2")}, "no column for 'S2'"),
        ({"horizon": None, "scenarios": SCENARIOS.assign(**{"vol:S1": -0.25})}, "negative"),
        ({"method": "circuit", "degree": 12, "rank": 4}, "degree=12.*use degree=16"),
        ({"method": "circuit", "degree": 4, "rank": 8}, "rank=8.*use rank=4"),
        ({"method": "svd", "degree": 1000, "rank": 4}, "too large for memory"),
        ({"degree": 1000, "rank": 1000}, "too large for memory"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        compress(PUT, MARKET, **{"horizon": TEN_DAYS} | settings)


def test_a_full_grid_on_twenty_assets_is_refused_with_the_method_that_works():
    market = flat_market(20)
    with pytest.raises(ValueError, match='too large for memory.*method="cross"'):
        compress(worst_of_put(market), market, horizon=TEN_DAYS, method="svd", atol=0.5)
