"""Value at risk and expected shortfall of equally likely scenarios. `losses` come largest first."""

import math
import numbers

import numpy as np
from scipy.stats import binom, norm

from market_data import InputError

VAR_LEVEL, ES_LEVEL = 0.99, 0.975
_FEWEST_FOR_ES_INTERVAL = 5  # scenarios in the tail


def tail_size(count: int, level: float) -> float:
    """How many of `count` scenarios lie beyond `level`; it need not be whole."""
    size = count * (1 - _probability(level, "level"))
    # 1000 * (1 - 0.99) is a hair over 10, which must not bring in an eleventh scenario.
    return float(round(size)) if math.isclose(size, round(size), rel_tol=1e-9) else size


def tail_weights(count: int, level: float) -> np.ndarray:
    """The weights in ES of the worst scenarios. They are equal, but for a part share for the last."""
    size = tail_size(count, level)
    return np.minimum(1.0, size - np.arange(math.ceil(size))) / size


def value_at_risk(losses: np.ndarray, level: float) -> float:
    return float(losses[math.ceil(tail_size(len(losses), level)) - 1])


def expected_shortfall(losses: np.ndarray, level: float) -> float:
    weights = tail_weights(len(losses), level)
    return float(np.sum(weights * losses[: len(weights)]))


def var_interval(losses: np.ndarray, level: float, confidence: float) -> tuple[float, float]:
    """Two order statistics: the count of losses beyond the true VaR is binomial, whatever their law."""
    beyond = binom(len(losses), 1 - _probability(level, "level"))
    fewest, most = map(int, beyond.interval(_probability(confidence, "confidence")))
    low = losses[most] if most < len(losses) else -math.inf
    high = losses[fewest - 1] if fewest else math.inf
    return float(low), float(high)


def es_interval(losses: np.ndarray, level: float, confidence: float) -> tuple[float, float]:
    """ES is VaR plus a mean of the excesses over it, which is close to normal given enough of them."""
    quantile = norm.ppf((1 + _probability(confidence, "confidence")) / 2)
    if tail_size(len(losses), level) < _FEWEST_FOR_ES_INTERVAL:
        return -math.inf, math.inf
    excesses = np.maximum(losses - value_at_risk(losses, level), 0.0)
    margin = float(quantile * excesses.std(ddof=1) / math.sqrt(len(losses)) / (1 - level))
    centre = expected_shortfall(losses, level)
    return centre - margin, centre + margin


def _probability(value: float, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, as in 0.99, but is {value!r}")
    return float(value)
