"""Every experiment of the paper, and one on shot noise, all on one grid of Monte Carlo prices."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import InputError, simulate_scenarios
from pricer.compression import difference_table
from pricer.montecarlo import valuation
from pricer.paper import _problem as paper
from pricer.paper._results import PaperResults
from pricer.readout import cosine_series, fit_grid
from pricer.runtime.progress import report_progress, watch_progress
from pricer.surface import Axis, Surface


class Effort(NamedTuple):
    paths: int
    points: int
    block_sweeps: int
    shot_counts: tuple[int, ...]
    seeds: int


FULL = Effort(paper.PATHS, paper.POINTS, 50, tuple(10**power for power in range(2, 16)), seeds=9)
QUICK = Effort(2**14, 2_000, 10, tuple(10**power for power in range(3, 16, 3)), seeds=3)
_DIAGONAL_POINTS = 128

Fit = Callable[..., Surface]


def run_paper(*, correlation: float = 0.0, engine: str = "sobol", quick: bool = False) -> PaperResults:
    """Repeat the experiments of Miyamoto and Ueda, for `reports.paper_report`.

    Args:
        correlation: Between every pair of assets. The paper does not state it.
        engine: Draws the paths: "sobol", or "tff" for the library that the authors used.
        quick: Fewer paths, points, sweeps and seeds. The circuits keep their size.
    """
    if not isinstance(correlation, Real):
        raise InputError(f"correlation must be one number, not {correlation!r}")
    effort = QUICK if quick else FULL
    product, market, _ = paper.paper_problem(correlation)
    axes = [Axis(asset, paper.LOW, paper.HIGH) for asset in paper.ASSETS]
    fitted = valuation(product, market, paths=effort.paths, seed=0, engine=engine, scrambles=1)
    reference = valuation(product, market, paths=effort.paths, seed=1, engine=engine, scrambles=1)
    values = fitted.grid([axis.nodes(paper.DEGREE) for axis in axes])
    fit = partial(fit_grid, values, axes, degree=paper.DEGREE, rank=paper.RANK, sweeps=paper.SWEEPS)
    surface = fit()

    drawn = simulate_scenarios(market, paper.HORIZON, effort.points, seed=0).to_numpy()
    spots = np.linspace(paper.LOW, paper.HIGH, _DIAGONAL_POINTS)
    points = {
        "diagonal": np.repeat(spots[:, None], len(axes), axis=1),
        # Beyond its box a cosine series mirrors itself.
        "random points": drawn[((drawn >= paper.LOW) & (drawn <= paper.HIGH)).all(axis=1)],
    }
    pricers = {"MC": reference, "COS": cosine_series(values, axes, paper.DEGREE), "TN": surface}
    exact = {"exact": paper.exact_price} if correlation == 0 else {}
    prices = {
        where: pd.DataFrame({name: price(at) for name, price in (pricers | exact).items()})
        for where, at in points.items()
    }

    differences = difference_table(prices["random points"])
    differences["paper's largest"] = pd.Series(paper.PUBLISHED_DIFFERENCES)
    builders = {
        **{("blocks", size): partial(fit, block=size, sweeps=effort.block_sweeps) for size in paper.BLOCKS},
        ("MPS", paper.RANK): lambda: surface,
        **{("series", size): partial(cosine_series, values, axes, size) for size in paper.SERIES_DEGREES},
    }
    sizes = _errors_by_size(builders, points, prices)
    settings = {
        "correlation": float(correlation),
        "engine": engine,
        "quick": bool(quick),
        "paths": fitted.paths,
        "points": effort.points,
        "points outside the box": effort.points - len(points["random points"]),
        "sweeps": paper.SWEEPS,
        "sweeps of block circuits": effort.block_sweeps,
        "seeds for each shot count": effort.seeds,
    }
    return PaperResults(
        settings=settings,
        surface=surface,
        diagonal=prices["diagonal"].set_axis(pd.Index(spots, name="spot")),
        differences=differences,
        sizes=sizes,
        power_laws=power_laws(sizes),
        shots=_errors_by_shots(fit, effort.shot_counts, effort.seeds, points, prices["random points"]),
    )


def _errors_by_size(
    builders: dict[tuple[str, int], Callable[[], Surface]],
    points: dict[str, np.ndarray],
    prices: dict[str, pd.DataFrame],
) -> pd.DataFrame:
    """`size` is a block's qubits, the MPS's rank or a series' degree."""
    rows = []
    for (kind, size), build in builders.items():
        with watch_progress(None):
            surface = build()
        parameters = surface.circuit.dof if surface.circuit else size ** len(surface.axes)
        errors = {where: (prices[where]["COS"] - surface(at)).abs().max() for where, at in points.items()}
        rows.append({"kind": kind, "size": size, "parameters": parameters, **errors})
        report_progress("Circuits and series of each size", len(rows), len(builders))
    return pd.DataFrame(rows)


def power_laws(sizes: pd.DataFrame) -> pd.DataFrame:
    """Straight lines through log error against log parameters, on the blocks that the paper fits."""
    rows = {}
    for where, published in paper.PUBLISHED_POWER_LAWS.items():
        blocks = sizes[(sizes["kind"] == "blocks") & (sizes["size"] >= published.first_block)]
        slope, intercept = np.polyfit(np.log(blocks["parameters"]), np.log(blocks[where]), 1)
        rows[where] = {
            "first block": published.first_block,
            "ln a": intercept,
            "b": slope,
            "paper's ln a": published.log_a,
            "paper's b": published.b,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measured on")


def _errors_by_shots(
    fit: Fit, counts: Sequence[int], seeds: int, points: dict[str, np.ndarray], prices: pd.DataFrame
) -> pd.DataFrame:
    runs = []
    for shots in counts:
        for seed in range(seeds):
            with watch_progress(None):
                surface = fit(shots=shots, seed=seed)
            assert surface.circuit is not None
            errors = prices[["MC", "COS"]].sub(surface(points["random points"]), axis=0).abs().max()
            runs.append(
                {"shots": shots, "circuits": surface.circuit.circuits, **errors}
                | {"infidelity": 1 - surface.circuit.fidelity[-1]}
            )
            report_progress("Circuits with shot noise", len(runs), len(counts) * seeds)
    by_count = pd.DataFrame(runs).groupby("shots")
    return pd.DataFrame(
        {
            "circuits": by_count["circuits"].first(),
            "median TN - MC": by_count["MC"].median(),
            "median TN - COS": by_count["COS"].median(),
            "least TN - COS": by_count["COS"].min(),
            "greatest TN - COS": by_count["COS"].max(),
            "median infidelity": by_count["infidelity"].median(),
        }
    )
