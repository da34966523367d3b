"""What holds for a table of closes wherever it came from, and the signs that it is not what it seems."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data.checks import asset_names
from market_data.errors import InputError, listing, suggestion, warn
from market_data.types import Floats

_ALWAYS_A_JUMP = np.log(1.8)
_SMALL_SPLITS = np.log([5 / 4, 4 / 3, 3 / 2, 5 / 3, 7 / 4])
_LEAST_JUMP = 0.17  # 5 for 4, on a day that the share gained 5%
_NEIGHBOURS, _AFTERMATH = 40, 5  # the moves on each side that say what is usual; those that follow a crash
_LEAST_FROZEN = 4  # repeats of one close
_POWERS = {2: "hundred", 3: "thousand"}
_RULES = {
    "split": "a jump that looks like a split is kept as a return; if it is one, use adjusted closes",
    "units": "some closes seem to be in other units, such as pounds among pence, and are kept as they are",
    "spike": "a close that jumps away and straight back may be a bad print, and is kept",
    "frozen": "a close that stands still, as from a frozen feed, is kept and hides the moves of those days",
    "ticks": "prices so low that one tick is a jump make poor returns",
}


class _Flaw(NamedTuple):
    rule: str
    weight: float  # the heaviest are named first
    detail: str


def checked_history(
    history: pd.DataFrame, assets: Sequence[str] | None = None, what: str = "history"
) -> pd.DataFrame:
    """The assets' closes as floats by ascending calendar date, less the dates on which none has one."""
    if not isinstance(history, pd.DataFrame):
        raise InputError(f"{what} must be a DataFrame, not a {type(history).__name__}; see read_history")
    if history.index.inferred_type not in ("datetime64", "datetime", "date") or history.index.hasnans:
        raise InputError(f"{what} must have a date as the index of every row; see read_history")
    known = asset_names(history.columns, what)
    for asset in assets or ():
        if asset not in known:
            raise InputError(f"the {what} has no asset {asset!r}. {suggestion(asset, known)}")
    try:
        closes = history[list(assets or known)].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only: {error}") from None
    closes.index = _calendar_dates(pd.DatetimeIndex(closes.index), what)
    for date in closes.index[closes.index.duplicated()][:1]:
        raise InputError(f"{what} has more than one row for {date.date()}")
    for row, column in np.argwhere(((closes <= 0) | np.isinf(closes)).to_numpy())[:1]:
        raise InputError(
            f"{what}, {closes.index[row].date()}, {closes.columns[column]!r}: a close must be above zero "
            f"or NaN, not {closes.to_numpy()[row, column]:g}"
        )
    closes = closes.dropna(how="all").sort_index()
    if closes.empty:
        raise InputError(f"{what} has no prices")
    return closes


def _calendar_dates(stamps: pd.DatetimeIndex, what: str) -> pd.DatetimeIndex:
    written = stamps.tz_localize(None)
    days = written.normalize()
    if stamps.tz is not None and (stamps.tz_convert(None) != written).any():
        return days
    early = day_early(days.to_numpy().astype("datetime64[D]"), (written - days).seconds.to_numpy())
    if not early.any():
        return days
    warn(f"{what}: {moved_message(str(written[early][0]), int(early.sum()))}")
    return days + pd.to_timedelta(early.astype(int), unit="D")


def day_early(dates: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Which stamps, given as a date and the seconds into it, are the next day's midnight written in UTC.

    East of Greenwich that is a whole or half hour from 11:00 on, which comes on Sundays and never on Fridays.
    """
    late = (seconds >= 11 * 3600) & (seconds % 1800 == 0)
    late &= ~np.isin(seconds, seconds[np.is_busday(dates, weekmask="Fri Sat")])
    return late & np.is_busday(dates[late], weekmask="Sun").any()


def moved_message(example: str, count: int) -> str:
    return (
        f"{count:,} stamps such as {example!r} fall on Sundays but on no Friday, so they are taken as local "
        "midnights saved in UTC, a day early, and moved to the next day. If the exchange trades from Sunday "
        "to Thursday, give the dates without times"
    )


def spacing(dates: pd.Index) -> tuple[float, np.ndarray]:
    """Closes a year, and which steps between these dates are too long to be one period."""
    days = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    usual = float(np.quantile(days, 0.5, method="lower")) if len(days) else 1.0
    if usual <= 4:
        return (365.0 if np.mean(pd.DatetimeIndex(dates).day_of_week >= 5) > 0.25 else 252.0), days > 7
    return round(365.25 / usual) or 365.25 / usual, days > 1.75 * usual


def warn_of_flaws(closes: pd.DataFrame, since: dt.date | None = None) -> None:
    """One warning for each kind of flaw in checked closes, with the clearest cases first.

    Closes up to `since` only say what is usual: a flaw that ends by then is not named.
    """
    logs = pd.DataFrame(np.log(closes.to_numpy()), closes.index, closes.columns)
    moves = logs.ffill().diff().where(logs.notna())
    found: dict[str, dict[str, list[_Flaw]]] = {}
    for asset in closes.columns:
        own = closes[asset].dropna()
        first = 1 if since is None else int(own.index.searchsorted(pd.Timestamp(since), side="right"))
        flaws = list(_jumps(own, moves, first))
        if not any(flaw.rule == "ticks" for flaw in flaws):  # such a price stands still for want of digits
            flaws += _frozen(own, first)
        for flaw in flaws:
            found.setdefault(flaw.rule, {}).setdefault(asset, []).append(flaw)
    for rule, by_asset in found.items():
        ranked = {asset: sorted(flaws, key=lambda flaw: -flaw.weight) for asset, flaws in by_asset.items()}
        cases = [
            f"{asset!r} ({listing((flaw.detail for flaw in flaws), 2)})" if flaws[0].detail else repr(asset)
            for asset, flaws in sorted(ranked.items(), key=lambda item: -item[1][0].weight)
        ]
        warn(f"{_RULES[rule]}: {listing(cases, 12)}")


def warn_of_restated(closes: pd.DataFrame, levels: Mapping[str, float], start: dt.date) -> None:
    """Name the assets whose checked closes around `start` cannot be squared with the levels fixed then."""
    cases = []
    for asset, level in levels.items():
        own = closes[asset].dropna()
        if own.empty:
            continue
        away = abs((pd.DatetimeIndex(own.index) - pd.Timestamp(start)).days.to_numpy())
        nearest = int(away.argmin())
        # A level may be fixed during the day, or a few days before the start.
        near = np.log(own.to_numpy()[away <= away[nearest] + 7] / level)
        daily = max(_usual(np.diff(np.log(own.to_numpy()))), 0.015)
        slack = 0.02 + 4 * daily * np.sqrt(away[nearest] * 5 / 7)
        if near.min() > slack or near.max() < -slack:
            cases.append(f"{asset!r} ({own.iloc[nearest]:g} on {own.index[nearest].date()}, not {level:g})")
    if cases:
        warn(
            f"the closes around {start} are far from the initial levels: {listing(cases)}. If they were "
            "restated for a split or for dividends, barriers are checked against the wrong levels; give "
            "closes and initial levels on one basis"
        )


def _usual(moves: Floats) -> float:
    """The size of an ordinary move, as a standard deviation that jumps do not sway."""
    sizes = abs(moves[moves != 0])
    return 1.4826 * float(np.median(sizes)) if len(sizes) else 0.0


def _jumps(own: pd.Series, everyones: pd.DataFrame, first: int) -> Iterator[_Flaw]:
    prices = own.to_numpy()
    moves = np.diff(np.log(prices))
    jumps = np.flatnonzero(abs(moves) > _LEAST_JUMP)
    is_tick = abs(np.diff(prices)[jumps]) < 2.5 * _tick(prices) if len(jumps) else np.zeros(0, bool)
    if (jumps[is_tick] + 1 >= first).any():
        yield _Flaw("ticks", is_tick.sum(), "")
    explained = -1
    for at in jumps[~is_tick].tolist():
        if at == explained:
            continue
        move, date = moves[at], own.index[at + 1]
        around = np.r_[moves[max(at - _NEIGHBOURS, 0) : at], moves[at + 1 : at + 1 + _NEIGHBOURS]]
        usual = _usual(around) if len(around) >= _AFTERMATH else None
        weight = abs(move) / max(usual or 0.0, 0.005)
        detail = f"{date.date()}: {prices[at]:g} to {prices[at + 1]:g}"
        power = round(move / np.log(10))
        if abs(power) in _POWERS and abs(move - power * np.log(10)) < 0.2:
            back = np.flatnonzero(abs(moves[at + 1 :] + move) < 0.4)
            explained = at + 1 + back[0] if len(back) else -1
            span = f"from {date.date()}" if explained < 0 else _span(own.index[at + 1 : explained + 1])
            size = f"a {_POWERS[abs(power)]} times {'larger' if move > 0 else 'smaller'}"
            flaw = _Flaw("units", weight, f"{span}, {size}")
        elif usual and weight > 12 and at + 1 < len(moves) and abs(move + moves[at + 1]) < 4 * usual:
            explained, flaw = at + 1, _Flaw("spike", weight, detail)
        elif abs(move) > _ALWAYS_A_JUMP or _is_small_split(
            move, usual, moves[at + 1 : at + 1 + _AFTERMATH], everyones.loc[date].drop(own.name).dropna()
        ):
            flaw = _Flaw("split", weight, detail)
        else:
            continue
        if max(at, explained) + 1 >= first:
            yield flaw


def _is_small_split(move: float, usual: float | None, after: Floats, others: pd.Series) -> bool:
    """A split is a usual ratio times an ordinary day. A crash is shared, or leaves the share restless."""
    if usual is None:
        return bool(abs(move + np.log(1.5)) < 0.015)
    shared = float(np.median(others.to_numpy() * np.sign(move))) if len(others) else 0.0
    misses = abs(abs(move) - _SMALL_SPLITS)
    # Falls of a fifth or a quarter are common in earnest, and reverse splits that small are not.
    is_slight = misses.argmin() < 2
    if shared > abs(move) / 3 or (is_slight and (move > 0 or _usual(after) > 2.5 * usual)):
        return False
    return bool(
        misses.min() < min(max(4 * usual, 0.035), 0.08) and abs(move) > (8 if is_slight else 6) * usual
    )


def _tick(prices: Floats) -> float:
    """The last decimal place in use, where the prices are only a few of those."""
    for places in range(2, 7):
        if np.allclose(prices, prices.round(places), rtol=1e-7, atol=0):
            return 10.0**-places
    return 0.0


def _frozen(own: pd.Series, first: int) -> Iterator[_Flaw]:
    still = np.diff(own.to_numpy()) == 0
    edges = np.flatnonzero(np.diff(np.r_[False, still, False])).reshape(-1, 2)
    for start, end in edges[(edges[:, 1] - edges[:, 0] >= _LEAST_FROZEN) & (edges[:, 1] >= first)].tolist():
        # A thinly traded share often closes unchanged; a run counts if chance does not explain it.
        around = np.r_[still[max(start - _NEIGHBOURS, 0) : start], still[end : end + _NEIGHBOURS]]
        if not len(around) or around.mean() ** (end - start) < 1e-6:
            yield _Flaw("frozen", end - start, _span(own.index[start : end + 1]))


def _span(dates: pd.Index) -> str:
    if len(dates) <= 3:
        return ", ".join(str(date.date()) for date in dates)
    return f"{dates[0].date()} to {dates[-1].date()}"
