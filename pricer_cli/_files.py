"""The commands that write input files: `template` and `market`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricer_cli import _options as options
from pricer_cli._terminal import note, say, show

if TYPE_CHECKING:
    from pricer_cli._inputs import Reader

_TEMPLATES = Path(__file__).parent / "templates"
_MARKET_FILE = Path("market.toml")


def template(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put the two files.")] = Path(),
) -> None:
    """Write a sample book and market to start from.

    No existing file is overwritten.

    \b
    Example:
      pricer template
      pricer price book.csv --market market.toml
    """
    from market_data import InputError
    from market_data.files.disk import atomic_write

    targets = {folder / name: _TEMPLATES / name for name in ("book.csv", "market.toml")}
    for target in targets:
        if target.exists():
            raise InputError(f"{target} exists already; name another folder, as in `pricer template new`")
    folder.mkdir(parents=True, exist_ok=True)
    for target, source in targets.items():
        with atomic_write(target) as file:
            file.write(source.read_bytes())
    say("\n".join(f"Wrote {target}" for target in targets))


@options.reads_files()
def market(
    history: Annotated[
        list[Path],
        typer.Argument(metavar="HISTORY...", help="Closes: one file, or one per asset.", show_default=False),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write; by default market.toml, if there is none yet."),
    ] = None,
    rate: Annotated[
        float,
        typer.Option(parser=options.fraction, metavar="FRACTION", help="The interest rate, such as 3%."),
    ] = 0.0,
    window: options.Window = None,
    style: options.Style = options.Format.table,
    unadjusted: options.Unadjusted = False,
    *,
    reader: "Reader",
) -> None:
    """Estimate a market from price histories.

    Writes the last closes, realised vols and correlations to a market file, and prints what it read.

    \b
    Example:
      pricer market AAA.csv BBB.csv --rate 3% --window 250 --out market.toml
    """
    import pandas as pd

    from market_data import InputError, estimate_market, write_market
    from pricer_cli._inputs import check_file

    closes = reader.history(history, not unadjusted)
    estimate = estimate_market(closes, rate, window)
    if out is None and _MARKET_FILE.exists():
        raise InputError(f"{_MARKET_FILE} exists already; to replace it, pass --out {_MARKET_FILE}")
    out = out or _MARKET_FILE
    check_file(out, history)
    write_market(estimate, out)

    used = f", and used the last {window:,} returns" if window else ""
    note(f"Read {len(closes):,} dates from {closes.index[0].date()} to {closes.index[-1].date()}{used}.")
    note(f"Wrote {out} as of {estimate.as_of}, with a rate of {100 * rate:g}% and no dividend yields.")
    table = {
        "first date": [closes[asset].first_valid_index().date() for asset in closes],
        "last date": [closes[asset].last_valid_index().date() for asset in closes],
        "closes": closes.count().tolist(),
        "missing": closes.isna().sum().tolist(),
        "spot": list(estimate.spots.values()),
        "vol": list(estimate.vols.values()),
    }
    show(pd.DataFrame(table, index=pd.Index(estimate.assets, name="asset")), style)
