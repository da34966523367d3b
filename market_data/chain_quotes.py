"""Which of a chain's quotes can be used. Each rule counts what it leaves out."""

import datetime as dt
from collections import Counter

import numpy as np
import pandas as pd

from market_data.black import black
from market_data.checks import calendar_date, finite_number, refuse_repeats
from market_data.errors import InputError, listing, warn
from market_data.tenors import checked_time, years_to
from market_data.types import Floats

COLUMNS = ("expiry", "strike", "kind", "bid", "ask")
SIGNS = {"call": 1, "calls": 1, "c": 1, "put": -1, "puts": -1, "p": -1}
_LONG_WEEKEND = 4  # days
_VOL_SLACK = 0.0025  # an arbitrage smaller than this may be the forward's rounding


def usable_quotes(
    chain: pd.DataFrame, asset: str, as_of: dt.date | None, stale_after: float | None, left_out: Counter[str]
) -> pd.DataFrame:
    """One quote for each `years`, `strike` and `sign`, with its `expiry`, `mid` and `spread`."""
    quotes = _checked(chain, as_of)
    quoted_on = chain.attrs.get("date")
    if quotes["last_trade"].notna().any():
        quoted_on = quotes["last_trade"].max()
    if (
        as_of
        and quoted_on
        and abs((calendar_date(quoted_on, "the chain's date") - as_of).days) > _LONG_WEEKEND
    ):
        warn(f"the chain of {asset!r} is of {str(quoted_on)[:10]}, but the market's as_of is {as_of}")

    idle = (quotes["last_trade"].max() - quotes["last_trade"]).dt.days
    most_idle = np.inf if stale_after is None else finite_number(stale_after, "stale_after")
    adjusted = quotes["root"].str.contains(r"\D\d$")  # XYZ1 delivers something else since a corporate action
    rules = {
        "expired": quotes["years"] <= 0,
        "with a zero bid or none": ~(quotes["bid"] > 0),
        "with no ask": ~(quotes["ask"] > 0),
        "crossed": quotes["bid"] > quotes["ask"],
        f"stale, with no trade in {most_idle:g} days": idle > most_idle,
        "of an adjusted root": adjusted & (not adjusted.all()),
        "too wide, with an ask over 3 times the bid": quotes["ask"] > 3.0001 * quotes["bid"],
    }
    kept = np.ones(len(quotes), bool)
    for reason, broken in rules.items():
        left_out[reason] += int((kept & broken).sum())
        kept &= ~broken.to_numpy()
    quotes = quotes[kept].assign(
        mid=(quotes["bid"] + quotes["ask"]) / 2, spread=quotes["ask"] - quotes["bid"]
    )
    quotes = quotes.dropna(subset="years")

    one_root = _of_one_root(quotes)
    left_out["of a second root at the same expiry"] += len(quotes) - len(one_root)
    single = one_root.sort_values("spread", kind="stable").drop_duplicates(["years", "strike", "sign"])
    left_out["repeated, where the tightest is kept"] += len(one_root) - len(single)
    return single


def _checked(chain: pd.DataFrame, as_of: dt.date | None) -> pd.DataFrame:
    if not isinstance(chain, pd.DataFrame):
        raise InputError(f"a chain must be a DataFrame, not a {type(chain).__name__}; see read_option_chain")
    refuse_repeats(chain.columns, "the chain's columns")
    if missing := [name for name in COLUMNS if name not in chain.columns]:
        raise InputError(f"the chain has no column {listing(map(repr, missing))}; see read_option_chain")
    if chain.empty:
        raise InputError("the chain has no rows")

    def refuse(name: str, bad: pd.Series, rule: str) -> None:
        for row in np.flatnonzero(bad)[:1]:
            raise InputError(
                f"the chain, row {chain.index[row]}: {name} must be {rule}, not {chain[name].iloc[row]!r}"
            )

    given = chain.reset_index(drop=True)
    quotes = given[["strike", "bid", "ask"]].apply(pd.to_numeric, errors="coerce").astype(float)
    refuse("strike", ~((quotes["strike"] > 0) & (quotes["strike"] < np.inf)), "a number above zero")
    for side in ("bid", "ask"):
        refuse(side, given[side].notna() & ~np.isfinite(quotes[side]), "a number")
    quotes["sign"] = given["kind"].astype(str).str.strip().str.casefold().map(SIGNS)
    refuse("kind", quotes["sign"].isna(), "'call' or 'put'")
    refuse("expiry", given["expiry"].isna(), "a date or years")
    codes, expiries = pd.factorize(given["expiry"])
    times = [checked_time(expiry, "the chain's expiry") for expiry in expiries]
    quotes["expiry"] = np.array(times, dtype=object)[codes]
    quotes["years"] = np.array([years_to(time, as_of, "the chain's expiry") for time in times])[codes]
    quotes["root"] = given["root"].astype(object).fillna("").astype(str) if "root" in given else ""
    traded = given["last_trade"] if "last_trade" in given else pd.Series(pd.NaT, given.index)
    quotes["last_trade"] = pd.to_datetime(traded, errors="coerce", utc=True)
    refuse("last_trade", traded.notna() & quotes["last_trade"].isna(), "a date")
    return quotes


def _of_one_root(quotes: pd.DataFrame) -> pd.DataFrame:
    """Roots that share a date settle at different times, so their prices must not be mixed.

    The root with the most expiries is kept, unless it is much the thinner. For index options that is the
    weekly root, which settles at the close, as trades do here.
    """
    expiries = quotes.groupby("root")["years"].transform("nunique")
    size = quotes.groupby(["years", "root"])["strike"].transform("size")
    is_thick = 2 * size >= size.groupby(quotes["years"]).transform("max")
    ranked = quotes.assign(thick=is_thick, expiries=expiries, count=size)
    best = ranked.sort_values(["thick", "expiries", "count", "root"]).groupby("years")["root"].last()
    return quotes[quotes["root"].to_numpy() == best.reindex(quotes["years"]).to_numpy()]


def without_arbitrage(
    forward: float, strikes: Floats, vols: Floats, spreads: Floats, years: float
) -> np.ndarray:
    """The rows left once no butterfly of neighbours can be bought for less than nothing.

    Nobody leaves such a quote standing, so it is old. `strikes` rise, and `spreads` are undiscounted.
    """
    root = np.sqrt(years)
    bids = black(1, forward, strikes, np.maximum(vols - _VOL_SLACK, 0.0) * root) - spreads / 2
    asks = black(1, forward, strikes, (vols + _VOL_SLACK) * root) + spreads / 2
    rows = np.arange(len(strikes))
    while len(rows) > 3:
        low, middle, high = rows[:-2], rows[1:-1], rows[2:]
        share = (strikes[high] - strikes[middle]) / (strikes[high] - strikes[low])
        gains = bids[middle] - share * asks[low] - (1 - share) * asks[high]
        if gains.max() <= 0:
            break
        # Of its three legs, the one without which the vols are smoothest.
        choices = [np.delete(rows, gains.argmax() + leg) for leg in range(3)]
        rows = min(choices, key=lambda rest: abs(np.diff(np.diff(vols[rest]) / np.diff(strikes[rest]))).sum())
    return rows
