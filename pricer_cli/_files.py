"""The command that writes a market file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricer_cli import _options as options
from pricer_cli._terminal import note, show

if TYPE_CHECKING:
    from pricer_cli._inputs import Reader

_MARKET_FILE = Path("market.toml")


def _by_asset(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="NAME=FILE", help=f"{text} May be repeated.", show_default=False)


@options.reads_files()
def market(
    history: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[HISTORY]...", help="Closes: one file, or one per asset.", show_default=False
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write; by default market.toml, if there is none yet."),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(parser=options.fraction, metavar="FRACTION", help="The interest rate, such as 3%."),
    ] = None,
    window: options.Window = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="The market's date; later closes are not used.")
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave out a column of the history. May be repeated."),
    ] = None,
    base: Annotated[
        Path | None,
        typer.Option("--market", metavar="FILE", help="Start from this market, not from a history."),
    ] = None,
    smile: Annotated[list[str] | None, _by_asset("An asset's implied vols.")] = None,
    chain: Annotated[
        list[str] | None, _by_asset("An asset's listed options, for its forwards and vols.")
    ] = None,
    american: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="This asset's options are American. May be repeated."),
    ] = None,
    style: options.Style = options.Format.table,
    unadjusted: options.Unadjusted = False,
    *,
    reader: "Reader",
) -> None:
    """Make a market from closes, smiles and option chains.

    Writes the last closes, realised vols and correlations to a market file, and prints what it read.
    A smile or a chain replaces its asset's realised vol. One chain from Cboe needs no history.

    \b
    Examples:
      pricer market AAA.csv BBB.csv --rate 3% --window 250 --out market.toml
      pricer market closes.csv --rate 3% --smile AAA=vols.xlsx --chain BBB=options.csv --american BBB
    """
    from market_data import InputError, write_market
    from pricer_cli import _market_parts as parts
    from pricer_cli._inputs import check_file, refuse_unused

    smiles, chains = parts.files_by_asset(smile, "--smile"), parts.files_by_asset(chain, "--chain")
    if history and base:
        raise InputError("give either a history or --market to start from")
    if not history:
        refuse_unused(
            "a history", {"--window": window, "--without": without or None, "--unadjusted": unadjusted}
        )
    quotes = parts.read_chains(chains, american or [], smiles, reader)
    closes = parts.closes_without(reader.history(history, not unadjusted), without or []) if history else None
    made = parts.first_market(
        closes, reader.market(base, False) if base else None, quotes, rate, window, as_of
    )
    made = parts.with_smiles(made, smiles, reader)
    for asset, own in quotes.items():
        made = made.with_chain(asset, own, american=asset in (american or ()))
    if out is None and _MARKET_FILE.exists():
        raise InputError(f"{_MARKET_FILE} exists already; to replace it, pass --out {_MARKET_FILE}")
    out = out or _MARKET_FILE
    check_file(
        out, [*(history or ()), base, *(path for own in (*smiles.values(), *chains.values()) for path in own)]
    )
    write_market(made, out)

    if closes is not None:
        used = f", and used the last {window:,} returns" if window else ""
        note(f"Read {len(closes):,} dates from {closes.index[0].date()} to {closes.index[-1].date()}{used}.")
    yields = "dividend yields only from the chains" if chains else "no dividend yields"
    terms = "" if base else f", with a rate of {100 * (rate or 0):g}% and {yields}"
    note(f"Wrote {out}{f' as of {made.as_of}' if made.as_of else ''}{terms}.")
    show(parts.summary(made, closes), style)
