"""Opening a table, whatever kind of file holds it."""

from collections.abc import Collection

import numpy as np

from market_data.files.disk import FilePath, read_bytes
from market_data.files.tables._cells import CellTable, FileSource, ReadOptions
from market_data.files.tables._delimited import delimited_columns
from market_data.files.tables._parquet import parquet_columns
from market_data.files.tables._workbook import visible_sheets, workbook_columns
from market_data.limits import MAX_FILE_BYTES

_SAMPLE_CELLS = 20_000
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML file",
}


def sheet_names(path: FilePath) -> list[str]:
    """A workbook's visible sheets. Other files have none."""
    return visible_sheets(read_bytes(path, MAX_FILE_BYTES))


def read_table(path: FilePath, options: ReadOptions, besides: Collection[str] = ()) -> CellTable:
    """A file's cells, less its blank rows and columns. Its content tells its kind, not its name.

    The sheets in `besides` hold something else, and are read only if `options` names them.
    """
    content = read_bytes(path, MAX_FILE_BYTES)
    source = FileSource(str(path), options)
    for start, kind in _OTHER_KINDS.items():
        if content[:64].lstrip().lower().startswith(start.lower()):
            raise source.error(f"this is {kind}; save the table as CSV or .xlsx")
    if content.startswith(b"PK\x03\x04"):
        columns = workbook_columns(content, source, besides)
    elif content.startswith(b"PAR1\x15"):
        columns = parquet_columns(content, source)
    else:
        columns = delimited_columns(content, source)

    masks = [column.filled() for column in columns]
    table = CellTable(source, [column for column, mask in zip(columns, masks, strict=True) if mask.any()])
    if not table.columns:
        raise source.error("the file is empty")
    used = np.logical_or.reduce(masks)
    if not used.all():
        table = table.take(np.flatnonzero(used))
    depth = max(20, _SAMPLE_CELLS // len(table.columns))
    source.sample = [cell for column in table.columns for cell in column.text[:depth].to_pylist() if cell]
    return table
