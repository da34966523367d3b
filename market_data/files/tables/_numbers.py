"""Numbers as people write them. A column has one decimal mark and one currency."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from market_data.files.tables._cells import UNCALCULATED, UNCALCULATED_ADVICE, Column, FileSource

# These patterns are read by both Arrow's and Python's engines.
_MISSING = "(?i)^(|[-.\u2013\u2014]+|null|nan|nat|none|nd|n[./]?a\\.?|<na>|#[a-z].*)$"
_GAPS = "'\u2019 \xa0\u202f\u2009"
_EXPONENT = "[eE][+-]?[0-9]+"
_PLAIN = rf"^-?[0-9]+(\.[0-9]+)?({_EXPONENT})?$"
_PARTS = (
    r"^(?P<lead>[^0-9]*[A-Za-z]\.|[^0-9]*?)"
    rf"(?P<digits>(?:[0-9](?:[0-9.,{_GAPS}]*[0-9])?\.?|[.,][0-9]+)(?:{_EXPONENT})?)(?P<tail>[^0-9]*)$"
)
_GROUPED = rf"[1-9][0-9]{{0,2}}(([{_GAPS}][0-9]{{3}})+|%s)"
_SPELLINGS = {
    ".": rf"^([0-9]*(\.[0-9]*)?({_EXPONENT})?|{_GROUPED % '(,[0-9]{2})*(,[0-9]{3})+'}(\.[0-9]*)?)$",
    ",": rf"^([0-9]*(,[0-9]*)?({_EXPONENT})?|{_GROUPED % '([.][0-9]{3})+'}(,[0-9]*)?)$",
}
_OTHER_MARK = {".": ",", ",": "."}
_CURRENCIES = re.compile(
    "usd|eur|gbp|gbx|jpy|chf|cad|aud|nzd|hkd|sgd|cny|cnh|rmb|krw|twd|inr|sek|nok|dkk|pln|czk|huf|try|rub|"
    "brl|mxn|zar|ils|aed|sar|thb|idr|myr|s?fr\\.?|kr\\.?|rs\\.?|zł|kč|ft|円|元|원"
)


@dataclass
class Numbers:
    column: Column
    values: np.ndarray  # NaN where missing or bad
    percent: np.ndarray
    bad: np.ndarray
    reasons: list[tuple[np.ndarray, str]] = field(default_factory=list)

    def reject(self, cells: np.ndarray, reason: str) -> None:
        self.reasons.append((cells & ~self.bad, reason))
        self.bad |= cells
        self.values[cells] = np.nan

    def reason(self, position: int) -> str:
        reason = next(reason for cells, reason in self.reasons if cells[position])
        return f"{self.column.cell(position)[:60]!r} {reason}"


def is_missing(cell: str) -> bool:
    return bool(re.match(_MISSING, cell))


def looks_like_number(cell: str) -> bool:
    return bool(_marks_that_fit(cell))


def read_numbers(column: Column, *, percents: bool = True, required: bool = False) -> np.ndarray:
    """The column's numbers, NaN where missing. Raises at the first cell that is something else."""
    numbers = parse_numbers(column)
    if not percents:
        numbers.reject(numbers.percent, "is a percentage, where a price belongs")
    elif numbers.percent.any():
        numbers.reject(~numbers.percent & (abs(numbers.values) > 1), "has no % sign, unlike its neighbours")
    if required:
        numbers.reject(np.isnan(numbers.values), "holds no number, and one is needed")
    if numbers.bad.any():
        position = int(numbers.bad.argmax())
        raise column.error(position, numbers.reason(position))
    return numbers.values


def parse_numbers(column: Column) -> Numbers:
    """The column's numbers, with its bad cells marked. Raises only if its decimal mark is in doubt."""
    count = len(column)
    values = np.full(count, np.nan) if column.typed is None else column.typed.copy()
    numbers = Numbers(column, values, np.zeros(count, bool), np.zeros(count, bool))
    written = pc.binary_length(column.text).to_numpy() > 0
    if written.any():
        _parse_text(numbers, written)
    numbers.reject(np.isinf(numbers.values), "is not a finite number")
    if column.in_percent:  # 0.5 may then be half a percent or, if a format was lost, a half
        numbers.reject(
            ~numbers.percent & (abs(numbers.values) > 0),
            "has no % sign, but its header has. Put the sign in each cell, or write decimals such as 0.02 "
            "under a header without it",
        )
    return numbers


def _parse_text(numbers: Numbers, written: np.ndarray) -> None:
    text = numbers.column.text
    plain = _matches(text, _PLAIN)
    if not plain[written].all():
        numbers.reject(pc.equal(text, UNCALCULATED).to_numpy(zero_copy_only=False), UNCALCULATED_ADVICE)
        written = written & ~_matches(text, _MISSING)
    if plain[written].all() and _has_decimal_point(numbers.column):  # most files: one pass, not six
        numbers.values[written] = pc.cast(text.filter(written), pa.float64()).to_numpy()
        return

    digits, signs = _strip_affixes(numbers, written)
    fits = {mark: written & _matches(digits, spelling) for mark, spelling in _SPELLINGS.items()}
    numbers.reject(written & ~fits["."] & ~fits[","], "is not a number")
    mark = _decimal_mark(numbers.column, digits, {mark: fit & ~numbers.bad for mark, fit in fits.items()})
    numbers.reject(written & ~fits[mark], f"does not have this column's decimal mark, {mark!r}")

    good = written & ~numbers.bad
    digits = digits.filter(good)
    if _matches(digits, f"[{_GAPS}{_OTHER_MARK[mark]}]").any():
        digits = pc.replace_substring_regex(digits, f"[{_GAPS}{_OTHER_MARK[mark]}]", "")
    digits = pc.replace_substring(digits, ",", ".")
    values = pc.cast(digits, pa.float64()).to_numpy().copy()
    percent = numbers.percent[good]
    if percent.any():
        # Moving the point in the text makes 1.1% the very number 0.011, which dividing does not.
        shifted = pc.cast(pc.replace_substring_regex(digits, "^([^eE]*)$", r"\1e-2"), pa.float64()).to_numpy()
        values[percent] = np.where(shifted == values, values / 100, shifted)[percent]
    numbers.values[good] = signs[good] * values


def _has_decimal_point(column: Column) -> bool:
    """Whether the first cells of a column of plain numbers already rule out a thousands point."""
    stated = column.source.options.decimal
    return stated == "." if stated else "." in map(_marks_that_fit, column.text[:20].to_pylist())


def _strip_affixes(numbers: Numbers, written: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """Each cell's digits and sign. What stands around the digits has few forms, read once each."""
    parts = pc.extract_regex(numbers.column.text, _PARTS)
    lead, digits, tail = (part.cast(pa.string()).fill_null("?") for part in parts.flatten())
    forms = pc.binary_join_element_wise(lead, tail, "0").dictionary_encode()
    meanings = [_affix_meaning(form) or (0.0, False, "") for form in forms.dictionary.to_pylist()]
    signs, percent, currencies = (
        np.array(part)[forms.indices.to_numpy()] for part in zip(*meanings, strict=True)
    )
    numbers.reject(written & (signs == 0), "is not a number")
    numbers.percent = percent
    priced = currencies != ""
    if priced.any():
        first = currencies[priced.argmax()]
        numbers.reject(priced & (currencies != first), f"is not in {first.upper()} like the cells above it")
    return digits, signs


@lru_cache(maxsize=1024)
def _affix_meaning(form: str) -> tuple[float, bool, str] | None:
    """Sign, percent and currency of a cell such as '($0)', where 0 stands for its digits."""
    form = "".join(unicodedata.normalize("NFKC", form[:40]).casefold().split()).lstrip("'")
    form = form.replace("\u2212", "-").replace("\u2013", "-")
    layout = "".join(char for char in form if char in "()+-0%")
    if not re.fullmatch(r"[+-]?0%?|-?%0|0-|\(0%?\)|\(0\)%", layout):
        return None
    lead, _, tail = (part.strip("()+-%") for part in form.partition("0"))
    currency = lead + tail
    is_sign = re.fullmatch("[a-z]{0,2}[^a-z]", currency) and unicodedata.category(currency[-1]) == "Sc"
    if currency and ("%" in layout or (lead and tail) or not (is_sign or _CURRENCIES.fullmatch(currency))):
        return None
    return (-1.0 if "-" in layout or "(" in layout else 1.0), "%" in layout, currency


def _decimal_mark(column: Column, digits: pa.Array, fits: dict[str, np.ndarray]) -> str:
    source = column.source
    if source.options.decimal:
        return source.options.decimal
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if points or commas:
        return "." if points >= commas else ","
    doubtful = fits["."] & _matches(digits, "[.,]")
    if not doubtful.any():
        return "."
    marks = _marks_in_file(source) or ({"."} if source.separator == "," else set())
    if len(marks) != 1:
        position = int(doubtful.argmax())
        raise column.error(
            position,
            f"the mark in {column.cell(position)!r} may be a decimal or a thousands mark. Name the decimal "
            "mark with decimal='.' or decimal=',' (--decimal)",
        )
    return next(iter(marks))


def _marks_in_file(source: FileSource) -> set[str]:
    if source.decimal_marks is None:
        pieces = {piece.strip() for cell in source.sample for piece in cell.split("|")}
        source.decimal_marks = {marks for marks in map(_marks_that_fit, pieces) if len(marks) == 1}
    return source.decimal_marks


def _marks_that_fit(cell: str) -> str:
    parts = re.match(_PARTS, cell) if len(cell) < 80 else None
    if not parts or not _affix_meaning(f"{parts['lead']}0{parts['tail']}"):
        return ""
    return "".join(mark for mark, spelling in _SPELLINGS.items() if re.match(spelling, parts["digits"]))


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)
