"""The three hardest surfaces: 100 assets, a note to two basis points, and the paper's put to its floor."""

import numpy as np

from benchmarks._harness import Row, isolated, main
from benchmarks.surfaces import TEN_DAYS, Case, build, case_rows, phoenix_case, put_case
from market_data import simulate_scenarios
from pricer.montecarlo import valuation
from pricer.paper import exact_price, paper_problem

_PAPER_SETTINGS = {"horizon": 1, "method": "cross", "degree": 30, "rank": 11, "paths": 2**23}


def paper_row() -> Row:
    put, market, _ = paper_problem()
    (surface, seconds), _ = isolated(build, Case("", put, market, _PAPER_SETTINGS, None))
    points = simulate_scenarios(market, 1, 10_000, seed=11).to_numpy()
    error = np.abs(surface(points) - exact_price(points)).max()
    return Row(
        "the paper's put: largest error on 10,000 scenarios, against the exact integral",
        f"{error:.2g} with {surface.dof:,} parameters, in {seconds:.0f} s",
        "5e-05 with 12,544",
        bool(error <= 5e-5 and surface.dof <= 12_544),
    )


def run() -> list[Row]:
    rows = [paper_row()]
    for case in (
        put_case("put on 100 assets, 10 days", 100, 60, horizon=TEN_DAYS, atol=0.03, budget=60),
        phoenix_case(0.02, 30),
    ):
        points = simulate_scenarios(case.market, TEN_DAYS, 300, seed=11).to_numpy()
        reference = valuation(case.product, case.market, paths=2**22, seed=11, scrambles=1, smooth=True)
        rows += case_rows(case, points, reference(points))[1]
    return rows


if __name__ == "__main__":
    main(run)
