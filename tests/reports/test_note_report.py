import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from market_data import InputError, Market
from products import Autocall, Autocallable, Note, Redemption, Stock
from reports import note_report

HOSTILE = "<script>alert(1)</script>$x$"
MARKET = Market({"A": 100, HOSTILE: 40}, {"A": 0.2, HOSTILE: 0.3}, correlation=0.5, as_of="2026-01-15")
PHOENIX = Autocallable(
    assets=["A", HOSTILE],
    initial_levels=[100, 50],
    notional=-1e6,
    observations=["2026-07-15", "2027-01-15"],
    autocall_levels=[None, 1],
    coupon=0.04,
    coupon_barrier=0.7,
    knock_in=0.6,
    tags={"desk": HOSTILE},
)


def test_the_tables_hold_a_simple_notes_closed_forms(tmp_path):
    """Called or not, the holder gets the level's expectation if below 100% at the call, and else 100%."""
    note = Note(
        assets=["A"],
        initial_levels=[100],
        notional=-2e6,
        call=Autocall(dates=[1], level=1),
        redemption=Redemption(date=2, profile=[(0, 0), (1, 1)]),
    )
    page = note_report(note, MARKET, tmp_path, paths=2**14).read_text()
    calls, values, greeks = (
        pd.read_csv(tmp_path / f"{n}.csv", index_col=0) for n in ("calls", "values", "greeks")
    )
    assert calls["chance"].tolist() == pytest.approx([norm.cdf(-0.1)], abs=2e-3)
    levels = 1 + values.index.to_numpy()
    upper = np.log(levels) / 0.2 + 0.1
    expected = levels * norm.cdf(-upper) + norm.cdf(upper - 0.2)
    assert values["all spots"].to_numpy() == pytest.approx(expected, abs=2e-3)
    assert greeks.loc["A", "spot up 1%"] == pytest.approx(-2e4 * norm.cdf(-0.1), rel=0.02)
    assert "92.0" in page and page.count("data:image/png") == 3


def test_users_text_stays_text(tmp_path):
    page = note_report(PHOENIX, MARKET, tmp_path, paths=512).read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    dates = pd.read_csv(tmp_path / "dates.csv").set_index("event")
    assert dates.loc["knock-in", "from today"] == pytest.approx(0.6 / 0.8 - 1)


def test_a_called_note_says_so(tmp_path):
    called = replace(PHOENIX, autocall_levels=1, called_on="2026-07-15")
    page = note_report(called, MARKET.replace(as_of=dt.date(2026, 8, 3)), tmp_path, paths=512).read_text()
    assert "has been called" in page and not (tmp_path / "values.png").exists()


def test_another_product_is_refused_and_nothing_written(tmp_path):
    with pytest.raises(InputError, match="takes a note, not a Stock"):
        note_report(Stock(assets=["A"]), MARKET, tmp_path / "page")
    assert not (tmp_path / "page").exists()
