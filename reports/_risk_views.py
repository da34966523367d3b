"""The tables that the risk page shows in another shape than its files."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from market_data import Market
from market_data.checks import VOL_PREFIX
from market_data.scenarios.table import FX_PREFIX, RATE_PREFIX, axis_kind
from pricer.risk import ALL_SPOTS, ALL_VOLS, RETURN_PREFIX
from reports._page import MISSING, amount, percent

Tables = Mapping[str, pd.DataFrame]

_WORST_ON_PAGE = 10
_MOVES_ON_PAGE = 4
_IN_DOUBT = (0.005, 0.995)  # the chances between which an event could go either way
_NEAR = 5  # percent: today's observation is certain by its chance, though the day is not over
_METHODS = {"surface": "Surface", "mc": "Monte Carlo", "formula": "Formula", "failed": "NOT PRICED"}
# How a shock of each kind reads: its scale, its unit, and the heading of its ladders.
_UNITS = {
    "spot": (100, "%", "Spots, together and one at a time"),
    "vol": (100, " pts", "Vols"),
    "rate": (10_000, " bp", "Zero curves"),
    "correlation": (100, "%", "Correlation: the share of the way to all ones, or below zero to none"),
    "fx": (100, "%", "Exchange rates"),
}


def risk_views(tables: Tables, market: Market) -> dict[str, object]:
    worst, trades, watch = (
        tables["worst_scenarios"].head(_WORST_ON_PAGE),
        tables["trades"],
        tables["watch_list"],
    )
    moves = [_largest_moves(row, market) for _, row in worst.drop(columns="pnl").iterrows()]
    by_asset = tables["by_asset"].rename(index=lambda factor: _factor_name(factor, market))
    if not watch.empty:
        watch = watch.assign(distance=watch["distance"] * 100, asset=watch["asset"].fillna(MISSING))
    return {
        "measures": tables["measures"].rename(index=percent),
        "worst": worst[["pnl"]].assign(moves=moves),
        "contributions": _with_total(tables["contributions"].drop(columns="type")),
        "by_asset": by_asset if by_asset.empty else _with_total(by_asset),
        "largest_assets": _largest(by_asset),
        "watch": watch,
        "in_doubt": watch if watch.empty else watch[_is_in_doubt(watch)],
        "trades": trades.assign(
            type=trades["type"].str.replace("_", " "), method=trades["method"].map(_METHODS)
        ),
        "ladders": _ladders(tables["ladders"], market),
        "smiles": _smile_errors(tables["smiles"]),
    }


def signed(value: float, decimals: int) -> str:
    return ("+" if value > 0 else "") + amount(value, decimals)


def _is_in_doubt(watch: pd.DataFrame) -> pd.Series:
    return watch["probability"].between(*_IN_DOUBT) | (watch["distance"].abs() < _NEAR)


def _with_total(table: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table, table.sum(min_count=1).to_frame("Book").T])


def _largest(table: pd.DataFrame, most: int = 7) -> pd.DataFrame:
    """The rows that contribute most either way, and the others as one."""
    if len(table) > most + 1:
        large = table["contribution"].abs().rank(method="first", ascending=False) <= most
        table = pd.concat([table[large], table[~large].sum().to_frame(f"{len(table) - most} others").T])
    return table if table.empty else _with_total(table)


def _kind(factor: str, market: Market) -> str:
    return "spot" if factor == ALL_SPOTS else axis_kind(factor, market.spots)


def _factor_name(factor: str, market: Market) -> str:
    if factor in market.spots:
        return factor
    for prefix, noun in ((VOL_PREFIX, "vol"), (RATE_PREFIX, "rate"), (FX_PREFIX, "FX")):
        if factor.startswith(prefix) and factor != ALL_VOLS:
            return f"{factor.removeprefix(prefix)} {noun}"
    return {ALL_SPOTS: "All spots", ALL_VOLS: "All vols"}.get(factor, factor.capitalize())


def _ladders(ladders: pd.DataFrame, market: Market) -> dict[str, pd.DataFrame]:
    """By heading, a table for each kind of factor, with the shocks across."""
    kinds, tables = np.array([_kind(factor, market) for factor in ladders.index]), {}
    for kind in dict.fromkeys(kinds):
        (scale, unit, heading), rungs = _UNITS[kind], ladders[kinds == kind]
        table = rungs.pivot(columns="shock", values="pnl").loc[rungs.index.unique()]
        table.columns = pd.Index([signed(scale * shock, 0) + unit for shock in table.columns.to_numpy()])
        tables[heading] = table.set_axis(
            pd.Index([_factor_name(f, market) for f in table.index], name="Factor")
        )
    return tables


def _largest_moves(moves: pd.Series, market: Market) -> str:
    largest = moves[moves != 0].sort_values(key=abs, ascending=False, kind="stable").head(_MOVES_ON_PAGE)
    words = []
    for column, move in zip(largest.index, largest, strict=True):
        factor = column.removeprefix(RETURN_PREFIX)
        scale, unit, _ = _UNITS[_kind(factor, market)]
        words.append(f"{_factor_name(factor, market)} {signed(scale * move, 1)}{unit}")
    return ", ".join(words) or "none"


def _smile_errors(smiles: pd.DataFrame) -> pd.DataFrame:
    """By asset, in vol points from the quotes."""
    if smiles.empty:
        return smiles
    gaps = 100 * smiles[["fitted", "repriced"]].sub(smiles["quote"], axis=0).abs()
    largest, rms = (
        gaps.groupby(level=0, sort=False).max(),
        (gaps**2).groupby(level=0, sort=False).mean() ** 0.5,
    )
    columns = {"Quotes": gaps["fitted"].groupby(level=0, sort=False).size()}
    for name, heading in (("fitted", "Fit"), ("repriced", "Paths")):
        columns |= {f"{heading}, rms": rms[name], f"{heading}, largest": largest[name]}
    return pd.DataFrame(columns).rename_axis("Asset")
