"""Cells that a workbook or a Parquet file stores in a way that hides their meaning."""

import datetime as dt
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from market_data import DataWarning, InputError, Market, read_correlation, read_history, read_scenarios

MARKET = Market({"A": 100}, {"A": 0.2})
LONG = 2**53 + 1


def written(path, rows, then=lambda sheet: None):
    with xlsxwriter.Workbook(path) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        then(sheet)
    return path


def returns(path):
    return read_scenarios(path, MARKET, kind="returns")


@pytest.mark.parametrize(
    ("read", "rows"),
    [
        (returns, [["A"], [0.01], ["=1/50"]]),
        (read_history, [["Date", "A"], ["2025-03-11", 5], ["2025-03-12", "=B2+1"]]),
        (read_correlation, [["", "A", "B"], ["A", 1, "=1/2"], ["B", "=C2", 1]]),
        (read_history, [["Date", "Ticker", "Close"], ["2025-03-11", '="A"', 5]]),
    ],
)
def test_a_formula_that_was_never_calculated_is_not_zero(tmp_path, read, rows):
    with pytest.raises(InputError, match="formula with no result"):
        read(written(tmp_path / "a.xlsx", rows))


def test_nor_are_the_cells_that_an_array_formula_fills(tmp_path):
    path = written(
        tmp_path / "a.xlsx", [["x", "A"]], lambda sheet: sheet.write_array_formula("A2:B2", "{=D1:E1}")
    )
    with pytest.raises(InputError, match=r"row 2, column 'A'.*no result"):
        returns(path)


def test_a_typed_zero_and_a_saved_result_are_taken(tmp_path):
    path = written(
        tmp_path / "a.xlsx", [["A"], [0]], lambda sheet: sheet.write_formula("A3", "=1/50", None, 0.02)
    )
    assert returns(path)["A"].tolist() == [100, 102]


@pytest.mark.parametrize("date", [dt.datetime(2024, 6, 3), (dt.date(2024, 6, 3) - dt.date(1904, 1, 1)).days])
def test_a_workbook_may_count_its_days_from_1904(tmp_path, date):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "A"])
    book.active.append([date, 5])
    book.save(tmp_path / "a.xlsx")
    assert read_history(tmp_path / "a.xlsx").index[0] == pd.Timestamp("2024-06-03")


@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64(), pa.decimal128(20, 0)])
def test_long_whole_numbers_keep_their_digits_in_parquet(tmp_path, kind):
    ids = [Decimal(number) if pa.types.is_decimal(kind) else number for number in (LONG, LONG + 2, 7)]
    pq.write_table(pa.table({"id": pa.array([*ids, None], kind), "A": [0.1, 0.2, 0.3, None]}), tmp_path / "a")
    assert list(returns(tmp_path / "a").index) == [str(LONG), str(LONG + 2), "7"]
    pd.DataFrame({"A": [0.1]}, pd.Index([LONG], name="id")).to_parquet(tmp_path / "a")
    assert list(returns(tmp_path / "a").index) == [str(LONG)]


def test_a_workbook_cannot_keep_them_and_says_so(tmp_path):
    with pytest.warns(DataWarning, match="15 digits"):
        returns(written(tmp_path / "a.xlsx", [["id", "A"], [1234567890123456789, 0.1]]))


def test_an_error_that_is_newer_than_the_file_format_is_no_number(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "A"])
    book.active.append(["x", "#SPILL!"])
    book.active["B2"].data_type = "e"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 2, column 'A'"):
        returns(tmp_path / "a.xlsx")
