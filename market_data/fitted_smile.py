"""A smile in a market: its quotes checked against the asset, with the surface fitted to them."""

import datetime as dt
from functools import lru_cache

import numpy as np
import pandas as pd

from market_data.errors import InputError, listing, warn
from market_data.fitting import fit_slices
from market_data.forwards import Forwards
from market_data.slices import Slices
from market_data.smile import Smile, levels_of
from market_data.tenors import time_text, years_to
from market_data.types import Floats
from market_data.vol_surface import LARGEST_QUIET_MOVE, VolSurface, pivots

_FURTHEST_SPOT = 1.3  # times the nearest strike
_NEAR_ENOUGH = 1.02


class FittedSmile(Smile):
    """What a market keeps of a `Smile`. The fit travels with it, to other processes and into scenarios."""

    __slots__ = ("surface", "years")

    def __init__(
        self, quotes: Smile, years: Floats, surface: VolSurface, shift: Floats | float = 0.0
    ) -> None:
        self._expiries, self._levels, self._vols = quotes.expiries, levels_of(quotes), quotes.vols + shift
        self._by_strike = quotes.strikes is not None
        self.years, self.surface = years, surface

    def moved(self, forwards: Forwards, shift: Floats | float) -> "FittedSmile":
        """`shift` is one number, or one for each of the surface's expiries."""
        if not np.any(shift) and forwards == self.surface.forwards:
            return self
        by_row = np.zeros(len(self.years))
        by_row[_live(self, self.years)] = shift
        return FittedSmile(self, self.years, self.surface.moved(forwards, shift), by_row[:, None])

    def table(self) -> pd.DataFrame:
        """A row for each quote that was fitted, with a warning of those that had to move."""
        surface, live = self.surface, _live(self, self.years)
        k = np.log(self._levels) - pivots(surface.forwards, surface.expiries, self._by_strike)[:, None]
        quotes, fitted = self._vols[live], surface.vols(surface.expiries[:, None], k)
        rows, columns = np.nonzero(~np.isnan(quotes))
        table = pd.DataFrame(
            {
                "expiry": [self._expiries[row] for row in np.flatnonzero(live)[rows]],
                "strike": self._levels[columns] * (1.0 if self._by_strike else surface.forwards.spot),
                "quote": quotes[rows, columns],
                "fitted": fitted[rows, columns],
            }
        )
        _warn_of_moves(surface.forwards.asset, table)
        return table


def fitted(smile: Smile, forwards: Forwards, as_of: dt.date | None) -> FittedSmile:
    what = f"the smile of {forwards.asset!r}"
    years = np.array([years_to(expiry, as_of, f"an expiry of {what}") for expiry in smile.expiries])
    if isinstance(smile, FittedSmile):
        if smile.surface.forwards == forwards and np.array_equal(smile.years, years):
            return smile
        smile = (
            smile.by_moneyness(1) if smile.strikes is None else smile.by_strike(1)
        )  # checks shifted quotes
    live = _live(smile, years)
    if not live.any():
        raise InputError(f"{what} has no quote that expires after the market's as_of, {as_of}")
    if (years <= 0).any():
        past = listing(expiry for expiry, time in zip(smile.expiries, years, strict=True) if time <= 0)
        warn(f"{what}: left out the quotes of {past}, which have expired by {as_of}")
    by_strike, expiries, quotes = smile.strikes is not None, years[live], smile.vols[live]
    _check_spot(what, levels_of(smile)[~np.isnan(quotes).all(axis=0)], forwards.spot, by_strike)
    anchors = pivots(forwards, expiries, by_strike)
    k = np.log(levels_of(smile)) - anchors[:, None]
    slices = _fit(expiries.tobytes(), k.tobytes(), quotes.tobytes())
    _check_orientation(what, expiries, k, quotes)
    lowest = np.nanmin(quotes, axis=1)
    surface = VolSurface(expiries, slices, by_strike, lowest, anchors, forwards, np.zeros(len(expiries)))
    result = FittedSmile(smile, years, surface)
    result.table()
    return result


def _live(smile: Smile, years: Floats) -> np.ndarray:
    return (years > 0) & ~np.isnan(smile.vols).all(axis=1)


@lru_cache(maxsize=64)
def _fit(expiries: bytes, k: bytes, quotes: bytes) -> Slices:
    times = np.frombuffer(expiries)
    return fit_slices(times, *(np.frombuffer(matrix).reshape(len(times), -1) for matrix in (k, quotes)))


def _check_spot(what: str, levels: Floats, spot: float, by_strike: bool) -> None:
    money = spot if by_strike else 1.0
    gap = max(levels[0] / money, money / levels[-1])
    quoted = f"{what} has {'strikes' if by_strike else 'moneyness'} from {levels[0]:g} to {levels[-1]:g}"
    if gap > _FURTHEST_SPOT and not by_strike:
        raise InputError(f"{quoted}, far from 1. Moneyness is strike over spot; for strikes, give strikes=")
    if gap > _FURTHEST_SPOT:
        shares = any(levels[0] <= whole <= levels[-1] for whole in (1, 100))
        hint = ". If they are shares of the spot, give moneyness= as decimals" if shares else ""
        raise InputError(f"{quoted}, and the spot is {spot:g}: it is the surface of another spot{hint}")
    if gap > _NEAR_ENOUGH:
        warn(f"{quoted}, which leaves out the spot, {spot:g}: the vols at the money are extrapolated")


def _check_orientation(what: str, expiries: Floats, k: Floats, quotes: Floats) -> None:
    """A square matrix has the right shape either way, so only its numbers can tell."""
    if not 3 <= len(quotes) == quotes.shape[1] or np.isnan(quotes).all(axis=0).any():
        return

    def has_to_move(vols: Floats) -> bool:
        slices = _fit(expiries.tobytes(), k.tobytes(), vols.tobytes())
        return bool((abs(slices.vols(np.arange(len(vols))[:, None], k) - vols) > LARGEST_QUIET_MOVE).any())

    # Transposed, a skew becomes vols that fall with every expiry, by more than they do across strikes.
    by_expiry, by_strike = quotes[0] - quotes[-1], quotes[:, 0] - quotes[:, -1]
    if not (by_expiry.min() > 0 and by_expiry.mean() > 2 * abs(by_strike.mean())):
        return
    if has_to_move(quotes) and not has_to_move(quotes.T):
        raise InputError(
            f"{what} looks transposed: it has arbitrages, and vols.T has none. A row is an expiry"
        )
    if by_strike[-1] < -0.01:
        warn(f"{what} may be transposed: its vols fall by expiry and rise by strike. A row is an expiry")


def _warn_of_moves(asset: str, table: pd.DataFrame) -> None:
    moves = (table["fitted"] - table["quote"]).to_numpy()
    worst = np.argsort(-abs(moves))[: np.sum(abs(moves) > LARGEST_QUIET_MOVE)]
    if len(worst):
        expiries, strikes = table["expiry"].tolist(), table["strike"].tolist()
        named = (
            f"expiry {time_text(expiries[i])} strike {strikes[i]:g} by {100 * moves[i]:+.2f}" for i in worst
        )
        warn(
            f"the smile of {asset!r}: {len(worst):,} of {len(table):,} quotes had to move by over half a vol "
            f"point to be smooth and free of arbitrage: {listing(named)}. smile_fit({asset!r}) lists all"
        )
