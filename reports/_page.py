"""Self-contained HTML pages, and how numbers read in them."""

import base64
import hashlib
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike

Format = Callable[[Any], str]  # of a table's cell, whose type pandas does not know
MISSING = "\N{EN DASH}"


def number(value: object, digits: int = 4) -> str:
    """`digits` significant figures, never rounding away whole units; anything else as its text."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if _is_missing(value):
        return MISSING
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    if not isinstance(value, numbers.Real):
        return str(value)
    size = abs(float(value))
    if isinstance(value, numbers.Integral) or size == 0 or size >= 10 ** (digits - 1):
        return amount(value)
    return _with_minus(f"{value:.{digits - 1}e}" if size < 1e-4 else f"{value:#.{digits}g}")


def amount(value: object, decimals: int = 0) -> str:
    """Fixed decimals with thousands marks, for a column of money."""
    return MISSING if _is_missing(value) else _with_minus(f"{value:z,.{decimals}f}")


def decimals_for(values: ArrayLike) -> int:
    """The decimals at which the largest finite one of `values` shows four figures."""
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0)
    return int(np.clip(3 - math.floor(math.log10(largest)), 0, 8)) if largest else 0


def percent(value: object, decimals: int = 1) -> str:
    return MISSING if _is_missing(value) else _with_minus(f"{value:z,.{decimals}%}")


@dataclass(frozen=True)
class _Column:
    heading: str
    is_numeric: bool
    cells: list[str]


def _columns(
    frame: pd.DataFrame, formats: Mapping[Hashable, Format] | Format | None, index: bool
) -> list[_Column]:
    columns = []
    if index:
        labels = [_label(label) for label in frame.index]
        columns.append(_Column(str(frame.index.name or ""), False, labels))
    for name, values in frame.items():
        show = formats if callable(formats) else (formats or {}).get(name, number)
        is_numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        cells = [value if isinstance(value, str) else show(value) for value in values]
        columns.append(_Column(str(name), is_numeric, cells))
    return columns


def _label(label: object) -> str:
    return str(label) if isinstance(label, numbers.Integral) else number(label)


def _column_formats(frame: pd.DataFrame) -> dict[Hashable, Format]:
    """The same decimals all down each column of floats."""
    floats = frame.select_dtypes(float)
    return {name: _fixed(decimals_for(values)) for name, values in floats.items()}


def _fixed(decimals: int) -> Format:
    return partial(amount, decimals=decimals)


def sentences(given: Iterable[object]) -> list[str]:
    """One text is one sentence, and not a list of letters."""
    return [given] if isinstance(given, str) else [str(each) for each in given]


def render_page(template: str, **context: object) -> bytes:
    """Fill a template of `templates/`. Every value is escaped, and a missing one is an error."""
    return _environment().get_template(template).render(context).encode(errors="replace")


class Script(NamedTuple):
    text: Markup
    policy: str  # lets this text run in a page, and no other


def inline_script(name: str) -> Script:
    text = (files("reports") / "templates" / name).read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return Script(Markup(text), f"; script-src 'sha256-{digest}'")


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number, amount=amount, percent=percent, label=_label, data_uri=_data_uri
    )
    environment.globals.update(
        columns_of=_columns,
        column_formats=_column_formats,
        fixed=_fixed,
        as_percent=percent,
        version=version("mps-pricer"),
    )
    return environment


def _data_uri(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _is_missing(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float | np.floating) and math.isnan(value))


def _with_minus(text: str) -> str:
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
