"""The files that a command reads, and the places where it will write."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from market_data import InputError, Market, read_market, read_scenarios
from market_data.errors import listing, suggestion, warn
from market_data.files.history import joined_history
from market_data.files.scenarios import read_points
from market_data.files.tables import ReadOptions
from pricer_cli._options import Kind, Span
from products import Product, read_book
from products.book import unstated_quantos
from products.hedges import value_currency
from products.life import Remaining, remaining
from products.terms import dates


@dataclass(frozen=True)
class Reader:
    """Reads each of a command's files with the user's options."""

    sheet: str | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    dayfirst: bool | None = None

    def market(self, path: Path, repair: bool) -> Market:
        return read_market(path, repair_correlation=repair, dayfirst=self.dayfirst, **self._text_options())

    def book(self, path: Path, market: Market, closes: Sequence[Path] | None) -> dict[str, Product]:
        """The book; with `closes`, each live trade's past is filled in from them."""
        path, options = self._located(path)
        book = read_book(path, dayfirst=self.dayfirst, **options)
        if quantos := unstated_quantos(book, market):
            warn(
                f"no currency for {listing(map(repr, quantos))}, on a foreign asset, so each is a quanto in "
                f"{market.currency}. Give a listed contract its asset's currency, or a quanto the market's"
            )
        if not closes:
            return book
        if market.as_of is None:
            raise InputError("--closes needs a market with an as_of date")
        history = self.history(closes, adjusted=False)  # barriers are set against the prices that traded
        for name, product in book.items():
            try:
                book[name] = product.seasoned(history, market.as_of)
            except InputError as error:
                raise InputError(f"trade {name!r}: {error}") from None
        return book

    def history(self, paths: Sequence[Path], adjusted: bool, vols: bool = False) -> pd.DataFrame:
        return joined_history([self.located(path) for path in paths], adjusted, vols)

    def located(self, path: Path) -> tuple[Path, ReadOptions]:
        file, options = self._located(path)
        return file, ReadOptions(dayfirst=self.dayfirst, **options)

    def scenarios(self, path: Path, kind: Kind | None, market: Market, assets: Sequence[str]) -> pd.DataFrame:
        if kind is None:
            raise InputError("--scenarios needs --kind spots, returns or log_returns; it is never guessed")
        path, options = self._located(path)
        return read_scenarios(path, market, kind=kind.value, assets=assets, **options)

    def points(self, path: Path, axes: Sequence[str]) -> pd.DataFrame:
        path, options = self._located(path)
        return read_points(path, axes, ReadOptions(**options))

    def _located(self, path: Path) -> tuple[Path, dict[str, Any]]:
        file, sheet = _without_sheet(path)
        return file, {"sheet": sheet or self.sheet, **self._text_options()}

    def _text_options(self) -> dict[str, Any]:
        separator = "\t" if self.separator in ("tab", "\\t") else self.separator
        return {"encoding": self.encoding, "separator": separator, "decimal": self.decimal}


def chosen_trade(book: Mapping[str, Product], trade: str | None) -> tuple[str, Product]:
    if trade is None and len(book) > 1:
        raise InputError(f"choose one of the book's trades with --trade: {listing(book, 16)}")
    trade = next(iter(book)) if trade is None else trade
    if trade not in book:
        raise InputError(f"the book has no trade {trade!r}. {suggestion(trade, book)}")
    return trade, book[trade]


def warn_of_ended(book: Mapping[str, Product], market: Market) -> None:
    """A value of zero may come from a mistyped date or a stale book."""
    ended = []
    for name, product in book.items():
        with suppress(InputError):  # pricing names such a trade, with its fault
            if remaining(product, market.as_of) == Remaining(None):
                ended.append(f"{name!r} (last date {dates(product)[-1]})")
    if ended:
        warn(f"matured, called or knocked out before today, and so worth 0: {listing(ended, 16)}")


def unmoved_currencies(book: Mapping[str, Product], market: Market, scenarios: pd.DataFrame) -> list[str]:
    """The foreign currencies in which the book has value, and the scenarios no exchange rate."""
    held = {value_currency(product, market) for product in book.values()}
    return [code for code in market.foreign if code in held and f"fx:{code}" not in scenarios]


def ageing(elapsed: Span | None, market: Market) -> float:
    """`--elapsed` in years, as the market's calendar counts it."""
    return 0.0 if elapsed is None else elapsed.years(market.as_of)


def refuse_unused(source: str, given: Mapping[str, object]) -> None:
    """An option that would change nothing was meant for something else."""
    for flag, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"{flag} applies only with {source}")


def check_folder(folder: Path) -> None:
    """Fail before the work, not after it, if `folder` could not be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def check_file(path: Path, inputs: Iterable[Path | None]) -> None:
    """Make the folder of an output file, which must not be one of the inputs."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; --out names a file")
    if any(source and _without_sheet(source)[0].resolve() == path.resolve() for source in inputs):
        raise InputError(f"{path} is an input, and --out would overwrite it")
    if path.is_file() or not path.exists():
        check_folder(path.parent)
        path.parent.mkdir(parents=True, exist_ok=True)


def _without_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet of `FILE#SHEET`."""
    name, _, sheet = path.name.partition("#")
    if name and sheet and not path.exists() and path.with_name(name).is_file():
        return path.with_name(name), sheet
    return path, None
