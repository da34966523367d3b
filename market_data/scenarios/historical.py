"""A market and scenarios from a history of closes. No price is ever filled in."""

import datetime as dt

import numpy as np
import pandas as pd

from market_data.checks import calendar_date, finite_number, whole_number
from market_data.closes import checked_history, spacing, warn_of_flaws
from market_data.errors import InputError, listing, warn
from market_data.market import Market
from market_data.scenarios.factor_histories import fx_history, vol_history
from market_data.scenarios.table import axis_kind, neutral_axes
from market_data.types import Curve, Floats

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
    history: pd.DataFrame,
    market: Market,
    days: int = 1,
    window: int | None = None,
    *,
    vols: pd.DataFrame | None = None,
    fx: pd.DataFrame | None = None,
    filtered: bool = False,
    decay: float = 0.94,
) -> pd.DataFrame:
    """Today's spots moved by each past return over `days` closes, indexed by the date it ended.

    Only dates up to the market's `as_of` on which every column has a value are used. Longer returns overlap.

    Args:
        window: Keep the last `window` scenarios.
        vols: Implied vols by date, as decimals, a column per asset. Their changes become `vol:NAME`.
        fx: Exchange rates by date, quoted like `Currency.fx`, a column per code. Their returns move `fx:CCY`.
        filtered: Scale each daily return of a spot or an exchange rate by today's EWMA vol over that day's.
        decay: The weight that the EWMA variance keeps from one close to the next.
    """
    days = whole_number(days, "days", 1)
    if not 0 < finite_number(decay, "decay") < 1:
        raise InputError(f"decay must lie between 0 and 1, such as 0.94, not {decay}")
    closes = checked_history(history, market.assets)
    for other in (vol_history(vols, market, history.columns), fx_history(fx, market)):
        if other is not None:
            closes = closes.join(other)
    closes = _known_by(closes, market.as_of)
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
    today = neutral_axes(market)
    table = {}
    prices = [axis for axis in closes.columns if axis_kind(axis, market.spots) != "vol"]
    warn_of_flaws(closes[prices], since=start)
    for axis in filter(closes.columns.__contains__, today):
        values = common[axis].to_numpy()
        if axis not in prices:
            table[axis] = values[ends] - values[ends - days]
            continue
        values = _filtered(values, gaps, decay) if filtered else values
        table[axis] = values[ends] / values[ends - days] * today[axis]
    return pd.DataFrame(table, index=common.index[ends])


def _filtered(prices: Floats, gaps: np.ndarray, decay: float) -> Floats:
    """Prices whose log returns are these, times today's EWMA vol over the one known the evening before."""
    returns = np.diff(np.log(prices))[~gaps]
    seed = np.mean(returns[:_FEW_RETURNS] ** 2) or np.mean(returns**2)
    variances = pd.Series(np.r_[seed, returns**2]).ewm(alpha=1 - decay, adjust=False).mean().to_numpy()
    scaled = np.zeros(len(gaps))
    if seed:
        scaled[~gaps] = returns * np.sqrt(variances[-1] / np.maximum(variances[:-1], 1e-12 * seed))
    return np.exp(np.r_[0.0, scaled.cumsum()])


def _known_by(history: pd.DataFrame, as_of: dt.date | None) -> pd.DataFrame:
    """A checked history less what comes after `as_of`, which nobody knew then."""
    known = history if as_of is None else history.loc[: pd.Timestamp(as_of)]
    if known.empty:
        raise InputError(f"the history starts on {history.index[0].date()}, after as_of, {as_of}")
    if len(known) < len(history):
        warn(f"left out the {len(history) - len(known):,} date(s) of the history after as_of, {as_of}")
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
