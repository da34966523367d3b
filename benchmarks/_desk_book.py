"""What a structured-products desk holds: live notes on skfolio's closes of 20 stocks. The terms are made up.

With its defaults it uses only names of version 1.0.0, so that the release can be timed on it too.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import market_data
import products
from market_data import Market

AS_OF = pd.Timestamp("2022-06-15")
ELAPSED = 14 / 365
HISTORY_DAYS = 500
_SMILE_EXPIRIES = (0.25, 0.5, 1.0, 2.0, 3.0)
_SMILE_MONEYNESS = np.array([0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.4])


class Desk(NamedTuple):
    book: dict[str, products.Product]
    market: Market
    scenarios: pd.DataFrame


def desk(notes: int, simulated: int = 0, *, smiles: bool = False, issuer_calls: float = 0.0) -> Desk:
    """Sold Phoenix notes, half with a daily knock-in, under ten-day moves of spots and vols.

    Args:
        simulated: So many simulated scenarios, in place of 500 from the history.
        smiles: Give every stock a skew that stays at its strikes.
        issuer_calls: The share of the notes that the issuer may call, in place of an autocall.
    """
    closes = load_sp500_dataset().loc[:AS_OF]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the history has real jumps
        market = market_data.estimate_market(closes, rate=0.03, window=HISTORY_DAYS)
        if simulated:
            spots = market_data.simulate_scenarios(market, 10 / 252, simulated, seed=3)
        else:
            spots = market_data.historical_scenarios(closes, market, days=10, window=HISTORY_DAYS)
        book = _live_notes(notes, closes, issuer_calls)
    if smiles:
        market = market.replace(
            vols={name: _skew(market.spots[name], vol) for name, vol in market.vols.items()}
        )
    return Desk(book, market, _with_vol_shifts(spots, market))


def hedged(book: dict[str, products.Product]) -> dict[str, products.Product]:
    """Each note beside one bought back on slightly other terms, which leaves little risk."""
    hedges = {
        f"hedge of {name}": replace(note, notional=-0.9 * note.notional, coupon_barrier=0.75)
        for name, note in book.items()
    }
    return book | hedges


def _with_vol_shifts(spots: pd.DataFrame, market: Market) -> pd.DataFrame:
    """A vol rises by 0.4 of its spot's fall, give or take a point."""
    falls = -np.log(spots[list(market.spots)] / pd.Series(market.spots))
    shifts = 0.4 * falls + 0.01 * np.random.default_rng(4).standard_normal(falls.shape)
    return spots.join(shifts.clip(-0.04, 0.12).add_prefix("vol:"))


def _skew(spot: float, vol: float) -> "market_data.Smile":
    slopes = np.outer(np.power(_SMILE_EXPIRIES, -0.4), np.log(_SMILE_MONEYNESS))
    vols = vol * np.sqrt(0.5 * (1 - 0.9 * slopes + np.sqrt((1.5 * slopes - 0.6) ** 2 + 0.64)))
    return market_data.Smile(expiries=_SMILE_EXPIRIES, strikes=spot * _SMILE_MONEYNESS, vols=vols)


def _live_notes(count: int, closes: pd.DataFrame, issuer_calls: float) -> dict[str, products.Product]:
    random = np.random.default_rng(5)
    days = closes.index.union(pd.bdate_range(AS_OF, AS_OF + pd.DateOffset(years=4)))
    notes: list[products.Product] = []
    while len(notes) < count:
        struck = closes.iloc[-random.integers(5, 400)]
        levels = struck.sample(random.integers(3, 5), random_state=random)
        months = 1 if random.random() < 1 / 3 else 3
        ages = np.arange(months, random.choice([24, 36]) + 1, months)
        dates = days[days.searchsorted([struck.name + pd.DateOffset(months=age) for age in ages.tolist()])]
        terms = {
            "assets": list(levels.index),
            "initial_levels": list(levels),
            "notional": -random.choice([5e5, 1e6, 2e6, 5e6]),
            "start": struck.name,
        }
        monitoring = "daily" if len(notes) % 2 else "maturity"
        make = _callable_note if random.random() < issuer_calls else _phoenix
        note = make(terms, dates, ages >= 6, 0.1 * months / 12, monitoring).seasoned(closes, AS_OF)
        if note.called_on is None and dates[-1] > AS_OF:
            notes.append(note)
    return {f"note-{number}": note for number, note in enumerate(notes)}


def _phoenix(
    terms: dict, dates: pd.Index, calls: np.ndarray, coupon: float, monitoring: str
) -> products.Product:
    return products.Autocallable(
        **terms,
        observations=dates,
        payment_dates=dates + pd.offsets.BDay(5),
        autocall_levels=[1.0 if may_call else None for may_call in calls],
        coupon=coupon,
        coupon_barrier=0.7,
        memory=True,
        knock_in=0.6,
        monitoring=monitoring,
    )


def _callable_note(
    terms: dict, dates: pd.Index, calls: np.ndarray, coupon: float, monitoring: str
) -> products.Product:
    return products.Note(
        **terms,
        coupons=[products.Coupon(dates=dates, amount=coupon, barrier=0.7, memory=True)],
        call=products.IssuerCall(dates=dates[calls][:-1]),
        knock_in=products.KnockIn(level=0.6, monitoring=monitoring),
        redemption=products.Redemption(date=dates[-1], profile=[(0, 1)], knocked_in=[(0, 0), (1, 1), (2, 1)]),
    )
