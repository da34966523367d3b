"""How far the issuer's fitted rule is from the optimal call, on one asset, per 100 of notional.

A rule that is not optimal costs the issuer, so each figure should be zero or more, but for noise.
"""

import pricer
from benchmarks._harness import Row, main
from market_data import Market
from tests.payoffs.lattice import callable_note, optimal_value

PATHS = 2**18
NOTES = {
    "knock-in at maturity": callable_note(monitoring="maturity"),
    "daily knock-in": callable_note(),
    "with memory": callable_note(monitoring="maturity", memory=True),
}
SCENARIOS = {
    "today": {},
    "spot -20%": {"A": 80},
    "spot +15%": {"A": 115},
    "vol -4": {"vol:A": -0.04},
    "vol +4": {"vol:A": 0.04},
    "vol +10": {"vol:A": 0.1},
    "spot -20%, vol +10": {"A": 80, "vol:A": 0.1},
    "rate +2%": {"rate": 0.02},
}


def run() -> list[Row]:
    market, rows = Market({"A": 100}, {"A": 0.25}, rate=0.03), []
    for name, note in NOTES.items():
        for scenario, moves in SCENARIOS.items():
            point = {"A": 100, "vol:A": 0.0, "rate": 0.0} | moves
            found = pricer.price_at(note, market, point, paths=PATHS)
            optimal = optimal_value(note, point["A"], 0.25 + point["vol:A"], 0.03 + point["rate"])
            rows.append(Row(f"{name}; {scenario}", f"{found.value[0] - optimal:.3f} ± {found.stderr[0]:.3f}"))
    return rows


if __name__ == "__main__":
    main(run)
