"""The figures of a note's page."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from products.notes import Note
from products.notes.blocks import Profile
from products.notes.profiles import amount_at, jump_levels
from reports._figures import BLUE, FULL_WIDTH, GREY, INK, ORANGE, RED, chart, short_label

_MOST_TICKS = 12
_LEAST_RANGE = 0.1  # of a value's axis, so that a flat line's noise is not drawn as a shape
_BESIDE = 1e-9


@chart
def redemption_figure(note: Note, today: float | None) -> Figure:
    figure = Figure()
    axes = figure.subplots()
    end, barrier = note.redemption, note.knock_in
    # The last point often only gives the slope from the one before.
    bends = [x for points in (end.profile, end.knocked_in or ()) for x, _ in points[:-1]]
    right = max(1.5, *(1.15 * x for x in (*bends, today or 0.0)))
    if barrier is None or end.knocked_in is None:
        _line(axes, end.profile, 0.0, right, BLUE, None)
    else:
        # A barrier that is watched to the end leaves no note unbreached below it.
        sees_end = barrier.monitoring == "maturity" or (barrier.end in (None, end.date) and not end.averaging)
        if not note.knocked_in:
            _line(axes, end.profile, barrier.level if sees_end else 0.0, right, BLUE, "not knocked in")
        only_below = barrier.monitoring == "maturity" and not note.knocked_in
        _line(axes, end.knocked_in, 0.0, barrier.level if only_below else right, RED, "knocked in", "--")
        axes.axvline(barrier.level, color=GREY, linewidth=1, linestyle=":", label="knock-in level")
    if today is not None:
        axes.axvline(today, color=ORANGE, linewidth=1, label="today")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right")
    axes.set(xlim=(0, right), xlabel="final measure", ylabel="repaid, of the notional")
    axes.set_ylim(bottom=min(0.0, axes.dataLim.y0), top=max(1.1, 1.08 * axes.dataLim.y1))
    _in_percent(axes)
    return figure


def _line(
    axes: Axes, points: Profile, left: float, right: float, colour: str, label: str | None, style: str = "-"
) -> None:
    """The profile, broken at its jumps."""
    cuts = [left, *(x for x in jump_levels(points) if left < x < right), right]
    for start, end in pairwise(cuts):
        measures = np.array([start, *(x for x, _ in points if start < x < end), end - _BESIDE])
        amounts = amount_at(points, measures)
        axes.plot(measures, amounts, style, color=colour, label=label if start == left else None)
        if start > left:
            axes.plot(start, amounts[0], "o", color=colour)


@chart
def call_figure(chances: pd.Series) -> Figure:
    figure = Figure()
    axes = figure.subplots()
    places = np.arange(len(chances))
    axes.bar(places, chances, color=BLUE, width=0.7, label="on the date")
    axes.plot(
        places, chances.cumsum(), color=ORANGE, marker="o" if len(places) < 30 else "", label="by the date"
    )
    shown = places[:: 1 + (len(places) - 1) // _MOST_TICKS]
    dates = [f"{time:.3g}y" if isinstance(time, float) else str(time) for time in chances.index[shown]]
    axes.set_xticks(shown, dates, rotation=40, ha="right", rotation_mode="anchor")
    axes.set(ylim=(0, 1.03), ylabel="chance of a call")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="x", visible=False)
    axes.legend(loc="best")
    return figure


@chart
def value_figure(values: pd.DataFrame) -> Figure:
    figure = Figure(figsize=FULL_WIDTH)
    axes = figure.subplots()
    together, *alone = values
    lines = axes.plot(values.index, values[together], color=INK, linewidth=2.4, zorder=3)
    lines += [axes.plot(values.index, values[name], linewidth=1.3)[0] for name in alone]
    low, high = axes.get_ylim()
    room = max(0.0, _LEAST_RANGE - (high - low)) / 2
    axes.set_ylim(low - room, high + room)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.legend(lines, [short_label(name) for name in values], loc="best")
    axes.set(xlabel="move from today's spots", ylabel="value, of the notional")
    _in_percent(axes)
    return figure


def _in_percent(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
