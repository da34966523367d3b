"""The commands `price`, `compress` and `evaluate`."""

from collections.abc import Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pricer_cli import _options as options
from pricer_cli._terminal import note, progress, show

if TYPE_CHECKING:
    import pandas as pd

    from market_data import Market
    from pricer.montecarlo import Sensitivities
    from pricer_cli._inputs import Reader
    from products import Product

Method = StrEnum("Method", ["auto", "cross", "svd", "circuit"])
Basis = StrEnum("Basis", ["chebyshev", "cosine"])
Outside = StrEnum("Outside", ["raise", "nan", "clip"])


@options.reads_files()
def price(
    book: options.Book,
    market_file: options.MarketFile,
    greeks: Annotated[
        bool, typer.Option("--greeks", help="Also delta, gamma, vega, theta, rho and correlation risk.")
    ] = False,
    paths: options.Paths = None,
    seed: options.Seed = 0,
    engine: options.PathEngine = options.Engine.sobol,
    style: options.Style = options.Format.table,
    closes: options.Closes = None,
    repair: options.Repair = False,
    *,
    reader: "Reader",
) -> None:
    """Price a book by Monte Carlo, with standard errors.

    Greeks are plain derivatives: per unit of spot, per 1.00 of vol, rate or correlation, and per year.

    \b
    Example:
      pricer price book.csv --market market.toml --greeks --format csv
    """
    import pricer
    from pricer_cli._inputs import warn_of_ended

    market = reader.market(market_file, repair)
    trades = reader.book(book, market, closes)
    warn_of_ended(trades, market)
    sampling = _given(paths=paths, seed=seed, engine=engine.value)
    with progress("Pricing"):
        table = (_book_greeks if greeks else pricer.price_book)(trades, market, **sampling)
    show(table, style)


@options.reads_files()
def compress(
    book: options.Book,
    market_file: options.MarketFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The surface to write, as .npz.")],
    trade: Annotated[
        str | None, typer.Option(metavar="ID", help="Which trade, if there are several.")
    ] = None,
    horizon: options.Horizon = None,
    scenario_file: options.ScenarioFile = None,
    kind: options.ScenarioKind = None,
    bounds: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS=LOW:HIGH", help="An axis's range, such as AAA=60:140. May be repeated."),
    ] = None,
    elapsed: options.Elapsed = None,
    atol: options.Atol = None,
    rtol: options.Rtol = None,
    method: Annotated[Method, typer.Option(help="How the surface is fitted.")] = Method.auto,
    basis: Annotated[Basis, typer.Option(help="The functions on each axis.")] = Basis.chebyshev,
    degree: Annotated[int | None, typer.Option(metavar="N", help="Basis functions on each axis.")] = None,
    rank: Annotated[int | None, typer.Option(metavar="N", help="The largest bond dimension.")] = None,
    budget: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The modelled work that the search may spend.")
    ] = None,
    paths: options.Paths = None,
    seed: options.Seed = 0,
    engine: options.PathEngine = options.Engine.sobol,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a report on its errors.")
    ] = None,
    style: options.Style = options.Format.table,
    closes: options.Closes = None,
    repair: options.Repair = False,
    *,
    reader: "Reader",
) -> None:
    """Compress a trade's price into a validated surface.

    Say where it will be used with --horizon, --scenarios or --bounds. Degree, rank and paths are
    chosen to meet the tolerance unless given.

    \b
    Example:
      pricer compress book.csv --market market.toml --trade put-1 --horizon 10d --out put.npz
    """
    import pandas as pd

    import pricer
    import reports
    from pricer_cli._inputs import ageing, check_file, check_folder, chosen_trade, refuse_unused

    market = reader.market(market_file, repair)
    trade, product = chosen_trade(reader.book(book, market, closes), trade)
    scenarios = None
    if scenario_file is None:
        refuse_unused("--scenarios", {"--kind": kind})
    else:
        scenarios = reader.scenarios(scenario_file, kind, market, product.assets)
    settings = _given(
        horizon=horizon, scenarios=scenarios, bounds=_box(bounds) if bounds else None,
        elapsed=ageing(elapsed, market), atol=atol, rtol=rtol, method=method.value, basis=basis.value,
        degree=degree, rank=rank, budget=budget, paths=paths, seed=seed, engine=engine.value,
    )  # fmt: skip
    check_file(out, [book, market_file, scenario_file, *(closes or ())])
    if report is not None:
        check_folder(report)

    with progress(f"Compressing {trade}"):
        try:
            surface = pricer.compress(product, market, **settings)
        except ValueError as error:
            raise ValueError(f"trade {trade!r}: {error}") from None
        surface.save(out)
        note(f"Wrote {out}")
        if report is not None:
            note(f"Wrote {reports.surface_report(surface, product, market, report, scenarios)}")
    figures = {
        "parameters": surface.dof,
        "degree": max(surface.degrees),
        "rank": max(surface.ranks, default=1),
    }
    for name in ("tolerance", "max_error", "rms_error", "box_error", "mc_error"):
        figures[name] = getattr(surface.validation, name)
    show(pd.DataFrame([figures], index=pd.Index([trade], name="id")), style)


@options.reads_files(dates=False)
def evaluate(
    surface_file: Annotated[
        Path, typer.Argument(metavar="SURFACE", help="A file from `pricer compress`.", show_default=False)
    ],
    points_file: Annotated[
        Path,
        typer.Argument(
            metavar="POINTS",
            help="A table with a column for each axis: spots, and any vol shifts.",
            show_default=False,
        ),
    ],
    greeks: Annotated[bool, typer.Option("--greeks", help="Also the derivative along each axis.")] = False,
    outside: Annotated[Outside, typer.Option(help="What to do with a point outside the box.")] = Outside[
        "raise"
    ],
    style: options.Style = options.Format.table,
    *,
    reader: "Reader",
) -> None:
    """Evaluate a saved surface at the points in a file.

    \b
    Example:
      pricer evaluate put.npz spots.csv --format csv > prices.csv
    """
    import pandas as pd

    import pricer

    surface = pricer.load_surface(surface_file)
    points = reader.points(points_file, surface.axes)
    values = pd.DataFrame({"value": surface(points, outside.value)}, index=points.index)
    if greeks:
        names = [f"vega:{axis[4:]}" if axis.startswith("vol:") else f"delta:{axis}" for axis in surface.axes]
        values[names] = surface.delta(points, outside.value)
    low, high = surface.bounds.T
    beyond = ((points < low) | (points > high)).any(axis=1).sum()
    if beyond and outside.value != "raise":
        fate = "have no value" if outside.value == "nan" else "were moved to its edge"
        note(f"warning: {beyond:,} of {len(points):,} points lie outside the box and {fate}")
    show(values.rename_axis([points.index.name or "point"]), style)


def _given(**settings: object) -> dict[str, Any]:
    """The settings that were stated; the library's defaults hold for the rest."""
    return {name: value for name, value in settings.items() if value is not None}


def _box(ranges: list[str]) -> dict[str, tuple[float, float]]:
    box = {}
    for text in ranges:
        axis, _, ends = text.rpartition("=")
        if not axis or ends.count(":") != 1 or axis in box:
            raise typer.BadParameter(
                f"expected AXIS=LOW:HIGH once for an axis, not {text!r}", param_hint="--bounds"
            )
        low, high = map(options.fraction, ends.split(":"))
        box[axis] = (low, high)
    return box


def _book_greeks(book: Mapping[str, "Product"], market: "Market", **sampling: Any) -> "pd.DataFrame":
    """A row for each trade and figure."""
    import pandas as pd

    import pricer
    from market_data import InputError
    from pricer.runtime.progress import report_progress

    rows, faults = [], []
    for done, (trade, product) in enumerate(book.items(), 1):
        try:
            greeks = pricer.greeks(product, market, **sampling)
        except InputError as error:
            faults.append(f"trade {trade!r}: {error}")
            continue
        note(f"{trade}: {greeks.method}")
        pairs = zip(_figures(greeks), _figures(greeks.stderr), strict=True)
        rows += [(trade, *figure, error[-1]) for figure, error in pairs]
        report_progress("Trades", done, len(book))
    if faults:
        raise InputError("\n".join(faults))
    columns = ["id", "measure", "asset", "other asset", "value", "stderr"]
    return pd.DataFrame(rows, columns=columns).set_index("id")


def _figures(greeks: "Sensitivities") -> Iterator[tuple[str, object, str, object]]:
    assets = list(greeks.delta.index)
    yield "value", "", "", greeks.value
    yield from (("delta", asset, "", value) for asset, value in greeks.delta.items())
    for i, asset in enumerate(assets):
        yield from (("gamma", asset, other, greeks.gamma.at[asset, other]) for other in assets[i:])
    yield from (("vega", asset, "", value) for asset, value in greeks.vega.items())
    yield from ((name, "", "", getattr(greeks, name)) for name in ("theta", "rho", "correlation"))
    for name in ("fx", "foreign_rho"):
        yield from ((name, currency, "", value) for currency, value in getattr(greeks, name).items())
