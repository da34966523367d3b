import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from products import Autocall, Coupon, IssuerCall, KnockIn, Note, Redemption
from products.life import payments, remaining
from products.notes.walk import Walk
from products.terms import units
from tests.products.notes.drawn import DAYS, cash_flows, draw_closes, draw_note, years_from

pytestmark = pytest.mark.filterwarnings("error")


def owed(note, closes, as_of):
    """The sum, weighed by the payment date, of what is fixed and of what the rest pays on these closes."""
    rest, receivables = remaining(note, as_of)
    total = sum(amount * np.exp(-paid) for paid, amount in receivables)
    if rest is None:
        return total
    ahead = closes.loc[pd.Timestamp(as_of) :, list(note.assets)]
    times = np.array([years_from(as_of, day.date()) for day in ahead.index])
    flows = Walk(rest, times, (ahead.to_numpy() / units(rest))[None]).run()
    return total + sum(flow.amounts[0] * np.exp(-flow.paid) for flow in flows)


@pytest.mark.parametrize("seed", range(60))
def test_a_note_seasoned_to_any_day_is_owed_the_rest_of_its_flows(seed):
    rng = np.random.default_rng(seed)
    note, closes = draw_note(rng), draw_closes(rng)
    flows, last, step = cash_flows(note, closes), DAYS[0], note.seasoned(closes, DAYS[0])
    for index in np.sort([*rng.choice(np.arange(1, 135), 4, replace=False), 101]):
        as_of = DAYS[index] + dt.timedelta(days=int(rng.integers(2)))
        if as_of <= last:
            continue
        expected = sum(
            amount * np.exp(-years_from(as_of, paid)) for _, paid, amount in flows if paid >= as_of
        )
        live = note.seasoned(closes, as_of)
        assert owed(live, closes, as_of) == pytest.approx(expected, abs=1e-12)
        assert replace(live).seasoned(closes, as_of) == live

        recent = closes.loc[pd.Timestamp(last) :]
        paid_out = sum(amount for _, paid, amount in flows if last <= paid < as_of)
        assert sum(p.amount for p in payments(step, recent, last, as_of)) == pytest.approx(
            paid_out, abs=1e-12
        )
        step, last = replace(step).seasoned(recent, as_of), as_of
        assert owed(step, closes, as_of) == pytest.approx(expected, abs=1e-12)


def one_asset(**blocks):
    terms = {"assets": ["A"], "initial_levels": [100], "redemption": Redemption(date=3, profile=[(0, 1)])}
    return Note(**terms | blocks)


def pays(note, *levels):
    return note.payoff(np.array(levels, dtype=float)[None, :, None])[0].tolist()


@pytest.mark.parametrize(
    ("profile", "amounts"),
    [
        ([(1, 0.9)], [0.9, 0.9, 0.9, 0.9]),
        ([(0.8, 0.8), (1, 1), (1.2, 1.4)], [0.5, 1, 1.2, 2]),
        ([(0, 0), (1, 1), (1, 1.3)], [0.5, 1.3, 1.3, 1.3]),
        ([(1.1, 1), (1.1, 1.2), (1.3, 1.3)], [1, 1, 1.2, 1.4]),
    ],
)
def test_a_profile_continues_past_its_ends_and_a_jump_takes_the_later_amount(profile, amounts):
    note = one_asset(redemption=Redemption(date=3, profile=profile))
    assert [pays(note, level)[0] for level in (0.5, 1, 1.1, 1.5)] == pytest.approx(amounts)


def test_memory_brings_each_missed_coupon_at_its_own_amount_and_a_call_follows_the_coupon():
    leg = Coupon(dates=[1, 2, 3], amount=[0.01, 0.02, 0.04], barrier=0.8, memory=True)
    note = one_asset(coupons=[leg], call=Autocall(dates=[2], level=1, amount=1.1))
    assert pays(note, 0.7, 0.7, 0.8) == pytest.approx([0, 0, 1.07])
    assert pays(note, 0.7, 1.0, 0.8) == pytest.approx([0, 1.13, 0])


@pytest.mark.parametrize(("touch", "amount"), [(False, 1.0), (True, 0.5)])
def test_a_level_on_the_barrier_is_a_breach_only_with_touch(touch, amount):
    end = Redemption(date=3, profile=[(0, 1)], knocked_in=[(0, 0.5)])
    for level in (0.7, 2.1 / 3, 0.1 * 7):
        assert pays(one_asset(knock_in=KnockIn(level=0.7, touch=touch), redemption=end), level) == [amount]


def test_seasoning_keeps_an_issuers_call_which_no_close_can_show():
    leg = Coupon(dates=DAYS[20:101:20], amount=0.02, payment_dates=DAYS[23:104:20])
    call = IssuerCall(dates=DAYS[20:81:20], payment_dates=DAYS[23:84:20], amount=1.01)
    note = one_asset(coupons=[leg], call=call, redemption=Redemption(date=DAYS[100], profile=[(0, 1)]))
    closes = draw_closes(np.random.default_rng(0))
    assert note.seasoned(closes, DAYS[41]).called_on is None
    called = replace(note, called_on=DAYS[40]).seasoned(closes, DAYS[41])
    assert remaining(called, DAYS[41]) == (None, ((2 / 365, 0.02), (2 / 365, 1.01)))
    assert remaining(called.seasoned(closes, DAYS[61]), DAYS[61]) == (None, ())


def test_a_forward_start_gets_its_initial_levels_once_they_are_fixed():
    closes = draw_closes(np.random.default_rng(0))
    end = Redemption(date=DAYS[100], profile=[(0, 0), (1, 1)])
    note = Note(assets=["A"], initial_dates=DAYS[2:9:3], initial="lowest", redemption=end)
    assert note.seasoned(closes, DAYS[6]).initial_fixings == (closes["A"].iloc[[2, 5]].min(),)
    assert note.seasoned(closes, DAYS[9]).initial_levels == (closes["A"].iloc[[2, 5, 8]].min(),)
    assert note.seasoned(closes, DAYS[9]).seasoned(closes, DAYS[1]) == note
