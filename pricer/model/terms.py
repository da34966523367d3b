"""At which spots and vol shifts each asset is simulated, and how a point is made of those terms.

A *state* is `(log spot, vol shift)`, with today's spot for an asset whose returns do not depend on it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from market_data.errors import warn
from market_data.types import Floats
from pricer.model import Model, Stepper
from pricer.model.draws import Draws, Sampling, Source
from pricer.model.polynomial import Polynomial, chebyshev_ticks
from pricer.model.timeline import Integers, Timeline

_MOST_LISTED = 5
_MOST_TICKS = 9
_MARGIN = 1.02  # of a box's half width, over which a polynomial may be carried on
_PILOT = Sampling(scrambles=1, each=512, seed=(0, 0, 0), engine="sobol", aligned=True)
_BINS = 4


class Terms(Protocol):
    @property
    def states(self) -> Floats:
        """`[term, asset, 2]`."""

    @property
    def error(self) -> float:
        """The typical error in a log level between the terms, as measured."""

    def weights(self, states: Floats, assets: Integers) -> Floats:
        """`[n, asset, term]`, for `states[n, asset, 2]` of some of the assets."""

    def hold(self, states: Floats, assets: Integers) -> NDArray[np.bool_]:
        """`[n]`: whether the weights of each point are good."""


def states_of(model: Model, spots: Floats, shifts: Floats, assets: Integers) -> Floats:
    """`[n, asset, 2]`, for the `spots` and `shifts` of some of the assets."""
    states = np.empty((*spots.shape, 2))
    states[..., 0], states[..., 1] = np.log(model.carry.spots[assets]), shifts
    follows = model.follows_spot[assets]
    states[:, follows, 0] = np.log(spots[:, follows])
    return states


def walk_at(model: Model, timeline: Timeline, states: Floats) -> Stepper:
    spots = model.carry.spots * np.exp(states[..., 0] - np.log(model.carry.spots))  # today's stay exact
    return model.walk(timeline, spots, states[..., 1])


def terms_for(model: Model, timeline: Timeline, wanted: Sequence[Floats]) -> Terms:
    """For each asset's `[n, 2]` states: those very states if they are few, else a polynomial over them."""
    for head in (slice(8 * _MOST_LISTED), slice(None)):  # spares sorting a million that plainly differ
        distinct = [np.unique(states[head] @ [1, 1j]) for states in wanted]
        if max(map(len, distinct)) > _MOST_LISTED:
            low, high = (np.array([pick(states, axis=0) for states in wanted]) for pick in (np.min, np.max))
            return terms_over(model, timeline, low, high)
    count = max(map(len, distinct))
    listed = np.column_stack([np.resize(states, count) for states in distinct])
    return Listed(np.stack([listed.real, listed.imag], axis=-1))


def terms_over(model: Model, timeline: Timeline, low: Floats, high: Floats) -> Terms:
    """A polynomial over a box of states `[asset, 2]`, of the lowest degree that is good enough."""
    varies = (high > low).any(axis=0)
    if not varies.any():
        return Listed(low[None])
    terms = _Interpolated(model, timeline, low, high, np.where(varies, 3, 1))
    if model.is_flat:
        # The dates are then exact. A low is nearly so, unless the vol gets so small that the drift picks it.
        lowest_vols = np.sqrt(
            model.variances(timeline.times[-1:], low[None, :, 1])[0, 0] / timeline.times[-1]
        )
        if not timeline.is_watched or (high[:, 1] - low[:, 1] <= 1.5 * lowest_vols).all():
            return terms
    while terms.error > model.table_tolerance and (finer := terms.finer()):
        terms = finer
    if terms.error > 10 * model.table_tolerance:
        warn(
            f"the spots and vols of {', '.join(model.carry.market.assets)} lie too far apart for one set "
            f"of paths, whose levels are off by about {terms.error:.2%}. Price the extreme scenarios apart"
        )
    return terms


class Listed:
    """Each point is one of the terms."""

    error = 0.0

    def __init__(self, states: Floats) -> None:
        self.states = states

    def weights(self, states: Floats, assets: Integers) -> Floats:
        matches = self._matches(states, assets)
        return (matches & (np.cumsum(matches, axis=-1) == 1)).astype(np.float32)

    def hold(self, states: Floats, assets: Integers) -> NDArray[np.bool_]:
        return np.asarray(self._matches(states, assets).any(axis=-1).all(axis=-1))

    def _matches(self, states: Floats, assets: Integers) -> NDArray[np.bool_]:
        spots, shifts = self.states[:, assets].T
        return (states[..., :1] == spots) & (states[..., 1:] == shifts)


class _Interpolated:
    def __init__(
        self,
        model: Model,
        timeline: Timeline,
        low: Floats,
        high: Floats,
        counts: Integers,
        pilot: Callable[[], Draws] | None = None,
    ) -> None:
        self._model, self._timeline, self._low, self._high, self._counts = model, timeline, low, high, counts
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        self._pilot = pilot or (lambda: self._draws)
        # Low spots and high vols come first, so that the corner where books lose is among the terms.
        self._polynomial = Polynomial([chebyshev_ticks(counts[0]), -chebyshev_ticks(counts[1])])
        self.states = self._placed(self._polynomial.nodes)

    def weights(self, states: Floats, assets: Integers) -> Floats:
        half = self._half[assets]
        units = (states - self._middle[assets]) / np.where(half > 0, half, 1.0)
        return self._polynomial.weights(units).astype(np.float32)

    def hold(self, states: Floats, assets: Integers) -> NDArray[np.bool_]:
        return np.asarray(
            (abs(states - self._middle[assets]) <= _MARGIN * self._half[assets]).all(axis=(1, 2))
        )

    @property
    def error(self) -> float:
        return float(self._errors.mean())

    def finer(self) -> "_Interpolated | None":
        """With one more tick on the variable that needs it most."""
        room = (self._counts > 1) & (self._counts < _MOST_TICKS)
        if not room.any():
            return None
        counts = self._counts + (np.arange(2) == np.argmax(np.where(room, self._errors[:2], -1)))
        return _Interpolated(self._model, self._timeline, self._low, self._high, counts, self._pilot)

    def _placed(self, units: Floats) -> Floats:
        return np.clip(self._middle + units[:, None] * self._half, self._low, self._high)

    @cached_property
    def _draws(self) -> Draws:
        correlation = self._model.carry.market.correlation.to_numpy()
        return next(Source(correlation, self._timeline, _PILOT).chunks())()

    @cached_property
    def _errors(self) -> Floats:
        """At four states between the terms: off them in spot alone, in vol alone, and twice in both.

        Paths that are off either way at random bias no price, so errors are averaged over like paths first.
        """
        spot, shift = self._polynomial.nodes[0]
        probes = np.array([[-0.62, shift], [spot, 0.62], [-0.85, 0.85], [0.62, -0.62]]) * (self._counts > 1)
        walk = walk_at(self._model, self._timeline, np.concatenate([self.states, self._placed(probes)]))
        logs = walk(self._pilot())[:, len(self._timeline.date_nodes) - 1 :]
        paths = logs.transpose(1, 2, 3, 0, 4).reshape(*logs.shape[1:4], -1)
        exact = paths[:, :, len(self.states) :]
        made = self._polynomial.weights(probes) @ paths[:, :, : len(self.states)]
        ranked = np.take_along_axis(made - exact, np.argsort(made + exact, axis=-1), axis=-1)
        return abs(ranked.reshape(*ranked.shape[:3], _BINS, -1).mean(axis=-1)).mean(axis=(1, 3)).max(axis=0)
