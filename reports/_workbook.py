"""Tables as a formatted workbook, a sheet each."""

import datetime as dt
import io
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from reports._page import decimals_for

_LONGEST_TEXT = 32_767  # Excel's limit for a cell


class TableSheet(NamedTuple):
    heading: str
    table: pd.DataFrame
    percent_columns: Sequence[str] = ()


def workbook_bytes(sheets: Mapping[str, TableSheet], banner: Sequence[str]) -> bytes:
    """`banner` holds lines that stand in red at the top of every sheet."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "remove_timezone": True}) as workbook:
        for name, sheet in sheets.items():
            _write_sheet(workbook, name, sheet, banner)
    return content.getvalue()


def _write_sheet(workbook: xlsxwriter.Workbook, name: str, sheet: TableSheet, banner: Sequence[str]) -> None:
    page = workbook.add_worksheet(name)
    page.hide_gridlines(2)
    alarm = workbook.add_format({"bold": True, "font_color": "#B8362F"})
    for row, line in enumerate(banner):
        _write_cell(page, row, 0, line, alarm)
    page.write_string(len(banner), 0, sheet.heading, workbook.add_format({"bold": True, "font_size": 14}))
    top = len(banner) + 2
    table = sheet.table.reset_index(allow_duplicates=True)
    for column, (heading, values) in enumerate(table.items()):
        is_numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        align = {"align": "right" if is_numeric else "left"}
        header = workbook.add_format({"bold": True, "font_color": "white", "bg_color": "#14283F"} | align)
        _write_cell(page, top, column, str(heading), header)
        cell = {"bottom": 1, "bottom_color": "#DFE4EA"} | align
        plain = workbook.add_format(cell | _number_format(values, heading in sheet.percent_columns))
        dated = workbook.add_format(cell | {"num_format": "yyyy-mm-dd"})
        for row, value in enumerate(values, top + 1):
            _write_cell(page, row, column, value, dated if isinstance(value, dt.date) else plain)
        widest = 12 if is_numeric else max((len(str(value)) for value in values), default=0)
        page.set_column(column, column, min(80, max(widest, len(str(heading))) + 3))
    if top < 10:  # a long banner, frozen, would fill the window
        page.freeze_panes(top + 1, 1)


def _number_format(values: pd.Series, is_percent: bool) -> dict[str, str]:
    if is_percent:
        return {"num_format": "0.00%"}
    if not pd.api.types.is_float_dtype(values):
        return {}
    return {"num_format": f"#,##0.{'0' * decimals_for(values)}".rstrip(".")}


def _write_cell(page: Worksheet, row: int, column: int, value: object, style: Format) -> None:
    if isinstance(value, bool | np.bool_):
        page.write_boolean(row, column, bool(value), style)
    elif value is None or value is pd.NaT or (isinstance(value, numbers.Real) and not math.isfinite(value)):
        page.write_blank(row, column, None, style)
    elif isinstance(value, numbers.Real):
        page.write_number(row, column, value, style)
    elif isinstance(value, dt.date):
        page.write_datetime(row, column, value, style)
    elif (text := str(value)[:_LONGEST_TEXT]).startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy text of this shape into the file as markup.
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)
