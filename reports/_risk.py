"""The report of a risk run."""

import json
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX, whole_number
from market_data.errors import held_warnings, warn
from market_data.scenarios.table import CORRELATION, RATE, RATE_PREFIX
from pricer import desk
from pricer.risk import ALL_SPOTS, ALL_VOLS, RETURN_PREFIX, RiskRun
from pricer.risk.measures import VAR_LEVEL, tail_size
from reports import _risk_figures as figures
from reports._figures import BLUE, GREEN, ORANGE, RED, rough_amount
from reports._page import amount, decimals_for, render_page, sentences
from reports._risk_tables import HEADINGS, ONLY_IF_ANY, pnl_table, priced_book, risk_tables
from reports._risk_views import Tables, risk_views, signed
from reports._what_if import what_if_view
from reports._workbook import TableSheet, workbook_bytes
from reports.output import PAGE, csv_bytes, json_records, write_report

_JSON_FORMAT = 1
_PERCENT_COLUMNS = ("level", "share", "shock", "distance", "probability", "quote", "fitted", "repriced")


def risk_report(
    run: RiskRun,
    folder: str | os.PathLike[str],
    *,
    title: str = "Risk report",
    note: str = "",
    what_if: bool = False,
    watch_days: int = 30,
    warnings: Sequence[str] = (),
) -> Path:
    """Write `index.html` into `folder`, with its tables as `risk.xlsx`, `risk.json` and CSV files.

    Trades that could not be priced are named at the top of each, and the figures are those of the rest.
    Returns the path of the page.

    Args:
        note: A line to show under the title.
        what_if: Carry a surface of each trade in the page, with sliders that revalue the book in the browser.
            It costs a build for each trade on several assets.
        watch_days: How many calendar days the watch list looks ahead.
        warnings: Sentences to show at the top, such as those from reading the inputs.
    """
    if not isinstance(run, RiskRun):
        raise InputError(f"run must be the result of pricer.revalue, not a {type(run).__name__}")
    run, watch_days = run.without_failures(), whole_number(watch_days, "watch_days", 0)
    tables, faults, doubts = _tables_and_doubts(run, watch_days)
    doubts = list(dict.fromkeys([*sentences(warnings), *doubts]))
    failures = {str(name): reason for name, reason in run.failures.items()}
    banner = [f"NOT PRICED, and left out of every figure: {name}: {why}" for name, why in failures.items()]
    banner += [*doubts, note] if note else doubts

    document = {
        "failures": failures,
        "warnings": doubts,
        "format": _JSON_FORMAT,
        "title": title,
        "note": note,
    }
    records = {name: json_records(table) for name, table in tables.items()}
    absent = [name for name in ONLY_IF_ANY if tables[name].empty]
    filled = {name: table for name, table in tables.items() if name not in absent}
    files = {
        "risk.xlsx": workbook_bytes({name: _sheet(name, table) for name, table in filled.items()}, banner),
        "risk.json": json.dumps(document | records, indent=1, allow_nan=False).encode(),
    }
    for name, table in {"pnl": pnl_table(run), **filled}.items():
        files[f"{name}.csv"] = csv_bytes(_naming(failures, table))

    sliders = None
    if what_if:
        sliders = what_if_view(desk.what_if(priced_book(run), run.market, seed=run.settings.seed), run.book)
    page = render_page(
        "risk.html",
        title=title,
        note=note,
        failures=failures,
        warnings=doubts,
        faults=faults,
        tables=tables,
        views=risk_views(tables, run.market),
        pictures=_pictures(run, tables),
        smiles=_smile_pictures(tables["smiles"], run.market),
        what_if=sliders,
        watch_days=watch_days,
        evidence=run.evidence,
        settings=tables["settings"]["value"].to_dict(),
        money=partial(_money, decimals_for(tables["summary"]["value"].iloc[1:])),
        rough=rough_amount,
        distance=lambda value: signed(value, 1) + "%" * bool(np.isfinite(value)),
        files=list(files),
    )
    return write_report(folder, {PAGE: page, **files}, [f"{name}.csv" for name in absent])


def _tables_and_doubts(run: RiskRun, watch_days: int) -> tuple[Tables, dict[str, str], list[str]]:
    """A page's reader never sees the terminal, so what is warned of on the way goes into the page too."""
    with held_warnings() as held:
        tables, faults = risk_tables(run, watch_days)
    doubts, count = list(run.warnings), len(run.pnl)
    if tail_size(count, VAR_LEVEL) < 1:
        doubts.append(f"{count:,} scenarios are too few for a {VAR_LEVEL:.0%} VaR: it is the worst loss.")
    for sentence in held:
        if sentence not in doubts and "scenarios are too few" not in sentence:
            doubts.append(sentence)
            warn(sentence)
    return tables, faults, [*doubts, *faults.values()]


def _money(decimals: int, value: float) -> str:
    return "no bound" if np.isinf(value) else amount(value, decimals)


def _sheet(name: str, table: pd.DataFrame) -> TableSheet:
    moves = [
        column for column in table.columns if column.startswith((RETURN_PREFIX, VOL_PREFIX, RATE_PREFIX))
    ]
    return TableSheet(HEADINGS[name], table, [*_PERCENT_COLUMNS, RATE, CORRELATION, *moves])


def _naming(failures: dict[str, str], table: pd.DataFrame) -> pd.DataFrame:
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
    }
    if (tables["trades"]["tolerance"] > 0).any():
        pictures["errors"] = figures.errors_against_tolerance(tables["trades"])
    if not greeks.empty:
        pictures["delta"] = figures.largest_bars(greeks["delta_1pct"], "P&L for a 1% rise", BLUE, ORANGE)
        pictures["vega"] = figures.largest_bars(
            greeks["vega_1pt"], "P&L for one vol point more", BLUE, ORANGE
        )
    if not ladders.empty:
        pictures["spot_ladder"] = figures.ladder(ladders.loc[[ALL_SPOTS]], "Move in all spots, %")
        pictures["vol_ladder"] = figures.ladder(ladders.loc[[ALL_VOLS]], "Shift in all vols, points")
    return pictures


def _smile_pictures(smiles: pd.DataFrame, market: Market) -> dict[str, bytes]:
    return {asset: figures.smile(smiles.loc[[asset]], asset, market) for asset in smiles.index.unique()}
