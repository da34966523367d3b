"""How far pricing error may have moved a book's VaR or ES.

Monte Carlo's part shows in the scrambles of the run's own paths. The surfaces' part is measured against
other paths, in scenarios that stand for the figure.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from scipy import stats

from market_data import InputError
from market_data.types import Floats
from pricer.risk import measures
from pricer.risk._ledger import Ledger, Valuers
from pricer.risk._position import SCRAMBLES, Stream, standard_error
from pricer.risk._scenarios import lowest_rows
from pricer.risk._valuer import Valuer
from pricer.risk._workers import Failure, attempt, run_tasks
from pricer.runtime.progress import report_progress

if TYPE_CHECKING:
    from distributed import Client

# Two standard errors cover 95.4%. Estimated from a few scrambles, they need Student's factor to do so.
_TWO = float(stats.t.ppf(stats.norm.cdf(2), SCRAMBLES - 1))
_ES_ROWS, _VAR_ROWS = 32, 16
_FEWEST_GAP_PATHS, _MOST_GAP_TIMES = 2**11, 16
_GAP_SECONDS = 0.3  # modelled, for the whole book: a few surfaces are measured on more paths
_REDRAWS = 64  # pairs
_ROUNDING = 1e-7  # of the trades' values: what single precision leaves of a perfect hedge


class Figure(NamedTuple):
    kind: Literal["VaR", "ES"]
    level: float

    def of(self, pnl: Floats, count: int) -> float:
        """From the P&L of some of `count` scenarios, among them the whole tail."""
        weights = measures.tail_weights(count, self.level)
        losses = -np.partition(pnl, len(weights) - 1)[: len(weights)]
        return float(losses[-1] if self.kind == "VaR" else weights @ losses)

    def __str__(self) -> str:
        return f"{self.kind} {100 * self.level:g}%"


HEADLINES = (Figure("VaR", measures.VAR_LEVEL), Figure("ES", measures.ES_LEVEL))


class Focus(NamedTuple):
    """Scenarios whose weighted errors stand for a figure's."""

    rows: np.ndarray
    weights: Floats
    is_sample: bool

    def mean_and_variance(self, errors: Floats) -> tuple[float, float]:
        """Of the figure's error, from `errors[scramble, row]`."""
        weighted = errors @ self.weights
        sampling = errors.mean(axis=0).var() * (self.weights**2).sum() if self.is_sample else 0.0
        return float(weighted.mean()), float(standard_error(weighted) ** 2 + sampling)


class Assessment(NamedTuple):
    figure: Figure
    value: float
    error: float  # at two standard errors
    noise: float  # the standard error that the valuers' paths leave in it
    bias: float  # the part of `error` that no count of paths removes
    focus: Focus
    gaps: dict[int, Floats]  # by family, [scramble, row]: the reference less the surfaces


def assess(
    ledger: Ledger, figures: Sequence[Figure], surfaces: Valuers, client: "Client | None" = None
) -> list[Assessment]:
    """`surfaces` are the trades that are priced again; the others' noise is in the ledger."""
    pnl, noise = ledger.total
    places = [_rows_for(figure, pnl) for figure in figures]
    rows = np.concatenate(places)
    gaps = _gaps(ledger, surfaces, rows, client)
    bias, unseen = allowances(ledger.valuers.values(), len(with_surfaces(ledger.valuers)))
    assessments, start = [], 0
    for figure, own in zip(figures, places, strict=True):
        by_family = {family: gap[:, start : start + len(own)] for family, gap in gaps.items()}
        start += len(own)
        gap = sum(by_family.values(), np.zeros((SCRAMBLES, len(own))))
        value = figure.of(pnl, len(pnl))
        focus = _focus(figure, pnl, own, gap if noise is None else gap + noise[:, own])
        mean, variance = focus.mean_and_variance(gap)
        variance += 0.0 if noise is None else _redrawn_variance(figure, pnl, noise)
        error = abs(mean) + bias + _TWO * math.sqrt(variance + unseen**2)
        assessments.append(Assessment(figure, value, error, math.sqrt(variance), bias, focus, by_family))
    return assessments


def with_surfaces(valuers: Valuers) -> Valuers:
    return {name: valuer for name, valuer in valuers.items() if valuer.surface is not None}


def rounding(valuers: Valuers) -> float:
    return _ROUNDING * sum(abs(valuer.value) for valuer in valuers.values())


def es_focus(pnl: Floats, level: float, most: int) -> Focus:
    """The scenarios that make up ES, or `most` of them evenly spread by rank."""
    weights = measures.tail_weights(len(pnl), level)
    rows = lowest_rows(pnl, len(weights))
    if len(rows) <= most:
        return Focus(rows, weights, False)
    return Focus(
        rows[((np.arange(most) + 0.5) * len(rows) / most).astype(int)], np.full(most, 1 / most), True
    )


def _rows_for(figure: Figure, pnl: Floats) -> np.ndarray:
    if figure.kind == "ES":
        return es_focus(pnl, figure.level, _ES_ROWS).rows
    rank = math.ceil(measures.tail_size(len(pnl), figure.level))
    return lowest_rows(pnl, rank + _VAR_ROWS // 2)[-_VAR_ROWS:]


def _focus(figure: Figure, pnl: Floats, rows: np.ndarray, errors: Floats) -> Focus:
    if figure.kind == "ES":
        return es_focus(pnl, figure.level, _ES_ROWS)
    # Any scenario whose loss is within the errors of VaR may be the one that truly has its rank.
    reach = max(errors.mean(axis=0).std(), standard_error(errors - errors.mean(axis=1, keepdims=True)).mean())
    distances = pnl[rows] + figure.of(pnl, len(pnl))
    weights = np.exp(-0.5 * (distances / reach) ** 2) if reach > 0 else 1.0 * (distances == 0)
    return Focus(rows, weights / weights.sum(), True)


def _redrawn_variance(figure: Figure, pnl: Floats, noise: Floats) -> float:
    """The figure's mean square change when the noise is drawn again. Scenarios may swap ranks."""
    count = len(pnl)
    spread = np.sqrt(np.einsum("ij,ij->j", noise, noise) / (SCRAMBLES * (SCRAMBLES - 1)))
    edge = Figure("VaR", figure.level).of(pnl + 5 * spread, count)
    rows = np.flatnonzero(pnl - 5 * spread <= -edge)
    pnl, noise = pnl[rows], noise[:, rows].astype(float)
    # Orthonormal mixtures, so that a figure that is linear in the noise gets its exact variance.
    mixtures = np.linalg.qr(np.random.default_rng(0).normal(size=(_REDRAWS, SCRAMBLES)))[0]
    mixtures *= math.sqrt(_REDRAWS / (SCRAMBLES * (SCRAMBLES - 1)))
    value = figure.of(pnl, count)
    shifts = (mixture @ noise for mixture in mixtures)
    return float(
        np.mean([(figure.of(pnl + s * shift, count) - value) ** 2 for shift in shifts for s in (1, -1)])
    )


def allowances(valuers: Iterable[Valuer], surfaces: int) -> tuple[float, float]:
    """The short cuts' bias, and the standard error of one outcome that no path has reached.

    Both net between trades of the same terms. Biases of one sign add up, where noise averages out.
    `surfaces` counts the book's.
    """
    netted: dict[tuple[int, int], Floats] = defaultdict(lambda: np.zeros(2))
    for valuer in valuers:
        position = valuer.position
        if position.elapsed or np.ptp(position.box, axis=0).any():
            paths = _measuring_paths(valuer, surfaces)
            unseen = position.rare_payout(valuer.traits.is_smoothed) / paths
            unseen *= not valuer.traits.is_exact
            side = math.copysign(1.0, position.product.notional)
            netted[position.terms, paths] += side * np.array([valuer.traits.bias, unseen])
    biases, unseen_events = np.reshape(list(netted.values()), (-1, 2)).T
    return float(max(abs(biases.sum()), np.linalg.norm(biases))), float(np.linalg.norm(unseen_events))


def _gaps(ledger: Ledger, surfaces: Valuers, rows: np.ndarray, client: "Client | None") -> dict[int, Floats]:
    count, points = len(with_surfaces(ledger.valuers)), ledger.scenarios.points
    tasks = (
        (name, partial(attempt, _gap, v, points(v.position.axes, rows), _measuring_paths(v, count)))
        for name, v in surfaces.items()
    )
    gaps: dict[int, Floats] = defaultdict(lambda: np.zeros((SCRAMBLES, len(rows))))
    for done, (name, gap) in enumerate(run_tasks(tasks, client), 1):
        if isinstance(gap, Failure):
            raise InputError(f"trade {name}: {gap.reason}")
        gaps[surfaces[name].position.family] += gap
        report_progress("Measuring the surfaces", done, len(surfaces))
    return gaps


def _gap(valuer: Valuer, points: Floats, paths: int) -> Floats:
    simulation = valuer.simulation._replace(paths=paths, stream=Stream.GAP)
    return valuer.position.sample(points, simulation).pnl - valuer.pnl(points).pnl


def _measuring_paths(valuer: Valuer, surfaces: int) -> int:
    """Those on which a trade's error is seen. A surface's reference adds its own noise, so more is better."""
    if valuer.surface is None:
        return valuer.simulation.paths
    seconds = 2 * valuer.traits.setup + (_ES_ROWS + _VAR_ROWS) * valuer.traits.cost + 1e-9
    times = np.clip(_GAP_SECONDS / surfaces / seconds, 1, _MOST_GAP_TIMES)
    return max(_FEWEST_GAP_PATHS, valuer.simulation.paths << int(math.log2(times)))
