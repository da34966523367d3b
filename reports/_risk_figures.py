"""The figures of a risk report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, PercentFormatter

from market_data import Market
from market_data.tenors import time_text
from pricer.risk.measures import ES_LEVEL, VAR_LEVEL
from reports._figures import (
    BLUE,
    GREEN,
    GREY,
    HALF_WIDTH,
    INK,
    ORANGE,
    PURPLE,
    RED,
    chart,
    new_axes,
    rough_amount,
    short_label,
)

MOST_BARS = 12
_CURVE_POINTS = 400
_SMILE_MARKS = {"Quotes": ("o", ""), "Fit": ("", "-"), "Repriced on the paths": ("+", "")}


@chart
def distribution(pnl: np.ndarray, var: float, es: float) -> Figure:
    figure, axes = new_axes("P&L", "Share of scenarios")
    low, high = pnl.min(), pnl.max()
    if high - low <= 1e-9 * abs(high):  # constant but for rounding, which is too narrow to divide
        room = abs(high) / 100 or 1.0
        low, high = low - room, high + room
    counts, edges = np.histogram(pnl, int(np.clip(2 * np.sqrt(len(pnl)), 10, 90)), (low, high))
    centres = (edges[:-1] + edges[1:]) / 2
    colours = np.where(centres < -var, RED, BLUE)
    axes.bar(centres, counts / len(pnl), np.diff(edges), color=colours, edgecolor="white", linewidth=0.3)
    axes.yaxis.set_major_formatter(FuncFormatter(_share))
    axes.grid(axis="x", visible=False)
    _mark_measures(axes, -var, -es)
    return figure


@chart
def tail(pnl: np.ndarray, var: float, es: float) -> Figure:
    figure, axes = new_axes("Loss", "Chance of this loss or more")
    losses = -np.sort(pnl)
    ranks = np.unique(
        np.geomspace(1, max(len(pnl) // 4, min(len(pnl), 20)), _CURVE_POINTS).round().astype(int)
    )
    marker = "o" if len(ranks) < 80 else ""
    axes.semilogy(losses[ranks - 1], ranks / len(pnl), marker=marker, markersize=3)
    if ranks[-1] < 30:  # too short an axis to hold two powers of ten
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(_share))
    _mark_measures(axes, var, es)
    return figure


@chart
def largest_bars(values: pd.Series, label: str, positive: str, negative: str) -> Figure:
    """The values that are largest in size, in the colour for their sign."""
    shown = values.iloc[np.argsort(-values.abs().to_numpy(), kind="stable")[:MOST_BARS]].sort_values()
    figure, axes = new_axes(label, "")
    figure.set_size_inches(HALF_WIDTH[0], max(2.2, 0.9 + 0.27 * len(shown)))
    places = np.arange(len(shown))
    bars = axes.barh(places, shown, 0.68, color=np.where(shown > 0, positive, negative))
    axes.bar_label(bars, [rough_amount(value) for value in shown], padding=3, fontsize=9)
    axes.set_yticks(places, [short_label(name) for name in shown.index])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.margins(x=0.18, y=0.02)
    return figure


@chart
def ladder(rungs: pd.DataFrame, label: str) -> Figure:
    """`rungs` has a `shock` and a `pnl`."""
    figure, axes = new_axes(label, "P&L")
    pnl = pd.concat([rungs.set_index("shock")["pnl"], pd.Series({0.0: 0.0})]).sort_index()
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(100 * pnl.index, pnl, marker="o")
    return figure


@chart
def differences(sample: pd.DataFrame, worst: pd.DataFrame) -> Figure:
    figure, axes = new_axes("P&L by full revaluation", "Run less full revaluation")
    axes.axhline(0, color=GREY, linewidth=0.8)
    for table, colour, label in ((sample, BLUE, "Random scenarios"), (worst, RED, "Worst scenarios")):
        axes.scatter(table["full_revaluation"], table["difference"], 14, colour, alpha=0.7, lw=0, label=label)
    figure.legend(loc="outside upper right", ncols=2)
    return figure


@chart
def errors_against_tolerance(trades: pd.DataFrame) -> Figure:
    figure, axes = new_axes("Largest error found, as a share of the trade's tolerance", "Trades")
    checked = trades[trades["tolerance"] > 0]
    shares = checked["error"] / checked["tolerance"]
    edges = np.linspace(0, max([1.0, *shares]), 21)
    methods = {"surface": ("Surface", GREEN), "mc": ("Monte Carlo", BLUE)}
    below = np.zeros(len(edges) - 1)
    for method, (label, colour) in methods.items():
        counts = np.histogram(shares[checked["method"] == method], edges)[0]
        if counts.any():
            axes.bar(
                edges[:-1], counts, np.diff(edges), below, align="edge", color=colour, ec="white", label=label
            )
            below += counts
    axes.axvline(1, color=RED, linewidth=1.3, linestyle="--", label="Tolerance")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlim(0, 1.05 * edges[-1])
    axes.set_ylim(0, 1.1 * max(1, below.max()))
    axes.grid(axis="x", visible=False)
    figure.legend(loc="outside upper right", ncols=3)
    return figure


@chart
def smile(quotes: pd.DataFrame, asset: str, market: Market) -> Figure:
    """`quotes` is the asset's table from `repriced_smile`. A few expiries are drawn, from first to last."""
    figure, axes = new_axes("Strike, % of the spot", "Implied vol, %")
    colours, expiries, scale = (
        (BLUE, ORANGE, GREEN, PURPLE),
        quotes["expiry"].unique(),
        100 / market.spots[asset],
    )
    chosen = np.unique(np.linspace(0, len(expiries) - 1, len(colours)).round().astype(int))
    for expiry, colour in zip(expiries[chosen], colours, strict=False):
        rows = quotes[quotes["expiry"] == expiry]
        strikes = np.linspace(rows["strike"].min(), rows["strike"].max(), 120)
        fit = 100 * market.implied_vol(asset, expiry, strikes)
        axes.plot(scale * strikes, fit, color=colour, linewidth=1.3, label=time_text(expiry))
        size = 6 if len(rows) < 40 else 3
        axes.plot(scale * rows["strike"], 100 * rows["quote"], "o", color=colour, ms=size, mfc="none", mew=1)
        axes.plot(scale * rows["strike"], 100 * rows["repriced"], "+", color=colour, ms=size, mew=1)
    axes.legend(loc="best")
    marks = [
        Line2D([], [], color=INK, marker=mark, ls=line, mfc="none") for mark, line in _SMILE_MARKS.values()
    ]
    figure.legend(marks, list(_SMILE_MARKS), loc="outside upper right", ncols=3)
    return figure


def _share(value: float, _position: int) -> str:
    return f"{100 * value:.6f}".rstrip("0").rstrip(".") + "%"


def _mark_measures(axes: Axes, var: float, es: float) -> None:
    axes.axvline(var, color=INK, linewidth=1.2, dashes=(3, 3), zorder=3, label=f"VaR {VAR_LEVEL:.0%}")
    axes.axvline(es, color=ORANGE, linewidth=1.8, label=f"ES {ES_LEVEL:.1%}")
    axes.figure.legend(loc="outside upper right", ncols=2)
