"""An asset's forwards and smile from the quotes of its listed options."""

import datetime as dt
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from market_data.american import ExerciseMarket, european_prices
from market_data.black import black, implied_deviation
from market_data.chain_quotes import usable_quotes, without_arbitrage
from market_data.errors import InputError, listing, warn
from market_data.fields import forwards_of
from market_data.forwards import Forwards
from market_data.quotes import MAX_RATE, MAX_VOL
from market_data.smile import Smile
from market_data.tenors import integral, time_text
from market_data.types import Floats

if TYPE_CHECKING:
    from market_data.market import Market

_PAIRS = 9  # the strikes nearest the money, whose median forward is taken
_MOST_ROUNDS = 6
_FORWARD_TOLERANCE = 2e-5
_LEAST_DELTA = 0.005  # beyond it a quote is a tick or two, which says little of a vol


def chain_fields(
    market: "Market", asset: str, chain: pd.DataFrame, american: bool, stale_after: float | None
) -> tuple[Smile, dict[float, float] | None]:
    """The smile, and the yields that give the forwards beside any cash dividends; None if no pair does."""
    forwards = forwards_of(market, asset)
    left_out: Counter[str] = Counter()
    quotes = usable_quotes(chain, asset, market.as_of, stale_after, left_out)
    yields: dict[float, float] = {}
    unpaired, unreachable = [], []
    expiries: list[tuple[pd.DataFrame, float | None]] = []
    for _, own in quotes.groupby("years"):
        years, label = float(own["years"].iloc[0]), time_text(own["expiry"].iloc[0])
        pairs = _nearest_pairs(own)
        if pairs.empty:
            unpaired.append(label)
            expiries.append((own, None))
            continue
        forward = _parity(pairs, forwards)
        _refuse_another_spot(forwards, years, forward, label)
        if american:
            forward = _american_forward(pairs, forwards, yields, forward)
        found = _yield_for(forwards, yields, years, forward)
        if abs(found) < MAX_RATE:
            yields[years] = found
        else:
            unreachable.append(f"{label} ({forward:.6g})")
        expiries.append((own, forward))

    forwards = replace(forwards, dividend_yield=yields or forwards.dividend_yield)
    vols = [_vols(own, forwards, forward, american, left_out) for own, forward in expiries]
    counts = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count)
    if not sum(map(len, vols)):
        raise InputError(
            f"the chain of {asset!r} has no usable quote out of the money. Left out: {counts or 0}"
        )
    if counts:
        warn(f"the chain of {asset!r}: left out {left_out.total():,} of {len(chain):,} quotes: {counts}")
    if unpaired:
        origin = "the other expiries" if yields else "the market's own dividends"
        warn(f"the chain of {asset!r} has no call and put of one strike at {listing(unpaired)}: "
             f"the forward there comes from {origin}")  # fmt: skip
    if unreachable:
        warn(
            f"the chain of {asset!r}: no yield leads from the spot, {forwards.spot:g}, to the forward of "
            f"{listing(unreachable)}, so the market's differs there. Was the spot taken at another time?"
        )
    matrix = pd.concat(vols).pivot_table(index="expiry", columns="strike", values="vol")
    return Smile(expiries=list(matrix.index), strikes=matrix.columns, vols=matrix.to_numpy()), yields or None


def _nearest_pairs(quotes: pd.DataFrame) -> pd.DataFrame:
    """The calls and puts, by strike, of the strikes at which the two cost most nearly the same."""
    calls, puts = (quotes[quotes["sign"] == sign].set_index("strike")["mid"] for sign in (1, -1))
    nearest = (calls - puts).dropna().abs().nsmallest(_PAIRS).index
    return quotes[quotes["strike"].isin(nearest)].sort_values("strike")


def _parity(pairs: pd.DataFrame, forwards: Forwards) -> float:
    """At the market's rate: a rate from parity's own slope is mostly noise at short expiries."""
    calls, puts = (pairs[pairs["sign"] == sign] for sign in (1, -1))
    discount = _discount(forwards, np.array(pairs["years"].iloc[:1]))
    found = calls["strike"].to_numpy() + (calls["mid"].to_numpy() - puts["mid"].to_numpy()) / discount
    return float(np.median(found[np.isfinite(found)])) if np.isfinite(found).any() else np.nan


def _discount(forwards: Forwards, times: Floats) -> Floats:
    return np.exp(-integral(forwards.rate, times))


def _refuse_another_spot(forwards: Forwards, years: float, forward: float, label: str) -> None:
    expected = float(forwards.at(years)[0])
    if not forward > 0 or abs(np.log(forward / expected)) > 0.1 + 0.6 * years:
        raise InputError(
            f"the chain gives {forwards.asset!r} a forward of {forward:.6g} at {label}, but its spot is "
            f"{forwards.spot:g}. Is it the chain of another asset or day, or in other units?"
        )


def _yield_for(forwards: Forwards, earlier: dict[float, float], years: float, forward: float) -> float:
    """The next point of the yield curve. It is found in rounds, since it also grows the cash dividends."""
    found = 0.0
    for _ in range(50):
        step = np.log(replace(forwards, dividend_yield=earlier | {years: found}).at(years)[0] / forward)
        found += float(step) / years
        if abs(step) < 1e-13:
            break
    return found


def _american_forward(
    pairs: pd.DataFrame, forwards: Forwards, earlier: dict[float, float], forward: float
) -> float:
    """Parity holds only without the premiums, which depend on the forward: solved by secants."""
    years = float(pairs["years"].iloc[0])
    before: tuple[float, float] | None = None
    for _ in range(_MOST_ROUNDS):
        curve = earlier | {years: _yield_for(forwards, earlier, years, forward)}
        miss = _parity(_as_european(pairs, replace(forwards, dividend_yield=curve)), forwards) - forward
        if np.isnan(miss):
            break
        slope = -1.0 if before is None else (miss - before[1]) / (forward - before[0])
        before, forward = (forward, miss), forward - miss / float(np.clip(slope, -2.0, -0.25))
        if abs(miss) < _FORWARD_TOLERANCE * forward:
            break
    return forward


def _as_european(quotes: pd.DataFrame, forwards: Forwards) -> pd.DataFrame:
    """One expiry's quotes less the early-exercise premium of each mid."""
    ex_dates = [time for time, _ in forwards.dividends]
    carry = ExerciseMarket(
        float(quotes["years"].iloc[0]), forwards.at, lambda t: _discount(forwards, t), ex_dates
    )
    strikes, mids = quotes["strike"].to_numpy(), quotes["mid"].to_numpy()
    premiums = np.zeros(len(quotes))
    for sign in (1, -1):
        own = quotes["sign"].to_numpy() == sign
        premiums[own] = mids[own] - european_prices(sign, strikes[own], mids[own], carry)
    return quotes.assign(mid=mids - premiums)


def _vols(
    quotes: pd.DataFrame, forwards: Forwards, forward: float | None, american: bool, left_out: Counter[str]
) -> pd.DataFrame:
    """One expiry's `strike` and `vol`, from the mids out of the money."""
    years = float(quotes["years"].iloc[0])
    expiry: dt.date | float = quotes["expiry"].iloc[0]
    forward = forward or float(forwards.at(years)[0])
    quotes = quotes[quotes["sign"] == np.where(quotes["strike"] >= forward, 1, -1)].sort_values("strike")
    if american and len(quotes):
        quotes = _as_european(quotes, forwards)
    discount = _discount(forwards, np.array([years]))
    signs, strikes = quotes["sign"].to_numpy(), quotes["strike"].to_numpy()
    deviations = implied_deviation(signs, forward, strikes, quotes["mid"].to_numpy() / discount)
    vols = deviations / np.sqrt(years)

    priced = vols <= MAX_VOL
    left_out["at a price that gives no vol"] += int((~priced).sum())
    deltas = abs(
        black(signs, forward * 1.0001, strikes, deviations) - black(signs, forward, strikes, deviations)
    )
    near = priced & (deltas / (forward * 1e-4) >= _LEAST_DELTA)
    left_out["too far out of the money"] += int((priced & ~near).sum())
    rows = np.flatnonzero(near)
    spreads = quotes["spread"].to_numpy() / discount
    rows = rows[without_arbitrage(forward, strikes[rows], vols[rows], spreads[rows], years)]
    left_out["stale by their neighbours' prices"] += int(near.sum()) - len(rows)
    return pd.DataFrame({"expiry": expiry, "strike": strikes[rows], "vol": vols[rows]})
