import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import pricer
from market_data import Currency, Market
from products import (
    AsianBasketPut,
    Autocall,
    Autocallable,
    Coupon,
    IssuerCall,
    KnockIn,
    Note,
    Put,
    Redemption,
    Stock,
    WorstOfBarrierPut,
    WorstOfDigital,
)  # fmt: skip
from tests.desk import formulas

TODAY, VOL, RATE = dt.date(2026, 3, 2), 0.4, 0.03
MARKET = Market({"A": 95, "B": 60}, {"A": VOL, "B": 0.3}, 0.5, RATE, as_of=TODAY)
ON_A = {"assets": ["A"], "initial_levels": [100], "notional": 1e6}


def day(count):
    return TODAY + dt.timedelta(days=count)


def rows(product, market=MARKET, **settings):
    return pricer.watch_list({"trade": product}, market, **settings).set_index(["event", "date"]).sort_index()


def above(level, days):
    return formulas.above(95, level, VOL, RATE, days / 365)


def close_to(probability):
    return pytest.approx(probability, abs=3e-3)


def test_an_observations_chances_distances_and_jumps_are_the_closed_forms():
    note = Autocallable(
        **ON_A, observations=[day(21), day(386)], autocall_levels=[1.0, None], coupon=0.05,
        coupon_barrier=[0.85, 0.0], knock_in=0.999999,
    )  # fmt: skip
    found = rows(note)
    call, coupon = found.loc["autocall", day(21)], found.loc["coupon", day(21)]
    assert (len(found), call["asset"]) == (2, "A")
    assert [call["distance"], coupon["distance"]] == pytest.approx([100 / 95 - 1, 85 / 95 - 1])
    assert [call["probability"], coupon["probability"]] == close_to([above(100, 21), above(85, 21)])
    going_on = 1.05 * np.exp(-RATE) - formulas.put(1, 1, VOL, RATE, 1)
    assert [call["jump"], coupon["jump"]] == pytest.approx([1e6 * (1 - going_on), 50_000], abs=200)


@pytest.mark.parametrize("dated", [True, False])
def test_a_watched_barriers_chance_is_that_of_a_first_passage_within_the_days(dated):
    put = WorstOfBarrierPut(
        assets=["A"], strike=100, knock_in=82, monitoring="continuous", maturity=day(365) if dated else 1.0
    )
    row = rows(put).loc["knock-in", day(30) if dated else 30 / 365]
    assert row["probability"] == pytest.approx(formulas.touches(95, 82, VOL, RATE, 30 / 365), abs=5e-3)
    assert abs(row["jump"]) < 0.05  # at a continuous barrier a breach is already certain


def test_a_daily_barriers_chance_is_that_of_a_plain_walk_over_the_weekdays():
    put = WorstOfBarrierPut(assets=["A"], strike=100, knock_out=82, monitoring="daily", maturity=day(365))
    steps = np.diff((pd.bdate_range(TODAY, day(30)) - pd.Timestamp(TODAY)).days) / 365
    draws = np.random.default_rng(0).standard_normal((400_000, len(steps)))
    lows = np.cumsum((RATE - VOL**2 / 2) * steps + VOL * np.sqrt(steps) * draws, axis=1).min(axis=1)
    row = rows(put).loc["knock-out", day(30)]
    assert row["probability"] == pytest.approx(np.mean(lows < np.log(82 / 95)), abs=6e-3)
    assert row["jump"] < 0


def test_a_knock_in_at_maturity_jumps_by_the_whole_loss():
    note = Autocallable(
        **ON_A, observations=[day(14)], autocall_levels=None, coupon=0, coupon_barrier=None, knock_in=0.85
    )
    row = rows(note).loc["knock-in", day(14)]
    assert row["probability"] == close_to(1 - above(85, 14))
    assert row["jump"] == pytest.approx(-150_000, abs=50)


def test_a_later_date_needs_the_note_to_survive_the_earlier_and_has_only_its_own_jump():
    dates = [day(7), day(28)]
    note = Note(
        **ON_A, coupons=[Coupon(dates=dates, amount=0.02, barrier=0.9)],
        call=Autocall(dates=dates, level=1.0, amount=1.1),
        redemption=Redemption(date=day(393), profile=[(0, 1)]),
    )  # fmt: skip
    first, second = -norm.ppf(above(100, 7)), norm.ppf(above(100, 28))
    both = multivariate_normal(cov=[[1, -0.5], [-0.5, 1]]).cdf([first, second])
    found = rows(note)
    assert found.loc[("autocall", day(28)), "probability"] == close_to(both)
    assert found.loc[("autocall", day(28)), "jump"] == pytest.approx(1e6 * (1.1 - np.exp(-RATE)), abs=50)
    assert found.loc[("coupon", day(28)), "jump"] == pytest.approx(20_000, abs=50)


@pytest.mark.parametrize(
    ("measure", "asset", "now"), [("worst", "B", 0.8), ("best", "A", 0.95), ([0.5, 0.5], "basket", 0.875)]
)
def test_the_measure_says_which_asset_decides(measure, asset, now):
    end = Redemption(date=day(10), profile=[(0, 1), (1, 1), (1, 1.2), (2, 1.2)])
    note = Note(assets=["A", "B"], initial_levels=[100, 75], notional=-1e6, measure=measure, redemption=end)
    row = rows(note).loc["redemption", day(10)]
    assert (row["asset"], row["distance"]) == (asset, pytest.approx(1 / now - 1))
    assert row["jump"] == pytest.approx(-200_000, abs=1)


def test_a_foreign_digitals_chance_is_not_discounted_or_converted():
    usd = Currency(fx=0.5, rate=0.2, vol=0.1)
    market = MARKET.replace(currency="EUR", foreign={"USD": usd}, asset_currencies={"A": "USD"})
    digital = WorstOfDigital(assets=["A"], strike=90, maturity=day(30), notional=1000, currency="USD")
    row = rows(digital, market).loc["expiry", day(30)]
    assert row["probability"] == close_to(formulas.above(95, 90, VOL, 0.2, 30 / 365))
    assert row["jump"] == pytest.approx(500)


def test_an_average_must_make_up_for_its_fixings():
    end = Redemption(date=day(10), profile=[(0, 0), (1, 0), (1, 1), (2, 1)], averaging=[day(-7), day(10)])
    row = rows(Note(**ON_A, redemption=end, fixings=[1.1])).loc["redemption", day(10)]
    assert row["distance"] == pytest.approx(90 / 95 - 1)
    assert (row["probability"], row["jump"]) == (close_to(above(90, 10)), pytest.approx(1e6))


def test_a_coupon_watched_every_day_is_a_barrier_until_it_is_lost():
    leg = Coupon(dates=[day(60)], amount=0.03, barrier=0.85, watch="every_day")
    end = Redemption(date=day(60), profile=[(0, 1)])
    note = Note(**ON_A, start=day(-30), coupons=[leg], redemption=end, days_below=0)
    row = rows(note).loc["coupon barrier", day(30)]
    assert 1 - above(85, 30) < row["probability"] < formulas.touches(95, 85, VOL, RATE, 30 / 365)
    assert -30_000 < row["jump"] < 0
    assert rows(replace(note, days_below=1)).empty


def test_a_coupon_barrier_above_the_initial_level_has_the_chance_of_the_same_price_below_it():
    def chance(initial):
        leg = Coupon(dates=[day(60)], amount=0.03, barrier=85 / initial, watch="every_day")
        end = Redemption(date=day(60), profile=[(0, 1)])
        note = Note(assets=["A"], initial_levels=[initial], coupons=[leg], redemption=end)
        return rows(note).loc[("coupon barrier", day(30)), "probability"]

    assert chance(80) == close_to(chance(100))


def test_a_forward_starts_barrier_has_a_chance_but_no_distance_yet():
    end = Redemption(date=day(365), profile=[(0, 1)], knocked_in=[(0, 0), (1, 1)])
    barrier = KnockIn(level=0.9, monitoring="continuous")
    found = rows(Note(assets=["A"], initial_dates=[day(10)], knock_in=barrier, redemption=end))
    row = found.loc["knock-in", day(30)]
    assert row["probability"] == pytest.approx(formulas.touches(1, 0.9, VOL, RATE, 20 / 365), abs=0.01)
    assert np.isnan(row["distance"])


def test_every_kind_of_trade_is_listed_within_the_days_and_the_largest_jump_is_first():
    dear = Coupon(dates=[day(9), day(365)], amount=0.2)
    book = {
        "shares": Stock(assets=["A"]),
        "put": Put(assets=["A"], strike=90, maturity=day(5)),
        "later": Put(assets=["A"], strike=90, maturity=day(11)),
        "ended": Put(assets=["A"], strike=90, maturity=day(-1)),
        "asian": AsianBasketPut(assets=["B"], strike=60, observations=[day(3), day(40)]),
        "digital": WorstOfDigital(assets=["A"], strike=90, maturity=day(10), notional=-5),
        "callable": Note(
            **ON_A, coupons=[dear], call=IssuerCall(dates=[day(9)]),
            redemption=Redemption(date=day(365), profile=[(0, 1)]),
        ),
    }  # fmt: skip
    table = pricer.watch_list(book, MARKET, days=10)
    assert list(table.columns) == ["trade", "date", "event", "asset", "distance", "probability", "jump"]
    assert list(zip(table["trade"], table["event"], strict=True)) == [
        ("digital", "expiry"), ("put", "expiry"), ("asian", "fixing"),
        ("callable", "coupon"), ("callable", "issuer call"),
    ]  # fmt: skip
    assert table["probability"].iloc[1:].tolist() == [1, 1, 1, 1]
