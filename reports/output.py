"""Putting a report's files on disk."""

import contextlib
import datetime as dt
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from market_data.files.disk import atomic_write

PAGE = "index.html"
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_report(folder: str | os.PathLike[str], files: Mapping[str, bytes]) -> Path:
    """Write `files` (name -> content) into `folder`, and return the path of the page.

    No file is renamed into place until all are written, so a full disk leaves an earlier report whole.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as pending:
        for name in sorted(files, key=lambda name: name != PAGE):  # the stack unwinds to the page last
            file = pending.enter_context(atomic_write(folder / name))
            file.write(files[name])
            file.flush()
    return folder / PAGE


def csv_bytes(frame: pd.DataFrame, *, index: bool = True) -> bytes:
    """The table as UTF-8 CSV at full precision, with no text that a spreadsheet would run."""
    safe = frame.rename(columns=inert_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(inert_text))
    if not pd.api.types.is_numeric_dtype(safe.index):
        safe = safe.rename(index=inert_text)
    safe = safe.rename_axis(index=[inert_text(name) for name in safe.index.names])
    # With this line ending, text that holds either half of it is quoted.
    return safe.to_csv(index=index, lineterminator="\r\n").encode(errors="replace")


def json_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as strict JSON values: a number that is not finite is null."""
    rows = frame.reset_index().to_dict("records")
    return [{str(name): _json_value(value) for name, value in row.items()} for row in rows]


def _json_value(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    return value if value is None or isinstance(value, int | str) else str(value)


def inert_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")):
        return "'" + value
    return value
