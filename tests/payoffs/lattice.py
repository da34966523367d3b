"""A one-asset issuer-callable note by backward induction on a fine grid: the optimal call."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, shift

from products import Coupon, IssuerCall, KnockIn, Note, Redemption

DATES = np.arange(1, 13) / 4
_STEP = 0.001  # of the log level
_CLOSES = 63  # in a quarter


def callable_note(coupon=0.022, monitoring="daily", memory=False):
    return Note(
        assets=["A"],
        initial_levels=[100],
        notional=100,
        coupons=[Coupon(dates=DATES, amount=coupon, barrier=0.75, memory=memory)],
        call=IssuerCall(dates=DATES[1:-1]),
        knock_in=KnockIn(level=0.6, monitoring=monitoring),
        redemption=Redemption(date=3, profile=[(0, 1)], knocked_in=[(0, 0), (1, 1), (2, 1)]),
    )


def optimal_value(note, spot, vol, rate):
    """For a note from `callable_note`, on an asset without dividends."""
    leg, barrier = note.coupons[0], np.log(note.knock_in.level)
    logs = barrier + _STEP * (np.arange(-2500, 3000) + 0.5)  # the barrier lies between two nodes
    earned = np.clip((logs - np.log(leg.barrier)) / _STEP + 0.5, 0, 1)
    missed = np.arange(len(DATES) + 1 if leg.memory else 1)[:, None]
    values = np.empty((2, len(missed), len(logs)))  # [intact, coupons missed, level]
    values[0], values[1] = np.minimum(np.exp(logs), 1), np.where(logs > barrier, 1, np.exp(logs))
    steps = _CLOSES if note.knock_in.monitoring == "daily" else 1
    years = 0.25 / steps
    for date in DATES[::-1]:
        if date in note.call.dates:
            values = np.minimum(values, 1.0)
        one_more = values[:, np.minimum(missed[:, 0] + 1, len(missed) - 1)]
        values = earned * (values[:, :1] + leg.amount * (1 + missed)) + (1 - earned) * one_more
        for _ in range(steps):
            if steps > 1:
                values[1] = np.where(logs > barrier, values[1], values[0])
            values = gaussian_filter1d(values, vol * np.sqrt(years) / _STEP, mode="nearest", truncate=6)
            values = shift(values, (0, 0, -(rate - vol**2 / 2) * years / _STEP), order=1, mode="nearest")
            values *= np.exp(-rate * years)
        if steps == 1 and date > DATES[0]:
            values[0] = values[1]
    return 100 * np.interp(np.log(spot / 100), logs, values[1, 0])
