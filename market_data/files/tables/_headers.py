"""Finding a table's header among its titles, and its body above its footnotes."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from market_data.errors import listing
from market_data.files.tables._cells import HEAD_ROWS, CellTable, Column, fold, says_percent
from market_data.files.tables._numbers import looks_like_number

# Usual in a blotter, and close in spelling to a field without being one. They may matter, so they warn.
_NO_MISSPELLINGS = ("tradedate", "status", "state", "strategy", "assetclass")
_TOTALS = frozenset(
    [
        "total",
        "totals",
        "grandtotal",
        "sum",
        "summe",
        "gesamt",
        "somme",
        "totale",
        "totaal",
        "average",
        "avg",
        "mean",
        "合计",
        "合計",
    ]
)
REMARKS = frozenset(
    [
        "comment",
        "comments",
        "note",
        "notes",
        "remark",
        "remarks",
        "description",
        "desk",
        "trader",
        "book",
        "portfolio",
        "counterparty",
        "client",
        "isin",
        "source",
        "title",
        "author",
        "sector",
        "country",
        "exchange",
        "name",
    ]
)


def find_header(table: CellTable, is_known: Callable[[str], bool]) -> int | None:
    """The first of the top rows with the most known names, if any row has one."""
    counts = [sum(map(is_known, filter(None, set(row)))) for row in table.head]
    return counts.index(max(counts)) if max(counts) else None


def records_below(table: CellTable, header: int) -> list[tuple[str, Column]]:
    """Each column's name and body. A first column that only counts or labels the rows may be unnamed."""
    names = table.head[header]
    body = without_footer(table.take(np.arange(header + 1, len(table))))
    if not len(body):
        raise table.source.error(f"there are no rows below the header in row {table.rows[header]}")
    records = []
    for index, (name, column) in enumerate(zip(names, body.columns, strict=True)):
        filled = column.filled()
        if name or (index == 0 and filled.any()):
            records.append((name, replace(column.named(name), in_percent=says_percent(name))))
        elif filled.any():
            position = int(filled.argmax())
            raise column.error(
                position,
                f"{column.cell(position)[:60]!r} stands under no header. If a number or a name holds the "
                "separator, quote it, or name the separator with separator= (--separator)",
            )
    return records


def without_footer(body: CellTable) -> CellTable:
    """`body` less the totals and the notes at its end."""
    end = len(body)
    while end > max(1, len(body) - HEAD_ROWS):
        cells = [cell for cell in body.row(end - 1) if cell]
        words = [cell for cell in cells if not looks_like_number(cell)]
        is_total = len(words) == 1 and fold(words[0]) in _TOTALS
        is_note = len(cells) == len(words) == 1 and len(body.columns) > 1 and " " in words[0]
        if not (is_total or is_note):
            break
        body.source.warn(f"left out row {body.rows[end - 1]}, {words[0][:60]!r}, as a footer")
        end -= 1
    return body if end == len(body) else body.take(np.arange(end))


def match_names(
    given: Iterable[str], known: Mapping[str, str], mistakes: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """Sort headers or keys into the known (field by name), the faulty (message by name) and the ignored.

    `known` maps folded spellings to fields; `mistakes` maps folded words that must not be ignored to
    advice. A name close to a known one is faulty, since ignoring it would put a default in its place.
    """
    fields: dict[str, str] = {}
    faults: dict[str, str] = {}
    ignored = []
    for name in given:
        folded = fold(name)
        if folded in known:
            if known[folded] in fields.values():
                faults[name] = f"{known[folded]!r} is given twice"
            fields[name] = known[folded]
        elif folded in mistakes:
            faults[name] = f"{name!r} is not a field. {mistakes[folded]}"
        elif folded not in REMARKS:
            close = difflib.get_close_matches(folded, known, n=1, cutoff=0.7)
            close = close or [word for word in known if len(word) > 2 and folded.startswith(word)]
            if close and folded not in _NO_MISSPELLINGS:
                faults[name] = f"{name!r} is not a field. Did you mean {known[close[0]]!r}?"
            else:
                ignored.append(name)
    return fields, faults, ignored


def ignored_message(names: Iterable[str]) -> str:
    return f"ignored {listing(map(repr, names))}: no such field"
