"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

TRADING_DAYS = 252
_UNITS_A_YEAR = {"d": TRADING_DAYS, "w": 52, "m": 12, "y": 1}
_LONGEST_SPAN = 100  # years: far beyond it, a date cannot be written


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class Engine(StrEnum):
    sobol = "sobol"
    tff = "tff"


class Kind(StrEnum):
    spots = "spots"
    returns = "returns"
    log_returns = "log_returns"


@dataclass(frozen=True)
class Span:
    """A time as it was typed. On a calendar, its length depends on the day from which it counts."""

    count: float
    unit: str  # empty for a plain number of years

    def years(self, start: date | None = None) -> float:
        if start is None or not self.unit or not 0 <= self.count <= _LONGEST_SPAN * _UNITS_A_YEAR[self.unit]:
            return self.count / _UNITS_A_YEAR.get(self.unit, 1)
        import pandas as pd

        from products.terms import DAYS_A_YEAR

        def days(count: int) -> int:
            if self.unit == "d":
                return (
                    (pd.Timestamp(start) + pd.offsets.BDay(count) - pd.Timestamp(start)).days if count else 0
                )
            months = count * (12 if self.unit == "y" else 1)
            end = pd.Timestamp(start) + pd.DateOffset(months=months)
            return 7 * count if self.unit == "w" else (end - pd.Timestamp(start)).days

        whole, part = divmod(self.count, 1)
        return ((1 - part) * days(int(whole)) + part * days(int(whole) + 1)) / DAYS_A_YEAR


def span(text: str) -> Span:
    """'0.5' or '6m'."""
    text = str(text).strip().lower()
    unit = text[-1:] if text[-1:] in _UNITS_A_YEAR else ""
    return Span(_number(text.removesuffix(unit), "years such as 0.5, or 10d, 2w, 6m, 1y"), unit)


def years(text: str) -> float:
    return span(text).years()


def fraction(text: str) -> float:
    """'0.03' or '3%'."""
    text = str(text).strip()
    return _number(text[:-1] + "e-2" if text.endswith("%") else text, "a decimal such as 0.03, or 3%")


def count(text: str) -> int:
    """'1000000', '1_000_000' or '1e6'."""
    value = _number(str(text), "a whole number such as 100000 or 1e5")
    if not value.is_integer() or re.fullmatch(r"\d+\.\d+", str(text)):  # 100.000 is not a hundred
        raise typer.BadParameter(f"expected a whole number such as 100000 or 1e5, not {text!r}")
    return int(value)


def _number(text: str, expected: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise typer.BadParameter(f"expected {expected}, not {text!r}")
    return value


_TIME = "In years, or such as 10d (trading days), 2w, 6m."

Book = Annotated[
    Path,
    typer.Argument(metavar="BOOK", help="Trades: CSV, workbook, Parquet or TOML.", show_default=False),
]
MarketFile = Annotated[Path, typer.Option("--market", metavar="FILE", help="The market, in TOML.")]
Closes = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A history from which to fill in live trades' past. May be repeated."),
]
ScenarioFile = Annotated[
    Path | None, typer.Option("--scenarios", metavar="FILE", help="Scenarios, a row each. Needs --kind.")
]
ScenarioKind = Annotated[Kind | None, typer.Option("--kind", help="What the scenario file holds.")]
Horizon = Annotated[
    float | None, typer.Option(parser=years, metavar="TIME", help=f"How far the spots move. {_TIME}")
]
Elapsed = Annotated[
    Span | None,
    typer.Option(
        parser=span,
        metavar="TIME",
        help="Ages the trades. In years, or such as 3d, 2w, 6m. Days are weekdays from the market's as_of: "
        "3d from a Monday is Thursday, and 1d from a Friday is Monday. Weeks and months are the calendar's. "
        "Without an as_of, a year has 252 days.",
    ),
]
Atol = Annotated[float | None, typer.Option(metavar="AMOUNT", help="Tolerance in currency, for each trade.")]
Rtol = Annotated[
    float | None,
    typer.Option(parser=fraction, metavar="FRACTION", help="Tolerance as a fraction of each trade's size."),
]
Paths = Annotated[int | None, typer.Option(parser=count, metavar="N", help="Monte Carlo paths.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same numbers.")]
PathEngine = Annotated[Engine, typer.Option("--engine", help="Draws the paths: Sobol, or TF Quant Finance.")]
Window = Annotated[int | None, typer.Option(min=1, metavar="N", help="Use only the last N returns.")]
Style = Annotated[Format, typer.Option("--format", help="Of the table on standard output.")]
Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the report.")]

Repair = Annotated[
    bool,
    typer.Option(
        "--repair-correlation", help="Use the nearest valid correlation matrix, and say how far it moved."
    ),
]
Unadjusted = Annotated[bool, typer.Option("--unadjusted", help="Take the plain close where a file has both.")]

_FILE_OPTIONS = {
    "sheet": Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The sheet of every workbook. For one file, write FILE#NAME."),
    ],
    "encoding": Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' code page, such as cp1250.")
    ],
    "separator": Annotated[
        str | None, typer.Option(metavar="CHAR", help="Between cells, such as ';' or 'tab'.")
    ],
    "decimal": Annotated[
        str | None, typer.Option(metavar="[.|,]", help="The decimal mark, where 1.234 could be either.")
    ],
    "dayfirst": Annotated[
        bool | None,
        typer.Option("--dayfirst/--monthfirst", help="How to read 01/02/2024, if a file does not show it."),
    ],
}

Command = Callable[..., None]


def reads_files(*, dates: bool = True) -> Callable[[Command], Command]:
    """Gives a command the options that settle an ambiguous file. It gets them as its argument `reader`."""
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _FILE_OPTIONS.items()
        if dates or name != "dayfirst"
    ]

    def decorate(command: Command) -> Command:
        def with_reader(**given: Any) -> None:
            from pricer_cli._inputs import Reader

            reader = Reader(**{option.name: given.pop(option.name) for option in added})
            command(**given, reader=reader)

        own = [option for option in signature(command).parameters.values() if option.name != "reader"]
        with_reader.__name__, with_reader.__doc__ = command.__name__, command.__doc__
        vars(with_reader)["__signature__"] = Signature([*own, *added])
        with_reader.__annotations__ = {option.name: option.annotation for option in (*own, *added)}
        return with_reader

    return decorate
