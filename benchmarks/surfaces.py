"""Surfaces to a tolerance: the error on fresh scenarios, against an independent reference, and the time."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks._harness import Row, isolated, main
from benchmarks._markets import factor_market
from market_data import Market, simulate_scenarios
from pricer import Surface, ToleranceError, compress
from pricer.montecarlo import valuation
from pricer.paper import exact_price, paper_problem
from products import Autocallable, Product, WorstOfPut

TEN_DAYS = 10 / 252
_REFERENCE_PATHS = 2**21


class Case(NamedTuple):
    work: str
    product: Product
    market: Market
    settings: dict[str, Any]
    seconds: float | None


def put_case(work: str, assets: int, seconds: float | None, **settings: Any) -> Case:
    market = factor_market(assets)
    return Case(work, WorstOfPut(assets=market.assets, strike=100, maturity=1), market, settings, seconds)


def phoenix_case(atol: float, seconds: float) -> Case:
    market = factor_market(5)
    note = Autocallable(
        assets=market.assets,
        initial_levels=[100] * 5,
        notional=100,
        observations=np.arange(1, 13) / 4,
        autocall_levels=1.0,
        coupon=0.025,
        coupon_barrier=0.7,
        knock_in=0.6,
        memory=True,
    )
    return Case(
        f"3-year Phoenix on 5 assets, 10 days, atol {atol:g}",
        note,
        market,
        {"horizon": TEN_DAYS, "atol": atol},
        seconds,
    )


def _with_vol_shifts(market: Market, count: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng([seed, 1])
    shifts = {f"vol:{asset}": rng.uniform(-0.05, 0.05, count) for asset in market.assets}
    return simulate_scenarios(market, TEN_DAYS, count, seed).assign(**shifts)


def build(case: Case) -> tuple[Surface, float]:
    """One timed build, after a small one of the same kind has loaded the kernels."""
    small = {"atol": None, "degree": 2, "rank": 2, "paths": 64, "method": "cross"}
    compress(case.product, case.market, **case.settings | small)
    start = time.perf_counter()
    try:
        surface = compress(case.product, case.market, **case.settings)
    except ToleranceError as refusal:
        surface = refusal.surface
    return surface, time.perf_counter() - start


def _differences(function: Callable[..., np.ndarray], points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    return np.stack([(function(points + h) - function(points - h)) / (2 * h.sum()) for h in steps], axis=-1)


def _at_most(work: str, value: float, target: float) -> Row:
    return Row(work, f"{value:.2g}", f"{target:g}", bool(value <= target))


def case_rows(case: Case, points: np.ndarray, prices: np.ndarray) -> tuple[Surface, list[Row]]:
    (surface, seconds), peak = isolated(build, case)
    stated = surface.validation
    error, atol = np.abs(surface(points) - prices).max(), case.settings["atol"]
    measured = f"{error:.2g} (stated {stated.max_error:.2g}, box {stated.box_error:.2g})"
    size = f"degree {max(surface.degrees)}, rank {max(surface.ranks)}, {surface.dof:,} parameters"
    met = None if case.seconds is None else seconds <= case.seconds and peak < 2e9
    target = "" if case.seconds is None else f"about {case.seconds:g} s"
    return surface, [
        Row(
            f"{case.work}: largest error on {len(points):,} scenarios",
            measured,
            f"{atol:g}",
            max(error, stated.max_error / 0.9) <= atol,
        ),
        Row(f"{case.work}: build", f"{seconds:.1f} s, {peak / 1e9:.2f} GB; {size}", target, met),
    ]


def _paper_rows() -> list[Row]:
    problem = paper_problem()
    case = Case("the paper's put, 1 year", problem.product, problem.market, {"horizon": 1, "atol": 0.005}, 15)
    points = simulate_scenarios(case.market, 1, 10_000, seed=11).to_numpy()
    surface, rows = case_rows(case, points, exact_price(points))
    steps = 0.05 * np.eye(5)

    def delta(at: np.ndarray) -> np.ndarray:
        return _differences(exact_price, at, steps)

    gamma = _differences(delta, points, steps)
    return [
        *rows,
        Row(f"{case.work}: parameters", f"{surface.dof:,}", "12,544", surface.dof <= 12_544),
        _at_most(
            f"{case.work}: largest error of delta", np.abs(surface.delta(points) - delta(points)).max(), 1e-3
        ),
        _at_most(f"{case.work}: largest error of gamma", np.abs(surface.gamma(points) - gamma).max(), 3e-4),
    ]


def _vol_rows() -> list[Row]:
    market = factor_market(5)
    scenarios = _with_vol_shifts(market, 20_000, seed=0)
    case = put_case("put on 5 spots and 5 vols, 10 days", 5, None, scenarios=scenarios, atol=0.03)
    reference = valuation(
        case.product,
        market,
        paths=2**18,
        seed=11,
        axes=[*market.assets, *(f"vol:{a}" for a in market.assets)],
        scrambles=1,
    )
    points = _with_vol_shifts(market, 2000, seed=11).to_numpy()
    surface, rows = case_rows(case, points, reference(points))
    bumped = _differences(reference, points[:200], 0.005 * np.eye(10)[5:])
    error = np.abs(surface.vega(points[:200]) - bumped)
    measured = f"largest error {error.max():.2g}, on vegas of up to {bumped.max():.3g}"
    return [*rows, Row(f"{case.work}: vega against bumped Monte Carlo, 200 scenarios", measured)]


def run() -> list[Row]:
    rows = _paper_rows()
    for case in (
        put_case("put on 10 assets, 1 year", 10, 30, horizon=1, atol=0.06),
        put_case("put on 20 assets, 10 days", 20, 20, horizon=TEN_DAYS, atol=0.03),
        put_case("the same by the circuit", 20, 20, horizon=TEN_DAYS, atol=0.03, method="circuit"),
        put_case("put on 50 assets, 10 days", 50, 60, horizon=TEN_DAYS, atol=0.05),
        phoenix_case(0.2, 15),
    ):
        points = simulate_scenarios(case.market, case.settings["horizon"], 2000, seed=11).to_numpy()
        reference = valuation(case.product, case.market, paths=_REFERENCE_PATHS, seed=11, scrambles=1)
        rows += case_rows(case, points, reference(points))[1]
    return rows + _vol_rows()


if __name__ == "__main__":
    main(run)
