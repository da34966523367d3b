"""The report on one price surface."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from market_data import InputError, Market
from pricer.compression import Comparison, compare, side_by_side, trade_size
from pricer.surface import Surface, parts_of
from products import Product
from products.terms import label
from reports import _surface_figures as draw
from reports._page import render_page
from reports._surface_inputs import rebuild_script
from reports.output import PAGE, csv_bytes, write_report


def surface_report(
    surface: Surface,
    product: Product,
    market: Market,
    folder: str | os.PathLike[str],
    scenarios: pd.DataFrame | None = None,
    *,
    beside: Mapping[str, Surface] | None = None,
) -> Path:
    """Check a surface against fresh Monte Carlo, write the result, and return the page's path.

    The folder gets `index.html`, which needs no other file, and the figures and tables as PNG and CSV.

    Args:
        surface: From `pricer.compress`, or loaded from its file.
        product, market: Those it was built for. The spots may have moved since.
        scenarios: Where to measure the error; by default, new draws of the law it was built for. Up to
            10,000 are priced, chosen at random. Those outside the box are counted and left out.
        beside: Other surfaces of the same trade, by name, to show side by side with this one.

    Raises:
        ValueError: The product or the market is not the surface's, or no scenario is in its box.
    """
    comparison = compare(surface, product, market, scenarios)
    figures, tables = _figures(surface, comparison), _tables(surface, comparison)
    if beside:
        named = _named(surface, beside)
        tables["side_by_side"], diagonals = side_by_side(named, product, market, comparison)
        figures["side_by_side"] = draw.side_by_side_figure(diagonals, comparison.used)
    files = {f"{name}.png": png for name, png in figures.items()}
    files |= {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    page = render_page(
        "surface.html",
        title=label(product),
        size=trade_size(product, market),
        surface=surface,
        settings=parts_of(surface).metadata["settings"],
        pieces=len(parts_of(surface).patches),
        terms=_count(sum(math.prod(patch.degrees) for patch in parts_of(surface).patches)),
        comparison=comparison,
        is_drawn=scenarios is None,
        figures=figures,
        tables=tables,
        most_lines=draw.MOST_LINES,
        script=rebuild_script(surface, product),
        downloads=sorted(files),
    )
    return write_report(folder, files | {PAGE: page})


def _named(surface: Surface, beside: Mapping[str, Surface]) -> dict[str, Surface]:
    is_papers = surface.circuit and parts_of(surface).metadata["settings"]["basis"] == "cosine"
    name = "the paper's settings" if is_papers else "this surface"
    if not isinstance(beside, Mapping) or name in beside:
        raise InputError(f"beside must map names other than {name!r} to surfaces")
    return {name: surface, **beside}


def _figures(surface: Surface, comparison: Comparison) -> dict[str, bytes]:
    prices, used = comparison.prices, comparison.used
    stated = surface.validation.max_error if surface.validation else None
    figures = {
        "diagonal": draw.diagonal_figure(comparison.diagonal, used),
        "errors": draw.error_histogram(prices["TN"] - prices["MC"], stated),
        "errors_by_price": draw.error_by_price(prices),
        "delta": draw.greek_figure(comparison.delta, "delta, per unit of spot", used),
        "gamma": draw.greek_figure(comparison.gamma, "gamma, per unit of spot squared", used),
    }
    if (plane := comparison.plane) is not None:
        figures["heat_map"] = draw.heat_map(plane["TN"].unstack(0), "price", signed=False)
        figures["heat_map_error"] = draw.heat_map(
            (plane["TN"] - plane["MC"]).unstack(0), "TN - MC", signed=True
        )
    if surface.ranks:
        figures["ranks"] = draw.rank_figure(surface.ranks)
    if surface.circuit:
        figures["fidelity"] = draw.fidelity_figure(surface.circuit.fidelity)
    return figures


def _tables(surface: Surface, comparison: Comparison) -> dict[str, pd.DataFrame]:
    low, high = surface.bounds.T
    axes = {"low": low, "slices pass through": comparison.anchor, "high": high, "degree": surface.degrees}
    greeks = [comparison.delta.add_prefix("delta:"), comparison.gamma.add_prefix("gamma:")]
    scenarios = pd.concat([comparison.points, comparison.prices], axis=1)
    tables = {
        "differences": comparison.differences,
        "scenarios": scenarios.rename_axis("scenario") if scenarios.index.nlevels == 1 else scenarios,
        "diagonal": pd.concat([comparison.diagonal, *greeks], axis=1),
        "axes": pd.DataFrame(axes).rename_axis("axis"),
    }
    if comparison.plane is not None:
        tables["heat_map"] = comparison.plane
    if surface.ranks:
        tables["ranks"] = _numbered("bond", "rank", surface.ranks)
    if surface.circuit:
        tables["fidelity"] = _numbered("sweep", "fidelity", surface.circuit.fidelity)
    return tables


def _numbered(index: str, column: str, values: tuple[float, ...]) -> pd.DataFrame:
    return pd.DataFrame({column: values}, pd.RangeIndex(1, len(values) + 1, name=index))


def _count(count: int) -> str:
    """A full series on 200 axes has more terms than a float can count."""
    return f"{count:,}" if count < 10**12 else f"about 1e{round(math.log10(count))}"
