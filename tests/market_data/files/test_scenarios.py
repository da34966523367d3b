from math import log

import numpy as np
import pytest

from market_data import (
    DataWarning,
    InputError,
    Market,
    read_scenarios,
    simulate_scenarios,
)

MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.03, {"B": 0.05})


@pytest.mark.parametrize(
    ("kind", "rows"),
    [
        ("spots", "007;40;110,0;5%\nNA;80;90;-1,5%"),
        ("returns", "007;(50%);10%;0,05\nNA;0;-10%;-0,015"),
        ("log_returns", f"007;{log(0.5)};{log(1.1)};5%\nNA;0;{log(0.9)};-1.5%"),
    ],
)
def test_each_kind_of_scenario_file_gives_spots(saved, kind, rows):
    table = read_scenarios(saved(f"My scenarios\n\nScenario; b ;A;Vol: A\n{rows}"), MARKET, kind=kind)
    assert (list(table.index), list(table.columns)) == (["007", "NA"], ["A", "B", "vol:A"])
    assert table.to_numpy() == pytest.approx(np.array([[110, 40, 0.05], [90, 80, -0.015]]))


def test_scenarios_written_by_pandas_read_back_exactly(tmp_path):
    scenarios = simulate_scenarios(MARKET, 0.1, 300)
    scenarios.to_csv(tmp_path / "s.csv")
    scenarios.to_parquet(tmp_path / "s.parquet")
    for name in ("s.csv", "s.parquet"):
        assert read_scenarios(tmp_path / name, MARKET, kind="spots").equals(scenarios)


def test_a_totals_row_is_no_scenario(saved):
    with pytest.warns(DataWarning, match="left out row 4, 'Total'"):
        assert (
            len(read_scenarios(saved("name,A,B\nx,99,81\ny,98,79\nTotal,197,160"), MARKET, kind="spots")) == 2
        )


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("A,B\n0.01,-0.02", "spots", "row 2, column 'B'.*--kind"),
        ("A,B\n101,79", "returns", "--kind"),
        ("A,B\n1%,2%", "spots", "percentage"),
        ("A,B\n1%,2%\n2,1%", "returns", "row 3, column 'A': '2' has no % sign"),
        ("A,B\n101,79\n102", "spots", "row 3, column 'B'"),
        ("A,B\n1,101,79", "spots", "under no header"),
        ("A,BB\n101,79", "spots", "no column for 'B'. Did you mean 'BB'"),
        ("A,B,A\n1,2,3", "spots", "more than one column"),
        ("A,B,vol_A\n101,79,0.1", "spots", "write vol:NAME"),
        ("A,B,vol:A\n101,79,5", "spots", "write 5%"),
        ("A,B\n101,79", "prices", "kind must be"),
    ],
)
@pytest.mark.filterwarnings("ignore::market_data.DataWarning")
def test_a_scenario_file_that_would_mislead_is_refused(saved, text, kind, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(saved(text), MARKET, kind=kind)
