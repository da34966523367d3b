"""A trade's value in a scenario, against paths that walk the calendar a day at a time.

The reference reads the terms as booked and the whole history. It shares no code with the package.
"""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pricer
import products
from market_data import Market

ASSETS, START, PATHS = ["A", "B"], dt.date(2026, 1, 5), 20_000
VOLS, CORRELATION, RATE, YIELDS = np.array([0.3, 0.4]), 0.5, 0.04, np.array([0.0, 0.03])
KINDS = ["put", "asian", "digital", "knock_in", "knock_out", "convertible", "phoenix", "custom"]


def day(number):
    return START + dt.timedelta(days=int(number))


def draw_case(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    weekdays = [number for number in range(1, 100) if day(number).weekday() < 5]
    count = 1 if kind in ("put", "digital", "knock_in", "knock_out") else 3
    observed = sorted(rng.choice(weekdays[10:], count, replace=False))
    # On an observation, just before one, or anywhere. A custom payoff has no field for its past.
    near = observed[0 if kind == "custom" else rng.integers(count)]
    today = near - rng.choice([0, 0, 1, 3, rng.integers(10)])
    steps = rng.normal(0, 0.015, (today + 1, 2))
    closes = 100 * np.exp(np.cumsum(steps, axis=0) - steps[0])
    spots = closes[-1] * np.exp(rng.normal(0, 0.04, 2))
    return SimpleNamespace(
        kind=kind,
        observed=observed,
        paid=[number + 4 * (kind in ("convertible", "phoenix")) for number in observed],
        today=today,
        closes=closes,
        spots=spots,
        aged=int(rng.choice([0, 1, 2, 5, 14])),
        moved=spots * np.exp(rng.normal(0, 0.06, 2)),
        shifts=rng.uniform(-0.05, 0.1, 2) * rng.integers(2),
        barrier=min(0.99, round(spots.min() / 100 * rng.uniform(0.9, 1.03), 3)),
        call=round(spots.min() / 100 * rng.uniform(0.97, 1.08), 3),
        monitoring=str(rng.choice(["daily", "daily", "maturity"])),
        dividend=(today + int(rng.integers(1, 30)), 3.0 * rng.integers(2)),
    )


def booked(case):
    on = {"assets": ASSETS, "initial_levels": [100, 100], "notional": 100}
    dates, watch = [day(number) for number in case.observed], {"monitoring": case.monitoring, "start": START}
    note = on | watch | {"observations": dates, "payment_dates": list(map(day, case.paid)), "coupon": 0.03}
    match case.kind:
        case "put":
            return products.WorstOfPut(**on, strike=1.05, maturity=dates[0])
        case "asian":
            return products.AsianBasketCall(**on, strike=0.95, observations=dates)
        case "digital":
            return products.WorstOfDigital(**on, strike=case.call, maturity=dates[0])
        case "convertible":
            return products.BarrierReverseConvertible(**note, knock_in=case.barrier, strike=1.1)
        case "phoenix":
            levels = {
                "autocall_levels": case.call,
                "coupon_barrier": case.call - 0.04,
                "knock_in": case.barrier,
            }
            return products.Autocallable(**note, **levels, memory=True, strike=1.1)
        case "custom":
            return products.CustomPayoff(**on, observations=dates, payoff=lambda x: x[:, :, 0].max(axis=1))
    return products.WorstOfBarrierPut(
        **on, **watch, strike=1.1, maturity=dates[0], **{case.kind: case.barrier}
    )


def levels_by_day(case):
    """History, then today, then the scenario's spots while the trade ages, then a step for each day."""
    rng, vols, now = np.random.default_rng(1), VOLS + case.shifts, case.today + case.aged
    mix = np.linalg.cholesky([[1, CORRELATION], [CORRELATION, 1]])
    martingale, forward = np.ones((PATHS, 2)), case.moved.copy()
    for number in range(case.observed[-1] + 1):
        if number < case.today:
            level = case.closes[number]
        elif number <= now:
            level = case.spots if number == case.today and case.aged else case.moved
        else:
            forward = forward * np.exp((RATE - YIELDS) / 365) - [
                case.dividend[1] * (number == case.dividend[0]),
                0,
            ]
            martingale *= np.exp(rng.normal(size=(PATHS, 2)) @ mix.T * vols / 365**0.5 - vols**2 / 730)
            level = forward * martingale
        yield number, np.broadcast_to(level / 100, (PATHS, 2))


def reference(case):
    now, value = case.today + case.aged, np.zeros(PATHS)
    alive, breached, owed, seen = np.ones(PATHS), np.zeros(PATHS, dtype=bool), np.ones(PATHS), []
    for number, levels in levels_by_day(case):
        worst, is_last = levels.min(axis=1), number == case.observed[-1]
        is_close = day(number).weekday() < 5 or number in (case.today, now)
        if is_close if case.monitoring == "daily" else is_last:
            breached |= worst < case.barrier
        if number not in case.observed:
            continue
        seen.append(levels)
        redemption = is_last * np.where(breached, np.minimum(worst / 1.1, 1), 1)
        amount = {
            "put": np.maximum(1.05 - worst, 0),
            "asian": is_last * np.maximum(np.mean(seen, axis=(0, 2)) - 0.95, 0),
            "digital": worst >= case.call,
            "knock_in": np.maximum(1.1 - worst, 0) * breached,
            "knock_out": np.maximum(1.1 - worst, 0) * ~breached,
            "convertible": 0.03 + redemption,
            "phoenix": alive
            * (0.03 * owed * (worst >= case.call - 0.04) + np.where(worst >= case.call, 1, redemption)),
            "custom": is_last * np.max(seen, axis=0)[:, 0],
        }[case.kind]
        owed, alive = np.where(worst >= case.call - 0.04, 1, owed + 1), alive * (worst < case.call)
        paid = case.paid[len(seen) - 1]
        value += (paid >= case.today) * amount * np.exp(-RATE * max(paid - now, 0) / 365)
    return 100 * value.mean(), 100 * value.std() / PATHS**0.5


@pytest.mark.filterwarnings("ignore::market_data.DataWarning")
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kind", KINDS)
def test_a_scenarios_value_is_that_of_a_walk_through_the_calendar(kind, seed):
    case = draw_case(kind, seed)
    history = pd.DataFrame(case.closes, pd.date_range(START, periods=case.today + 1), ASSETS)
    trade = booked(case).seasoned(history[history.index.day_of_week < 5], day(case.today))
    market = Market(
        dict(zip(ASSETS, case.spots, strict=True)),
        dict(zip(ASSETS, VOLS, strict=True)),
        CORRELATION,
        RATE,
        dict(zip(ASSETS, YIELDS, strict=True)),
        as_of=day(case.today),
        dividends={"A": {day(case.dividend[0]): case.dividend[1]}},
    )
    # Beside other scenarios, so that the first is read from a table.
    others = np.random.default_rng(seed).uniform(-1, 1, (12, 4)) * [8, 8, 0.06, 0.06]
    rows = np.r_[case.moved, case.shifts] + np.vstack([np.zeros(4), others])
    scenarios = pd.DataFrame(rows, columns=["A", "B", "vol:A", "vol:B"])
    found = pricer.price_at(trade, market, scenarios, elapsed=case.aged / 365, paths=2**14)
    expected, error = reference(case)
    # The last term is one path in all, too rare to show in either error.
    allowed = 4 * np.hypot(error, found.stderr[0]) + (100 / PATHS if error > 1e-9 else 1e-4)
    assert found.value[0] == pytest.approx(expected, abs=allowed)
