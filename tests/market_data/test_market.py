import datetime as dt
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from market_data import DataWarning, InputError, Market, nearest_correlation
from market_data.curves import discount, log_growth, total_variance
from market_data.records import market_from_record, market_record

TERMS = {"spots": {"A": 100, "B": 80}, "vols": {"A": 0.2, "B": 0.3}, "correlation": 0.5}
CURVED = Market(
    {"B": 80, "A": 100},
    {"A": 0.2, "B": {1: 0.3, 2: 0.28}},
    -0.3,
    {1: 0.02, 3: 0.04},
    {"B": 0.01},
    as_of="2025-01-31",
)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spots": {"A": 0, "B": 80}}, "spot of 'A' must be above zero"),
        ({"spots": {"A": np.nan, "B": 80}}, "spot of 'A' must be finite"),
        ({"spots": {"A": "100", "B": 80}}, "spot of 'A' must be a number"),
        ({"spots": pd.Series([1, 2], index=["A", "A"])}, "'A' is repeated"),
        ({"spots": {}}, "at least one asset"),
        ({"spots": {"vol:A": 1}}, "cannot name an asset"),
        ({"vols": {"A": -0.2, "B": 0.3}}, "vol of 'A' cannot be negative"),
        ({"vols": {"A": 20, "B": 0.3}}, "For 20%, write 0.2"),
        ({"vols": {"A": 0.2}}, "no vol for 'B'"),
        ({"vols": {"A": 0.2, "B": {1: 0.3, 2: 0.2}}}, "vol of 'B': total variance falls"),
        ({"dividend_yields": {"b": 0.01}}, "Did you mean 'B'"),
        ({"rate": 3}, "For 3%, write 0.03"),
        ({"rate": {0: 0.01}}, "above zero years"),
        ({"correlation": None}, "needed for two or more assets"),
        ({"correlation": 50}, "between -1 and 1"),
        ({"correlation": [[1, 0.5], [0.4, 1]]}, "not symmetric: 'A' with 'B'"),
        ({"correlation": [[0.04, 0.01], [0.01, 0.09]]}, "with itself must be 1"),
        ({"correlation": np.eye(3)}, "must be 2 by 2"),
        ({"as_of": "31/01/2025"}, "as_of must be a date"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        Market(**TERMS | change)


def test_a_matrix_that_is_not_semidefinite_is_refused_with_its_eigenvalue():
    # Equal correlations r between n assets have the eigenvalue 1 + (n - 1) r.
    with pytest.raises(InputError, match=r"eigenvalue is -0\.2\. .*nearest_correlation"):
        Market(dict.fromkeys("ABC", 1), dict.fromkeys("ABC", 0.2), -0.6)


def test_a_labelled_correlation_is_matched_by_name():
    frame = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("CBA"), list("CBA"))
    market = Market(dict.fromkeys("ABC", 1), dict.fromkeys("ABC", 0.2), frame.iloc[::-1])
    assert market.correlation.to_numpy().tolist() == [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]]
    assert market.select(["C", "A"]).correlation.to_numpy().tolist() == [[1, 0.2], [0.2, 1]]


def test_a_market_cannot_be_changed():
    spots = {"A": 100, "B": 80}
    market = Market(**TERMS | {"spots": spots})
    spots["A"] = 1
    copy = market.correlation
    copy.iloc[0, 1] = 0
    with pytest.raises(TypeError):
        market.spots["A"] = 1
    with pytest.raises(AttributeError):
        market.rate = 0.1
    assert market == Market(**TERMS) != market.replace(correlation=0.4)


def test_a_market_survives_pickle_and_json_with_sorted_keys():
    assert pickle.loads(pickle.dumps(CURVED)) == CURVED
    assert market_from_record(json.loads(json.dumps(market_record(CURVED), sort_keys=True))) == CURVED
    assert CURVED.as_of == dt.date(2025, 1, 31)


def test_names_are_escaped_in_a_notebook():
    assert "<script>" not in Market({"<script>": 1}, {"<script>": 0.2})._repr_html_()


def test_curves_match_quantlib_between_their_tenors():
    today, days = ql.Date(31, 1, 2025), ql.Actual365Fixed()
    rates = ql.DiscountCurve([today, today + 365, today + 1095], [1, np.exp(-0.02), np.exp(-0.12)], days)
    vols = ql.BlackVarianceCurve(today, [today + 365, today + 730], [0.3, 0.28], days)
    times = [0.3, 1.0, 1.7]
    assert discount(CURVED, times) == pytest.approx([rates.discount(t) for t in times], rel=1e-13)
    assert total_variance(CURVED, times)[:, 0] == pytest.approx([vols.blackVariance(t, 1) for t in times])


def test_curves_keep_their_last_quote():
    assert log_growth(CURVED, [5])[0] == pytest.approx([0.15, 0.2])
    assert total_variance(CURVED, [5])[0] == pytest.approx([0.28**2 * 5, 0.2])


def test_a_vol_shift_moves_every_quote():
    shifted = total_variance(CURVED, [1.5], [[0.1, 0], [0, -0.1]])[:, 0]
    assert shifted == pytest.approx(np.array([[(0.4**2 + 2 * 0.38**2) / 2, 0.06], [0.1234, 0.015]]))
    with pytest.raises(InputError, match="-0.25 makes the vol of 'A' negative"):
        total_variance(CURVED, [1], [[0, 0], [0, -0.25]])


def test_nearest_correlation_gives_highams_example():
    # Higham (2002), "Computing the nearest correlation matrix", section 4.
    with pytest.warns(DataWarning, match="moved by 0.5278"):
        nearest = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    expected = [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]]
    assert nearest == pytest.approx(np.array(expected), abs=5e-5)


def test_a_repaired_matrix_makes_a_market_and_a_valid_one_stays():
    names = [f"S{i}" for i in range(30)]
    noise = np.triu(np.random.default_rng(0).uniform(-1, 1, (30, 30)), 1)
    with pytest.warns(DataWarning):
        repaired = nearest_correlation(pd.DataFrame(noise + noise.T + np.eye(30), names, names))
    assert Market(dict.fromkeys(names, 1), dict.fromkeys(names, 0.2), repaired).correlation.equals(repaired)
    assert nearest_correlation(repaired).equals(repaired)
