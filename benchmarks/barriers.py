"""The bias and cost of watched barriers, and what integrating the jumps out gains."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

import pricer
from benchmarks._harness import Row, main, timed_in_turn
from market_data import Market
from pricer.model import timeline
from pricer.montecarlo import valuation
from products import Autocallable, WorstOfBarrierPut

ASSETS = ["A", "B", "C"]
ON = {"assets": ASSETS, "initial_levels": [100] * 3, "notional": 100}


def market_at(spot: float, correlation: float) -> Market:
    return Market(dict.fromkeys(ASSETS, spot), dict.fromkeys(ASSETS, 0.3), correlation, rate=0.03)


def bias(spot: float, correlation: float) -> Row:
    """The usual price of a one-year put, less that with 16 times the steps."""
    put = WorstOfBarrierPut(**ON, strike=1, maturity=1, knock_out=0.7, monitoring="continuous")
    market = market_at(spot, correlation)
    usual = pricer.price(put, market, paths=2**23)
    with patch.object(timeline, "BRIDGES_A_YEAR", 16 * timeline.BRIDGES_A_YEAR):
        fine = pricer.price(put, market, paths=2**22, seed=1)
    difference = f"{usual.value - fine.value:+.4f} ± {np.hypot(usual.stderr, fine.stderr):.4f}"
    return Row(
        f"bias of a continuous knock-out at 70%: 3 assets at {spot:g}%, correlation {correlation:g}",
        f"{difference} on {fine.value:.3f}, per 100",
    )


def daily_rows() -> list[Row]:
    """A three-year Phoenix, watched daily: closes inside long steps, and vol shifts from a table."""
    terms = {
        "observations": np.arange(1, 13) / 4,
        "autocall_levels": 1,
        "coupon": 0.025,
        "coupon_barrier": 0.7,
    }
    note, market = Autocallable(**ON, **terms, knock_in=0.6, monitoring="daily"), market_at(90, 0.5)
    spots = np.full((1, 3), 90.0)
    bridged, stepped = (valuation(note, market, paths=2**21, direct=d).estimate(spots) for d in (False, True))
    error = np.hypot(bridged.stderr[0], stepped.stderr[0])
    weekly = replace(note, observations=np.arange(1, 157) / 52, monitoring="maturity")
    times = timed_in_turn(
        [
            lambda: pricer.price(note, market),
            lambda: pricer.price(weekly, market),
            lambda: valuation(note, market, direct=True).estimate(spots),
        ],
        5,
    )

    axes, shifts = [*ASSETS, *(f"vol:{asset}" for asset in ASSETS)], (-0.01, 0.09)
    box = np.repeat([[90, -0.04], [90, 0.12]], 3, axis=1)
    tabled = valuation(note, market, axes=axes, box=(box[0], box[1]), paths=2**20)
    points = np.repeat([[90, shift] for shift in shifts], 3, axis=1)
    alone = [
        pricer.price(note, market.under(dict(zip(axes, p, strict=True))), paths=2**20).value for p in points
    ]
    return [
        Row(
            "daily closes inside long steps, less a step for each close",
            f"{bridged.value[0] - stepped.value[0]:+.4f} ± {error:.4f} on {stepped.value[0]:.2f}, per 100",
        ),
        Row(
            "its price takes",
            f"{times[0]}; on weekly dates {times[1]}; with a step for each close {times[2]}",
        ),
        Row(
            "vol shifts of -4 to +12 points from one table, against the same draws in shifted markets",
            f"off by {abs(tabled(points) - alone).max():.4f} per 100; its stated bias is {tabled.bias:.4f}",
        ),
    ]


def spreads() -> list[Row]:
    note = Autocallable(
        **ON,
        observations=np.arange(1, 7) / 2,
        autocall_levels=1,
        coupon=0.04,
        coupon_barrier=0.7,
        memory=True,
        knock_in=0.6,
    )
    runs = [pricer.greeks(note, market_at(90, 0.5), paths=2**15, seed=seed) for seed in range(40)]
    rows = []
    for name, most in (("delta", 0.01), ("gamma", 0.1)):
        values = np.array([getattr(greeks, name) for greeks in runs])
        spread = (values.std(axis=0, ddof=1) / np.abs(values.mean(axis=0))).max()
        work = f"3-asset Phoenix at 90%, 2^15 paths: largest spread of a {name} over 40 seeds"
        rows.append(Row(work, f"{spread:.2%}", f"under {most:.0%}", spread < most))
    return rows


def run() -> list[Row]:
    return [bias(100, 0.5), bias(75, 0.5), bias(75, 0.9), *daily_rows(), *spreads()]


if __name__ == "__main__":
    main(run)
