"""The commands that need no input: `demo` and `paper`."""

from pathlib import Path
from typing import Annotated

import typer

from pricer_cli import _options as options
from pricer_cli._explain import show_explanation
from pricer_cli._risk import TEN_DAYS, show_run
from pricer_cli._terminal import note, progress, say, show

_DEMO = Path(__file__).parent / "demo"
_DEMO_SCENARIOS = 1_000
_DEMO_PATHS = 2**15
_MADE_UP = "Made-up trades and market data."


def demo(
    out: options.Folder = Path("out/demo"),
    engine: options.PathEngine = options.Engine.sobol,
) -> None:
    """Run the paper's problem, then a made-up desk's morning.

    Compresses a five-asset worst-of put through the circuit at the paper's full size and reports its
    errors. Then explains a desk's P&L since yesterday, and reports its risk with what-if sliders.
    --engine applies to the first part.

    \b
    Example:
      pricer demo --out demo
    """
    from pricer_cli._inputs import check_folder

    check_folder(out)
    note("1/2 The paper's five-asset worst-of put. A first run also compiles the kernels.")
    pages = {"Surface report": _papers_problem(out / "surface", engine)}
    note("2/2 A made-up desk's morning.")
    pages |= _morning(out)
    say("".join(f"\n{title + ':':16}{page.resolve()}" for title, page in pages.items()))


def _papers_problem(folder: Path, engine: options.Engine) -> Path:
    import pricer
    import reports
    from pricer.paper import paper_problem

    put, market, settings = paper_problem()
    with progress("The paper's problem"):
        surface = pricer.compress(put, market, engine=engine.value, **settings)
        default = {"default settings": pricer.compress(put, market, horizon=1)}
        page = reports.surface_report(surface, put, market, folder, beside=default)
    surface.save(folder / "surface.npz")
    errors = surface.validation
    assert errors is not None
    say(
        f"The paper's problem: {surface.dof:,} parameters. Against independent Monte Carlo on "
        f"{errors.points:,} scenarios, the largest error is {errors.max_error:.3g} and the RMS error "
        f"{errors.rms_error:.3g}.\n"
    )
    return page


def _morning(out: Path) -> dict[str, Path]:
    import pricer
    import reports
    from market_data import read_market, simulate_scenarios
    from products import read_book
    from reports.output import write_report

    inputs = out / "inputs"
    write_report(inputs, {path.name: path.read_bytes() for path in _DEMO.iterdir()})
    yesterday, today = (read_market(inputs / f"{day}.toml") for day in ("yesterday", "today"))
    with progress("Explaining"):
        explained = pricer.explain(read_book(inputs / "book.toml"), yesterday, today, paths=_DEMO_PATHS)
        explain_page = reports.explain_report(explained, out / "explain", note=_MADE_UP)
    say(f"P&L from {yesterday.as_of} to {today.as_of}, in {today.currency}.")
    show_explanation(explained, options.Format.table)

    description = f"{_DEMO_SCENARIOS:,} scenarios, simulated over 10 trading days."
    with progress("Risk run"):
        scenarios = simulate_scenarios(today, TEN_DAYS, _DEMO_SCENARIOS)
        run = pricer.revalue(explained.book, today, scenarios, elapsed=14 / 365, accuracy=0.02)
        risk_page = reports.risk_report(
            run, out / "risk", title="Risk report: demo desk", note=_MADE_UP, what_if=True
        )
    say(f"\n{description}")
    show_run(run, options.Format.table)
    return {"P&L explain": explain_page, "Risk report": risk_page, "Their inputs": inputs}


def paper(
    out: options.Folder = Path("out/paper"),
    correlation: Annotated[
        float,
        typer.Option(
            parser=options.fraction, metavar="FRACTION", help="Between every pair; the paper states none."
        ),
    ] = 0.0,
    engine: options.PathEngine = options.Engine.sobol,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer paths, points, sweeps and seeds.")] = False,
    style: options.Style = options.Format.table,
) -> None:
    """Repeat the paper's experiments, beside its own figures.

    \b
    Example:
      pricer paper --quick --correlation 0.3
    """
    import pricer
    import reports
    from pricer_cli._inputs import check_folder

    check_folder(out)
    with progress("The paper's experiments"):
        results = pricer.run_paper(correlation=correlation, engine=engine.value, quick=quick)
        page = reports.paper_report(results, out)
    show(results.differences, style)
    note(f"Wrote {page.resolve()}")
