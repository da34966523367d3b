"""Budgets and the choice of method rest on a valuation's stated cost."""

import numpy as np

from market_data import Market
from pricer.montecarlo import valuation
from products import WorstOfPut


def test_rates_that_no_polynomial_follows_cost_a_simulation_for_each_point():
    put = WorstOfPut(assets=["A", "B"], strike=100, maturity=1)
    box = np.array([90, 90, -0.01]), np.array([110, 110, 0.01])

    def over_rates(vol):
        market = Market({"A": 100, "B": 100}, {"A": vol, "B": 0.2}, 0.5)
        return valuation(put, market, axes=["A", "B", "rate"], box=box, paths=1024)

    assert over_rates(0).cost > 100 * over_rates(0.2).cost
