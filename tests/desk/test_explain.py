import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import Currency, DataWarning, InputError, Market, Smile
from products import Autocallable, Coupon, IssuerCall, Note, Put, Redemption, Stock, WorstOfPut
from tests.desk import formulas

MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (dt.date(2026, 3, day) for day in (2, 3, 4, 5))
USD = Currency(fx=0.9, rate=0.04, vol=0.1, correlations={"A": 0.1, "B": -0.3})
BEFORE = Market(
    {"A": 100, "B": 50}, {"A": 0.25, "B": 0.3}, 0.5, 0.03, as_of=MONDAY,
    currency="EUR", foreign={"USD": USD}, asset_currencies={"B": "USD"},
)  # fmt: skip
PATHS = 2**12


def phoenix(first, **terms):
    return Autocallable(
        **{
            "assets": ["A", "B"],
            "initial_levels": [110, 55],
            "notional": 1e6,
            "start": "2026-01-02",
            "observations": [first, "2026-09-03", "2027-03-03"],
            "autocall_levels": 1.0,
            "coupon": 0.04,
            "coupon_barrier": 0.7,
            "memory": True,
            "knock_in": 0.6,
            "monitoring": "daily",
            "knocked_in": False,
        }
        | terms
    )


BOOK = {
    "note": phoenix("2026-06-03"),
    "put": WorstOfPut(
        assets=["A", "B"],
        initial_levels=[100, 50],
        strike=1,
        maturity="2026-12-18",
        notional=-5e5,
        currency="USD",
    ),
    "shares": Stock(assets=["B"], notional=-3000),
}
CHANGES = {
    "time": {"as_of": TUESDAY},
    "spots": {"spots": {"A": 99, "B": 50.4}},
    "vols": {"vols": {"A": 0.26, "B": 0.305}},
    "rates": {"rate": 0.031},
    "dividends": {"dividends": {"A": {"2026-05-04": 1.0}}},
    "correlation": {"correlation": 0.53},
    "fx": {"foreign": {"USD": replace(USD, fx=0.91)}},
}


def explained(book, after, before=BEFORE, **settings):
    return pricer.explain(book, before, after, paths=PATHS, **settings)


def happened(result):
    return list(zip(result.events["date"], result.events["event"], strict=True))


@pytest.mark.parametrize(
    ("step", "fields"),
    [
        *CHANGES.items(),
        ("rates", {"foreign": {"USD": replace(USD, rate=0.05)}}),
        ("correlation", {"foreign": {"USD": replace(USD, correlations={"A": 0.1, "B": 0.0})}}),
        ("dividends", {"dividend_yields": {"B": 0.02}}),
    ],
)
def test_with_one_input_changed_one_step_is_not_zero(step, fields):
    steps = explained(BOOK, BEFORE.replace(**fields)).steps
    assert list(steps.columns[(steps != 0).any()]) == [step]


def test_the_steps_and_the_greeks_each_sum_to_the_change_in_value():
    after = BEFORE.replace(**{name: value for fields in CHANGES.values() for name, value in fields.items()})
    result = explained(BOOK, after)
    change = result.trades["after"] - result.trades["before"]
    for table in (result.steps, result.greeks):
        np.testing.assert_allclose(table.sum(axis=1), change, atol=1e-6)
    assert result.total == pytest.approx(change.sum(), abs=1e-6)
    values = [pricer.price_book(BOOK, market, paths=2**18)["value"].sum() for market in (BEFORE, after)]
    assert result.total == pytest.approx(values[1] - values[0], abs=4 * result.stderr)
    assert result.stderr < 1000
    assert result.events.empty


@pytest.mark.parametrize(
    ("step", "names"),
    [
        ("spots", ["delta", "gamma"]),
        ("vols", ["vega"]),
        ("rates", ["rho"]),
        ("correlation",) * 2,
        ("fx",) * 2,
    ],
)
def test_the_greeks_foresee_a_small_move(step, names):
    result = pricer.explain({"put": BOOK["put"]}, BEFORE, BEFORE.replace(**CHANGES[step]))
    assert np.sum(result.greeks.loc["put", names]) == pytest.approx(result.total, rel=0.03)


def test_a_puts_steps_are_black_scholes_differences():
    put = Put(assets=["A"], strike=95, maturity=MONDAY + dt.timedelta(days=365))
    after = BEFORE.replace(as_of=TUESDAY, spots={"A": 97, "B": 50}, vols={"A": 0.27, "B": 0.3}, rate=0.02)
    stages = [(100, 0.25, 0.03, 365), (100, 0.25, 0.03, 364), (97, 0.25, 0.03, 364), (97, 0.27, 0.03, 364)]
    values = [formulas.put(s, 95, v, r, days / 365) for s, v, r, days in [*stages, (97, 0.27, 0.02, 364)]]
    steps = explained({"put": put}, after).steps.loc["put", ["time", "spots", "vols", "rates"]]
    np.testing.assert_allclose(steps, np.diff(values), atol=1e-9)


def test_a_note_called_between_the_markets_shows_its_call_and_its_payments():
    closes = pd.DataFrame({"A": [112.0], "B": [56.0]}, pd.DatetimeIndex([TUESDAY]))
    note = phoenix(TUESDAY)
    result = explained({"note": note}, BEFORE.replace(as_of=WEDNESDAY), closes=closes)
    assert (TUESDAY, "called") in happened(result)
    assert result.steps.loc["note", "payments"] == pytest.approx(1.04e6)
    assert result.total == pytest.approx(1.04e6 - pricer.price(note, BEFORE).value, abs=4 * result.stderr)
    assert result.greeks.loc["note", "unexplained"] == 0
    assert result.book["note"].called_on == TUESDAY


def test_a_call_by_todays_spots_is_an_event_and_not_yet_a_payment():
    result = explained({"note": phoenix(TUESDAY)}, BEFORE.replace(as_of=TUESDAY, spots={"A": 112, "B": 56}))
    assert happened(result) == [(TUESDAY, "coupon earned"), (TUESDAY, "called")]
    assert result.trades.loc["note", ["after", "paid"]].tolist() == pytest.approx([1.04e6, 0])


def test_a_coupon_that_yesterdays_spots_fixed_is_no_profit():
    result = explained({"note": phoenix(MONDAY)}, BEFORE.replace(as_of=TUESDAY))
    assert result.steps.loc["note", "payments"] == pytest.approx(40_000)
    assert abs(result.total) < 500 + 4 * result.stderr


@pytest.mark.parametrize("day", [TUESDAY, WEDNESDAY])
def test_a_breach_stays_though_the_spot_recovers(day):
    closes = pd.DataFrame({"A": 100.0, "B": 50.0}, pd.DatetimeIndex([TUESDAY, WEDNESDAY]))
    closes.loc[pd.Timestamp(day), "A"] = 65.5
    after = BEFORE.replace(as_of=THURSDAY)
    result = explained({"note": BOOK["note"]}, after, closes=closes)
    assert happened(result) == [(day, "knocked in")]
    breached = pricer.price(replace(BOOK["note"], knocked_in=True), after).value
    assert result.trades.loc["note", "after"] == pytest.approx(breached, abs=1000)
    assert result.greeks.loc["note", "events"] == pytest.approx(result.total, rel=0.1)
    assert result.greeks.loc["note", "unexplained"] == 0


def test_closes_that_reach_back_fill_in_the_state():
    days = pd.bdate_range("2026-01-02", MONDAY)
    closes = pd.DataFrame({"A": np.linspace(110, 100, len(days)), "B": np.linspace(55, 50, len(days))}, days)
    bare = phoenix("2026-02-02", knocked_in=None)
    after = BEFORE.replace(as_of=TUESDAY)
    stated = explained({"note": replace(bare, knocked_in=False, missed_coupons=0)}, after)
    assert explained({"note": bare}, after, closes=closes).total == stated.total
    assert explained({"note": bare.seasoned(closes, TUESDAY)}, after, closes=closes).total == stated.total


@pytest.mark.filterwarnings("error")
def test_a_stock_that_has_come_far_since_the_start_is_not_taken_for_restated():
    note = phoenix("2026-06-03", initial_levels=[30, 55])
    assert explained({"note": note}, BEFORE.replace(as_of=TUESDAY)).book["note"].seasoned_on == TUESDAY


def test_a_dividend_makes_up_for_a_foreign_shares_drop():
    before = BEFORE.replace(dividends={"B": {TUESDAY: 2.0}})
    after = BEFORE.replace(as_of=TUESDAY, spots={"A": 100, "B": 48})
    result = explained({"shares": Stock(assets=["B"], notional=1000)}, after, before)
    assert result.steps.loc["shares", ["payments", "spots"]].tolist() == pytest.approx([1800, -1800])
    assert result.total == pytest.approx(0, abs=1e-9)


def test_an_option_that_expired_in_between_pays_on_that_days_close():
    closes = pd.DataFrame({"A": [90.0]}, pd.DatetimeIndex([TUESDAY]))
    book = {"put": Put(assets=["A"], strike=101, maturity=TUESDAY, notional=10)}
    result = explained(book, BEFORE.replace(as_of=WEDNESDAY), closes=closes)
    assert result.total == pytest.approx(110 - 10 * formulas.put(100, 101, 0.25, 0.03, 1 / 365))


def test_an_issuers_call_is_taken_from_the_book():
    dates = [TUESDAY, "2027-03-03"]
    note = Note(
        assets=["A"], initial_levels=[100], notional=100, coupons=[Coupon(dates=dates, amount=0.1)],
        call=IssuerCall(dates=dates[:1]), redemption=Redemption(date=dates[1], profile=[(0, 1)]),
        called_on=TUESDAY,
    )  # fmt: skip
    closes = pd.DataFrame({"A": [100.0]}, pd.DatetimeIndex([TUESDAY]))
    result = explained({"note": note}, BEFORE.replace(as_of=WEDNESDAY), closes=closes)
    assert (TUESDAY, "called") in happened(result)
    assert result.trades.loc["note", ["after", "paid"]].tolist() == pytest.approx([0, 110])
    assert result.total == pytest.approx(110 * (1 - np.exp(-0.03 / 365)), abs=1e-4)


@pytest.mark.parametrize("levels", [{"strikes": [70, 85, 100, 115]}, {"moneyness": [0.7, 0.85, 1, 1.15]}])
def test_a_smile_that_stays_put_under_its_own_rule_is_no_vol_move(levels):
    smile = Smile(expiries=[0.5, 1], vols=[[0.33, 0.29, 0.25, 0.23], [0.31, 0.28, 0.25, 0.235]], **levels)
    before, after = (Market({"A": spot}, {"A": smile}, as_of=MONDAY) for spot in (100, 98))
    result = explained({"put": Put(assets=["A"], strike=90, maturity="2026-12-18")}, after, before)
    assert result.steps.loc["put", "spots"] == result.total
    assert abs(result.greeks.loc["put", "unexplained"]) < 0.02 * result.total


def test_what_cannot_be_explained_is_refused_with_the_cause():
    with pytest.raises(InputError, match="trade note: .*no valid close .* 2026-03-03"):
        explained({"note": phoenix(TUESDAY)}, BEFORE.replace(as_of=WEDNESDAY))
    with pytest.raises(InputError, match="swap them"):
        explained(BOOK, BEFORE, BEFORE.replace(as_of=TUESDAY))
    with pytest.raises(InputError, match="trade note: .*no asset 'B'"):
        explained(BOOK, BEFORE.select(["A"]))
    with pytest.raises(InputError, match="'B' is in USD in one market"):
        explained(BOOK, BEFORE.replace(asset_currencies={}))
    with pytest.warns(DataWarning, match="do not age: put"):
        explained({"put": Put(assets=["A"], strike=90, maturity=1.0)}, BEFORE.replace(as_of=TUESDAY))


def test_closes_that_contradict_the_first_markets_spots_are_named():
    closes = pd.DataFrame({"A": [101.0], "B": [0.5]}, pd.to_datetime([MONDAY]))
    with pytest.warns(DataWarning, match=r"far from that day's spots: 'B' \(0.5, not 50\)\. "):
        pricer.explain(
            {"shares": Stock(assets=["A"]), "b": Stock(assets=["B"])},
            BEFORE,
            BEFORE.replace(as_of=TUESDAY),
            closes=closes,
        )


@pytest.mark.filterwarnings("error")
def test_one_watched_day_without_a_close_is_named():
    book, later = {"note": phoenix("2026-06-03")}, BEFORE.replace(as_of=WEDNESDAY)
    with pytest.warns(DataWarning, match=r"two markets for 'A' \(from 2026-03-03\), 'B'"):
        pricer.explain(book, BEFORE, later, paths=256)
    closes = pd.DataFrame({"A": [101.0], "B": [49.0]}, pd.to_datetime([TUESDAY]))
    pricer.explain(book, BEFORE, later, closes=closes, paths=256)
