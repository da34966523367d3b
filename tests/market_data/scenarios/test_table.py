import numpy as np
import pandas as pd
import pytest

from market_data import (
    InputError,
    Market,
)
from market_data.scenarios.table import axis_points

MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.03, {"B": 0.05})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"A": [1.0]}, "no column for 'B'"),
        ({"A": [1, 2], "B": [1, np.nan]}, "row 1, column 'B'"),
        ({"A": [1, -2], "B": [1, 1]}, "row 1, column 'A'"),
        ({"A": [1], "B": ["x"]}, "row 0, column 'B'"),
        ({"A": [1], "B": [1], "vol:a": [0.1]}, "Did you mean 'vol:A'"),
        ({"A": [1], "B": [1], "vol:A": [10]}, "must be a decimal"),
    ],
)
def test_a_bad_scenario_table_is_refused_with_its_row(columns, message):
    with pytest.raises(InputError, match=message):
        axis_points(pd.DataFrame(columns), MARKET, ["A", "B", "vol:A"])
