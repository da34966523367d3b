"""The page on which a note's booking is checked against its term sheet."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.curves import cash_dividends, exchange_rate
from pricer.montecarlo import DEFAULT_PATHS, Greeks, NoteStatistics, greeks, note_statistics, price_at
from products import terms
from products.events import coming_events
from products.life import remaining
from products.notes import AnyNote, Note, as_note
from products.notes.sheet import sheet_rows
from products.product import with_terms
from reports import _note_figures as draw
from reports._page import render_page
from reports.output import PAGE, csv_bytes, write_report

_MOVES = np.arange(-50, 41, 2) / 100
_MOST_LINES = 5  # assets that are also moved alone
_WATCHES = {"date": "on the date", "daily": "every close", "continuous": "continuously", "rata": "pro rata"}


def note_report(
    note: AnyNote,
    market: Market,
    folder: str | os.PathLike[str],
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
) -> Path:
    """Write a page on one note, and return its path.

    It has the terms in words, the redemption, the chance of a call by date, the value against the spots,
    and the price and Greeks. The folder gets `index.html`, which needs no other file, and the figures and
    tables as PNG and CSV.

    Raises:
        InputError: For a product that is no note, or one that cannot be priced in this market.
    """
    if not isinstance(note, AnyNote):
        raise InputError(f"note_report takes a note, not a {type(note).__name__}")
    risk = greeks(note, market, paths=paths, seed=seed)
    blocks, fx = as_note(note), exchange_rate(market, terms.currency(note))
    is_running = remaining(note, market.as_of).product is not None
    measure = _measure_today(blocks, market) if is_running else None
    tables = {"greeks": _greeks(risk, blocks, market), "dates": _dates(blocks, market, measure)}
    figures = {"redemption": draw.redemption_figure(blocks, measure)}
    statistics: NoteStatistics | None = None
    if is_running:
        statistics = note_statistics(blocks, market, paths=paths, seed=seed)
        tables["values"] = _values(with_terms(note, notional=1 / fx), market, paths, seed)
        figures["values"] = draw.value_figure(tables["values"])
        chances = {"chance": statistics.call_probabilities, "stderr": statistics.stderr.call_probabilities}
        calls = pd.DataFrame(chances)
        calls = calls[calls.index.isin(blocks.call.dates if blocks.call else [])]
        if len(calls):
            tables["calls"] = calls
            figures["calls"] = draw.call_figure(calls["chance"])
    files = {f"{name}.png": png for name, png in figures.items()}
    files |= {f"{name}.csv": csv_bytes(table, index=name != "dates") for name, table in tables.items()}
    page = render_page(
        "note.html",
        title=terms.label(note),
        note=blocks,
        market=market,
        rows=list(sheet_rows(blocks)),
        risk=risk,
        share=risk.value / (note.notional * fx) if note.notional else None,
        measure=measure,
        statistics=statistics,
        figures=figures,
        tables=tables,
        paths=paths,
        downloads=sorted(files),
    )
    return write_report(folder, files | {PAGE: page})


def _measure_today(note: Note, market: Market) -> float | None:
    """None while the initial levels are still to be fixed."""
    if note.initial_levels is None:
        return None
    return float(terms.measured(terms.levels_today(note, market), note.measure))


def _greeks(risk: Greeks, note: Note, market: Market) -> pd.DataFrame:
    spots = pd.Series({asset: market.spots[asset] for asset in note.assets})
    columns = {
        "spot": spots,
        "level": spots / terms.units(note) if note.initial_levels else np.nan,
        "delta": risk.delta,
        "delta stderr": risk.stderr.delta,
        "spot up 1%": risk.delta * spots / 100,
        "gamma": pd.Series(np.diag(risk.gamma), spots.index),
        "vol up 1 point": risk.vega / 100,
    }
    return pd.DataFrame(columns).rename_axis("asset")


def _dates(note: Note, market: Market, measure: float | None) -> pd.DataFrame:
    rows = [
        {
            "date": str(event.date) if not isinstance(event.date, float) else f"{event.date:.4g}y",
            "event": event.kind,
            "watched": "" if event.level is None else _WATCHES[event.watch],
            "level": np.nan if event.level is None else event.level,
            "from today": event.level / measure - 1 if measure and event.level is not None else np.nan,
        }
        for event in coming_events(note, market.as_of)
    ]
    return pd.DataFrame(rows, columns=["date", "event", "watched", "level", "from today"])


def _values(unit: AnyNote, market: Market, paths: int, seed: int) -> pd.DataFrame:
    """The value over the notional, by the move of all spots and of each alone."""
    assets = list(unit.assets)
    spots = np.array([market.spots[asset] for asset in assets])
    life = terms.years(terms.dates(terms.in_years(unit, market.as_of))[-1])
    # A spot cannot fall to its cash dividends.
    moves = _MOVES[(cash_dividends(market.select(assets), [life])[0] / spots).max() - 0.95 < _MOVES]
    lines = {"all spots": np.ones(len(assets))}
    if 1 < len(assets) <= _MOST_LINES:
        lines |= {f"{asset} alone": row for asset, row in zip(assets, np.eye(len(assets)), strict=True)}
    points = np.vstack([spots * (1 + np.outer(moves, row)) for row in lines.values()])
    values = price_at(unit, market, points, paths=paths, seed=seed).value.reshape(len(lines), -1)
    return pd.DataFrame(values.T, pd.Index(moves, name="move"), list(lines))
