"""A market and scenarios from a history of closes. No price is ever filled in."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from market_data.checks import asset_names, whole_number
from market_data.errors import InputError, listing, suggestion, warn
from market_data.files.history import spacing
from market_data.market import Market
from market_data.types import Curve

_FEW_RETURNS = 20


def estimate_market(history: pd.DataFrame, rate: Curve = 0.0, window: int | None = None) -> Market:
    """The last closes, annualised vols and the correlation of log returns, as of the last date.

    Each vol comes from all of its asset's closes. The correlation comes from the dates on which every
    asset has a close, which keeps it a valid matrix. These are realised vols, not implied ones.

    Args:
        history: Closes by date, as `read_history` gives them: daily, weekly or monthly.
        rate: The market's rate, which a history of closes cannot tell.
        window: Use only the last `window` returns, that is, `window + 1` rows.
    """
    closes = checked_history(history)
    if window is not None:
        closes = closes.iloc[-_checked_window(window, len(closes) - 1) - 1 :]
    spots, vols = {}, {}
    gaps: set[pd.Timestamp] = set()
    for asset in closes:
        own = closes[asset].dropna()
        returns = _log_returns(own.to_frame(), f"the vol of {asset!r}", gaps)
        spots[asset] = own.iloc[-1]
        vols[asset] = returns.std(ddof=1) * np.sqrt(spacing(own.index)[0])

    returns = _log_returns(_common_dates(closes, "the correlation"), "the correlation", gaps)
    _warn_of_gaps(gaps)
    if len(returns) < _FEW_RETURNS:
        warn(f"the estimates rest on only {len(returns)} returns")
    stale = closes.columns[closes.iloc[-1].isna()]
    if len(stale):
        cases = (f"{asset!r} ({closes[asset].last_valid_index().date()})" for asset in stale)
        warn(f"no close on {closes.index[-1].date()}, so the spot is an older close: {listing(cases)}")
    still = closes.columns[returns.std(axis=0) == 0]
    if len(still) and len(spots) > 1:
        raise InputError(f"{listing(map(repr, still))} never moves, so it has no correlation; leave it out")
    correlation = np.corrcoef(returns, rowvar=False) if len(spots) > 1 else None
    return Market(spots, vols, correlation, rate, as_of=closes.index[-1])


def historical_scenarios(
    history: pd.DataFrame, market: Market, days: int = 1, window: int | None = None
) -> pd.DataFrame:
    """Today's spots moved by each past return over `days` closes, indexed by the date it ended.

    Only dates on which every asset of the market has a close are used. Longer returns overlap.
    `window` keeps the last `window` scenarios.
    """
    days = whole_number(days, "days", 1)
    closes = checked_history(history, market.assets)
    common = closes.dropna()
    if len(common) <= days:
        raise InputError(
            f"returns over {days} day(s) need {days + 1} dates with a close for every asset; "
            f"the history has {len(common)}"
        )
    per_year, gaps = spacing(common.index)
    if per_year < 252:
        warn(f"the history has about {per_year:.0f} closes a year, so `days` counts those, not days")
    gaps_so_far = np.concatenate([[0], np.cumsum(gaps)])
    ends = days + np.flatnonzero(gaps_so_far[days:] == gaps_so_far[:-days])
    if not len(ends):
        raise InputError(f"every return over {days} days spans a gap in the history")
    if window is not None:
        ends = ends[-_checked_window(window, len(ends)) :]
    start = common.index[0] if window is None else common.index[ends[0] - days]
    _common_dates(closes if window is None else closes.loc[start:], "the scenarios")
    _warn_of_gaps({date for date in common.index[1:][gaps] if date > start})
    prices = common.to_numpy()
    spots = prices[ends] / prices[ends - days] * list(market.spots.values())
    return pd.DataFrame(spots, index=common.index[ends], columns=list(market.assets))


def checked_history(history: pd.DataFrame, assets: Sequence[str] | None = None) -> pd.DataFrame:
    """The assets' closes as floats by ascending calendar date, less the dates on which none has one."""
    if not isinstance(history, pd.DataFrame):
        raise InputError(f"history must be a DataFrame, not a {type(history).__name__}; see read_history")
    if history.index.inferred_type not in ("datetime64", "datetime", "date") or history.index.hasnans:
        raise InputError("history must have a date as the index of every row; see read_history")
    known = asset_names(history.columns, "history")
    for asset in assets or ():
        if asset not in known:
            raise InputError(f"the history has no asset {asset!r}. {suggestion(asset, known)}")
    try:
        closes = history[list(assets or known)].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"history must hold numbers only: {error}") from None
    closes.index = pd.DatetimeIndex(closes.index).tz_localize(None).normalize()
    for date in closes.index[closes.index.duplicated()][:1]:
        raise InputError(f"history has more than one row for {date.date()}")
    for row, column in np.argwhere(((closes <= 0) | np.isinf(closes)).to_numpy())[:1]:
        raise InputError(
            f"history, {closes.index[row].date()}, {closes.columns[column]!r}: a close must be above zero "
            f"or NaN, not {closes.iat[row, column]:g}"
        )
    closes = closes.dropna(how="all").sort_index()
    if closes.empty:
        raise InputError("history has no prices")
    return closes


def _checked_window(window: int, available: int) -> int:
    window = whole_number(window, "window", 1)
    if window > available:
        raise InputError(f"window is {window:,}, but the history has only {available:,} returns")
    return window


def _common_dates(closes: pd.DataFrame, use: str) -> pd.DataFrame:
    common = closes.dropna()
    if len(common) < len(closes):
        missing = closes.isna().sum().sort_values(ascending=False)
        cases = (f"{asset!r} ({count:,})" for asset, count in missing.items() if count)
        warn(
            f"left {len(closes) - len(common):,} of {len(closes):,} dates out of {use}, for want of a "
            f"close of {listing(cases)}"
        )
    return common


def _log_returns(closes: pd.DataFrame, use: str, gaps_seen: set[pd.Timestamp]) -> np.ndarray:
    _, gaps = spacing(closes.index)
    gaps_seen.update(closes.index[1:][gaps])
    returns = np.diff(np.log(closes.to_numpy()), axis=0)[~gaps]
    if len(returns) < 2:
        raise InputError(f"{use} needs at least 2 returns, but the history gives {len(returns)}")
    return returns


def _warn_of_gaps(ends: set[pd.Timestamp]) -> None:
    if ends:
        warn(f"no return is taken over the gap before {listing(end.date() for end in sorted(ends))}")
