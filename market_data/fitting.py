"""The smoothest arbitrage-free slices near a smile's quotes.

Dupire's local variance is the forward variance over the density factor. The fit penalises the roughness of
the log of each, so both stay positive, which rules out calendar and butterfly arbitrage, and their ratio is
smooth. Gauss-Newton steps start from flat smiles and never leave the arbitrage-free set.
"""

from typing import NamedTuple

import numpy as np

from market_data.slices import COEFFICIENTS, Knots, Slices, density_factor
from market_data.types import Floats

_WIDTH = 1.2  # of the knots' even part, in deviations
_POINTS = 2 * COEFFICIENTS + 3  # where each expiry is held free of arbitrage: twice in each span
_OUTLIER = 0.005  # a quote further off than this pulls no harder
_SMOOTHING, _MOST_SMOOTHING = 1e-9, 5e-7
_NOISE = 2e-4  # quotes that scatter by more than this are smoothed more
_TENSION_INSIDE, _TENSION_BEYOND = 0.02, 6.0
# Floors under the forward variance, as a share of the implied one, and under the density factor. Beyond
# the quotes a higher, softer floor leaves room for a fall in the vols, and keeps a last odd quote from
# setting a trend.
_FORWARD_FLOOR, _DENSITY_FLOOR, _FLOOR_WEIGHT = 0.02, 0.03, 3e-5
_WING_FLOOR, _WING_FLOOR_OF_LOWEST, _WING_WEIGHT = 0.35, 0.6, 2e-7
_MOST_STEPS = 80


class _State(NamedTuple):
    coefficients: Floats  # [expiry, coefficient]
    logs: Floats  # [own or earlier expiry, derivative, expiry, point], of the vol
    variances: Floats  # the same, of total variance
    terms: Floats  # [3, expiry, point]: logs of forward variance, and of density at and before the expiry
    misses: Floats  # [expiry, quote]


class _Penalty(NamedTuple):
    roughness: Floats  # [expiry, point, point]
    floors: Floats  # [firm or soft, term, expiry, point]


def fit_slices(expiries: Floats, k: Floats, quotes: Floats) -> Slices:
    """`k` and `quotes` are `[expiry, strike]`, and each expiry has a quote that is not NaN."""
    problem = _Problem(expiries, k, quotes)
    state = problem.solve(problem.flat_start(), _MOST_SMOOTHING, 1e-2)
    # From above: a fit that follows every quote would show no scatter.
    for tolerance in (1e-2, 1e-2, 1e-5):
        scatter = 1.5 * np.median(abs(state.misses[problem.weights > problem.weights.max() / 10]))
        state = problem.solve(
            state, min(_SMOOTHING * (1 + (scatter / _NOISE) ** 2.5), _MOST_SMOOTHING), tolerance
        )
        problem.distrust(state.misses)
    return Slices.of(problem.knots, state.coefficients)


class _Problem:
    def __init__(self, expiries: Floats, k: Floats, quotes: Floats) -> None:
        # Each row's quotes go to its front, so that a ragged chain costs only its longest row.
        order = np.argsort(np.isnan(quotes), axis=1, kind="stable")[
            :, : (~np.isnan(quotes)).sum(axis=1).max()
        ]
        k, quotes = np.take_along_axis(k, order, 1), np.take_along_axis(quotes, order, 1)
        quoted = ~np.isnan(quotes)
        self.expiries, self.quotes = expiries, np.where(quoted, quotes, 1.0)
        self.at_the_money = np.array(
            [np.interp(0, x[q], v[q]) for x, v, q in zip(k, quotes, quoted, strict=True)]
        )
        deviations = np.maximum.accumulate(self.at_the_money * np.sqrt(expiries))
        reach = max(3.0, 7 * deviations[-1], 2 * abs(k[quoted]).max())
        self.knots = Knots(_WIDTH * deviations, reach)
        rows, widths = np.arange(len(expiries))[:, None], self.knots.widths[:, None]
        self.at_quotes = self.knots.basis(rows, k)[0]
        # Far from the money a price says little about its vol.
        distance = k / (self.quotes * np.sqrt(expiries)[:, None])
        weights = quoted * (0.02 + 1 / (1 + (distance / 3) ** 4))
        self.weights = self.trust = weights * np.minimum(1, 25 / weights.sum(axis=1, keepdims=True))

        places = self.knots.ends[:, None] * np.linspace(-1, 1, _POINTS)
        self.k = widths * np.sinh(places)
        self.earlier = np.maximum(rows[:, 0] - 1, 0)
        self.bases = np.array(
            [self.knots.basis(rows, self.k), self.knots.basis(self.earlier[:, None], self.k)]
        )
        self.times = np.array([expiries, np.append(0.0, expiries[:-1])])[:, None, :, None]
        # The density is watched halfway to each expiry, and before the first at the very start.
        self.share = np.where(rows > 0, 0.5, 1e-3)
        seen = np.where(quoted, np.arcsinh(k / widths), np.nan)
        lowest, highest = np.nanmin(seen, axis=1, keepdims=True), np.nanmax(seen, axis=1, keepdims=True)
        beyond = np.clip(np.maximum(lowest - places, places - highest), 0, 1) ** 2
        self.roughness = _roughness(places[:, 1] - places[:, 0], _TENSION_INSIDE + _TENSION_BEYOND * beyond)
        self.lowest_quotes = np.nanmin(quotes, axis=1, keepdims=True)
        self.floor_weights = np.zeros((2, 3, *places.shape))
        self.floor_weights[0], self.floor_weights[1, 0] = _FLOOR_WEIGHT, _WING_WEIGHT * beyond

    def flat_start(self) -> _State:
        variances = self.at_the_money**2 * self.expiries
        for row in range(1, len(variances)):
            least = variances[row - 1] * (0.9 + 0.1 * self.expiries[row] / self.expiries[row - 1])
            variances[row] = max(variances[row], least)
        state = self.state(np.log(variances / self.expiries)[:, None] / 2 * np.ones(COEFFICIENTS))
        assert state is not None
        return state

    def distrust(self, misses: Floats) -> None:
        """A quote that cannot be met would still dent the surface, and the local vol far more."""
        self.weights = self.trust * (0.02 + 1 / (1 + (misses / (2 * _OUTLIER)) ** 4))

    def state(self, coefficients: Floats) -> _State | None:
        """None where there is an arbitrage."""
        both = np.array([coefficients, coefficients[self.earlier]])
        logs = (self.bases @ both[:, None, :, :, None])[..., 0]
        log, first, second = logs.swapaxes(0, 1)
        factors = np.stack([np.ones_like(log), 2 * first, 2 * second + 4 * first**2], axis=1)
        variances = self.times * np.exp(2 * log)[:, None] * factors
        own, earlier = variances
        between = earlier + self.share * (own - earlier)
        forward = (own[0] - earlier[0]) / (self.times[0, 0] - self.times[1, 0])
        values = np.array([forward, density_factor(self.k, *own), density_factor(self.k, *between)])
        if not (values.min() > 0 and (self.k * first[0]).max() < 1):
            return None
        misses = np.exp((self.at_quotes @ coefficients[..., None])[..., 0]) - self.quotes
        return _State(coefficients, logs, variances, np.log(values), misses)

    def solve(self, state: _State, smoothing: float, tolerance: float) -> _State:
        """Levenberg-Marquardt steps, until one gains less than `tolerance` of the cost."""
        implied = np.exp(2 * state.logs[0, 0])
        floors = np.full(self.floor_weights.shape, np.log(_DENSITY_FLOOR))
        floors[0, 0] = np.log(_FORWARD_FLOOR * implied)
        floors[1, 0] = np.log(
            np.maximum(_WING_FLOOR * implied, _WING_FLOOR_OF_LOWEST * self.lowest_quotes**2)
        )
        penalty = _Penalty(smoothing * self.roughness, floors)
        cost, damping = self._cost(state, penalty), 1e-9
        for _ in range(_MOST_STEPS):
            blocks, links, gradient = self._normal_equations(state, penalty)
            better, new, unit = None, np.inf, np.eye(COEFFICIENTS)
            while new > cost and damping < 1e3:
                step = _solve_blocks(blocks + unit * (1e-12 * blocks + damping), links, gradient)
                step /= max(1, abs(step).max())
                for size in (1, 0.5, 0.2):
                    better = self.state(state.coefficients - size * step)
                    if better and (new := self._cost(better, penalty)) <= cost:
                        break
                damping *= 0.2 if new <= cost else 10
            if better is None or new > cost:
                break
            state, cost, gain = better, new, cost - new
            if gain <= tolerance * cost + 1e-18:
                break
        return state

    def _cost(self, state: _State, penalty: _Penalty) -> float:
        misfit = state.misses**2 - np.maximum(abs(state.misses) - _OUTLIER, 0) ** 2  # Huber's
        rough = state.terms[..., None] * (penalty.roughness @ state.terms[..., None])
        low = self.floor_weights * np.minimum(state.terms - penalty.floors, 0) ** 2
        return float(np.sum(self.weights * misfit) + rough.sum() + low.sum())

    def _normal_equations(self, state: _State, penalty: _Penalty) -> tuple[Floats, Floats, Floats]:
        """Half the cost's Gauss-Newton Hessian, as blocks on and below the diagonal; half its gradient."""
        size, count = COEFFICIENTS, len(self.expiries)
        slopes = self._slopes(state)
        pressed = self.floor_weights * (state.terms < penalty.floors)
        forces = (penalty.roughness @ state.terms[..., None])[..., 0]
        forces += (pressed * (state.terms - penalty.floors)).sum(axis=0)
        stiffness = np.tile(penalty.roughness, (3, 1, 1, 1))
        stiffness.reshape(3, count, -1)[..., :: _POINTS + 1] += pressed.sum(axis=0)
        gradient = (forces[:, :, None] @ slopes).sum(axis=0)[:, 0]
        hessian = (slopes.swapaxes(-1, -2) @ (stiffness @ slopes)).sum(axis=0)

        pulls = self.weights / np.maximum(abs(state.misses) / _OUTLIER, 1)
        fitted = self.at_quotes * (state.misses + self.quotes)[..., None]
        pulled = (fitted * pulls[..., None]).swapaxes(-1, -2)
        total = gradient[:, :size] + (pulled @ state.misses[..., None])[..., 0]
        total[:-1] += gradient[1:, size:]
        blocks = hessian[:, :size, :size] + pulled @ fitted
        blocks[:-1] += hessian[1:, size:, size:]
        return blocks, hessian[1:, :size, size:], total

    def _slopes(self, state: _State) -> Floats:
        """`[term, expiry, point, coefficient]`, in the expiry's own coefficients, then the earlier's."""
        own, earlier = state.variances
        by_variance = np.zeros((3, 2, 3, *self.k.shape))  # [term, own or earlier, derivative, expiry, point]
        by_variance[0, :, 0] = np.array([1, -1])[:, None, None] / (own[0] - earlier[0])
        by_variance[1, 0] = _density_slopes(self.k, *own[:2]) / np.exp(state.terms[1])
        between = _density_slopes(self.k, *(earlier + self.share * (own - earlier))[:2]) / np.exp(
            state.terms[2]
        )
        by_variance[2] = self.share * between, (1 - self.share) * between
        w, first = state.variances[:, 0], state.logs[:, 1]
        by_log = np.stack(
            [
                2 * (by_variance * state.variances).sum(axis=2),
                w * (2 * by_variance[:, :, 1] + 8 * first * by_variance[:, :, 2]),
                2 * w * by_variance[:, :, 2],
            ],
            axis=-1,
        )
        slopes = by_log.transpose(2, 3, 1, 0, 4) @ self.bases.transpose(2, 3, 0, 1, 4)
        return slopes.transpose(3, 0, 1, 2, 4).reshape(3, *self.k.shape, -1)


def _solve_blocks(blocks: Floats, links: Floats, given: Floats) -> Floats:
    """A symmetric block-tridiagonal system. SciPy's banded solver has BLAS threads of its own, which fight
    NumPy's for the cores and make a fit four times as slow."""
    block, right, solved = blocks[0], given[0], []
    for row, link in enumerate(links, 1):
        solved.append(np.linalg.solve(block, np.column_stack([link.T, right])))
        carried = link @ solved[-1]
        block, right = blocks[row] - carried[:, :-1], given[row] - carried[:, -1]
    found = [np.linalg.solve(block, right)]
    for part in reversed(solved):
        found.append(part[:, -1] - part[:, :-1] @ found[-1])
    return np.array(found[::-1])


def _density_slopes(k: Floats, w: Floats, slope: Floats) -> Floats:
    """Of `density_factor`, in the total variance and its two derivatives."""
    lean = 1 - k * slope / (2 * w)
    by_level = (lean * k * slope + slope**2 / 4) / w**2
    return np.array([by_level, -lean * k / w - slope * (1 / (2 * w) + 1 / 8), np.full_like(w, 0.5)])


def _roughness(paces: Floats, tension: Floats) -> Floats:
    """`[expiry, point, point]`: the integral of a squared bend, and of `tension` times a squared slope."""
    pace = paces[:, None, None]
    slope, bend = (np.diff(np.eye(_POINTS), order, axis=0) for order in (1, 2))
    between = (tension[:, 1:] + tension[:, :-1]) / 2
    return bend.T @ bend / pace**3 + (slope.T * between[:, None]) @ slope / pace
