"""Are a surface's stated errors honest? Random markets, every European payoff, fresh points and paths."""

from typing import NamedTuple

import numpy as np

import products
from benchmarks._harness import Row, main
from market_data import Market, simulate_scenarios
from pricer import ToleranceError, compress
from pricer.montecarlo import valuation
from pricer.surface import parts_of

MARKETS = 32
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
    scenarios = simulate_scenarios(market, horizon, 2000, seed=1000 + seed).to_numpy()
    corners = np.unique(np.where(rng.random((200, len(market.assets))) < 0.5, *surface.bounds.T), axis=0)
    found, at_corners = (np.abs(surface(points) - reference(points)).max() for points in (scenarios, corners))
    stated = surface.validation
    assert stated is not None and stated.tolerance is not None
    return Outcome(found / stated.max_error, at_corners / stated.box_error, found / stated.tolerance, refused)


def run() -> list[Row]:
    outcomes = [one_case(seed, payoff) for seed in range(MARKETS) for payoff in range(len(PAYOFFS))]
    on_scenarios, at_corners, over_tolerance, refused = np.array(outcomes).T
    cases = f"{len(outcomes)} surfaces ({MARKETS} markets, {len(PAYOFFS)} payoffs)"
    rows = []
    for work, ratios in (
        ("error on 2,000 fresh scenarios over `max_error`", on_scenarios),
        ("error at 200 random corners over `box_error`", at_corners),
    ):
        share = float(np.mean(ratios <= 2))
        measured = f"2 or less in {share:.1%}; median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
        rows.append(Row(f"{cases}: {work}", measured, "2 or less in 95%", share >= 0.95))
    missed = f"above 1 in {np.sum(over_tolerance > 1)}, worst {over_tolerance.max():.2f}"
    missed += f"; {refused.sum():.0f} builds refused"
    return [*rows, Row(f"{cases}: error on those scenarios over the tolerance", missed)]


if __name__ == "__main__":
    main(run)
