"""Whose risk it is: by a tag of the trades, and by what moved."""

from collections import defaultdict
from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd

from market_data import InputError
from market_data.errors import listing, suggestion
from market_data.scenarios.table import axis_kind
from pricer.risk import measures
from pricer.risk._ledger import Ledger
from pricer.risk._pricing_error import Figure, Focus, es_focus
from pricer.risk._valuer import Valuer
from pricer.risk._workers import for_each_trade
from products.terms import tags

UNTAGGED = "(none)"
TIME = "time"
_MOST_ROWS = 256


def by_trade(ledger: Ledger, level: float) -> dict[Hashable, float]:
    tail = es_focus(ledger.total.pnl, level, len(ledger.scenarios))
    return {name: 0.0 - float(tail.weights @ own.pnl) for name, own in ledger.each(ledger.valuers, tail.rows)}


def by_tag(ledger: Ledger, tag: str, var_level: float, es_level: float) -> pd.DataFrame:
    known = sorted({key for valuer in ledger.valuers.values() for key in tags(valuer.position.product)})
    if tag not in known:
        hint = suggestion(tag, known) or (f"Its tags are {listing(map(repr, known))}" if known else "")
        raise InputError(f"no trade of the run has the tag {tag!r}. {hint}")
    groups: dict[str, dict[Hashable, Valuer]] = defaultdict(dict)
    for name, valuer in ledger.valuers.items():
        groups[tags(valuer.position.product).get(tag, UNTAGGED)][name] = valuer
    count, rows = len(ledger.scenarios), {}
    tail = es_focus(ledger.total.pnl, es_level, count)
    for label in sorted(groups, key=lambda label: (label == UNTAGGED, label)):
        pnl = ledger.total.pnl if len(groups) == 1 else ledger.sum_of(groups[label]).pnl
        rows[label] = {
            "value": sum(valuer.value for valuer in groups[label].values()),
            "var": Figure("VaR", var_level).of(pnl, count),
            "es": Figure("ES", es_level).of(pnl, count),
            "contribution": 0.0 - float(tail.weights @ pnl[tail.rows]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(tag)


def by_asset(ledger: Ledger, level: float) -> pd.Series:
    scenarios, pnl = ledger.scenarios, ledger.total.pnl
    tail = es_focus(pnl, level, _MOST_ROWS)
    totals: dict[str, float] = defaultdict(float)
    time = 0.0
    for losses, ageing in for_each_trade("Contributions", partial(_by_factor, ledger, tail), ledger.valuers):
        time += ageing
        for factor, loss in losses.items():
            totals[factor] += loss
    parts = pd.Series({axis: totals[axis] for axis in scenarios.today if axis in totals}, dtype=float)
    # A sample of the tail leaves a little over, which is shared out by size.
    over = measures.expected_shortfall(-np.sort(pnl), level) - time - parts.sum()
    parts += over * (parts.abs() / parts.abs().sum() if parts.any() else 1 / len(parts))
    if time:
        parts[TIME if TIME not in parts else f"({TIME})"] = time
    return parts.rename_axis("asset").rename("contribution")


def _by_factor(ledger: Ledger, tail: Focus, valuer: Valuer) -> tuple[dict[str, float], float]:
    """The mean loss as one factor after another moves, averaged over both orders; and that from ageing."""
    position, spots = valuer.position, ledger.scenarios.market.spots
    owners = [axis.partition(":")[2] if axis_kind(axis, spots) == "vol" else axis for axis in position.axes]
    factors = list(dict.fromkeys(owners))
    places = np.array([factors.index(owner) for owner in owners])
    steps = np.arange(len(factors) + 1)[:, None]
    moved = np.concatenate([places < steps, places >= steps])  # [stage, axis]
    points = np.where(moved[:, None], ledger.scenarios.points(position.axes, tail.rows), position.today)
    pnl = valuer.pnl(points.reshape(-1, len(places))).pnl
    forward, backward = (pnl.reshape(len(moved), -1) @ tail.weights).reshape(2, -1)
    losses = (np.diff(backward) - np.diff(forward)) / 2
    return dict(zip(factors, losses.tolist(), strict=True)), 0.0 - float(forward[0])
