"""Random notes, random closes, and a clerk who reads the term sheet one day at a time."""

import datetime as dt

import numpy as np
import pandas as pd

from products import Autocall, Coupon, IssuerCall, KnockIn, Note, Redemption

DAYS = [day.date() for day in pd.bdate_range("2026-01-05", periods=150)]
SPOTS = {"A": 100.0, "B": 40.0, "C": 250.0}


def draw_note(rng, *, issuer_calls=False):
    def pick(*options):
        return options[rng.integers(len(options))]

    def some_dates(first=12, most=5):
        return np.sort(rng.choice(np.arange(first, 101, 4), rng.integers(1, most + 1), replace=False))

    def days(indices):
        return [DAYS[index] for index in indices]

    def one_or_each(low, high, count):
        return pick(rng.uniform(low, high), rng.uniform(low, high, count))

    def schedule():
        dates = some_dates()
        paid = pick(None, days(dates + 3), days(dates + 30), days([102] * len(dates)))
        return {"dates": days(dates), "payment_dates": paid}, len(dates)

    def coupon():
        terms, count = schedule()
        watch = pick(None, "date", "date", "every_day", "rata")
        if watch:
            memory = watch != "rata" and pick(True, False)
            terms |= {"barrier": one_or_each(0.8, 1.05, count), "watch": watch, "memory": memory}
        return Coupon(amount=one_or_each(0.01, 0.05, count), **terms)

    def call():
        terms, count = schedule()
        if issuer_calls:
            return IssuerCall(amount=one_or_each(1.0, 1.05, count), **terms)
        levels = pick(1.08, [pick(None, rng.uniform(1.0, 1.2)) for _ in range(count)])
        return Autocall(level=levels, amount=one_or_each(1.0, 1.2, count), **terms)

    def profile():
        measures = np.sort(rng.choice(np.arange(0.5, 1.5, 0.13), rng.integers(1, 5), replace=False))
        measures = np.sort([*measures, *pick([], measures[:1], measures[-1:], measures[1:2])])
        return [(measure, rng.uniform(0.7, 1.3)) for measure in measures]

    assets = list(SPOTS)[: rng.integers(1, 4)]
    window = pick({}, {}, {"start": DAYS[30]}, {"end": DAYS[70]}, {"start": DAYS[21], "end": DAYS[62]})
    watch = pick({}, {"monitoring": "daily", **window}, {"monitoring": "daily", **window})
    knock_in = pick(None, *[KnockIn(level=rng.uniform(0.8, 0.97), touch=pick(True, False), **watch)] * 2)
    fixed = {"initial_levels": [SPOTS[asset] * 1.003 for asset in assets]}
    ahead = {"initial_dates": days(pick([0], [5], [0, 4, 8])), "initial": pick("average", "lowest")}
    return Note(
        assets=assets,
        start=DAYS[0],
        measure=pick("worst", "worst", "best", rng.dirichlet(np.ones(len(assets)))),
        coupons=[coupon() for _ in range(rng.integers(0, 4))],
        call=call() if issuer_calls else pick(None, call()),
        knock_in=knock_in,
        redemption=Redemption(
            date=DAYS[100],
            profile=profile(),
            knocked_in=profile() if knock_in else None,
            averaging=pick(None, None, days(some_dates(first=60, most=4))),
            payment_date=pick(None, DAYS[105]),
        ),
        **pick(fixed, fixed, ahead),
    )


def draw_closes(rng):
    steps = rng.normal(0, 0.014, (len(DAYS), len(SPOTS)))
    steps[0] = 0
    return pd.DataFrame(
        np.exp(steps.cumsum(axis=0)) * list(SPOTS.values()), pd.to_datetime(DAYS), list(SPOTS)
    )


def line(points, x):
    if len(points) == 1:
        return points[0][1]
    at = min(max(sum(x >= measure for measure, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[at - 1], points[at]
    if x0 == x1:
        return y1 if x >= x1 else y0
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def cash_flows(note, closes):
    """`(observed, paid, amount)` for a dated note on one table of closes. An issuer never calls."""

    def nth(value, index):
        return value[index] if isinstance(value, tuple) else value

    rows = dict(zip((day.date() for day in closes.index), closes[list(note.assets)].to_numpy(), strict=True))
    initial, begins = note.initial_levels, note.start
    if note.initial_dates:
        fixings = [rows[day] for day in note.initial_dates]
        initial = np.min(fixings, axis=0) if note.initial == "lowest" else np.mean(fixings, axis=0)
        begins = note.initial_dates[-1]
    flows, averaged, breached = [], [], False
    owed, seen = [0.0] * len(note.coupons), [[] for _ in note.coupons]
    barrier, call, end = note.knock_in, note.call, note.redemption
    for day, spots in rows.items():
        levels = spots / initial
        x = {"worst": min, "best": max}.get(note.measure, lambda levels: levels @ note.measure)(levels)
        if (
            barrier
            and barrier.monitoring == "daily"
            and (barrier.start or begins) <= day <= (barrier.end or day)
        ):
            breached |= x < barrier.level
        for k, leg in enumerate(note.coupons):
            if day > begins:
                seen[k].append(x)
            if day in leg.dates:
                i = leg.dates.index(day)
                good = [y >= (nth(leg.barrier, i) or 0) for y in seen[k]]
                share = {"date": good[-1], "every_day": all(good), "rata": np.mean(good)}[leg.watch]
                due = owed[k] + nth(leg.amount, i)
                flows.append((day, (leg.payment_dates or leg.dates)[i], share * due))
                owed[k], seen[k] = due if leg.memory and not share else 0.0, []
        if isinstance(call, Autocall) and day in call.dates:
            i = call.dates.index(day)
            if x >= (nth(call.level, i) or np.inf):
                return [*flows, (day, (call.payment_dates or call.dates)[i], nth(call.amount, i))]
        if day in (end.averaging or [end.date]):
            averaged.append(x)
        if day == end.date:
            final = np.mean(averaged)
            breached |= bool(barrier and barrier.monitoring == "maturity" and final < barrier.level)
            amount = line(end.knocked_in if breached else end.profile, final)
            return [*flows, (day, end.payment_date or day, amount)]
    raise AssertionError("the closes end before the note")


def years_from(as_of: dt.date, day: dt.date):
    return (day - as_of).days / 365
