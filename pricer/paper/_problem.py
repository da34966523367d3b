"""The paper's problem, its exact price, and the figures that the paper reports.

Source: K. Miyamoto and H. Ueda, "Extracting a function encoded in amplitudes of a quantum state by tensor
network and orthogonal function expansion", section III and Appendix C.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import ndtr

from market_data import Market
from pricer.surface import Record
from products import WorstOfPut

ASSETS = ("S1", "S2", "S3", "S4", "S5")
STRIKE, VOL, MATURITY, HORIZON = 100.0, 0.2, 1.0, 1.0
DEGREE, RANK, SWEEPS, PATHS, POINTS = 16, 16, 5, 100_000, 10_000
LOW = 0.01 * STRIKE
HIGH = STRIKE * math.exp(math.sqrt(2 * VOL**2 * MATURITY * math.log(len(ASSETS) * STRIKE / 0.01)))

BLOCKS = (2, 3, 4, 5, 6)
SERIES_DEGREES = (3, 4, 5, 6, 7, 8, 9, 10)
PUBLISHED_DIFFERENCES = {"TN - MC": 0.5086, "COS - MC": 0.5102, "TN - COS": 0.3164}


class PowerLaw(NamedTuple):
    """error = a x^b in the parameter count x, fitted to the circuits from `first_block` qubits up."""

    log_a: float
    b: float
    first_block: int


PUBLISHED_POWER_LAWS = {"diagonal": PowerLaw(7.27, -0.87, 4), "random points": PowerLaw(8.75, -1.07, 2)}


class PaperProblem(NamedTuple):
    """`compress(product, market, **settings)` builds the paper's surface."""

    product: WorstOfPut
    market: Market
    settings: Record


def paper_problem(correlation: float = 0.0) -> PaperProblem:
    """The five-asset worst-of put. The paper states no correlation; at zero the price is known exactly."""
    market = Market(dict.fromkeys(ASSETS, STRIKE), dict.fromkeys(ASSETS, VOL), correlation)
    settings = {
        "horizon": HORIZON,
        "bounds": dict.fromkeys(ASSETS, (LOW, HIGH)),
        "method": "circuit",
        "basis": "cosine",
        "degree": DEGREE,
        "rank": RANK,
        "paths": PATHS,
    }
    return PaperProblem(WorstOfPut(assets=ASSETS, strike=STRIKE, maturity=MATURITY), market, settings)


def exact_price(spots: np.ndarray) -> np.ndarray:
    """At zero correlation, for `spots[n, asset]`: the integral up to the strike of P(worst asset <= x)."""
    deviation = VOL * math.sqrt(MATURITY)
    medians = np.log(spots) - deviation**2 / 2

    def chance_below(level: float) -> np.ndarray:
        return 1 - ndtr((medians - math.log(level)) / deviation).prod(axis=1)

    return quad_vec(chance_below, 0, STRIKE, epsabs=1e-8, norm="max")[0]
