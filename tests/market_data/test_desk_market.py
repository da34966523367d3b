"""Cash dividends, currencies, calendars and scenarios."""

import datetime as dt
import json
import pickle
from math import exp

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from market_data import Currency, DataWarning, InputError, Market
from market_data.calendars import trading_days
from market_data.curves import cash_dividends, discount, exchange_rate, quanto_coefficients, total_variance
from market_data.records import market_from_record, market_record, pricing_record

USD = Currency(fx=0.9, rate=0.05, vol=0.1, correlations={"A": 0.2, "B": -0.3, "C": 0.1})
JPY = Currency(fx=0.006, rate={1: 0.0, 2: 0.01}, vol=0.12, correlations={"C": -0.4})
TERMS = {
    "spots": {"A": 100, "B": 80, "C": 3000},
    "vols": {"A": 0.2, "B": {1: 0.3, 5: 0.15}, "C": 0.25},
    "correlation": 0.5,
    "rate": 0.02,
    "dividend_yields": {"A": 0.01},
    "as_of": "2026-01-01",
    "dividends": {"A": {"2026-01-01": 9, "2026-03-15": 2, 1.0: 3}},
    "currency": "EUR",
    "foreign": {"USD": USD, "JPY": JPY},
    "asset_currencies": {"B": "USD", "C": "JPY"},
}
MARKET = Market(**TERMS)


def test_a_forward_grows_at_its_own_rate_and_drops_on_each_ex_date():
    assert MARKET.forward("B", 2) == pytest.approx(80 * exp(0.1))
    assert MARKET.forward("A", "2026-03-14") == pytest.approx(100 * exp(0.01 * 72 / 365))
    assert MARKET.forward("A", "2026-03-15") == pytest.approx(100 * exp(0.002) - 2)
    assert MARKET.forward("A", 2) == pytest.approx(((100 * exp(0.002) - 2) * exp(0.008) - 3) * exp(0.01))
    assert MARKET.under({"A": 50}).forward("A", 0.2) == pytest.approx(50 * exp(0.002) - 2)


def test_ex_dates_come_nearer_as_time_passes():
    paid = cash_dividends(MARKET, [0.79, 0.8], elapsed=0.2)
    assert paid == pytest.approx(np.array([[0, 0, 0], [3 * exp(-0.008), 0, 0]]))


def test_payments_are_discounted_in_their_own_currency():
    assert discount(MARKET, [2], "USD", 0.01) == pytest.approx(exp(-0.12))
    assert discount(MARKET, [2], "EUR") == pytest.approx(exp(-0.04))
    assert (exchange_rate(MARKET, "USD"), exchange_rate(MARKET, None)) == (0.9, 1)
    with pytest.raises(InputError, match="no rate, fx or FX vol for 'GBP'"):
        discount(MARKET, [1], "GBP")


def test_quanto_coefficients_are_covariances_with_the_cross_rate():
    assert quanto_coefficients(MARKET) == pytest.approx([0, -0.03, -0.048])
    assert quanto_coefficients(MARKET, "USD") == pytest.approx([-0.02, 0, -0.048 - 0.01])
    assert quanto_coefficients(MARKET.select("C"), "JPY") == [0]
    with pytest.raises(InputError, match="'A' is a quanto in JPY.*with the JPY exchange rate"):
        quanto_coefficients(MARKET, "JPY")


@pytest.mark.parametrize("shape", [dict, pd.Series, lambda row: pd.DataFrame([row])])
def test_a_scenario_is_the_market_that_one_would_write_by_hand(shape):
    row = {"A": 90, "vol:C": 0.25, "rate": 0.02, "rate:JPY": 0.01, "fx:USD": 1.0, "correlation": 0.5}
    by_hand = TERMS | {
        "spots": TERMS["spots"] | {"A": 90},
        "vols": TERMS["vols"] | {"C": 0.5},
        "rate": 0.04,
        "correlation": 0.75,
        "foreign": {
            "USD": Currency(**vars(USD) | {"fx": 1.0}),
            "JPY": Currency(**vars(JPY) | {"rate": {1: 0.01, 2: 0.02}}),
        },
    }
    assert MARKET.under(shape(row)) == Market(**by_hand)
    assert MARKET.under({"correlation": -0.5}) == MARKET.replace(correlation=0.25)
    assert MARKET.under({}) == MARKET


def test_an_asset_named_rate_keeps_its_column():
    moved = Market({"rate": 100}, {"rate": 0.2}, rate=0.03).under({"rate": 90})
    assert (moved.spots["rate"], moved.rate) == (90, 0.03)


def test_a_row_of_a_wider_market_serves():
    assert MARKET.select("A").under({"A": 90, "B": 70, "vol:B": 0.1}).spots == {"A": 90}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"a": 90}, "Did you mean 'A'"),
        ({"A": 1, "B": 1, "C": 1, "vol:a": 0.1}, "Did you mean 'vol:A'"),
        ({"A": 1, "B": 1, "C": 1, "vol_A": 0.1}, "Did you mean 'vol:A'"),
        ({"fx:GBP": 1.1}, "no risk factor"),
        ({"A": -1}, "above zero"),
        ({"A": np.nan}, "finite"),
        ({"vol:A": -0.3}, "makes the vol of 'A' negative"),
        ({"correlation": 20}, "between -1 and 1"),
        (pd.DataFrame({"A": [1, 2]}), "one row"),
    ],
)
def test_a_bad_scenario_is_refused(row, message):
    with pytest.raises(InputError, match=message):
        MARKET.under(row)


def test_a_shift_that_breaks_a_late_tenor_is_refused_only_there():
    moved = MARKET.under({"vol:B": -0.1}).replace(rate=0.0)
    assert total_variance(moved, [1])[0, 1] == pytest.approx(0.04)
    assert total_variance(MARKET, [1], [[0, -0.1, 0]])[0, 0, 1] == pytest.approx(0.04)
    with pytest.raises(InputError, match="'B' fall in total variance at 5 years"):
        total_variance(moved, [1.1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dividends": {"A": {1: 150}}}, "cash dividends of 'A' are worth"),
        ({"dividends": {"A": {1: -1}}}, "cannot be negative"),
        ({"dividends": {"A": 2}}, "must map ex-dates"),
        ({"as_of": None}, "needs an as_of"),
        ({"asset_currencies": {"A": "GBP"}}, "'A' is in GBP, but the market has no rate"),
        ({"foreign": {"EUR": USD}}, "own currency"),
        ({"foreign": {"USD": 0.9}}, "must be a Currency"),
        ({"foreign": {"USD": Currency(fx=1, rate=0, vol=0, correlations={"a": 0})}}, "Did you mean 'A'"),
        ({"calendars": {"A": "XNSY"}}, "exchange's code"),
    ],
)
def test_bad_fields_are_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        Market(**TERMS | change)


def test_every_field_survives_pickle_json_and_select():
    market = MARKET.replace(calendars={"B": "XNYS"})
    stored = market_from_record(json.loads(json.dumps(market_record(market), sort_keys=True)))
    for copy in (pickle.loads(pickle.dumps(market)), stored, market.select(market.assets)):
        assert (copy, hash(copy)) == (market, hash(market))
    assert market != MARKET
    assert "USD at 0.9" in repr(market)
    assert market.select("B").replace(rate=0.0).calendars == {"B": "XNYS"}


def test_a_trades_record_holds_only_what_moves_its_price():
    record = pricing_record(MARKET, ["B"])
    assert pricing_record(MARKET.under({"A": 1, "B": 1, "fx:USD": 1, "rate:JPY": 0.01}), ["B"]) == record
    assert pricing_record(MARKET.under({"rate:USD": 0.01}), ["B"]) != record
    assert pricing_record(MARKET.under({"fx:USD": 1}), ["B"], "USD") != pricing_record(MARKET, ["B"], "USD")


def test_trading_days_match_quantlib_years_ahead():
    nyse = ql.UnitedStates(ql.UnitedStates.NYSE)
    expected = [day.to_date() for day in nyse.businessDayList(ql.Date(2, 1, 2026), ql.Date(31, 12, 2035))]
    assert trading_days("XNYS", dt.date(2026, 1, 2), dt.date(2035, 12, 31)).tolist() == expected
    assert len(trading_days(None, dt.date(2026, 1, 1), dt.date(2026, 1, 7))) == 5


def test_past_its_data_an_exchange_trades_on_its_working_week():
    with pytest.warns(DataWarning, match="holidays of XSAU end on"):
        days = trading_days("XSAU", dt.date(2045, 1, 1), dt.date(2045, 1, 7))
    assert [day.strftime("%a") for day in days.tolist()] == ["Sun", "Mon", "Tue", "Wed", "Thu"]
