"""The command that shows one note."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricer_cli import _options as options
from pricer_cli import _terminal as terminal

if TYPE_CHECKING:
    from pricer_cli._inputs import Reader


@options.reads_files()
def note(
    book: options.Book,
    market_file: options.MarketFile,
    trade: Annotated[
        str | None, typer.Option(metavar="ID", help="Which note, if there are several trades.")
    ] = None,
    out: options.Folder = Path("out/note"),
    paths: options.Paths = None,
    seed: options.Seed = 0,
    closes: options.Closes = None,
    repair: options.Repair = False,
    *,
    reader: "Reader",
) -> None:
    """Check how a note is booked.

    Prints its terms in words, and writes a page with its redemption, the chance of a call by date, its
    value against the spots, and its price and Greeks.

    \b
    Example:
      pricer note notes.xlsx --trade phoenix --market market.toml
    """
    import reports
    from market_data import InputError
    from pricer.montecarlo import DEFAULT_PATHS
    from pricer_cli._inputs import check_folder, chosen_trade
    from products.notes import AnyNote

    market = reader.market(market_file, repair)
    trade, product = chosen_trade(reader.book(book, market, closes), trade)
    if not isinstance(product, AnyNote):
        raise InputError(f"trade {trade!r} is a {type(product).__name__}, not a note")
    check_folder(out)
    terminal.say(str(product))
    with terminal.progress(f"Pricing {trade}"):
        page = reports.note_report(
            product, market, out, paths=DEFAULT_PATHS if paths is None else paths, seed=seed
        )
    terminal.note(f"Wrote {page}")
