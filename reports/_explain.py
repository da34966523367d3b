"""The report of a P&L explain."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from market_data import InputError
from pricer.desk import Explanation
from products.terms import tags
from reports._figures import BLUE, GREEN, GREY, HALF_WIDTH, ORANGE, RED, chart, new_axes, rough_amount
from reports._page import amount, decimals_for, render_page, sentences
from reports._tags import by_tag
from reports._workbook import TableSheet, workbook_bytes
from reports.output import PAGE, csv_bytes, write_report

_MOVERS = 8
_HEADINGS = {
    "steps": "P&L by full revaluation, step by step",
    "greeks": "P&L as the Greeks foresee it",
    "trades": "Values and payments",
    "events": "Fixings, calls, breaches and payments",
    "by_tag": "Steps by tag",
}


def explain_report(
    explanation: Explanation,
    folder: str | os.PathLike[str],
    *,
    title: str = "P&L explain",
    note: str = "",
    warnings: Sequence[str] = (),
) -> Path:
    """Write `index.html` into `folder`: the P&L as a waterfall, beside the Greeks' estimate of it.

    Its tables go beside it as `explain.xlsx` and CSV files. Returns the path of the page.

    Args:
        warnings: Sentences to show at the top, such as those from reading the inputs.
    """
    if not isinstance(explanation, Explanation):
        given = type(explanation).__name__
        raise InputError(f"explanation must be the result of pricer.explain, not a {given}")
    pnl, doubts = explanation.trades["pnl"], sentences(warnings)
    steps = explanation.steps.assign(pnl=pnl)
    tables = {
        "steps": steps,
        "greeks": explanation.greeks.assign(pnl=pnl),
        "trades": explanation.trades,
        "events": explanation.events.set_index("trade"),
        "by_tag": by_tag(steps, [tags(product) for product in explanation.book.values()]),
    }
    sheets = {name: TableSheet(_HEADINGS[name], table) for name, table in tables.items()}
    files = {"explain.xlsx": workbook_bytes(sheets, [*doubts, note] if note else doubts)}
    files |= {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}

    order = np.argsort(-pnl.abs().to_numpy(), kind="stable")
    page = render_page(
        "explain.html",
        title=title,
        note=note,
        warnings=doubts,
        result=explanation,
        tables=tables,
        by_size={name: tables[name].iloc[order] for name in ("steps", "greeks", "trades")},
        movers=_MOVERS,
        pictures={name: waterfall(tables[name].drop(columns="pnl").sum()) for name in ("steps", "greeks")},
        money=partial(amount, decimals=decimals_for(steps)),
        files=list(files),
    )
    return write_report(folder, {PAGE: page, **files})


@chart
def waterfall(parts: pd.Series) -> Figure:
    """Each bar starts where the one above it ends, and the last is their sum."""
    figure, axes = new_axes("P&L", "")
    figure.set_size_inches(HALF_WIDTH[0], 3.8)
    sizes, ends = np.append(parts, parts.sum()), np.cumsum(parts.to_numpy())
    starts, places = np.concatenate([[0], ends[:-1], [0]]), np.arange(len(sizes))
    colours = [
        ORANGE if name == "unexplained" else GREEN if size > 0 else RED for name, size in parts.items()
    ]
    axes.barh(places, sizes, 0.62, starts, color=[*colours, BLUE])
    axes.vlines(ends, places[:-1] - 0.31, places[:-1] + 1.31, GREY, linewidth=0.7)
    for place, start, size in zip(places, starts, sizes, strict=True):
        label, edge = rough_amount(size), max(start, start + size)
        axes.annotate(label, (edge, place), (4, 0), textcoords="offset points", va="center", fontsize=9)
    axes.set_yticks(places, [*("FX" if name == "fx" else name.capitalize() for name in parts.index), "Total"])
    axes.axvline(0, color=GREY, linewidth=0.8)
    low, high = min(0, ends.min()), max(0, ends.max())
    span = high - low or 1.0
    axes.set(xlim=(low - span / 30, high + span / 6), ylim=(len(sizes) - 0.5, -0.5))
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    return figure
