from math import exp, sqrt

import numpy as np
import pytest

from market_data import (
    InputError,
    Market,
    simulate_scenarios,
)

MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.03, {"B": 0.05})


def test_simulated_spots_have_the_markets_forwards_and_covariance():
    market = MARKET.replace(vols={"A": 0.2, "B": {1: 0.3, 2: sqrt(0.125)}})  # forward vols of 30%, then 40%
    spots = simulate_scenarios(market, 2.0, 400_000)
    assert spots.mean().tolist() == pytest.approx([100 * exp(0.06), 80 * exp(-0.04)], rel=3e-3)
    cross = 0.5 * 0.2 * (0.3 + 0.4)
    assert np.log(spots).cov().to_numpy() == pytest.approx(
        np.array([[0.08, cross], [cross, 0.25]]), rel=0.015
    )


def test_a_seed_fixes_the_scenarios_and_more_of_them_keep_the_first():
    few = simulate_scenarios(MARKET, 0.1, 10, seed=3)
    assert np.allclose(simulate_scenarios(MARKET, 0.1, 1000, seed=3)[:10], few, rtol=1e-14)
    assert not np.allclose(simulate_scenarios(MARKET, 0.1, 10, seed=4), few)


def test_a_correlation_of_one_moves_assets_together():
    spots = simulate_scenarios(Market(dict.fromkeys("ABC", 1), dict.fromkeys("ABC", 0.2), 1), 1, 50)
    assert spots["A"].tolist() == pytest.approx(spots["C"].tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("horizon", "n", "message"),
    [
        (-1, 5, "negative"),
        (np.nan, 5, "finite"),
        (1, 0, "at least 1"),
        (1, 2.5, "whole"),
        (1, 10**12, "limit"),
    ],
)
def test_a_bad_simulation_is_refused(horizon, n, message):
    with pytest.raises(InputError, match=message):
        simulate_scenarios(MARKET, horizon, n)
