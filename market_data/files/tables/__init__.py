"""The one reader under every `read_*`: a file's cells, and their numbers and dates by column."""

from market_data.files.tables._cells import (
    TEXT,
    CellTable,
    Column,
    FileSource,
    ReadOptions,
    fold,
    make_column,
)
from market_data.files.tables._dates import looks_like_date, month_number, parse_dates, time_of_day
from market_data.files.tables._headers import (
    find_header,
    ignored_message,
    match_names,
    records_below,
    without_footer,
)
from market_data.files.tables._load import read_table, sheet_names
from market_data.files.tables._numbers import is_missing, looks_like_number, parse_numbers, read_numbers
from market_data.files.tables._tenors import tenor_years
from market_data.files.tables._toml import FORMAT_VERSION, read_toml, toml_number

__all__ = [
    "FORMAT_VERSION",
    "TEXT",
    "CellTable",
    "Column",
    "FileSource",
    "ReadOptions",
    "find_header",
    "fold",
    "ignored_message",
    "is_missing",
    "looks_like_date",
    "looks_like_number",
    "make_column",
    "match_names",
    "month_number",
    "parse_dates",
    "parse_numbers",
    "read_numbers",
    "read_table",
    "read_toml",
    "records_below",
    "sheet_names",
    "tenor_years",
    "time_of_day",
    "toml_number",
    "without_footer",
]
