"""The report of a risk run."""

import json
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from market_data import InputError
from market_data.checks import VOL_PREFIX
from pricer.risk import RiskRun
from pricer.risk._run import RETURN_PREFIX
from pricer.risk._sensitivities import ALL_SPOTS, ALL_VOLS
from reports import _risk_figures as figures
from reports._figures import BLUE, GREEN, ORANGE, RED
from reports._page import amount, decimals_for, percent, render_page
from reports._risk_tables import HEADINGS, pnl_table, risk_tables
from reports._workbook import Sheet, workbook_bytes
from reports.output import PAGE, csv_bytes, json_records, write_report

_JSON_FORMAT = 1
_PERCENT_COLUMNS = ("level", "share", "shock")
_WORST_ON_PAGE = 10
_MOVES_ON_PAGE = 4

Tables = Mapping[str, pd.DataFrame]


def risk_report(
    run: RiskRun, folder: str | os.PathLike[str], *, title: str = "Risk report", note: str = ""
) -> Path:
    """Write `index.html` into `folder`, with its tables as `risk.xlsx`, `risk.json` and CSV files.

    Trades that could not be priced are named at the top of each, and the figures are those of the rest.
    `note` is a line to show under the title. Returns the path of the page.
    """
    if not isinstance(run, RiskRun):
        raise InputError(f"run must be the result of pricer.revalue, not a {type(run).__name__}")
    run = run.without_failures()
    tables, warnings = risk_tables(run)
    failures = {str(name): reason for name, reason in run.failures.items()}
    banner = [f"NOT PRICED, and left out of every figure: {name}: {why}" for name, why in failures.items()]
    banner += [*warnings, note] if note else warnings

    document = {
        "failures": failures,
        "warnings": warnings,
        "format": _JSON_FORMAT,
        "title": title,
        "note": note,
    }
    records = {name: json_records(table) for name, table in tables.items()}
    files = {
        "risk.xlsx": workbook_bytes({name: _sheet(name, table) for name, table in tables.items()}, banner),
        "risk.json": json.dumps(document | records, indent=1, allow_nan=False).encode(),
    }
    for name, table in {"pnl": pnl_table(run), **tables}.items():
        files[f"{name}.csv"] = csv_bytes(_naming(failures, table))

    page = render_page(
        "risk.html",
        title=title,
        note=note,
        failures=failures,
        warnings=warnings,
        tables=tables,
        views=_views(tables),
        pictures=_pictures(run, tables),
        evidence=run.evidence,
        settings=tables["settings"]["value"].to_dict(),
        money=partial(_money, decimals_for(tables["summary"]["value"].iloc[1:])),
        files=list(files),
    )
    return write_report(folder, {PAGE: page, **files})


def _money(decimals: int, value: float) -> str:
    return "no bound" if np.isinf(value) else amount(value, decimals)


def _sheet(name: str, table: pd.DataFrame) -> Sheet:
    moves = [column for column in table.columns if column.startswith((RETURN_PREFIX, VOL_PREFIX))]
    return Sheet(HEADINGS[name], table, [*_PERCENT_COLUMNS, *moves])


def _naming(failures: Mapping[str, str], table: pd.DataFrame) -> pd.DataFrame:
    """A CSV file has no room for a banner, so its first row names the failed trades in a last column."""
    if not failures or table.empty:
        return table
    return table.assign(not_priced=["|".join(failures)] + [""] * (len(table) - 1))


def _pictures(run: RiskRun, tables: Tables) -> dict[str, bytes]:
    pnl = run.pnl.to_numpy()
    var, es = tables["summary"]["value"].iloc[2:4]
    contributions, greeks, ladders = tables["contributions"], tables["greeks"], tables["ladders"]
    pictures = {
        "distribution": figures.distribution(pnl, var, es),
        "tail": figures.tail(pnl, var, es),
        "contributions": figures.largest_bars(
            contributions["contribution"], "Contribution to ES", RED, GREEN
        ),
        "differences": figures.differences(tables["evidence_sample"], tables["evidence_worst"]),
        "errors": figures.errors_against_tolerance(tables["trades"]),
    }
    if not greeks.empty:
        pictures["delta"] = figures.largest_bars(greeks["delta_1pct"], "P&L for a 1% rise", BLUE, ORANGE)
        pictures["vega"] = figures.largest_bars(
            greeks["vega_1pt"], "P&L for one vol point more", BLUE, ORANGE
        )
    if not ladders.empty:
        pictures["spot_ladder"] = figures.ladder(ladders.loc[[ALL_SPOTS]], "Move in all spots, %")
        pictures["vol_ladder"] = figures.ladder(ladders.loc[[ALL_VOLS]], "Shift in all vols, points")
    return pictures


def _views(tables: Tables) -> dict[str, pd.DataFrame]:
    """The tables that the page shows in another shape than the files."""
    worst = tables["worst_scenarios"].head(_WORST_ON_PAGE)
    moves = [_largest_moves(row) for _, row in worst.drop(columns="pnl").iterrows()]
    contributions = tables["contributions"].drop(columns="type")
    trades = tables["trades"]
    methods = trades["method"].map({"surface": "Surface", "mc": "Monte Carlo", "failed": "NOT PRICED"})
    views = {
        "measures": tables["measures"].rename(index=percent),
        "worst": worst[["pnl"]].assign(moves=moves),
        "contributions": pd.concat([contributions, contributions.sum(min_count=1).to_frame("Book").T]),
        "trades": trades.assign(type=trades["type"].str.replace("_", " "), method=methods),
    }
    if not tables["ladders"].empty:
        ladders = tables["ladders"]
        views["spot_ladders"] = _across(ladders.drop(index=ALL_VOLS), "%").rename(
            index={ALL_SPOTS: "All spots"}
        )
        views["vol_ladder"] = _across(ladders.loc[[ALL_VOLS]], " pts").rename(index={ALL_VOLS: "All vols"})
    return views


def _across(ladders: pd.DataFrame, unit: str) -> pd.DataFrame:
    table = ladders.pivot(columns="shock", values="pnl").loc[ladders.index.unique()]
    return table.rename(columns=lambda shock: _signed(100 * shock, 0) + unit).rename_axis(index="Factor")


def _largest_moves(moves: pd.Series) -> str:
    largest = moves[moves != 0].sort_values(key=abs, ascending=False, kind="stable").head(_MOVES_ON_PAGE)
    words = [
        f"{name.removeprefix(RETURN_PREFIX)} {_signed(100 * move, 1)}%"
        if name.startswith(RETURN_PREFIX)
        else f"{name.removeprefix(VOL_PREFIX)} vol {_signed(100 * move, 1)} pts"
        for name, move in zip(largest.index, largest, strict=True)
    ]
    return ", ".join(words) or "none"


def _signed(value: float, decimals: int) -> str:
    return ("+" if value > 0 else "") + amount(value, decimals)
