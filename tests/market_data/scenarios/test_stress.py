import pytest

from market_data import (
    DataWarning,
    InputError,
    Market,
    stress_scenarios,
)

MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5, 0.03, {"B": 0.05})


def test_a_named_asset_overrides_the_star():
    table = stress_scenarios(MARKET, {"crash": {"A": -0.4, "*": -0.2, "vol:*": 0.1}, "rally": {"B": 0.5}})
    assert table.loc["crash"].to_dict() == {"A": 60, "B": 64, "vol:A": 0.1, "vol:B": 0.1}
    assert table.loc["rally"].to_dict() == {"A": 100, "B": 120, "vol:A": 0, "vol:B": 0}


def test_the_standard_ladders_leave_out_a_negative_vol():
    with pytest.warns(DataWarning, match="vol -5 points"):
        table = stress_scenarios(MARKET.replace(vols={"A": 0.04, "B": 0.3}))
    assert table.loc["spot -30%"].tolist() == pytest.approx([70, 56, 0, 0])
    assert table["vol:A"].min() == 0


@pytest.mark.parametrize(
    ("moves", "message"),
    [({"a": -0.1}, "Did you mean 'A'"), ({"*": -20}, "decimals"), ({"vol:A": -0.3}, "negative")],
)
def test_a_bad_shock_is_named(moves, message):
    with pytest.raises(InputError, match=f"shock 'x': .*{message}"):
        stress_scenarios(MARKET, {"x": moves})
