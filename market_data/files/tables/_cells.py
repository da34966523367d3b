"""A file's cells as they stand, by column, with their places for messages."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from market_data.errors import InputError, listing, warn

HEAD_ROWS = 100
SERIAL_ZERO = dt.date(1899, 12, 30)
UNCALCULATED = "#FORMULA-NOT-CALCULATED!"
UNCALCULATED_ADVICE = "stands for a formula with no result; recalculate and save the file in a spreadsheet"
TEXT = pa.large_string()
_PADDING = " \t\r\n\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class ReadOptions:
    """What a user may state about a file. `None` means: tell from the file, or refuse."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    percents_as_shown: bool = False  # a workbook's 80% stays apart from its 0.8, under any header

    def __post_init__(self) -> None:
        for name in ("sheet", "encoding", "separator"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(f"separator must be one character such as ';', not {self.separator!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.dayfirst not in (None, True, False):
            raise InputError(f"dayfirst must be True or False, not {self.dayfirst!r}")


@dataclass
class FileSource:
    """What is known of a file as a whole."""

    name: str
    options: ReadOptions
    separator: str | None = None
    guessed_encoding: str | None = None
    stated_format: int | None = None
    # Cells from all over the file. They settle a column that could be read in two ways.
    sample: list[str] = field(default_factory=list)
    decimal_marks: set[str] | None = None  # what `sample` shows, once asked
    day_orders: list[bool] | None = None
    serial_zero: dt.date = SERIAL_ZERO  # a workbook may count its days from 1904
    rounded: set[str] = field(default_factory=set)  # whole numbers longer than a workbook can hold

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")

    def confirm_names(self, names: Iterable[str]) -> None:
        """Warn if names that will be used depend on a guessed code page, or may have lost digits."""
        used = dict.fromkeys(names)
        if UNCALCULATED in used:
            raise self.error(f"the name {UNCALCULATED} {UNCALCULATED_ADVICE}")
        if long := [name for name in used if name in self.rounded]:
            self.warn(
                f"a spreadsheet keeps 15 digits, so {listing(long, 3)} may be rounded; store it as text"
            )
        doubtful = [name for name in used if not name.isascii()]
        if doubtful and self.guessed_encoding:
            self.warn(
                f"not UTF-8, so read as {self.guessed_encoding}. If {listing(map(repr, doubtful), 3)} "
                "is misspelt, name the code page with encoding= (--encoding)"
            )


@dataclass(frozen=True)
class Column:
    source: FileSource
    label: str
    rows: np.ndarray  # each cell's row number in the file
    text: pa.Array  # trimmed; empty where the cell is blank or typed
    typed: np.ndarray | None = None  # numbers that the file stores as numbers; NaN elsewhere
    in_percent: bool = False  # its header has a % sign

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, positions: ArrayLike) -> "Column":
        positions = np.asarray(positions, dtype=np.int64)
        typed = None if self.typed is None else self.typed[positions]
        return replace(self, rows=self.rows[positions], text=self.text.take(positions), typed=typed)

    def named(self, name: str) -> "Column":
        return replace(self, label=repr(name)) if name else self

    def filled(self) -> np.ndarray:
        filled = pc.binary_length(self.text).to_numpy() > 0
        return filled if self.typed is None else filled | ~np.isnan(self.typed)

    def cells(self, most: int | None = None) -> list[str]:
        """Each cell as text; a typed 7203 is '7203'."""
        cells = self.text[:most].to_pylist()
        if self.typed is not None:
            for i in np.flatnonzero(~np.isnan(self.typed[:most])):
                cells[i] = number_text(float(self.typed[i]))
        return cells

    def cell(self, position: int) -> str:
        return self.take([position]).cells()[0]

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"{self.source.name}, row {self.rows[position]}, column {self.label}: {message}")


@dataclass(frozen=True)
class CellTable:
    source: FileSource
    columns: list[Column]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def rows(self) -> np.ndarray:
        return self.columns[0].rows

    @cached_property
    def head(self) -> list[tuple[str, ...]]:
        """The first rows as text: where titles and headers are looked for."""
        return list(zip(*(column.cells(HEAD_ROWS) for column in self.columns), strict=True))

    def row(self, position: int) -> list[str]:
        return [column.cell(position) for column in self.columns]

    def take(self, positions: ArrayLike) -> "CellTable":
        return CellTable(self.source, [column.take(positions) for column in self.columns])

    def transposed(self) -> "CellTable":
        """Rows as columns. Messages then give a column's number as its row, and say so."""
        source = replace(self.source, name=f"{self.source.name} (rows and columns exchanged)")
        width = len(self.columns)
        text = pa.concat_arrays([column.text for column in self.columns])
        blank = np.full(len(self), np.nan)
        typed = np.concatenate([blank if column.typed is None else column.typed for column in self.columns])
        cells = Column(source, "", np.repeat(np.arange(1, width + 1), len(self)), text, typed)
        across = np.arange(width) * len(self)
        return CellTable(
            source, [replace(cells.take(across + i), label=str(row)) for i, row in enumerate(self.rows)]
        )


def make_column(source: FileSource, label: str, rows: ArrayLike, values: Sequence[object]) -> Column:
    """A column of Python values, as a workbook or a TOML file holds them."""
    typed = np.full(len(values), np.nan)
    texts = [""] * len(values)
    for i, value in enumerate(values):
        if isinstance(value, str):
            texts[i] = value
        elif (type(value) is float and math.isfinite(value)) or (type(value) is int and abs(value) < 2**53):
            typed[i] = value
        elif isinstance(value, dt.date):
            texts[i] = value.isoformat()
        elif value is not None:
            texts[i] = str(value)
    return Column(source, label, np.asarray(rows), tidied(pa.array(texts, TEXT)), typed)


def number_text(value: float) -> str:
    return f"{value:.0f}" if 1e15 <= abs(value) < 1e21 else repr(value).removesuffix(".0")


def tidied(text: pa.Array) -> pa.Array:
    """Cells without padding, and with one spelling for what looks the same."""
    text = pc.utf8_trim(text, _PADDING)
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    cells = text.dictionary_encode()
    return pa.array(map(_one_spelling, cells.dictionary.to_pylist()), TEXT).take(cells.indices)


def _one_spelling(cell: str) -> str:
    is_wide_figure = re.fullmatch("[\uff05-\uff19]+", cell)
    return unicodedata.normalize("NFKC" if is_wide_figure else "NFC", cell).replace("\xa0", " ")


def column_letters(index: int) -> str:
    """A, B, ... AA, as a spreadsheet shows the column at `index`."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def fold(name: str) -> str:
    """A header without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name[:200]).casefold()))


def says_percent(header: str) -> bool:
    """Whether a header gives its unit as percent, as in 'Coupon (%)'."""
    return bool(re.search(r"^%|(?<!\d)%[)\]]?$", header.strip()))
