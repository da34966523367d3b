"""Are a surface's stated errors honest? Europeans in random markets, and a desk's notes, on fresh points
and paths."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import products
from benchmarks._desk_book import ELAPSED, Desk, desk
from benchmarks._harness import Row, main
from market_data import Market, simulate_scenarios
from pricer import ToleranceError, compress
from pricer.montecarlo import valuation
from pricer.surface import parts_of

MARKETS, NOTES, FRESH = 32, 8, 2000
PAYOFFS = [
    getattr(products, underlying + side)
    for underlying in ("WorstOf", "BestOf", "Basket", "GeometricBasket")
    for side in ("Put", "Call")
]
_REFERENCE_FACTOR = 16  # times the surface's paths, and at least 2^17


class Outcome(NamedTuple):
    """Errors found, over those stated."""

    on_scenarios: float
    at_corners: float
    over_tolerance: float
    refused: bool


class NoteCase(NamedTuple):
    note: products.Product
    market: Market
    scenarios: pd.DataFrame
    elapsed: float


def random_market(rng: np.random.Generator) -> Market:
    assets = [f"S{index}" for index in range(rng.integers(2, 9))]
    loadings = np.column_stack([rng.uniform(0, 0.85, len(assets)), rng.uniform(-0.5, 0.5, len(assets))])
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1.0)
    spots, vols, yields = (
        dict(zip(assets, rng.uniform(*span, len(assets)), strict=True))
        for span in ((20, 400), (0.12, 0.5), (0, 0.04))
    )
    return Market(spots, vols, correlation, rate=rng.uniform(-0.01, 0.06), dividend_yields=yields)


def one_case(seed: int, payoff: int) -> Outcome:
    market = random_market(np.random.default_rng(seed))
    rng = np.random.default_rng([seed, payoff])
    product = PAYOFFS[payoff](
        assets=market.assets,
        initial_levels=[spot * rng.uniform(0.9, 1.1) for spot in market.spots.values()],
        strike=rng.uniform(0.85, 1.15),
        maturity=rng.uniform(0.25, 3),
    )
    horizon = rng.choice([1, 10, 63]) / 252
    try:
        surface, refused = compress(product, market, horizon=horizon, seed=seed), False
    except ToleranceError as error:
        surface, refused = error.surface, True
    paths = max(2**17, _REFERENCE_FACTOR * parts_of(surface).metadata["settings"]["chosen"]["paths"])
    reference = valuation(product, market, paths=paths, seed=(seed, 1), scrambles=1)
    scenarios = simulate_scenarios(market, horizon, FRESH, seed=1000 + seed).to_numpy()
    corners = np.unique(np.where(rng.random((200, len(market.assets))) < 0.5, *surface.bounds.T), axis=0)
    found, at_corners = (np.abs(surface(points) - reference(points)).max() for points in (scenarios, corners))
    stated = surface.validation
    assert stated is not None and stated.tolerance is not None
    return Outcome(found / stated.max_error, at_corners / stated.box_error, found / stated.tolerance, refused)


def note_cases(count: int) -> Iterator[tuple[str, list[NoteCase]]]:
    """`count` notes of each kind. The last of the scenarios are kept from the build."""

    def cases(held: Desk, elapsed: float, first: int) -> list[NoteCase]:
        notes = list(held.book.values())[first * count :][:count]
        return [NoteCase(note, held.market, held.scenarios, elapsed) for note in notes]

    flat, smiled = desk(4 * count, 10 * FRESH), desk(4 * count, 10 * FRESH, smiles=True)
    vols = {name: smile.by_moneyness(flat.market.spots[name]) for name, smile in smiled.market.vols.items()}
    spots_only = flat._replace(scenarios=flat.scenarios[list(flat.market.assets)])
    yield "live notes, spots alone", cases(spots_only, 0.0, 0)
    yield "live notes, aged, with vol axes", cases(flat, ELAPSED, 1)
    yield "the same with an issuer's call", cases(desk(count, 10 * FRESH, issuer_calls=1.0), ELAPSED, 0)
    yield "the same under sticky strike", cases(smiled, ELAPSED, 2)
    yield (
        "the same under sticky moneyness",
        cases(smiled._replace(market=flat.market.replace(vols=vols)), ELAPSED, 3),
    )


def one_note(case: NoteCase, seed: int) -> tuple[float, float, bool]:
    """The error found over the stated one: on many paths, and with no short cut; and any refusal."""
    note, market, scenarios, elapsed = case
    try:
        built = scenarios[:-FRESH]
        surface, refused = (
            compress(note, market, scenarios=built, elapsed=elapsed, rtol=5e-3, seed=seed),
            False,
        )
    except ToleranceError as error:
        surface, refused = error.surface, True
    assert surface.validation is not None
    points = scenarios[-FRESH:][list(surface.axes)].to_numpy()
    points = points[np.isfinite(surface(points, outside="nan"))]
    reference = partial(valuation, note, market, axes=surface.axes, elapsed=elapsed)
    errors = np.abs(surface(points) - reference(paths=2**15, seed=(seed, 1), scrambles=1)(points))
    worst = points[np.argsort(errors)[-4:]]
    direct = np.abs(surface(worst) - reference(paths=2**16, seed=(seed, 2), scrambles=1, direct=True)(worst))
    return errors.max() / surface.validation.max_error, direct.max() / surface.validation.max_error, refused


def note_rows(count: int = NOTES) -> Iterator[Row]:
    for kind, cases in note_cases(count):
        found, direct, refused = np.array([one_note(case, seed) for seed, case in enumerate(cases)]).T
        measured = (
            f"median {np.median(found):.2f}, worst {found.max():.2f}; at the worst scenarios with no short "
            f"cut, {direct.max():.2f}; {refused.sum():.0f} builds refused"
        )
        work = f"{count} of {kind}: error on {FRESH:,} fresh scenarios over `max_error`"
        yield Row(work, measured, "2 or less", bool(max(found.max(), direct.max()) <= 2))


def european_rows() -> list[Row]:
    outcomes = [one_case(seed, payoff) for seed in range(MARKETS) for payoff in range(len(PAYOFFS))]
    on_scenarios, at_corners, over_tolerance, refused = np.array(outcomes).T
    cases = f"{len(outcomes)} surfaces ({MARKETS} markets, {len(PAYOFFS)} payoffs)"
    rows = []
    for work, ratios in (
        ("error on 2,000 fresh scenarios over `max_error`", on_scenarios),
        ("error at 200 random corners over `box_error`", at_corners),
    ):
        measured = f"median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
        rows.append(Row(f"{cases}: {work}", measured, "2 or less", bool(ratios.max() <= 2)))
    missed = f"above 1 in {np.sum(over_tolerance > 1)}, worst {over_tolerance.max():.2f}"
    missed += f"; {refused.sum():.0f} builds refused"
    return [*rows, Row(f"{cases}: error on those scenarios over the tolerance", missed)]


def run() -> list[Row]:
    return [*european_rows(), *note_rows()]


if __name__ == "__main__":
    main(run)
