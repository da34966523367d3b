"""Parquet files. Their column names become the first rows, as they would be in a CSV."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from market_data.errors import InputError
from market_data.files.tables._cells import TEXT, Column, FileSource, column_letters, tidied
from market_data.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, check_limit


def parquet_columns(content: bytes, source: FileSource) -> list[Column]:
    try:
        frame = _frame(content, source)
        depth = frame.columns.nlevels
        named: list[tuple[Sequence[object], pd.Series]] = []
        if not isinstance(frame.index, pd.RangeIndex):
            levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
            named += [([*[""] * (depth - 1), level.name or ""], pd.Series(level)) for level in levels]
        named += [
            (name if isinstance(name, tuple) and depth > 1 else [name], own) for name, own in frame.items()
        ]
        rows = np.arange(1 - depth, len(frame) + 1)
        return [_column(source, i, rows, names, values) for i, (names, values) in enumerate(named)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage shows as Arrow's, JSON's or pandas' errors
        raise source.error(f"the Parquet file is damaged: {error}") from None


def _frame(content: bytes, source: FileSource) -> pd.DataFrame:
    file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
    groups = [file.metadata.row_group(i) for i in range(file.metadata.num_row_groups)]
    height, width = sum(group.num_rows for group in groups), file.metadata.num_columns
    check_limit(height, MAX_ROWS, "rows", source.name)
    check_limit(width, MAX_COLUMNS, "columns", source.name)
    check_limit(height * width, MAX_CELLS, "cells", source.name)
    check_limit(
        sum(group.total_byte_size for group in groups), MAX_UNPACKED_BYTES, "unpacked bytes", source.name
    )
    table = file.read(use_threads=False)
    table.validate(full=True)
    return table.to_pandas(use_threads=False, integer_object_nulls=True)  # floats would round long ids


def _column(
    source: FileSource, index: int, rows: np.ndarray, names: Sequence[object], values: pd.Series
) -> Column:
    typed = None
    if values.dtype.kind in "fiu" or pd.api.types.infer_dtype(values) in ("decimal", "integer"):
        numbers = values.astype(float).to_numpy()
        text = pa.repeat(pa.scalar("", TEXT), len(values))
        long = abs(numbers) >= 2**53
        if values.dtype.kind != "f" and long.any():
            text = pa.array(
                [str(value) if own else "" for value, own in zip(values, long, strict=True)], TEXT
            )
            numbers = np.where(long, np.nan, numbers)
        typed = np.concatenate([np.full(len(names), np.nan), numbers])
    else:
        if values.dtype == object and pd.api.types.infer_dtype(values) == "mixed":  # a list in each cell
            values = values.map(_joined, na_action="ignore")
        text = pa.array(values.astype(str).where(values.notna(), "").tolist(), TEXT)
    text = tidied(pa.concat_arrays([pa.array(map(str, names), TEXT), text]))
    return Column(source, column_letters(index), rows, text, typed)


def _joined(items: np.ndarray) -> str:
    return "|".join("none" if item is None or item != item else str(item) for item in items)
