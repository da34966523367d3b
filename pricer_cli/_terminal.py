"""Tables on standard output; warnings, notes and progress on standard error."""

import json
import math
import os
import sys
import time
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, TextIO

from pricer_cli._options import Format

if TYPE_CHECKING:
    import pandas as pd

_shown: ContextVar[dict[str, None]] = ContextVar("shown")
BAD_INPUT = 2
_CLOSED_PIPE = 141  # what a shell reports for a process that SIGPIPE ends
_QUIET_SECONDS = 5.0
_HIDDEN = ("Cc", "Cf", "Cs", "Zl", "Zp")


def show(table: "pd.DataFrame", style: Format) -> None:
    """Print a table with its index. CSV and JSON keep every digit."""
    from reports.output import csv_bytes, json_records

    if style is Format.csv:
        _write(csv_bytes(table))
    elif style is Format.json:
        _write(json.dumps(json_records(table), indent=1).encode() + b"\n")
    else:
        say(_aligned(table.reset_index(allow_duplicates=True)))


def say(text: str) -> None:
    _write(_printable(f"{text}\n").encode(sys.stdout.encoding or "utf-8", "backslashreplace"))


def note(text: str) -> None:
    with suppress(OSError):  # with nowhere to say it, the work still counts
        print(_printable(text), file=sys.stderr, flush=True)


def warnings_so_far() -> list[str]:
    """For a page, whose readers do not see the terminal."""
    return list(_shown.get({}))


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    seen: dict[str, None] = {}
    _shown.set(seen)

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        line = " ".join(str(message).splitlines())
        if line not in seen:
            seen[line] = None
            note(f"warning: {line}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show_warning
        yield


@contextmanager
def progress(title: str) -> Iterator[None]:
    """Bars on a terminal. In a log, a line now and then."""
    from pricer.runtime.progress import watch_progress

    with (_bars if sys.stderr.isatty() else _log_lines)(title) as listener, watch_progress(listener):
        yield


@contextmanager
def _bars(title: str) -> Iterator[Callable[[str, int, int | None], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bars:
        bars.add_task(_printable(title), total=None)
        shown: dict[str, TaskID] = {}

        def listen(task: str, done: int, total: int | None) -> None:
            if done == total:
                if task in shown:
                    bars.remove_task(shown.pop(task))
                return
            if task not in shown:
                shown[task] = bars.add_task(f"  {_printable(task)}", total=total)
            bars.update(shown[task], completed=done, total=total)

        yield listen


@contextmanager
def _log_lines(title: str) -> Iterator[Callable[[str, int, int | None], None]]:
    last = time.monotonic()

    def listen(task: str, done: int, total: int | None) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            note(f"{title}: {task}, {done:,}" + (f" of {total:,}" if total else ""))

    yield listen


def _write(content: bytes) -> None:
    try:
        sys.stdout.flush()
        rest = memoryview(content)
        while rest:  # an unbuffered stream may take only a part
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()
    except OSError as error:
        _abandon(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise SystemExit(_CLOSED_PIPE) from None
        raise OSError(error.errno, error.strerror, "standard output") from None


def _abandon(stream: TextIO) -> None:
    """Python flushes the stream again on exit, which would fail aloud."""
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def _printable(text: str) -> str:
    """Control characters in a user's text are shown, not obeyed."""
    found = {char for char in set(text) - {"\n"} if unicodedata.category(char) in _HIDDEN}
    return text.translate({ord(char): ascii(char)[1:-1] for char in found})


def _aligned(table: "pd.DataFrame") -> str:
    from rich.cells import cell_len

    columns = []
    for name, values in table.items():
        is_number = values.dtype.kind in "fiu"
        cells = [_printable(str(name)), *(_figures(values) if is_number else map(_text, values.tolist()))]
        lengths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
        width = max(lengths)
        pads = (" " * (width - length) for length in lengths)
        columns.append(
            [pad + cell if is_number else cell + pad for cell, pad in zip(cells, pads, strict=True)]
        )
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _figures(values: "pd.Series") -> list[str]:
    """With one count of decimals where that shows six digits of the largest and three of the smallest."""
    sizes = values.abs()[(values != 0) & (values.abs() < math.inf)]
    if values.dtype.kind != "f" or sizes.empty:
        style = ",.0f"
    else:
        decimals = max(2, 5 - math.floor(math.log10(sizes.max())), 2 - math.floor(math.log10(sizes.min())))
        style = f",.{decimals}f" if decimals <= 7 else ",.8g"
    return [format(value, style) if value == value else "-" for value in values.tolist()]


def _text(value: object) -> str:
    text = "" if value is None or value != value else str(value)
    return text if text.isprintable() else _printable(text).replace("\n", "\\n")
