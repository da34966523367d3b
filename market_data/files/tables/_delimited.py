"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from market_data.files.tables._cells import TEXT, Column, FileSource, column_letters, tidied
from market_data.files.tables._dates import looks_like_date
from market_data.files.tables._encoding import as_utf8
from market_data.files.tables._numbers import looks_like_number
from market_data.limits import MAX_CELLS, MAX_COLUMNS, MAX_LINE_LENGTH, MAX_ROWS, check_limit

_SEPARATORS = "\t;,|"  # a tie goes to the first
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE)
_END = "\ufffe"  # a last row of our own, which an open quote would swallow
_BLOCK_CELLS = 2**17


def delimited_columns(content: bytes, source: FileSource) -> list[Column]:
    content = as_utf8(content, source)
    breaks = content.count(b"\n") + content.count(b"\r") - content.count(b"\r\n")
    check_limit(breaks, MAX_ROWS, "rows", source.name)
    source.separator = source.options.separator or _separator(content[: 2**18].decode(errors="ignore"))
    if source.separator != " ":
        check_limit(content.count(source.separator.encode()), MAX_CELLS, "cells", source.name)
    cells, widths = _split(content, source)

    starts = np.cumsum(widths) - widths
    rows = np.arange(1, len(widths) + 1)
    blank = len(cells) - 1
    columns = []
    for index in range(widths.max(initial=0)):
        text = tidied(cells.take(np.where(widths > index, starts + index, blank)))
        if pc.any(pc.starts_with(text, '="')).as_py():  # ="007" keeps Excel from making a number of it
            text = pc.replace_substring_regex(text, r'^="(.*)"$', r"\1")
        columns.append(Column(source, column_letters(index), rows, text))
    return columns


def _split(content: bytes, source: FileSource) -> tuple[pa.Array, np.ndarray]:
    """All cells, row after row, then one blank; and each row's count."""
    blocks, widths = [], []
    block: list[str] = []
    row: list[str] = []
    widest = 0
    try:
        for row in csv.reader(
            _lines(content, source), delimiter=source.separator or ",", skipinitialspace=True
        ):
            if row == [_END]:
                continue
            widths.append(len(row))
            block += row
            if len(row) > widest or len(block) > _BLOCK_CELLS:
                widest = max(widest, len(row))
                check_limit(widest, MAX_COLUMNS, "columns", source.name)
                check_limit(widest * len(widths), MAX_CELLS, "cells", source.name)
                blocks.append(pa.array(block, TEXT))
                block = []
    except csv.Error as error:
        raise source.error(
            f"row {len(widths) + 1} cannot be split ({error}); is a quote left open?"
        ) from None
    if row != [_END]:
        raise source.error(f"a quote opened in row {len(widths)} is never closed")
    check_limit(widest * len(widths), MAX_CELLS, "cells", source.name)
    return pa.concat_arrays([*blocks, pa.array([*block, ""], TEXT)]), np.array(widths, dtype=np.int64)


def _lines(content: bytes, source: FileSource) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    for number, line in enumerate(chain(iter(lambda: stream.readline(MAX_LINE_LENGTH + 1), ""), [_END])):
        if len(line) > MAX_LINE_LENGTH:
            raise source.error(f"line {number + 1} is past the limit of {MAX_LINE_LENGTH:,} characters")
        is_markup = line.startswith("```") or (number == 0 and _SEPARATOR_LINE.match(line))
        yield "\n" if is_markup else line


def _separator(start: str) -> str:
    """The separator that leaves the most rows cleanly split."""
    lines = [line[:2000] for line in re.split(r"[\r\n]+", re.sub(r'"[^"]*"', "q", start))[:200]]
    stated = _SEPARATOR_LINE.match(re.split(r"[\r\n]", start, maxsplit=1)[0])
    if stated:
        return stated[1]

    def score(separator: str) -> tuple[int, int]:
        rows = [line.split(separator)[:12] for line in lines if separator in line]
        return sum(all(map(_is_one_value, row)) for row in rows), len(rows)

    best = max(_SEPARATORS, key=score)
    spaced = sum(" " in line.strip() for line in lines)
    return " " if not score(best)[1] and spaced > max(1, len(lines) / 2) else best


def _is_one_value(cell: str) -> bool:
    pieces = [piece.strip() for piece in cell.split("|") if re.search("[\t;,]", piece)]
    return all(looks_like_number(piece) or looks_like_date(piece) for piece in pieces)
