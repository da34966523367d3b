"""A cash dividend must leave the forward and the scenarios' spots together."""

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import DataWarning, Market, simulate_scenarios
from products import Stock

MARKET = Market({"A": 100, "B": 50}, {"A": 0.01, "B": 0.2}, 0, dividends={"A": {0.02: 4}})
SHARES = {"shares": Stock(assets=["A"])}
RETURNS = pd.DataFrame({"A": np.linspace(99, 101, 201), "B": 50})
SIMULATED = simulate_scenarios(MARKET, 0.04, 200)


@pytest.mark.parametrize(("table", "elapsed", "kind"), [(RETURNS, 0.04, "rise"), (SIMULATED, 0, "fall")])
def test_a_dividend_that_the_pnl_would_take_for_a_move_is_named(table, elapsed, kind):
    with pytest.warns(DataWarning, match=f"dividend of 4.* as a {kind} in price"):
        pricer.revalue(SHARES, MARKET, table, elapsed=elapsed)
    assert not pricer.revalue({"other": Stock(assets=["B"])}, MARKET, table, elapsed=elapsed).warnings


@pytest.mark.parametrize(("table", "elapsed"), [(RETURNS, 0.01), (RETURNS - 4, 0.04), (SIMULATED, 0.04)])
def test_where_they_agree_a_share_neither_gains_nor_loses(table, elapsed):
    run = pricer.revalue(SHARES, MARKET, table, elapsed=elapsed)
    assert not run.warnings
    assert run.pnl.mean() == pytest.approx(0, abs=0.05)
