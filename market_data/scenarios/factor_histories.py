"""Histories of implied vols and exchange rates, checked and named as the scenario columns that they move."""

from collections.abc import Collection, Iterable

import pandas as pd

from market_data.checks import VOL_PREFIX
from market_data.closes import checked_history
from market_data.errors import InputError, listing, suggestion, warn
from market_data.market import Market
from market_data.quotes import MAX_VOL
from market_data.scenarios.table import FX_PREFIX, seems_inverted


def vol_history(vols: pd.DataFrame | None, market: Market, priced: Iterable[str]) -> pd.DataFrame | None:
    """`priced` are the assets with closes: the vols of those outside the market are no misspellings."""
    if vols is None:
        return None
    history = _columns(vols, VOL_PREFIX, market.assets, set(priced), "history of vols")
    for axis in history.columns[history.max() > MAX_VOL][:1]:
        raise InputError(
            f"the history of vols: {axis!r} reaches {history[axis].max():g}. Vols are decimals, not "
            "percents: for 20%, write 0.2"
        )
    return history


def fx_history(fx: pd.DataFrame | None, market: Market) -> pd.DataFrame | None:
    if fx is None:
        return None
    if not market.foreign:
        raise InputError("the market has no foreign currency for a history of exchange rates to move")
    history = _columns(
        fx, FX_PREFIX, list(market.foreign), {market.currency or ""}, "history of exchange rates"
    )
    for axis in history.columns:
        code = axis.removeprefix(FX_PREFIX)
        known = history[axis].loc[: pd.Timestamp(market.as_of) if market.as_of else None].dropna()
        if known.empty:
            continue
        last, today = float(known.iloc[-1]), market.foreign[code].fx
        if seems_inverted(last, today):
            warn(
                f"the history of {code} ends at {last:g}, and the market's fx is {today:g}, so it seems "
                f"inverted, and every move with it. It must give the market's currency for one {code}"
            )
    return history


def _columns(
    given: pd.DataFrame, prefix: str, names: Collection[str], others: set[str], what: str
) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"the {what} must be a DataFrame, not a {type(given).__name__}; see read_history")
    plain = given.rename(columns=lambda column: str(column).removeprefix(prefix))
    used = [name for name in names if name in plain.columns]
    strangers = [column for column in plain.columns if column not in names and column not in others]
    if not used and (strangers or plain.columns.empty):
        raise InputError(f"the {what} has no column for any of {listing(map(repr, names))}")
    if strangers:
        warn(f"the {what}: ignored {listing(map(repr, strangers))}. {suggestion(strangers[0], names)}")
    if not used:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    return checked_history(plain[used], what=what).add_prefix(prefix)
