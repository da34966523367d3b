"""The command `explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricer_cli import _options as options
from pricer_cli._terminal import note, progress, show, warnings_so_far

if TYPE_CHECKING:
    from pricer.desk import Explanation
    from pricer_cli._inputs import Reader


@options.reads_files()
def explain(
    book: options.Book,
    before: Annotated[Path, typer.Option(metavar="FILE", help="The earlier market, in TOML.")],
    after: Annotated[Path, typer.Option("--after", "--market", metavar="FILE", help="The later market.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for the report.")] = None,
    closes: options.Closes = None,
    paths: options.Paths = None,
    seed: options.Seed = 0,
    style: options.Style = options.Format.table,
    repair: options.Repair = False,
    *,
    reader: "Reader",
) -> None:
    """Explain a book's P&L between two markets.

    The book is the one held on the earlier day. --closes gives its trades' past, and the days in between.

    \b
    Example:
      pricer explain book.csv --before yesterday.toml --after today.toml --out explain
    """
    import pricer
    import reports
    from pricer_cli._inputs import check_folder

    earlier, later = reader.market(before, repair), reader.market(after, repair)
    trades = reader.book(book, earlier, None)
    history = reader.history(closes, adjusted=False) if closes else None
    if out is not None:
        check_folder(out)
    with progress("Explaining"):
        result = pricer.explain(trades, earlier, later, closes=history, paths=paths, seed=seed)
        page = None if out is None else reports.explain_report(result, out, warnings=warnings_so_far())
    show_explanation(result, style)
    for trade, date, event, paid in result.events.itertuples(index=False):
        note(f"{date}: {trade}: {event}" + (f", {paid:,.2f}" if paid else ""))
    if page:
        note(f"Wrote {page}")


def show_explanation(result: "Explanation", style: options.Format) -> None:
    steps = result.steps.sum()
    steps["total"] = result.total
    show(steps.rename_axis("step").to_frame("pnl"), style)
