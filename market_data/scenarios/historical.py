"""A market and scenarios from a history of closes. No price is ever filled in."""

import datetime as dt

import numpy as np
import pandas as pd

from market_data.checks import calendar_date, whole_number
from market_data.closes import checked_history, spacing, warn_of_flaws
from market_data.errors import InputError, listing, warn
from market_data.market import Market
from market_data.types import Curve

_FEW_RETURNS = 20


def estimate_market(
    history: pd.DataFrame, rate: Curve = 0.0, window: int | None = None, *, as_of: dt.date | str | None = None
) -> Market:
    """The last closes, annualised vols and the correlation of log returns, as of the last date.

    Each vol comes from all of its asset's closes. The correlation comes from the dates on which every
    asset has a close, which keeps it a valid matrix. These are realised vols, not implied ones.

    Args:
        history: Closes by date, as `read_history` gives them: daily, weekly or monthly.
        rate: The market's rate, which a history of closes cannot tell.
        window: Use only the last `window` returns, that is, `window + 1` rows.
        as_of: The market's date, in place of the last one. Later closes are not used.
    """
    closes = checked_history(history)
    day = closes.index[-1].date() if as_of is None else calendar_date(as_of, "as_of")
    if closes.index[0].date() > day:
        raise InputError(f"the history starts on {closes.index[0].date()}, after as_of, {day}")
    closes = closes.loc[: pd.Timestamp(day)]
    if window is not None:
        closes = closes.iloc[-_checked_window(window, len(closes) - 1) - 1 :]
    warn_of_flaws(closes)
    _require_shared_dates(closes, 3)
    spots, vols = {}, {}
    gaps: set[pd.Timestamp] = set()
    for asset in closes.columns:
        own = closes[asset].dropna()
        returns = _log_returns(own.to_frame(), f"the vol of {asset!r}", gaps)
        spots[asset] = own.iloc[-1]
        vols[asset] = returns.std(ddof=1) * np.sqrt(spacing(own.index)[0])

    returns = _log_returns(_common_dates(closes, "the correlation"), "the correlation", gaps)
    _warn_of_gaps(gaps)
    if len(returns) < _FEW_RETURNS:
        warn(f"the estimates rest on only {len(returns)} returns")
    last = {asset: closes[asset].dropna().index[-1].date() for asset in closes.columns}
    if cases := [f"{asset!r} ({date})" for asset, date in last.items() if date < day]:
        warn(f"no close on {day}, so the spot is an older close: {listing(cases)}")
    still = closes.columns[returns.std(axis=0) == 0]
    if len(still) and len(spots) > 1:
        raise InputError(f"{listing(map(repr, still))} never moves, so it has no correlation; leave it out")
    correlation = np.corrcoef(returns, rowvar=False) if len(spots) > 1 else None
    return Market(spots, vols, correlation, rate, as_of=day)


def historical_scenarios(
    history: pd.DataFrame, market: Market, days: int = 1, window: int | None = None
) -> pd.DataFrame:
    """Today's spots moved by each past return over `days` closes, indexed by the date it ended.

    Only dates on which every asset of the market has a close are used. Longer returns overlap.
    `window` keeps the last `window` scenarios.
    """
    days = whole_number(days, "days", 1)
    closes = known_by(checked_history(history, market.assets), market.as_of)
    _require_shared_dates(closes, days + 1)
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
    warn_of_flaws(closes, since=start)
    prices = common.to_numpy()
    spots = prices[ends] / prices[ends - days] * list(market.spots.values())
    return pd.DataFrame(spots, index=common.index[ends], columns=list(market.assets))


def known_by(history: pd.DataFrame, as_of: dt.date | None, what: str = "history") -> pd.DataFrame:
    """A checked history less what comes after `as_of`, which nobody knew then."""
    known = history if as_of is None else history.loc[: pd.Timestamp(as_of)]
    if known.empty:
        raise InputError(f"the {what} starts on {history.index[0].date()}, after as_of, {as_of}")
    if len(known) < len(history):
        warn(f"left out the {len(history) - len(known):,} date(s) of the {what} after as_of, {as_of}")
    return known


def _checked_window(window: int, available: int) -> int:
    window = whole_number(window, "window", 1)
    if window > available:
        raise InputError(f"window is {window:,}, but the history has only {available:,} returns")
    return window


def _require_shared_dates(closes: pd.DataFrame, least: int) -> None:
    """Name the columns that leave too few dates with a close of every asset."""
    priced = closes.notna()
    if len(closes) < least or priced.all(axis=1).sum() >= least:
        return
    shared, odd = np.ones(len(closes), bool), []
    for asset in priced.sum().sort_values(ascending=False, kind="stable").index:
        both = shared & priced[asset].to_numpy()
        if both.sum() >= least:
            shared = both
        else:
            odd.append(asset)
    # The columns that these never meet are as much the cause.
    apart = [name for name in closes.columns.drop(odd) if (priced[name] & priced[odd[0]]).sum() < least]
    raise InputError(
        f"{listing(map(repr, odd))} and {listing(map(repr, apart)) or 'the other columns'} share no dates, "
        f"or fewer than the {least} needed. Leave some out, as in history.drop(columns={odd[:6]!r}), or with "
        "`pricer market --without NAME`"
    )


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
