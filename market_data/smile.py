"""Implied vols by expiry and strike, as they are quoted."""

import datetime as dt
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from market_data.checks import refuse_repeats
from market_data.errors import InputError
from market_data.limits import MAX_SMILE_EXPIRIES, MAX_SMILE_STRIKES, check_limit
from market_data.quotes import MAX_VOL, checked_spot
from market_data.tenors import checked_time, curve_text, time_text
from market_data.types import Floats, Time

_LONGEST_EXPIRY = 50
_HIGHEST_MONEYNESS = 20


class Smile:
    """Black implied vols by expiry and strike. It stands wherever a vol does. Immutable.

    Args:
        expiries: Years or dates. Expiries and strikes may come in any order.
        vols: Decimals, `[expiry, strike]`, with NaN where there is no quote.
        strikes: In the units of the spot. The quotes stay at their strikes when the spot moves.
        moneyness: Strike over spot, in place of `strikes`. The quotes move with the spot.

    >>> Smile(expiries=[1], strikes=[80, 100], vols=[[0.25, 0.2]]).by_moneyness(100).moneyness
    array([0.8, 1. ])
    """

    __slots__ = ("_by_strike", "_expiries", "_levels", "_vols")

    def __init__(
        self,
        *,
        expiries: Iterable[Time | str],
        vols: ArrayLike | pd.DataFrame,
        strikes: ArrayLike | None = None,
        moneyness: ArrayLike | None = None,
    ) -> None:
        if (strikes is None) == (moneyness is None):
            raise InputError(
                "a smile takes either strikes or moneyness, which says how it moves with the spot"
            )
        self._by_strike = strikes is not None
        times = _expiries(expiries)
        levels = _levels(strikes if self._by_strike else moneyness, self._by_strike)
        matrix = _vols(vols, times, levels)
        rows, columns = sorted(range(len(times)), key=times.__getitem__), np.argsort(levels)
        self._expiries = tuple(times[row] for row in rows)
        self._levels, self._vols = levels[columns], matrix[rows][:, columns]

    @property
    def expiries(self) -> tuple[Time, ...]:
        return self._expiries

    @property
    def vols(self) -> Floats:
        return _read_only(self._vols)

    @property
    def strikes(self) -> Floats | None:
        return _read_only(self._levels) if self._by_strike else None

    @property
    def moneyness(self) -> Floats | None:
        return None if self._by_strike else _read_only(self._levels)

    def by_moneyness(self, spot: float) -> "Smile":
        """The same quotes at this spot, moving with it from there."""
        scale = checked_spot(spot, "spot")
        moneyness = self._levels / scale if self._by_strike else self._levels
        return Smile(expiries=self._expiries, vols=self._vols, moneyness=moneyness)

    def by_strike(self, spot: float) -> "Smile":
        """The same quotes at this spot, staying at their strikes from there."""
        scale = checked_spot(spot, "spot")
        strikes = self._levels if self._by_strike else self._levels * scale
        return Smile(expiries=self._expiries, vols=self._vols, strikes=strikes)

    def __eq__(self, other: object) -> bool:
        return _key(self) == _key(other) if isinstance(other, Smile) else NotImplemented

    def __hash__(self) -> int:
        return hash(_key(self))

    def __repr__(self) -> str:
        return f"Smile({', '.join(f'{name}={value!r}' for name, value in smile_arguments(self).items())})"

    def __str__(self) -> str:
        table = pd.DataFrame(self._vols, list(map(time_text, self._expiries)), self._levels)
        return f"Smile of {smile_text(self)}\n{table.to_string(max_rows=20, max_cols=12, na_rep='')}"


def smile_arguments(smile: Smile) -> dict[str, object]:
    """The keywords that make it, as plain JSON data."""
    return {
        "expiries": [time.isoformat() if isinstance(time, dt.date) else time for time in smile.expiries],
        "moneyness" if smile.strikes is None else "strikes": levels_of(smile).tolist(),
        "vols": np.where(np.isnan(smile.vols), np.array(None), smile.vols).tolist(),
    }


def levels_of(smile: Smile) -> Floats:
    """Its strikes or its moneyness, whichever it has."""
    return np.asarray(smile.moneyness if smile.strikes is None else smile.strikes)


def smile_text(smile: Smile) -> str:
    quotes = smile.vols[~np.isnan(smile.vols)]
    rule = "moneyness" if smile.strikes is None else "strike"
    return f"{len(quotes):,} quotes by {rule}, {curve_text(quotes.min())} to {curve_text(quotes.max())}"


def _key(smile: Smile) -> tuple[object, ...]:
    quotes = np.nan_to_num(smile.vols, nan=-1.0)
    return smile.expiries, smile.strikes is None, levels_of(smile).tobytes(), quotes.tobytes()


def _read_only(values: Floats) -> Floats:
    view = values.view()
    view.flags.writeable = False
    return view


def _expiries(given: object) -> list[Time]:
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise InputError(f"a smile's expiries must be a list of years or dates, not {given!r}")
    times = [checked_time(time, "a smile's expiry") for time in given]
    check_limit(len(times), MAX_SMILE_EXPIRIES, "expiries", "a smile")
    refuse_repeats((str(time) for time in times), "a smile's expiries")
    years = [time for time in times if not isinstance(time, dt.date)]
    if not times or 0 < len(years) < len(times):
        raise InputError("a smile needs one or more expiries, all in years or all dates")
    for time in years:
        if not 0 < time <= _LONGEST_EXPIRY:
            raise InputError(
                f"a smile's expiries are years above 0 and up to {_LONGEST_EXPIRY}, not {time:g}. "
                "Are they days, or strikes?"
            )
    return times


def _levels(given: object, by_strike: bool) -> Floats:
    name = "strikes" if by_strike else "moneyness"
    levels = _numbers(given, name)
    if levels.ndim != 1 or not len(levels):
        raise InputError(f"a smile's {name} must be one list of numbers, shared by its expiries")
    check_limit(len(levels), MAX_SMILE_STRIKES, "strikes", "a smile")
    for level in levels[~((levels > 0) & (levels < np.inf))][:1]:
        hint = "" if by_strike else ". It is strike over spot, so 0.9 is 10% below"
        raise InputError(f"a smile's {name} must be above zero, not {level:g}{hint}")
    refuse_repeats(levels.tolist(), f"a smile's {name}")
    if not by_strike and levels.max() > _HIGHEST_MONEYNESS:
        raise InputError(
            f"a smile's moneyness is strike over spot, and cannot be {levels.max():g}. "
            f"For {levels.max():g}%, write {levels.max() / 100:g}; for a strike, give strikes="
        )
    return levels


def _vols(given: object, times: list[Time], levels: Floats) -> Floats:
    matrix, shape = _numbers(given, "vols"), (len(times), len(levels))
    if matrix.ndim == 1 and 1 in shape and matrix.size == max(shape):
        matrix = matrix.reshape(shape)
    labelled = isinstance(given, pd.DataFrame) and list(given.index) == list(levels) != times
    if matrix.shape != shape or labelled:
        hint = ". It looks transposed: pass vols.T" if matrix.shape == shape[::-1] else ""
        raise InputError(
            f"a smile's vols need a row for each of {shape[0]} expiries and a column for each of {shape[1]} "
            f"strikes, and their shape is {matrix.shape}{hint}"
        )
    if np.isnan(matrix).all():
        raise InputError("a smile needs at least one quote")
    for row, column in np.argwhere((matrix <= 0) | (matrix > MAX_VOL))[:1]:
        vol = matrix[row, column]
        cause = (
            f", which means {vol:.0%}. Vols are decimals, not percents: for {vol:g}%, write {vol / 100:g}"
            if vol > 0
            else ". It must be above zero, or NaN where there is no quote"
        )
        raise InputError(f"a smile's vol at {time_text(times[row])} and {levels[column]:g} is {vol:g}{cause}")
    return matrix


def _numbers(given: object, name: str) -> Floats:
    try:
        if isinstance(given, pd.DataFrame | pd.Series):
            return given.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a smile's {name} must be numbers, in rows of equal length") from None
