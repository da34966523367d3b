"""Every kind of note, morning after morning."""

import itertools

import numpy as np
import pytest

import pricer
from market_data import Market
from tests.products.notes.drawn import DAYS, SPOTS, cash_flows, draw_closes, draw_note

MORNINGS = [0, 3, 20, 21, 64, 97, 100, 101, 140]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 9, 10, 17])
def test_a_notes_explains_pay_what_a_clerk_does_and_its_watch_lists_hold_chances(seed):
    rng = np.random.default_rng([seed, 16])
    note, closes = draw_note(rng), draw_closes(rng)
    vols = dict.fromkeys(SPOTS, 0.22)
    markets = [Market(closes.iloc[day], vols, 0.4, 0.03, as_of=DAYS[day]) for day in MORNINGS]
    flows, book = cash_flows(note, closes), {"note": note}
    for before, after in itertools.pairwise(markets):
        assert pricer.watch_list(book, before, days=10)["probability"].dropna().between(0, 1).all()
        result = pricer.explain(book, before, after, closes=closes.loc[str(before.as_of) :], paths=256)
        due = sum(amount for _, paid, amount in flows if before.as_of <= paid < after.as_of)
        assert result.steps.loc["note", "payments"] == pytest.approx(due)
        assert result.greeks.sum(axis=None) == pytest.approx(result.total)
        book = result.book
    assert result.trades.loc["note", "after"] == 0
