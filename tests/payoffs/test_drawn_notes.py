"""Notes drawn from the blocks: the kernels against the NumPy walk, and both against a day-by-day reading."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import pricer
from market_data import Market
from pricer.montecarlo import valuation
from pricer.payoffs import PlainNote, by_rule, grown
from tests.products.notes.drawn import DAYS, SPOTS, cash_flows, draw_closes, draw_note, years_from

RATE = 0.05


def live(seed, **options):
    """A note, its closes, and a day of its life that is often one of its dates."""
    rng = np.random.default_rng(seed)
    note, closes = draw_note(rng, **options), draw_closes(rng)
    days = [0, 4, 5, 100, *rng.integers(0, 104, 3), *4 * rng.integers(3, 25, 4)]
    return rng, note, closes, DAYS[rng.choice(days)]


def market_on(closes, as_of, vol, yields=None):
    spots = closes.loc[pd.Timestamp(as_of)].to_dict()
    return Market(spots, dict.fromkeys(SPOTS, vol), 0.5, rate=RATE, dividend_yields=yields, as_of=as_of)


@pytest.mark.parametrize("seed", range(80))
def test_without_vol_a_seasoned_and_aged_note_is_worth_that_paths_remaining_flows(seed):
    rng, note, closes, as_of = live(seed)
    days, yields = int(rng.choice([0, 0, 1, 7, 14])), rng.uniform(-0.5, 0.5, 3)
    later = as_of + dt.timedelta(days=days)
    point = closes.loc[pd.Timestamp(as_of)] * rng.uniform(0.85, 1.15, 3)
    path = closes.copy()
    for day in DAYS[DAYS.index(as_of) + bool(days) :]:
        path.loc[pd.Timestamp(day)] = point * np.exp((RATE - yields) * max(years_from(later, day), 0))
    expected = sum(
        amount * np.exp(-RATE * max(years_from(later, paid), 0))
        for _, paid, amount in cash_flows(note, path)
        if paid >= as_of
    )
    seasoned = note.seasoned(closes, as_of)
    for vol, error in [(0.0, 1e-11), (1e-7, 2e-5)]:  # the second goes through the kernel
        market = market_on(closes, as_of, vol, dict(zip(SPOTS, yields, strict=True)))
        found = pricer.price_at(seasoned, market, point.to_dict(), elapsed=days / 365, paths=64)
        assert found.value[0] == pytest.approx(expected, abs=error)


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_kernels_equal_the_numpy_walk_on_the_same_paths(seed):
    issuer_calls = seed % 3 == 0
    rng, note, closes, as_of = live(seed, issuer_calls=issuer_calls)
    if issuer_calls and as_of in note.call.dates:  # no rule decides a call that falls on the day
        as_of = DAYS[DAYS.index(as_of) + 1]
    seasoned, market = note.seasoned(closes, as_of), market_on(closes, as_of, 0.3)
    days = 0 if issuer_calls else rng.choice([0, 0, 7])
    function = valuation(seasoned, market, paths=256, scrambles=2, elapsed=days / 365)
    trade, contract = function.trade, function.trade.contract
    points = trade.spots * rng.uniform(0.85, 1.15, (3, len(note.assets)))
    expected = np.full(len(points), contract.receivable)
    if contract.note is not None:
        plain, rule = PlainNote(contract.note, contract, trade.outlook), None
        if issuer_calls and note.call.dates[-1] >= as_of:
            rule = by_rule(contract.call_rules(0 * points[:1])[0], len(note.call.dates))

        def walked(table):
            sums = []
            for point in points:
                _, levels, lows = next(plain.paths(grown(table.logs), point[None] / trade.units))
                flows = plain.flows(levels, lows, rule)
                sums.append(sum(flow.amounts.sum() * contract.discount([flow.paid])[0] for flow in flows))
            return np.array(sums)

        expected += function.sheet.means(walked).mean(axis=0)
    np.testing.assert_allclose(function(points), expected, atol=1e-5)
    if len(note.assets) > 1:
        block = function.block(points[:, :1], points[:, 1:], range(len(note.assets)))
        np.testing.assert_allclose(block.diagonal(), expected, atol=1e-5)


def test_integrating_the_jumps_out_keeps_each_notes_value():
    measures = []
    for seed in range(200, 400):
        _, note, closes, as_of = live(seed)
        is_dated = all(leg.watch == "date" for leg in note.coupons) and not note.redemption.averaging
        if not is_dated or len(measures) == 24:
            continue
        seasoned, market = note.seasoned(closes, as_of), market_on(closes, as_of, 0.3)
        smooth = valuation(seasoned, market, paths=4096, smooth=True)
        if smooth.is_smoothed:
            found, plain = (
                smooth.estimate(smooth.today[None]),
                pricer.price(seasoned, market, paths=2**14, seed=1),
            )
            assert found.value[0] == pytest.approx(
                plain.value, abs=4.5 * np.hypot(found.stderr[0], plain.stderr) + 1e-5
            )
            measures.append(note.measure if isinstance(note.measure, str) else "basket")
    assert set(measures) == {"worst", "best", "basket"}
