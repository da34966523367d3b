"""Which rows of a history a range accrual counts."""

import numpy as np
import pandas as pd
import pytest

from market_data import DataWarning
from products import Coupon, Note, Redemption

NOTE = Note(
    assets=["A"],
    initial_levels=[100],
    start="2026-03-06",
    coupons=[Coupon(dates=["2026-06-05"], amount=0.02, barrier=0.9, watch="rata")],
    redemption=Redemption(date="2026-06-05", profile=[(0, 1)]),
)
HISTORY = pd.DataFrame({"A": 100 + np.sin(np.arange(41))}, pd.bdate_range("2026-03-06", "2026-05-01"))


def test_weekends_filled_in_from_friday_do_not_accrue():
    assert NOTE.seasoned(HISTORY.resample("D").ffill(), "2026-05-04").days_above == 40


def test_a_history_of_every_other_day_is_named():
    with pytest.warns(DataWarning, match="on 20 of the 40 weekdays"):
        NOTE.seasoned(HISTORY.iloc[::2], "2026-05-04")
