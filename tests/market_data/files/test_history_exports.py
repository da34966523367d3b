"""Exports whose headers or dates say too little, so that the data must."""

import numpy as np
import pandas as pd
import pytest

from market_data import DataWarning, InputError, estimate_market, read_history

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

DAYS = pd.bdate_range("2005-03-17", periods=20)
RANDOM = np.random.default_rng(0)
CLOSE = (100 * np.exp(RANDOM.normal(0, 0.01, 20).cumsum())).round(2)
OPEN = (np.r_[100, CLOSE[:-1]] * np.exp(RANDOM.normal(0, 0.003, 20))).round(2)
HIGH, LOW = np.maximum(OPEN, CLOSE) + 0.25, np.minimum(OPEN, CLOSE) - 0.25
UNIX = [int(day.timestamp()) for day in DAYS]


def csv(columns, order=1):
    return pd.DataFrame(columns)[::order].to_csv(index=False)


def assert_closes(history, days=DAYS, **closes):
    assert list(history.index) == list(days)
    assert history.to_dict("list") == {asset: pytest.approx(list(own)) for asset, own in closes.items()}


@pytest.mark.parametrize("header", ["Date", "<DT>"])
@pytest.mark.parametrize(
    "dates",
    [
        *(DAYS.strftime(order) for order in ("%Y%m%d", "%y%m%d", "%d%m%y", "%m%d%Y")),
        DAYS.strftime("%y%m%d").astype(int),
        (DAYS - pd.Timestamp("1899-12-30")).days,
        [seconds + 48_600 for seconds in UNIX],
        [seconds * 1000 for seconds in UNIX],
    ],
)
def test_bare_figures_that_run_like_dates_are_dates(saved, header, dates):
    text = csv({header: dates, "Close": CLOSE, "Volume": RANDOM.integers(10**9, 2 * 10**9, 20)}, -1)
    assert_closes(read_history(saved(text, "X.csv")), X=CLOSE)


def test_volumes_are_no_dates(saved):
    with pytest.raises(InputError, match="no column of dates"):
        read_history(saved(csv({"Volume": RANDOM.integers(10**9, 2 * 10**9, 20), "Close": CLOSE})))


@pytest.mark.parametrize("spelling", ["%b %Y", "%Y-%m", "%m/%Y", "%YM%m", "%b-%y", "%Y%m"])
def test_a_month_closes_on_its_last_day(saved, spelling):
    months = pd.date_range("2021-11-30", periods=20, freq="ME")
    assert_closes(read_history(saved(csv({"Month": months.strftime(spelling), "X": CLOSE}))), months, X=CLOSE)


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Paris", "Asia/Kolkata", "Australia/Sydney"])
@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d %H:%M:%S+00:00", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", None]
)
def test_local_midnights_saved_in_utc_get_their_own_day(saved, zone, spelling):
    stamps = DAYS.tz_localize(zone).tz_convert("UTC")
    new_york = (DAYS + pd.Timedelta(hours=16)).tz_localize("America/New_York").tz_convert("UTC")
    both = stamps.append(new_york)
    dates = both.strftime(spelling) if spelling else [int(stamp.timestamp()) for stamp in both]
    text = csv({"Date": dates, "Ticker": ["X"] * 20 + ["Y"] * 20, "Close": [*CLOSE, *OPEN]})
    with pytest.warns(DataWarning, match="moved to the next day"):
        assert_closes(read_history(saved(text)), X=CLOSE, Y=OPEN)
    with pytest.warns(DataWarning, match="moved to the next day|only 19 returns"):
        assert estimate_market(pd.DataFrame({"X": CLOSE}, stamps)).as_of == DAYS[-1].date()


def test_an_exchange_that_trades_on_sundays_keeps_its_days(saved):
    days = DAYS - pd.Timedelta(days=1)
    assert_closes(
        read_history(saved(csv({"Date": days.strftime("%F 17:30+03:00"), "X": CLOSE}))), days, X=CLOSE
    )


@pytest.mark.parametrize("order", [1, -1])
def test_the_close_is_found_among_bars_in_any_language(saved, order):
    bars = {"Päivä": DAYS, "Avaus": OPEN, "Ylin": HIGH, "Päätös": CLOSE, "Alin": LOW, "Vaihto": 5000}
    with pytest.warns(DataWarning, match="the prices are in 'Päätös'"):
        assert_closes(read_history(saved(csv(bars, order), "X.csv")), X=CLOSE)


def test_four_assets_that_bracket_each_other_stay_four(saved):
    twin = CLOSE + RANDOM.normal(0, 0.1, 20).round(2)
    closes = {"A": CLOSE + 0.5, "B": CLOSE, "C": twin, "D": CLOSE - 0.5}
    assert_closes(read_history(saved(csv({"Date": DAYS} | closes))), **closes)


@pytest.mark.parametrize(
    ("bid", "ask"), [("Bid", "Ask"), ("BidClose", "AskClose"), ("close_bid", "close_ask")]
)
def test_a_bid_and_an_ask_give_their_mid(saved, bid, ask):
    assert_closes(read_history(saved(csv({"Date": DAYS, bid: CLOSE - 1, ask: CLOSE + 1}), "X.csv")), X=CLOSE)


def test_a_row_called_name_names_the_assets(saved):
    top = "Start,17/03/2005\nFrequency,D\nName,X,Y\nCode,901(P),902(P)\nCURRENCY,U$,E\n"
    rows = csv({"Date": DAYS.strftime("%d/%m/%Y"), "X": CLOSE, "Y": OPEN}).partition("\n")[2]
    assert_closes(read_history(saved(top + rows)), X=CLOSE, Y=OPEN)


@pytest.mark.parametrize("codes", [["X.SZ"], ["X.SZ", "Y.SH"]])
def test_a_vendors_prefix_names_no_asset(saved, codes):
    fields = {"TRADE_DT": DAYS.strftime("%Y%m%d"), "S_DQ_OPEN": OPEN, "S_DQ_CLOSE": CLOSE, "S_DQ_AMOUNT": 7}
    text = csv(pd.concat(pd.DataFrame({"S_INFO_WINDCODE": code} | fields) for code in codes))
    assert_closes(read_history(saved(text)), **dict.fromkeys(codes, CLOSE))


def test_a_warning_names_the_column_that_was_read(saved):
    with pytest.warns(DataWarning, match="ignored 'Delivered'; the prices are in 'Close'"):
        read_history(saved(csv({"Date": DAYS, "Last": OPEN, "Close": CLOSE, "Delivered": 5})))


def test_vols_may_be_percents_and_may_double(saved):
    path = saved("Date,X,Y,Z\n2025-03-11,20,20%,0.2\n2025-03-12,45,45%,0.45")
    assert read_history(path, vols=True).to_dict("list") == {asset: [0.2, 0.45] for asset in "XYZ"}
