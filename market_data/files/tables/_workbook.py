"""Excel workbooks."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineWorkbook

from market_data.errors import InputError, listing, suggestion
from market_data.files.tables._cells import (
    HEAD_ROWS,
    UNCALCULATED,
    Column,
    FileSource,
    column_letters,
    make_column,
    number_text,
    says_percent,
)
from market_data.limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, check_limit

_CELL = rb"<(?:\w+:)?c\s(?=[^<>]*?\br=[\"']([A-Z]+)(\d+)[\"'])"
_FILLED_CELL = re.compile(_CELL + rb"[^<>]*[^/<>]>")
_STYLED_CELL = re.compile(_CELL + rb"[^<>]*\bs=[\"'](\d+)")
_MERGED_DOWN = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+)(\d+):\1(\d+)[\"']")
# Calamine gives a blank for each of these, and a blank means "take the default".
_FAULTS = {
    "#ERROR!": re.compile(_CELL + rb"[^<>]*\bt=[\"']e[\"']"),
    UNCALCULATED: re.compile(
        _CELL + rb"(?![^<>]*\bt=\"str\")[^<>]*>\s*<f\b[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v\s*/>|<v></v>)?\s*</c>"
    ),
}
# A program that writes formulas stores 0 or nothing for their results, and asks for a calculation on opening.
_PLACEHOLDER = re.compile(
    _CELL + rb"[^<>]*>\s*<(?:\w+:)?f\b([^<>]*?)(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v>(?:0|0\.0+)?</(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)
_ARRAY_END = re.compile(rb"(?=.*\bt=[\"']array).*\bref=[\"'][A-Z]+\d+:([A-Z]+)(\d+)")


@dataclass
class _Sheet:
    name: str
    part: str
    visible: bool


def visible_sheets(content: bytes) -> list[str]:
    """None if this is no sound workbook, which reading it will explain."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                return []
            return [sheet.name for sheet in _sheets(archive) if sheet.visible]
    except Exception:
        return []


def workbook_columns(content: bytes, source: FileSource, besides: Collection[str] = ()) -> list[Column]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            check_limit(unpacked, MAX_UNPACKED_BYTES, "unpacked bytes", source.name)
            if "xl/workbook.xml" not in archive.namelist():
                raise source.error("this archive is not an .xlsx workbook; save the table as CSV or .xlsx")
            if archive.testzip():
                raise source.error("the workbook is damaged: a checksum does not match")
            sheet = _chosen_sheet(archive, source, besides)
            xml = archive.read(sheet.part)
            percent_styles = _percent_styles(archive)
            settings = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        source.name += f", sheet {sheet.name!r}"
        # Calamine lays out the whole rectangle, so one stray far cell could take all memory.
        height, width = _extent(xml)
        check_limit(height * width, MAX_SHEET_CELLS, "cells (last row x last column)", source.name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise source.error(f"the workbook is damaged: {error}") from None

    cells: list[list[object]] = [
        list(column) + [""] * (height - len(rows)) for column in zip(*rows, strict=True)
    ]
    height = max(height, len(rows))
    cells += [[""] * height for _ in range(width - len(cells))]
    for text, pattern in _FAULTS.items():
        for letters, row in pattern.findall(xml):
            if 0 < int(row) <= height and _column_number(letters) <= width:
                cells[_column_number(letters) - 1][int(row) - 1] = text
    if _is_set(settings, "calcPr", "fullCalcOnLoad") or settings.find("{*}calcPr") is None:
        for across, down in _placeholders(xml, height, width):
            cells[across][down] = UNCALCULATED
    if _is_set(settings, "workbookPr", "date1904"):  # calamine knows it of cells formatted as dates
        source.serial_zero = dt.date(1904, 1, 1)
    _restore_percent_signs(cells, xml, percent_styles, source.options.percents_as_shown)
    _spread_merged_cells(cells, xml)
    numbers = np.arange(1, height + 1)
    source.rounded = {number_text(x) for values in cells for x in values if type(x) is float and x >= 1e15}
    return [make_column(source, column_letters(i), numbers, values) for i, values in enumerate(cells)]


def _is_set(settings: ElementTree.Element, element: str, flag: str) -> bool:
    return any(found.get(flag) in ("1", "true") for found in settings.iterfind("{*}" + element))


def _placeholders(xml: bytes, height: int, width: int) -> Iterator[tuple[int, int]]:
    """The column and row of each formula with no result, and of the cells that an array formula fills."""
    left_to_fill = height * width  # overlapping ranges must not cost more than the sheet
    for letters, row, attributes in _PLACEHOLDER.findall(xml):
        end = _ARRAY_END.match(attributes)
        last_letters, last_row = end.groups() if end and left_to_fill > 0 else (letters, row)
        for across in range(_column_number(letters) - 1, min(_column_number(last_letters), width)):
            for down in range(max(int(row) - 1, 0), min(int(last_row), height)):
                left_to_fill -= 1
                yield across, down


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"}  # built in
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|\\.', "", own.get("formatCode", "")):  # a quoted sign scales nothing
            formats.add(own.get("numFmtId", ""))
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % index for index, style in used if style.get("numFmtId") in formats}


def _restore_percent_signs(
    cells: list[list[object]], xml: bytes, styles: set[bytes], everywhere: bool
) -> None:
    """Under a header with a % sign, only its format tells a cell of 0.5% from one of 50%."""
    columns = {
        column_letters(index).encode(): column
        for index, column in enumerate(cells)
        if everywhere or any(isinstance(cell, str) and says_percent(cell) for cell in column[:HEAD_ROWS])
    }
    for letters, row, style in _STYLED_CELL.findall(xml) if columns else ():
        column, position = columns.get(letters, []), int(row) - 1
        if style in styles and 0 <= position < len(column) and type(column[position]) in (int, float):
            # With an exponent and no decimal mark, it reads the same in every country.
            sign, digits, exponent = (Decimal(repr(column[position])) * 100).as_tuple()
            column[position] = f"{'-' * sign}{''.join(map(str, digits))}e{exponent}%"


def _spread_merged_cells(cells: list[list[object]], xml: bytes) -> None:
    """A cell merged down a column shows in each of its rows, but is stored only in the first."""
    spans = sorted((_column_number(c) - 1, int(top), int(end)) for c, top, end in _MERGED_DOWN.findall(xml))
    used = [any(cell != "" for cell in row) for row in zip(*cells, strict=True)] if spans else []
    done = (0, 0)
    for column, top, end in spans:
        if column < len(cells) and (column, top) > done:
            done = (column, end)
            for row in range(top, min(end, len(used))):
                if used[row] and cells[column][row] == "":
                    cells[column][row] = cells[column][top - 1]


def _chosen_sheet(archive: zipfile.ZipFile, source: FileSource, besides: Collection[str]) -> _Sheet:
    sheets = _sheets(archive)
    wanted = source.options.sheet
    if wanted is not None:
        for sheet in sheets:
            if sheet.name.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise source.error(f"no sheet {wanted!r}. {suggestion(wanted, [sheet.name for sheet in sheets])}")
    candidates = [sheet for sheet in sheets if sheet.visible]
    candidates = [sheet for sheet in candidates if sheet.name not in besides] or candidates
    if len(candidates) > 1:  # an empty sheet or a cover note is no rival to a table
        extents = [min(_extent(archive.read(sheet.part))) for sheet in candidates]
        least = min(2, max(extents))
        candidates = [sheet for sheet, extent in zip(candidates, extents, strict=True) if extent >= least]
    if len(candidates) != 1:
        names = listing((repr(sheet.name) for sheet in candidates or sheets), 20)
        raise source.error(f"choose one of the sheets {names} with sheet= (--sheet)")
    return candidates[0]


def _sheets(archive: zipfile.ZipFile) -> list[_Sheet]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    sheets = []
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        part = parts[next(value for key, value in sheet.attrib.items() if key.endswith("}id"))]
        part = part[1:] if part.startswith("/") else f"xl/{part}"
        sheets.append(_Sheet(sheet.attrib["name"], part, sheet.get("state", "visible") == "visible"))
    return sheets


def _extent(xml: bytes) -> tuple[int, int]:
    """The last row and column that hold a value."""
    columns, rows = set(), set()
    for cell in _FILLED_CELL.finditer(xml):
        columns.add(cell[1])
        rows.add(cell[2])
    return max(map(int, rows), default=0), max(map(_column_number, columns), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[:7][::-1]))
