"""States that are out of date or counted twice, terms that read as another trade, and closes that mislead."""

import datetime as dt
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from market_data import DataWarning, InputError
from products import AsianBasketCall, Autocallable, Product, WorstOfBarrierPut, WorstOfPut, terms
from products.life import Payment, payments, remaining
from products.records import product_record
from tests.products.notes.drawn import DAYS, draw_closes

pytestmark = pytest.mark.filterwarnings("error")

CLOSES = draw_closes(np.random.default_rng(1))
ON_A = {"assets": ["A"], "initial_levels": [100]}
PUT = WorstOfBarrierPut(**ON_A, strike=1, knock_in=0.5, monitoring="daily", start=DAYS[0], maturity=DAYS[99])
ASIAN = AsianBasketCall(**ON_A, strike=1, observations=DAYS[20:81:20])
NOTE = Autocallable(
    **ON_A,
    start=DAYS[0],
    observations=DAYS[20:81:20],
    coupon=0.02,
    coupon_barrier=0.7,
    memory=True,
    autocall_levels=1.9,
    knock_in=0.5,
)


@pytest.mark.parametrize("trade", [PUT, replace(NOTE, monitoring="daily")])
def test_a_watched_close_since_seasoning_is_warned_of_and_a_weekend_is_not(trade):
    friday, saturday, monday = DAYS[9], DAYS[9] + dt.timedelta(days=1), DAYS[10]
    remaining(trade.seasoned(CLOSES, saturday), monday)
    remaining(replace(trade, knocked_in=True).seasoned(CLOSES, friday), monday)
    with pytest.warns(DataWarning, match=f"seasoned on {friday}.*knock-in"):
        remaining(replace(trade.seasoned(CLOSES, friday)), monday)
    with pytest.warns(DataWarning, match="seasoned on"):  # the breach may lie ahead of that market
        remaining(replace(trade, knocked_in=True, seasoned_on=monday), friday)


@pytest.mark.parametrize("trade", [ASIAN, NOTE])
@pytest.mark.parametrize(("seasoned", "priced"), [(10, 21), (25, 41), (41, 40)])
def test_an_observation_between_seasoning_and_the_market_is_refused(trade, seasoned, priced):
    remaining(trade.seasoned(CLOSES, DAYS[21]), DAYS[40])
    with pytest.raises(InputError, match="across the observation .* call seasoned again"):
        remaining(replace(trade.seasoned(CLOSES, DAYS[seasoned])), DAYS[priced])


@pytest.mark.parametrize("trade", [PUT, ASIAN, NOTE])
def test_seasoning_carries_on_with_the_closes_since(trade):
    dipped = CLOSES.mul(1 - 0.6 * np.exp(-(((np.arange(len(CLOSES)) - 40) / 12) ** 2)), axis=0)
    stored = replace(trade.seasoned(dipped, DAYS[30]))
    assert stored.seasoned(dipped.iloc[30:], DAYS[50]) == trade.seasoned(dipped, DAYS[50]) != stored


def test_changed_terms_are_seasoned_afresh():
    changed = replace(NOTE.seasoned(CLOSES, DAYS[50]), coupon_barrier=1.8)
    assert changed.seasoned(CLOSES, DAYS[50]).missed_coupons == 2


def test_an_option_pays_on_the_closes_of_its_last_day():
    put = WorstOfPut(**ON_A, strike=2, maturity=DAYS[20])
    level = CLOSES["A"].to_numpy() / 100
    assert payments(put, CLOSES, DAYS[19], DAYS[20]) == []
    assert payments(put, CLOSES, DAYS[20], DAYS[21]) == [Payment(DAYS[20], "payoff", 2 - level[20])]
    asian = replace(ASIAN, strike=0.1).seasoned(CLOSES, DAYS[50])
    [paid] = payments(asian, CLOSES.iloc[50:], DAYS[50], DAYS[90])
    assert paid.amount == pytest.approx(level[20:81:20].mean() - 0.1)


@pytest.mark.parametrize(
    ("trade", "state"),
    [(ASIAN, {"fixings": [1]}), (NOTE, {"unpaid_coupons": 1}), (NOTE, {"missed_coupons": 1})],
)
def test_state_on_the_first_observation_date_is_refused_unless_it_is_from_before(trade, state):
    cause = f"{next(iter(state))} is given, but the first observation is today"
    with pytest.raises(InputError, match=cause):
        remaining(replace(trade, **state), DAYS[20])
    with pytest.raises(InputError, match=cause):
        replace(trade, **state).seasoned(CLOSES, DAYS[20])
    assert remaining(replace(trade, **state, seasoned_on=DAYS[20]), DAYS[20]).product


@pytest.mark.parametrize(
    ("trade", "changes"),
    [
        (PUT, {"knock_in": 1.2}),
        (PUT, {"knock_in": None, "knock_out": 1.2375}),
        (PUT, {"knock_in": None, "knock_out": 120, "initial_levels": None, "strike": 100}),
        (NOTE, {"knock_in": 1.2, "monitoring": "continuous"}),
    ],
)
def test_an_up_barrier_is_refused(trade, changes):
    with pytest.raises(InputError, match="like an up barrier"):
        replace(trade, **changes)


def test_a_knock_in_that_every_paying_path_breaches_is_warned_of():
    with pytest.warns(DataWarning, match="like an up barrier"):
        remaining(replace(PUT, initial_levels=None, strike=100, knock_in=120), DAYS[0])


def test_a_start_ahead_with_fixed_initial_levels_is_named():
    before = DAYS[0] - dt.timedelta(days=60)
    with pytest.raises(InputError, match="start lies after as_of"):
        remaining(NOTE, before)
    with pytest.warns(DataWarning, match="only delays the watch"):
        remaining(PUT, before)


def test_a_survival_coupon_of_one_or_more_is_taken_on_a_long_note():
    long = replace(NOTE, start=None, observations=range(1, 11), survival_coupon=1.2, knock_in=0)
    assert long.payoff(np.full((1, 10, 1), 0.5))[0, -1] == 2.2
    for note, percent in [(long, 12), (NOTE, 1.2)]:
        with pytest.raises(InputError, match="survival_coupon .* 0.02 for 2%"):
            replace(note, survival_coupon=percent)


@pytest.mark.parametrize("trade", [PUT, ASIAN, NOTE])
def test_frozen_and_split_closes_are_named_only_within_the_trades_life(trade):
    row = np.arange(len(CLOSES))[:, None]
    with pytest.warns(DataWarning, match="frozen.*'A'"):
        trade.seasoned(CLOSES.mask((row > 50) & (CLOSES > 0)).ffill(), DAYS[70])
    with pytest.warns(DataWarning, match="split.*'A'"):
        trade.seasoned(CLOSES / np.where(row < 50, 1, 2), DAYS[70])
    trade.seasoned(CLOSES / np.where(row < 110, 1, 2), DAYS[130])


@pytest.mark.parametrize("trade", [PUT, NOTE])
def test_closes_restated_for_a_split_are_named(trade):
    with pytest.warns(DataWarning, match="far from the initial levels: 'A'"):
        trade.seasoned(CLOSES / 2, DAYS[70])


def test_only_currency_and_funding_enter_the_record():
    tagged = replace(PUT, tags={"desk": "EQ1", "book": 7}, seasoned_on=DAYS[0])
    assert terms.tags(pickle.loads(pickle.dumps(tagged))) == {"desk": "EQ1", "book": "7"}
    assert len({tagged, replace(tagged), PUT}) == 2
    assert product_record(tagged) == product_record(PUT)
    assert not {"currency", "funding_spread"} & product_record(PUT).keys()
    assert product_record(replace(PUT, currency="usd"))["currency"] == "USD"
    with pytest.raises(InputError, match="basis points"):
        replace(PUT, funding_spread=50)


def test_a_subclass_or_mixin_that_is_no_dataclass_keeps_its_own_names():
    class Labelled:
        @property
        def tags(self):
            return ["mine"]

    class Plain(Labelled, WorstOfPut):
        currency = "pieces of eight"

    @dataclass(frozen=True, kw_only=True)
    class Mixed(Labelled, WorstOfPut):
        currency = "pieces of eight"

    for kind in (Plain, Plain, Mixed):
        own = kind(assets=["A"], strike=1, maturity=1)
        assert (own.currency, own.tags) == ("pieces of eight", ["mine"])
        assert (terms.currency(own), terms.tags(own)) == (None, {})
        assert own in {replace(own)}


def test_a_subclass_keeps_its_own_meaning_of_the_later_fields():
    @dataclass(frozen=True, kw_only=True)
    class Own(Product):
        maturity: float
        currency: str = "pieces of eight"
        tags: tuple = (1, 2)

        @property
        def funding_spread(self):
            return 75

    own = Own(assets=["A"], maturity=1).seasoned(pd.DataFrame(), "2026-01-05")
    assert (own.currency, own.tags, own.funding_spread) == ("pieces of eight", (1, 2), 75)
    assert (terms.currency(own), terms.tags(own), terms.funding_spread(own)) == (None, {}, 0)
    assert product_record(own)["tags"] == [1, 2]
