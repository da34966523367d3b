"""A surface set against Monte Carlo and the full series, as the data of its report.

In every table TN is the surface, MC is Monte Carlo on independent paths, and COS is the series of the same
degrees with no rank cut, through prices on the very paths that the surface was fitted to.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.records import market_from_record, pricing_record
from market_data.scenarios.table import axis_points
from pricer.compression._box import draw_scenarios
from pricer.compression._factors import Factors
from pricer.compression._fingerprint import fingerprint
from pricer.compression._job import block_cost
from pricer.montecarlo import MAX_PATHS, Valuation, valuation
from pricer.readout import cosine_series
from pricer.surface import Record, Surface, parts_of
from products import Product
from products.hedges import value_currency
from products.records import is_built_in, product_record
from products.terms import label

_STREAM = 0xC03  # paths that neither the fit nor its validation saw
_PATHS_A_FITTED_PATH, _FEWEST_PATHS, _SCRAMBLES = 4, 2**14, 8
_FEWEST_SCENARIOS, _MOST_SCENARIOS = 256, 10_000
_DIAGONAL_POINTS, _DIAGONAL_MARGIN = 161, 1.25
_FEWEST_MAP_NODES, _MOST_MAP_NODES = 11, 41
_MOST_SERIES_TERMS = 2**22
_SECONDS = 15.0  # for each part of the comparison, by the price function's cost model
_PAIRS = (("TN", "MC"), ("COS", "MC"), ("TN", "COS"), ("TN", "exact"), ("MC", "exact"))

Prices = Callable[[np.ndarray], pd.DataFrame]


class Counts(NamedTuple):
    """Of the scenarios: how many there were, how many lay outside the box, and how many were priced."""

    total: int
    outside: int
    compared: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """The slices pass through `anchor`: today's market, or the box's centre if that is outside.

    Attributes:
        points, prices: The scenarios compared, and their TN, MC, "MC stderr" and any COS.
        diagonal: The same prices with all spots moved in proportion.
        delta, gamma: Each asset's own first and second derivative along the diagonal.
        used: The part of the diagonal that holds 99% of the scenarios' spots.
        plane: The prices over the first two axes, indexed by both; None for a surface of one axis.
        paths: Behind MC.
        slice_points: Those of the diagonal, `[n, axis]`.
    """

    points: pd.DataFrame
    prices: pd.DataFrame
    counts: Counts
    anchor: pd.Series
    is_anchored_today: bool
    diagonal: pd.DataFrame
    delta: pd.DataFrame
    gamma: pd.DataFrame
    used: tuple[float, float]
    plane: pd.DataFrame | None
    paths: int
    slice_points: np.ndarray

    @property
    def differences(self) -> pd.DataFrame:
        return difference_table(self.prices)


def difference_table(prices: pd.DataFrame) -> pd.DataFrame:
    """The largest and the RMS difference for each pair of columns that `prices` has."""
    pairs = {f"{a} - {b}": prices[a] - prices[b] for a, b in _PAIRS if a in prices and b in prices}
    gaps = pd.DataFrame(pairs)
    return pd.DataFrame({"largest": gaps.abs().max(), "RMS": (gaps**2).mean() ** 0.5}).rename_axis(
        "difference"
    )


def compare(
    surface: Surface, product: Product, market: Market, scenarios: pd.DataFrame | None = None
) -> Comparison:
    """Price the scenarios, a diagonal and a plane both ways. By default, scenarios of the surface's own law.

    Raises:
        InputError: The surface is not this product's in this market. Only the spots may have moved.
    """
    _check_origin(surface, product, market)
    factors = Factors(product, market)
    whole, market = market, factors.market
    settings, spots = parts_of(surface).metadata["settings"], len(product.assets)
    chosen = settings["chosen"]
    function = partial(
        valuation,
        product,
        market,
        engine=settings["engine"],
        elapsed=settings["elapsed"],
        smooth=chosen.get("smooth", False),
        axes=surface.axes,
        box=(surface.bounds[:, 0], surface.bounds[:, 1]),
    )
    paths = min(
        max((1 if "dealt" in chosen else _PATHS_A_FITTED_PATH) * chosen["paths"], _FEWEST_PATHS), MAX_PATHS
    )
    reference = function(paths=paths, seed=(settings["seed"], _STREAM), scrambles=_SCRAMBLES)
    affordable = _SECONDS / reference.cost
    points, counts = _scenarios(surface, factors, whole, scenarios, affordable)
    if not is_built_in(product):
        _check_payoff(surface, product, reference)
    series = None
    if "dealt" not in chosen:  # else no one set of paths was fitted
        series = _series(
            surface, function(paths=chosen["paths"], seed=tuple(chosen["path_seed"]), scrambles=1)
        )

    def prices(at: np.ndarray) -> pd.DataFrame:
        estimate = reference.estimate(at)
        columns = {"TN": surface(at), "MC": estimate.value, "MC stderr": estimate.stderr}
        return pd.DataFrame(columns | ({} if series is None else {"COS": series(at)}))

    low, high = surface.bounds.T
    today = np.array([factors.today[axis] for axis in surface.axes])
    inside = (low <= today) & (today <= high)
    anchor = np.where(inside, today, (low + high) / 2)
    if not inside[:spots].all():
        anchor[:spots] = (low + high)[:spots] / 2
    diagonal, index, unit = _diagonal(surface, anchor, spots, bool(inside[:spots].all()))
    moves = np.quantile(points.to_numpy()[:, :spots] / anchor[:spots], [0.005, 0.995]) * unit
    first, last = np.clip(moves, index[0], index[-1])
    own_gammas = np.einsum("nii->ni", surface.gamma(diagonal))
    return Comparison(
        points=points,
        prices=prices(points.to_numpy()).set_axis(points.index),
        counts=counts,
        anchor=pd.Series(anchor, surface.axes),
        is_anchored_today=bool(inside.all()),
        diagonal=prices(diagonal).set_axis(index),
        delta=pd.DataFrame(surface.delta(diagonal)[:, :spots], index, list(product.assets)),
        gamma=pd.DataFrame(own_gammas[:, :spots], index, list(product.assets)),
        used=(float(first), float(last)),
        plane=_plane(surface, anchor, prices, affordable),
        paths=reference.paths,
        slice_points=diagonal,
    )


def side_by_side(
    surfaces: Mapping[str, Surface], product: Product, market: Market, comparison: Comparison
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Surfaces of one price against the Monte Carlo of the first one's `comparison`.

    Returns a row of errors for each; and along the diagonal, in and around the scenarios' range, each one's
    error and the first asset's delta and gamma. A point outside a surface's box is left out of its figures.
    """
    rows, diagonals, first = {}, {}, next(iter(surfaces.values()))
    (low, high), moves = comparison.used, comparison.diagonal.index
    shown = (moves >= low / _DIAGONAL_MARGIN) & (moves <= high * _DIAGONAL_MARGIN)
    for name, surface in surfaces.items():
        _check_origin(surface, product, market)
        settings, at = parts_of(surface).metadata["settings"], comparison.slice_points[shown]
        if (surface.axes, settings["elapsed"]) != (
            first.axes,
            parts_of(first).metadata["settings"]["elapsed"],
        ):
            raise InputError(f"the surface {name!r} has other axes or another elapsed time than the first")
        errors = surface(comparison.points, outside="nan") - comparison.prices["MC"]
        diagonals[name] = pd.DataFrame(
            {
                "TN - MC": surface(at, outside="nan") - comparison.diagonal["MC"][shown],
                "delta": surface.delta(at, outside="nan")[:, 0],
                "gamma": surface.gamma(at, outside="nan")[:, 0, 0],
            }
        )
        rows[name] = {
            "basis": settings["basis"],
            "method": settings["chosen"]["method"],
            "parameters": surface.dof,
            "scenarios": errors.count(),
            "largest": errors.abs().max(),
            "RMS": (errors**2).mean() ** 0.5,
            "stated": surface.validation.max_error if surface.validation else np.nan,
            "on the diagonal shown": diagonals[name]["TN - MC"].abs().max(),
            "over its whole box": surface.validation.box_error if surface.validation else np.nan,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("surface"), diagonals


def _check_origin(surface: Surface, product: Product, market: Market) -> None:
    for given, kind in ((surface, Surface), (product, Product), (market, Market)):
        if not isinstance(given, kind):
            raise InputError(f"expected a {kind.__name__}, not a {type(given).__name__}")
    stored = parts_of(surface).metadata
    if "product" not in stored:
        raise InputError("this surface was not made by compress, so it is the price of no known product")
    _refuse_changes("product", stored["product"], product_record(product))
    paid_in, elapsed = value_currency(product, market), stored["settings"]["elapsed"]
    built = market_from_record(stored["market"])
    _refuse_changes("market", *(_quotes(pricing_record(m, product.assets, paid_in)) for m in (built, market)))
    if fingerprint(product, market, elapsed=elapsed) != stored["fingerprint"]:
        raise InputError(
            "the surface was built for another market: its smiles were fitted at other forwards, or "
            "the spots then decided an observation or a barrier otherwise than these do"
        )


def _quotes(record: Record) -> Record:
    """A market's record, an entry for each quote."""
    by_asset = ("assets", "vols", "dividend_yields", "correlation", "smile_fits")
    quotes = {name: value for name, value in record.items() if name not in by_asset}
    for place, asset in enumerate(record["assets"]):
        quotes[f"vol of {asset!r}"] = record["vols"][place]
        quotes[f"dividend yield of {asset!r}"] = record["dividend_yields"][place]
        for other, value in zip(record["assets"][:place], record["correlation"][place], strict=False):
            quotes[f"correlation of {other!r} and {asset!r}"] = value
    return quotes


def _refuse_changes(what: str, built: Record, given: Record) -> None:
    for name in built | given:
        if given.get(name) != (value := built.get(name)):
            raise InputError(
                f"the surface was built for another {what}: its {name} is {value!r}, "
                f"and this {what}'s is {given.get(name)!r}"
            )


def _check_payoff(surface: Surface, product: Product, reference: Valuation) -> None:
    """Code is not stored, so only its prices can show that it has changed."""
    if surface.validation is None:
        return
    points = draw_scenarios(surface, _FEWEST_SCENARIOS).to_numpy()
    estimate = reference.estimate(points)
    excess = np.abs(surface(points) - estimate.value) - 6 * estimate.stderr - 1e-9 * np.abs(estimate.value)
    if np.quantile(excess, 0.9) > 2 * surface.validation.max_error:
        raise InputError(
            f"the surface was built for another payoff: {label(product)} prices up to {excess.max():.3g} "
            f"away from it, and its stated error is {surface.validation.max_error:.3g}"
        )


def _scenarios(
    surface: Surface, factors: Factors, market: Market, scenarios: pd.DataFrame | None, affordable: float
) -> tuple[pd.DataFrame, Counts]:
    """The scenarios inside the box, or as many of them at random as can be priced in good time."""
    most = int(np.clip(affordable, _FEWEST_SCENARIOS, _MOST_SCENARIOS))
    if scenarios is None:
        total, inside = most, draw_scenarios(surface, most)
    else:
        for name in factors.moved_by(scenarios):
            if (
                name not in surface.axes
                and (axis_points(scenarios, market, [name]) != factors.today[name]).any()
            ):
                raise InputError(f"the scenarios shift {name!r}, and the surface has no such axis")
        table = pd.DataFrame(
            axis_points(scenarios, market, surface.axes), scenarios.index, list(surface.axes)
        )
        low, high = surface.bounds.T
        total, inside = len(table), table[((table >= low) & (table <= high)).all(axis=1).to_numpy()]
    if inside.empty:
        raise InputError(f"none of the {total:,} scenarios lies inside the surface's box: give some that do")
    rows = np.sort(np.random.default_rng(0).permutation(len(inside))[:most])
    return inside.iloc[rows], Counts(total, total - len(inside), len(rows))


def _series(surface: Surface, fitted: Valuation) -> Surface | None:
    """COS, where the surface is one series and its whole grid can be priced in good time."""
    terms = math.prod(surface.degrees)
    if len(parts_of(surface).patches) > 1 or terms > _MOST_SERIES_TERMS:
        return None
    was_priced = "grid" in parts_of(surface).metadata
    if not was_priced and block_cost(fitted, terms, math.sqrt(terms)) > _SECONDS:
        return None
    axes = parts_of(surface).patches[0].axes
    nodes = [axis.nodes(degree) for axis, degree in zip(axes, surface.degrees, strict=True)]
    return cosine_series(fitted.grid(nodes), axes)


def _diagonal(
    surface: Surface, anchor: np.ndarray, spots: int, is_today: bool
) -> tuple[np.ndarray, pd.Index, float]:
    """The points, their labels, and the anchor's label."""
    low, high = surface.bounds.T
    moves = np.linspace(
        (low[:spots] / anchor[:spots]).max(), (high[:spots] / anchor[:spots]).min(), _DIAGONAL_POINTS
    )
    points = np.tile(anchor, (len(moves), 1))
    points[:, :spots] *= moves[:, None]
    if (anchor[:spots] == anchor[0]).all():
        name, unit = "spot" if spots == 1 else "every spot", anchor[0]
    else:
        name, unit = "every spot, in % of " + ("today's" if is_today else "the box's centre"), 100.0
    return np.clip(points, low, high), pd.Index(moves * unit, name=name), unit


def _plane(surface: Surface, anchor: np.ndarray, prices: Prices, affordable: float) -> pd.DataFrame | None:
    if len(anchor) < 2:
        return None
    count = int(np.clip(math.sqrt(affordable), _FEWEST_MAP_NODES, _MOST_MAP_NODES))
    nodes = [np.linspace(low, high, count) for low, high in surface.bounds[:2]]
    index = pd.MultiIndex.from_product(nodes, names=surface.axes[:2])
    points = np.tile(anchor, (len(index), 1))
    points[:, :2] = index.to_frame().to_numpy()
    return prices(points).set_axis(index)
