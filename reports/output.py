"""Putting a report's files on disk."""

import datetime as dt
import errno
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from market_data.files.disk import atomic_write

PAGE = "index.html"
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_report(
    folder: str | os.PathLike[str], files: Mapping[str, bytes], absent: Iterable[str] = ()
) -> Path:
    """Write `files` (name -> content) into `folder`, and return the path of the page.

    All of them take their places or none does: a full disk, a workbook locked by Excel or Ctrl-C leaves an
    earlier report whole. `absent` names files that such a report may have had, and that must not outlive it.
    """
    folder = Path(folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    drafts: dict[Path, Path] = {}
    try:
        for name in sorted(files, key=lambda name: name == PAGE):
            target = (folder / name).resolve()
            if target.exists() and not target.is_file():
                raise OSError(errno.EEXIST, "is in the way of the report, and is not a file", str(target))
            drafts[target] = _beside(target, "new")
            try:
                with atomic_write(drafts[target]) as file:
                    file.write(files[name])
            except OSError as error:
                raise OSError(error.errno, error.strerror or str(error), str(target)) from None
            if target.exists():
                shutil.copymode(target, drafts[target])
        _swap_in(drafts, [folder / name for name in absent])
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    return folder / PAGE


def _swap_in(drafts: Mapping[Path, Path], stale: list[Path]) -> None:
    """Every old file leaves, the page first, before a new one comes. So even a power cut mixes nothing."""
    asides = {target: _beside(target, "old") for target in reversed([*stale, *drafts]) if target.is_file()}
    try:
        for target, aside in asides.items():
            target.replace(aside)
        for target, draft in drafts.items():
            draft.replace(target)
    except BaseException:
        for target, draft in drafts.items():
            if not draft.exists():
                target.unlink(missing_ok=True)
        for target, aside in reversed(asides.items()):
            if aside.exists():
                shutil.move(aside, target)  # copies, where it is renaming that fails
        raise
    for aside in asides.values():
        with suppress(OSError):
            aside.unlink()


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.{suffix}")


def csv_bytes(frame: pd.DataFrame, *, index: bool = True) -> bytes:
    """The table as UTF-8 CSV at full precision, with no text that a spreadsheet would run."""
    safe = frame.rename(columns=inert_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(inert_text).to_numpy())
    if not pd.api.types.is_numeric_dtype(safe.index):
        safe = safe.rename(index=inert_text)
    safe.index = safe.index.set_names([name and str(inert_text(name)) for name in safe.index.names])
    # With this line ending, text that holds either half of it is quoted.
    return safe.to_csv(index=index, lineterminator="\r\n").encode(errors="replace")


def json_records(frame: pd.DataFrame) -> list[dict[str, object]]:
    """The rows as strict JSON values: a number that is not finite is null."""
    rows = frame.reset_index().to_dict("records")
    return [{str(name): _json_value(value) for name, value in row.items()} for row in rows]


def _json_value(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    return value if value is None or isinstance(value, int | str) else str(value)


def inert_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")):
        return "'" + value
    return value
