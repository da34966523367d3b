import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import DataWarning, Market
from pricer.montecarlo import valuation
from products import BasketCall, BasketPut, BestOfCall, GeometricBasketCall, WorstOfCall, WorstOfPut
from products.records import PRODUCT_TYPES
from tests.montecarlo.formulas import assert_within_error, black, flat_market, independent_worst_of_put

PUBLISHED = json.loads(Path(__file__).with_name("published_europeans.json").read_text())
EUROPEANS = list(PRODUCT_TYPES.values())[:8]


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["id"])
def test_published_price(case):
    market = flat_market(
        case["spots"], case["vols"], case["correlation"], case["rate"], case["dividend_yields"]
    )
    terms = {name: case[name] for name in ("strike", "maturity", "weights") if case[name] is not None}
    result = pricer.price(PRODUCT_TYPES[case["payoff"]](assets=market.assets, **terms), market, paths=2**18)
    assert abs(result.value - case["price"]) <= case["tolerance"] + 4 * result.stderr, case["source"]
    assert result.stderr <= 2e-4 * max(case["spots"])


def test_a_five_year_basket_call_at_a_vol_of_100_percent_has_a_small_error():
    market = flat_market([100] * 4, 1.0, 0.5)
    call = BasketCall(assets=market.assets, strike=100, maturity=5)
    assert pricer.price(call, market, paths=2**18).stderr <= 2e-4 * 100


def test_a_heavy_tail_that_parity_cannot_remove_is_warned_of():
    market = flat_market([100] * 2, 1.0, 0.5)
    with pytest.warns(DataWarning, match="too rare"):
        pricer.price(BestOfCall(assets=market.assets, strike=100, maturity=5), market)


def test_the_standard_error_is_honest_over_200_seeds():
    market = flat_market([100] * 5)
    put = WorstOfPut(assets=market.assets, strike=100, maturity=1)
    results = [pricer.price(put, market, paths=2**12, seed=seed) for seed in range(200)]
    actual = np.sqrt(np.mean([(result.value - 21.719125) ** 2 for result in results]))
    stated = np.sqrt(np.mean([result.stderr**2 for result in results]))
    assert 1 / 1.5 < actual / stated < 1.5


@pytest.mark.parametrize("kind", EUROPEANS)
@pytest.mark.parametrize(("assets", "rate", "vol"), [(1, 0.04, 0.3), (1, -0.02, 1.2), (3, -0.01, 0.3)])
def test_one_asset_or_a_correlation_of_one_is_black_scholes(kind, assets, rate, vol):
    market = flat_market([90] * assets, vol, 1.0, rate, 0.01)
    option = kind(assets=market.assets, strike=100, maturity=2)
    sign = 1 if "Call" in kind.__name__ else -1
    expected = black(sign, 90 * np.exp(2 * (rate - 0.01)), 100, 2 * vol**2, np.exp(-2 * rate))
    assert_within_error(pricer.price(option, market), expected)


def test_a_correlation_of_minus_one():
    # The worst of two mirrored assets is lognormal on each half of the line.
    z = np.linspace(0, 9, 400_001)
    density = 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    expected = np.trapezoid(np.maximum(100 - 100 * np.exp(-0.02 - 0.2 * z), 0) * density, z)
    put = WorstOfPut(assets=["A", "B"], strike=100, maturity=1)
    assert_within_error(pricer.price(put, flat_market([100, 100], 0.2, -1.0)), expected)


def test_zero_vol_gives_the_discounted_payoff_on_the_forwards():
    market = flat_market([100, 80], 0.0, 0.3, 0.05, [0.0, 0.02])
    result = pricer.price(WorstOfPut(assets=["A", "B"], strike=100, maturity=2), market)
    assert result.value == pytest.approx(np.exp(-0.1) * (100 - 80 * np.exp(0.06)), rel=1e-14)
    assert result.stderr == 0


@pytest.mark.parametrize(
    ("maturity", "elapsed", "expected"), [(0, 0, 19.9), (-0.01, 0, 0), (0.02, 0.04, 19.9)]
)
def test_at_and_past_maturity(maturity, elapsed, expected):
    put = WorstOfPut(assets=["A", "B"], strike=100, maturity=maturity)
    result = pricer.price(put, flat_market([100, 80.1], rate=0.05), elapsed=elapsed)
    assert (result.value, result.stderr) == (pytest.approx(expected, rel=1e-14), 0)


def test_term_structures_give_the_covariance_of_the_forward_vols():
    vols = {"A": {0.5: 0.4, 2: 0.25}, "B": {1: 0.1, 2: 0.3}}
    market = Market({"A": 100, "B": 100}, vols, 0.8, rate={1: 0.01, 3: 0.05})
    a = np.sqrt([0.16, 0.03, 0.03])  # forward variances over [0, 0.5], [0.5, 1], [1, 2]
    b = np.sqrt([0.01, 0.01, 0.17])
    variance = (a**2 + b**2 - 2 * 0.8 * a * b) @ [0.5, 0.5, 1]
    exchange = BasketCall(assets=["A", "B"], weights=[1, -1], strike=0, maturity=2)
    assert_within_error(pricer.price(exchange, market), black(1, 100, 100, variance))  # Margrabe
    put = BasketPut(assets=["A"], strike=100, maturity=2)
    assert_within_error(pricer.price(put, market), black(-1, 100 * np.exp(0.08), 100, 0.125, np.exp(-0.08)))


@pytest.mark.parametrize("scale", [1e-4, 1.0, 5e4])
def test_levels_notional_and_scale(scale):
    market = flat_market([90 * scale, 55 * scale])
    put = WorstOfPut(
        assets=["B", "A"], initial_levels=[50 * scale, 100 * scale], strike=1, maturity=1, notional=-1e9
    )
    result = pricer.price(put, market)
    assert_within_error(result, -1e9 * independent_worst_of_put([1.1, 0.9], 1, 0.2, 1))
    assert 0 < result.stderr < 2e-5 * 1e9


def test_a_geometric_spread_is_lognormal():
    market = flat_market([100, 80], [0.3, 0.2], 0.4)
    call = GeometricBasketCall(assets=["A", "B"], weights=[1, -1], strike=1.2, maturity=1)
    variance = 0.09 + 0.04 - 2 * 0.4 * 0.06
    forward = 1.25 * np.exp(-0.045 + 0.02 + variance / 2)
    assert_within_error(pricer.price(call, market), black(1, forward, 1.2, variance))


def test_dates_count_from_as_of_and_elapsed_shortens_the_trade():
    market = flat_market([100, 90], rate=0.03, as_of="2025-01-02")
    call = WorstOfCall(assets=["A", "B"], strike=85, maturity="2026-01-02")
    assert pricer.price(call, market) == pricer.price(replace(call, maturity=1), market)
    aged = pricer.price(call, market, elapsed=0.25)
    assert aged == pricer.price(replace(call, maturity=0.75), market)


def test_price_at_matches_columns_by_name_and_shifts_vols():
    market = flat_market([100, 100])
    put = WorstOfPut(assets=["A", "B"], initial_levels=[1, 2], strike=1000, maturity=1)
    table = pd.DataFrame(
        {"B": [1800.0, 2400], "other": 1.0, "A": [1100.0, 950], "vol:B": [0.1, 0], "vol:A": [0.1, 0]}
    )
    expected = [
        independent_worst_of_put([1100, 900], 1000, 0.3, 1),
        independent_worst_of_put([950, 1200], 1000, 0.2, 1),
    ]
    assert_within_error(pricer.price_at(put, market, table), np.array(expected))


def test_price_grid_has_one_dimension_per_asset():
    market = flat_market([100] * 3)
    put = WorstOfPut(assets=market.assets, strike=100, maturity=1)
    axes = {"C": [70, 100, 130, 150], "A": [80, 120], "B": [90, 100, 110]}
    expected = [
        [[independent_worst_of_put([a, b, c], 100, 0.2, 1) for c in axes["C"]] for b in axes["B"]]
        for a in axes["A"]
    ]
    assert_within_error(pricer.price_grid(put, market, axes), np.array(expected))


@pytest.mark.parametrize("scrambles", [None, 1])
@pytest.mark.parametrize(("asked", "used"), [(100_000, 25 * 4096), (2**15, 2**15)])
def test_paths_round_up_by_little(asked, used, scrambles):
    put = WorstOfPut(assets=["A"], strike=100, maturity=1)
    assert valuation(put, flat_market([100]), paths=asked, scrambles=scrambles).paths == used


def test_a_long_call_is_never_worth_less_than_nothing():
    call = BasketCall(assets=["A"], strike=1000, maturity=3)
    results = [pricer.price(call, flat_market([100], 0.3), seed=seed) for seed in range(8)]
    assert min(result.value for result in results) >= 0
    assert_within_error(results[0], black(1, 100, 1000, 0.27))


def test_a_geometric_basket_beyond_float32s_range():
    put = PRODUCT_TYPES["geometric_basket_put"](assets=["A", "B"], weights=[5, 5], strike=2.4e47, maturity=1)
    expected = black(-1, 3e9**5 * np.exp(-0.2 + 1), 2.4e47, 2)
    assert_within_error(pricer.price(put, flat_market([5e4, 6e4])), expected)
