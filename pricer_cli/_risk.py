"""The command `risk`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pricer_cli import _options as options
from pricer_cli._terminal import BAD_INPUT, note, progress, say, show, warnings_so_far

if TYPE_CHECKING:
    from pricer import RiskRun
    from pricer_cli._inputs import Reader

Method = StrEnum("Method", ["auto", "surface", "mc"])
TEN_DAYS = 10 / options.TRADING_DAYS


@options.reads_files()
def risk(
    book: options.Book,
    market_file: options.MarketFile,
    out: options.Folder,
    history: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Closes whose returns are the scenarios. May be repeated."),
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The days in each historical return.  [default: 1]")
    ] = None,
    window: options.Window = None,
    vol_history: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="With --history: implied vols by date, a column per asset."),
    ] = None,
    fx_history: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="With --history: exchange rates by date, a column per currency."),
    ] = None,
    filtered: Annotated[
        bool, typer.Option("--filtered", help="Scale each past return by today's EWMA vol over that day's.")
    ] = False,
    scenario_file: options.ScenarioFile = None,
    kind: options.ScenarioKind = None,
    simulate: Annotated[
        int | None,
        typer.Option(
            parser=options.count, metavar="N", help="Draw N scenarios over --horizon, by default 10d."
        ),
    ] = None,
    horizon: options.Horizon = None,
    elapsed: options.Elapsed = None,
    atol: options.Atol = None,
    rtol: options.Rtol = None,
    accuracy: Annotated[
        float | None,
        typer.Option(
            parser=options.fraction,
            metavar="FRACTION",
            help="The error allowed in VaR and ES, such as 1%. Given, no trade has a tolerance of its own.",
        ),
    ] = None,
    method: Annotated[
        Method, typer.Option(help="Surfaces, Monte Carlo, or the cheaper for each trade.")
    ] = Method.auto,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep surfaces here for later runs.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Run on N local Dask workers.")
    ] = None,
    what_if: Annotated[
        bool, typer.Option("--what-if", help="Put sliders in the page. Each note then costs a surface.")
    ] = False,
    watch_days: Annotated[
        int, typer.Option(min=0, metavar="N", help="The calendar days that the watch list looks ahead.")
    ] = 30,
    seed: options.Seed = 0,
    style: options.Style = options.Format.table,
    closes: options.Closes = None,
    unadjusted: options.Unadjusted = False,
    repair: options.Repair = False,
    *,
    reader: "Reader",
) -> None:
    """Revalue a book over scenarios: P&L, VaR and ES.

    Give one of --history, --scenarios and --simulate. A trade that cannot be priced is named first,
    the others are still reported, and the exit status is 2.

    \b
    Examples:
      pricer risk book.csv --market market.toml --simulate 1e6 --out report
      pricer risk book.csv --market market.toml --history closes.csv --window 500 --out report
    """
    import pricer
    import reports
    from market_data import InputError, historical_scenarios, simulate_scenarios
    from market_data.errors import warn
    from pricer.risk import open_client
    from pricer_cli._inputs import ageing, check_folder, refuse_unused, unmoved_currencies, warn_of_ended

    if sum(source is not None for source in (history or None, scenario_file, simulate)) != 1:
        raise InputError("give exactly one of --history, --scenarios and --simulate")
    if not history:
        refuse_unused("--history", {"--days": days, "--window": window, "--unadjusted": unadjusted})
        refuse_unused("--history", {"--vol-history": vol_history or None, "--fx-history": fx_history or None})
        refuse_unused("--history", {"--filtered": filtered})
    if scenario_file is None:
        refuse_unused("--scenarios", {"--kind": kind})
    if simulate is None:
        refuse_unused("--simulate", {"--horizon": horizon})

    market = reader.market(market_file, repair)
    trades = reader.book(book, market, closes)
    warn_of_ended(trades, market)
    held = {asset for product in trades.values() for asset in product.assets}
    assets = [asset for asset in market.assets if asset in held] or list(market.assets)
    if history:
        past = reader.history(history, not unadjusted)
        vols = reader.history(vol_history, True, vols=True) if vol_history else None
        fx = reader.history(fx_history, True) if fx_history else None
        scenarios = historical_scenarios(
            past, market.select(assets), days or 1, window, vols=vols, fx=fx, filtered=filtered
        )
        first, last = (day.date() for day in scenarios.index[[0, -1]])
        origin = f"{'filtered ' * filtered}historical {days or 1}-day returns, ending from {first} to {last}"
        if still := unmoved_currencies(trades, market, scenarios):
            origin += f", with no move in {', '.join(still)}"
            warn(f"the figures leave out the exchange-rate risk in {', '.join(still)}: give --fx-history")
    elif scenario_file is not None:
        scenarios = reader.scenarios(scenario_file, kind, market, assets)
        origin = f"from {scenario_file.name}"
    else:
        horizon = TEN_DAYS if horizon is None else horizon
        scenarios = simulate_scenarios(market, horizon, simulate or 0, seed)
        origin = f"simulated over {horizon * options.TRADING_DAYS:.4g} trading days"
    check_folder(out)

    note(f"{len(scenarios):,} scenarios, {origin}.")
    with open_client(scheduler, workers) as client, progress("Risk run"):
        run = pricer.revalue(
            trades, market, scenarios, elapsed=ageing(elapsed, market), atol=atol, rtol=rtol,
            method=method.value, cache=cache, client=client, seed=seed, accuracy=accuracy,
        )  # fmt: skip
        page = reports.risk_report(
            run,
            out,
            note=f"Scenarios: {origin}.",
            warnings=warnings_so_far(),
            what_if=what_if,
            watch_days=watch_days,
        )
    show_run(run, style)
    note(f"Wrote {page}")
    if run.failures:
        note(f"error: {len(run.failures):,} of {len(trades):,} trades could not be priced, and are left out")
        raise typer.Exit(BAD_INPUT)


def show_run(run: "RiskRun", style: options.Format) -> None:
    """The headline figures, below the name of every trade that they leave out."""
    import pandas as pd

    summary = run.without_failures().summary()
    failures = {f"NOT PRICED: {trade}": reason for trade, reason in run.failures.items()}
    if failures and style is options.Format.table:
        say("".join(f"{trade}: {reason}\n" for trade, reason in failures.items()) + "Without those trades:")
    elif failures:
        reasons = pd.DataFrame({"reason": failures})
        summary = pd.concat([reasons, summary])[[*summary.columns, "reason"]].rename_axis("measure")
    show(summary, style)
