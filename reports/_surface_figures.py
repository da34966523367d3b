"""The figures of a surface report. Prices come as columns: TN, MC, and COS or exact where there are such."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from reports._figures import BLUE, FULL_WIDTH, GREEN, GREY, INK, ORANGE, RED, chart, short_amount, short_label

MOST_LINES = 6
_MARKERS = 40
_LEAST_INFIDELITY = 1e-16  # rounding


@chart
def diagonal_figure(prices: pd.DataFrame, used: tuple[float, float] | None = None) -> Figure:
    """Prices above and their differences below. `used` shades where the scenarios lie."""
    figure = Figure(figsize=(FULL_WIDTH[0], 5.6))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    every = max(1, len(prices) // _MARKERS)
    top.plot(prices["MC"], color=INK, linewidth=1.3, label="Monte Carlo (MC)")
    if "COS" in prices:
        top.plot(prices["COS"], "x", color=ORANGE, markevery=every, markersize=6, label="full series (COS)")
    top.plot(prices["TN"], "+", color=BLUE, markevery=every, markersize=8, label="surface (TN)")
    if "MC stderr" in prices:
        band = 2 * prices["MC stderr"]
        bottom.fill_between(
            prices.index, -band, band, color=GREY, alpha=0.3, lw=0, label="MC's 2 standard errors"
        )
    bottom.plot(prices["TN"] - prices["MC"], color=BLUE, label="TN - MC")
    if "COS" in prices:
        bottom.plot(prices["COS"] - prices["MC"], "--", color=ORANGE, linewidth=1.4, label="COS - MC")
        bottom.plot(prices["TN"] - prices["COS"], color=GREEN, linewidth=1.1, label="TN - COS")
    _shade(top, used, "99% of the scenarios' spots")
    _shade(bottom, used)
    top.set_ylabel("price")
    bottom.set(xlabel=prices.index.name, ylabel="difference")
    top.legend()
    bottom.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)
    for axes in (top, bottom):
        axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    return figure


@chart
def side_by_side_figure(diagonals: dict[str, pd.DataFrame], used: tuple[float, float]) -> Figure:
    """A column for each surface and a row for each measure, which shares its scale."""
    figure = Figure(figsize=(FULL_WIDTH[0], 6.2))
    grid = figure.subplots(3, len(diagonals), sharex=True, sharey="row", squeeze=False)
    for column, (name, table) in zip(grid.T, diagonals.items(), strict=True):
        for axes, measure in zip(column, table, strict=True):
            axes.plot(table[measure], color=BLUE)
            axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
            axes.set(xlabel=table.index.name, ylabel=measure)
            axes.label_outer()
            _shade(axes, used)
        column[0].set_title(short_label(name, 32))
    return figure


@chart
def error_histogram(errors: pd.Series, stated: float | None) -> Figure:
    figure = Figure()
    axes = figure.subplots()
    reach = 1.08 * max(errors.abs().max(), stated or 0.0) or 1.0
    axes.hist(errors, bins=61, range=(-reach, reach), color=BLUE, log=True)
    if stated:
        axes.axvline(-stated, color=RED, linestyle="--", linewidth=1.2, label="stated largest error")
        axes.axvline(stated, color=RED, linestyle="--", linewidth=1.2)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.set(xlabel="TN - MC", ylabel="scenarios")
    axes.set_ylim(bottom=0.7)
    axes.xaxis.set_major_locator(MaxNLocator(6, symmetric=True))
    axes.xaxis.set_major_formatter(FuncFormatter(short_amount))
    return figure


@chart
def error_by_price(prices: pd.DataFrame) -> Figure:
    figure = Figure()
    axes = figure.subplots()
    axes.plot(prices["MC"], prices["TN"] - prices["MC"], ".", markersize=3, alpha=0.4, markeredgewidth=0)
    axes.set(xlabel="Monte Carlo price", ylabel="TN - MC")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.xaxis.set_major_formatter(FuncFormatter(short_amount))
    axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    return figure


@chart
def heat_map(values: pd.DataFrame, label: str, *, signed: bool) -> Figure:
    """The frame's index runs up the figure and its columns across."""
    figure = Figure(figsize=(5.6, 4.3))
    axes = figure.subplots()
    reach = float(np.abs(values.to_numpy()).max()) or 1.0
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if signed else {"cmap": "viridis"}
    mesh = axes.pcolormesh(values.columns, values.index, values, shading="gouraud", **colours)
    figure.colorbar(mesh, label=label, format=short_amount).outline.set_visible(False)
    axes.set(xlabel=short_label(values.columns.name), ylabel=short_label(values.index.name))
    axes.grid(False)
    return figure


@chart
def greek_figure(greeks: pd.DataFrame, label: str, used: tuple[float, float] | None) -> Figure:
    """A line for each of the first assets."""
    figure = Figure()
    axes = figure.subplots()
    shown = greeks.iloc[:, :MOST_LINES]
    lines = axes.plot(shown.index, shown.to_numpy())
    for place, line in enumerate(lines[1:], start=1):  # like assets have the same line, which must not hide
        line.set_linestyle((2 * place, (2 * len(lines) - 2 * place, 2 * place)))
    _shade(axes, used)
    # Labels are passed apart, since a legend drops any that start with an underscore.
    figure.legend(lines, [short_label(name, 16) for name in shown], loc="outside upper right", ncols=3)
    axes.set(xlabel=greeks.index.name, ylabel=label)
    axes.yaxis.set_major_formatter(FuncFormatter(short_amount))
    return figure


@chart
def rank_figure(ranks: tuple[int, ...]) -> Figure:
    figure = Figure()
    axes = figure.subplots()
    axes.bar(range(1, len(ranks) + 1), ranks, width=0.7)
    axes.set(xlabel="bond", ylabel="rank", xlim=(0.3, len(ranks) + 0.7))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(False, axis="x")
    return figure


@chart
def fidelity_figure(fidelity: tuple[float, ...]) -> Figure:
    figure = Figure()
    axes = figure.subplots()
    axes.semilogy(range(1, len(fidelity) + 1), np.maximum(1 - np.array(fidelity), _LEAST_INFIDELITY), "o-")
    axes.set(xlabel="sweep", ylabel="1 - fidelity")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _shade(axes: Axes, used: tuple[float, float] | None, label: str | None = None) -> None:
    if used is not None:
        axes.axvspan(*used, color=BLUE, alpha=0.06, linewidth=0, label=label)
