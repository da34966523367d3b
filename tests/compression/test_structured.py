"""Surfaces of products that jump, age past an observation, or bring their own payoff."""

import numpy as np
import pytest
from scipy.special import ndtr

from market_data import Market, simulate_scenarios
from pricer import compress, load_surface, price_at
from pricer.surface import parts_of
from products import (
    AsianBasketCall,
    BarrierReverseConvertible,
    CustomPayoff,
    WorstOfBarrierPut,
    WorstOfDigital,
)
from tests.compression.cases import TEN_DAYS, exact_worst_of_put, flat_market, phoenix, worst_of_put

MARKET = Market(
    {"A": 100, "B": 95}, {"A": {0.5: 0.3, 2: 0.25}, "B": 0.22}, correlation=0.5, rate={0.5: 0.02, 2: 0.03}
)
LEVELS = {"assets": ["A", "B"], "initial_levels": [100, 100], "notional": 100}
PRODUCTS = {
    "phoenix": phoenix(["A", "B"], years=1),
    "daily phoenix": phoenix(["A", "B"], observations=[0.125, 0.25], knock_in=0.85, monitoring="daily"),
    "convertible": BarrierReverseConvertible(**LEVELS, observations=[0.5, 1], coupon=0.04, knock_in=0.7),
    "knock-in": WorstOfBarrierPut(**LEVELS, strike=1, maturity=0.25, knock_in=0.88, monitoring="continuous"),
    "asian": AsianBasketCall(**LEVELS, strike=1, observations=[0.25, 0.5, 0.75]),
}


def assert_matches_monte_carlo(surface, product, points, **settings):
    reference = price_at(product, MARKET, points, paths=2**17, seed=9, **settings)
    allowed = surface.validation.tolerance + 2 * reference.stderr
    np.testing.assert_array_less(np.abs(surface(points) - reference.value), allowed)


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_each_product_compresses_and_saves_under_term_structures(product, tmp_path):
    compress(product, MARKET, horizon=TEN_DAYS).save(tmp_path / "trade.npz")
    points = simulate_scenarios(MARKET, TEN_DAYS, 300, seed=4).to_numpy()
    assert_matches_monte_carlo(load_surface(tmp_path / "trade.npz"), product, points)


def test_a_digital_matches_its_closed_form():
    market = flat_market(3)
    surface = compress(WorstOfDigital(assets=market.assets, strike=90, maturity=1), market, horizon=TEN_DAYS)
    points = simulate_scenarios(market, TEN_DAYS, 2000).to_numpy()
    exact = ndtr(np.log(points / 90) / 0.2 - 0.1).prod(axis=1)
    np.testing.assert_allclose(surface(points), exact, atol=2e-3, rtol=0)


@pytest.mark.parametrize("method", ["auto", "cross", "circuit"])
def test_a_scenario_beyond_a_watched_barrier_is_knocked_out_exactly(method):
    put = WorstOfBarrierPut(**LEVELS, strike=1.1, maturity=0.1, knock_out=0.9, monitoring="daily")
    surface = compress(put, MARKET, horizon=TEN_DAYS, rtol=5e-4, method=method)
    assert surface([[100, 89.999999], [89.999999, 100], [85, 80]]).tolist() == [0, 0, 0]
    on_barrier = np.array([[100, 90], [90, 100]])
    assert (surface(on_barrier) > 0.5).all()
    assert_matches_monte_carlo(surface, put, on_barrier)
    assert "rank=" in repr(surface)


def test_an_observation_inside_the_elapsed_time_keeps_its_jumps():
    note = phoenix(["A", "B"], observations=[0.02, 0.27, 0.52], coupon_barrier=0.9, coupon=0.05, memory=False)
    surface = compress(note, MARKET, horizon=TEN_DAYS, elapsed=TEN_DAYS)
    assert surface([[100, 100], [110, 103]]) == pytest.approx(105)
    assert surface([100, 90]) - surface([100, 89.9999]) == pytest.approx(5, abs=0.4)
    near_edges = np.array([[100, 99.9999], [99.9999, 104], [100, 90], [89.9999, 92], [97, 93]])
    assert_matches_monte_carlo(surface, note, near_edges, elapsed=TEN_DAYS)


def test_a_box_that_ends_on_an_edge_still_holds_the_edge():
    note = phoenix(["A", "B"], observations=[0.0, 0.25])
    surface = compress(note, MARKET, bounds={"A": (90, 100), "B": (90, 100)})
    assert surface([100, 100]) == pytest.approx(102.5)
    np.testing.assert_allclose(surface.delta([100, 100]), 0, atol=1e-3)


def test_a_custom_payoff_saves_its_numbers_and_not_its_code(tmp_path):
    def secret_formula(levels):
        return np.maximum(100 - levels[:, -1].min(axis=1), 0)

    market = flat_market(2)
    product = CustomPayoff(assets=market.assets, observations=[1], payoff=secret_formula)
    compress(product, market, horizon=TEN_DAYS, atol=0.05).save(tmp_path / "custom.npz")
    surface, points = load_surface(tmp_path / "custom.npz"), np.array([[95, 104], [100, 100]])
    np.testing.assert_allclose(surface(points), exact_worst_of_put(points), atol=0.05, rtol=0)
    assert parts_of(surface).metadata["product"]["payoff"] == "<secret_formula>"


def test_paths_from_tf_quant_finance_give_the_same_surface():
    market = flat_market(2)
    surface = compress(worst_of_put(market), market, horizon=TEN_DAYS, atol=0.2, engine="tff")
    points = simulate_scenarios(market, TEN_DAYS, 500).to_numpy()
    np.testing.assert_allclose(surface(points), exact_worst_of_put(points), atol=0.2, rtol=0)
