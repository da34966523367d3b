"""A model's paths joined to a payoff: one trade in one market, over spots and vol shifts."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_data.types import Floats
from pricer.model import CommonFactor, Stepper
from pricer.model.draws import Chunks, Draws, Sampling, Source
from pricer.model.terms import Listed, Terms, states_of, terms_for, terms_over, walk_at
from pricer.model.timeline import Integers
from pricer.montecarlo._trade import Trade
from pricer.payoffs import Payoff, Points, Prepared, RainbowPayoff, Table, exact_payoff_of, payoff_of

_HALF_NUMBERS = 2**20
_DIRECT_TERMS = 8  # points that share a walk where each is simulated apart
_DRAW_COST, _CLOSE_COST, _CHUNK_COST = 4e-9, 1.2e-10, 3e-4  # seconds


class Side(NamedTuple):
    """Points, by some or all of the assets."""

    assets: Integers
    spots: Floats  # [n, asset]
    shifts: Floats

    def part(self, rows: slice | np.ndarray) -> "Side":
        return Side(self.assets, self.spots[rows], self.shifts[rows])


class Drawing(NamedTuple):
    """How a sheet comes by its paths."""

    sampling: Sampling
    box: Side | None = None  # two corners. Inside them every call shares one table
    smooth: bool = False
    anchor: Floats | None = None  # see `Source`
    sheets: int = 1  # that share the memory for tables


class _Tables(NamedTuple):
    terms: Terms
    chunks: Chunks[Prepared]


class Sheet:
    """Values are `[scramble, ...]`, per unit of notional in the trade's currency.

    Where the trade is simulated on every close, so is each point on its own, with no table.
    """

    def __init__(self, trade: Trade, drawing: Drawing) -> None:
        self.trade, self.drawing = trade, drawing
        self.assets = np.arange(len(trade.spots))
        smooth = drawing.smooth and trade.model.is_lognormal and trade.outlook.variances[-1].all()
        correlation = trade.correlation if drawing.anchor is None else drawing.anchor
        self._mix = CommonFactor.weights(correlation) if smooth else None
        self.payoff = payoff_of(trade.contract, trade.outlook, self._mix is not None)
        self._latest: _Tables | None = None

    @cached_property
    def source(self) -> Source:
        return Source(self.trade.correlation, self.trade.timeline, self.drawing.sampling, self.drawing.anchor)

    @property
    def terms(self) -> Terms | None:
        """Of the box, or else of the last call."""
        tables = self._boxed or self._latest
        return tables.terms if tables else None

    def walk_cost(self) -> float:
        """Rough seconds to simulate one term of one path."""
        timeline = self.trade.timeline
        return len(self.assets) * (
            timeline.steps * self.trade.model.step_cost + len(timeline.shares) * _CLOSE_COST
        )

    def draw_cost(self) -> float:
        """Rough seconds for all the draws."""
        timeline, sampling = self.trade.timeline, self.drawing.sampling
        numbers = len(self.assets) * (timeline.steps + (timeline.shares < 1).sum() / 16)
        return sampling.scrambles * (_CHUNK_COST + sampling.each * numbers * _DRAW_COST)

    def is_still(self, side: Side) -> bool:
        """Whether no point has any variance left. Refuses vol shifts that leave no valid market."""
        if not side.shifts.any():
            return not self.trade.outlook.variances[-1, side.assets].any()
        extremes = np.zeros((2, len(self.assets)))
        extremes[:, side.assets] = side.shifts.min(axis=0), side.shifts.max(axis=0)
        return not self.trade.model.variances(self.trade.dates, extremes)[..., side.assets].any()

    def exact(self, side: Side) -> Floats:
        """`[n]`, in float64, where `is_still`."""
        trade = self.trade
        payoff = exact_payoff_of(trade.contract, trade.outlook)
        growth = np.exp(trade.model.carry.still_path(trade.timeline, side.spots))
        return payoff.sums_of(growth[:, None, :, :, None], side.spots / trade.units) + payoff.constant

    def replicates(self, side: Side, pieces: Integers) -> Floats:
        """Each point on the piece of the payoff that it is given."""
        states = self._states(side)
        if self.trade.every_close and (states != states[:1]).any():
            return self._apart(side, states, pieces)
        inside = self._boxed.terms.hold(states, side.assets) if self._boxed else np.zeros(1, dtype=bool)
        if inside.any() and not inside.all():
            values = np.empty((self.drawing.sampling.scrambles, len(states)))
            for rows in (inside, ~inside):
                values[:, rows] = self.replicates(side.part(rows), pieces[rows])
            return values
        tables = self._tables([side], [states])
        points = self._points(side, tables.terms, states)
        return tables.chunks.means(self._summing(points, pieces)) + self._known(points)

    def dealt(self, side: Side, pieces: Integers, hands: Integers) -> Floats:
        """`[n]`: each point on one scramble alone, that of its hand."""
        states = self._states(side)
        tables = self._tables([side], [states])
        points, values = self._points(side, tables.terms, states), np.empty(len(hands))
        rows = [np.flatnonzero(hands == hand) for hand in range(self.drawing.sampling.scrambles)]
        works = [self._summing(points.part(own), pieces[own]) for own in rows]
        values[np.concatenate(rows)] = np.concatenate(tables.chunks.each(works, keep=False))
        return values + self._known(points)

    def capped(self, values: Floats, pieces: Integers) -> Floats:
        """`values[scramble, n]`, or less where an issuer who may call at the point does better by calling."""
        distinct, which = np.unique(pieces, return_inverse=True)
        ceilings = np.array([self._frozen(int(piece)).ceiling for piece in distinct])[which]
        ceilings += self.payoff.constant
        return np.where(values.mean(axis=0) > ceilings, ceilings, values)

    def block(self, sides: Sequence[Side], pieces: Integers) -> Floats:
        """`[scramble, m, n]`: every point of the left side joined to every point of the right."""
        states = [self._states(side) for side in sides]
        tables = self._tables(sides, states)
        left, right = (self._points(side, tables.terms, own) for side, own in zip(sides, states, strict=True))
        payoffs = {piece: self.payoff.frozen(piece) for piece in np.unique(pieces)}
        batch = max(4, _HALF_NUMBERS // (self.source.chunk_paths * self.trade.contract.rows))

        def work(chunk: Prepared) -> Floats:
            sums = np.empty(pieces.shape)
            for across in slices(len(right.levels), 4 * batch):
                b = self.payoff.half(chunk, right.part(across), False)
                for down in slices(len(left.levels), batch):
                    a = self.payoff.half(chunk, left.part(down), True)
                    for piece, payoff in payoffs.items():
                        wanted = pieces[down, across] == piece
                        if wanted.any():
                            np.copyto(sums[down, across], payoff.block_sums(a, b), where=wanted)
            return sums

        return tables.chunks.means(work) + self._known(left)[:, None] + self.payoff.known(right)

    @property
    def sweeps(self) -> bool:
        """Whether `swept` serves grids of spots."""
        return isinstance(self.payoff, RainbowPayoff) and not self.trade.model.follows_spot.any()

    def swept(self, spots: Sequence[Floats]) -> Floats:
        """On the tensor grid of one array of spots per asset."""
        assert isinstance(self.payoff, RainbowPayoff)
        today = Side(self.assets, self.trade.spots[None], np.zeros((1, len(self.assets))))
        levels = [axis / unit for axis, unit in zip(spots, self.trade.units, strict=True)]
        chunks = self._tables([today], [self._states(today)]).chunks
        return chunks.means(self.payoff.on_grid(levels)) + self.payoff.constant

    def means(self, work: Callable[[Table], Floats]) -> Floats:
        """Of any sum over the paths from today's spots."""
        walk = self.trade.model.walk(
            self.trade.timeline, self.trade.spots[None], np.zeros((1, len(self.assets)))
        )
        return Chunks(self.source, lambda draws: Table(walk(draws)), np.inf).means(work)

    def _apart(self, side: Side, states: Floats, pieces: Integers) -> Floats:
        batches = []
        for rows in slices(len(states), _DIRECT_TERMS):
            points = self._points(side.part(rows), Listed(states[rows]), states[rows])
            batches.append((self._preparing(states[rows]), self._summing(points, pieces[rows]), points))

        def work(draws: Draws) -> Floats:
            return np.concatenate([summed(prepared(draws)) for prepared, summed, _ in batches])

        known = np.concatenate([self._known(points) for _, _, points in batches])
        return Chunks(self.source, lambda draws: draws, np.inf).means(work) + known

    def _summing(self, points: Points, pieces: Integers) -> Callable[[Prepared], Floats]:
        groups = [(pieces == piece, piece) for piece in np.unique(pieces)]
        parts = [(rows, self._frozen(int(piece)).summing(points.part(rows))) for rows, piece in groups]

        def work(chunk: Prepared) -> Floats:
            sums = np.empty(len(pieces))
            for rows, summed in parts:
                sums[rows] = summed(chunk)
            return sums

        return work

    def _frozen(self, piece: int) -> Payoff:
        if piece not in self._pieces:
            self._pieces[piece] = self.payoff.frozen(piece)
        return self._pieces[piece]

    @cached_property
    def _pieces(self) -> dict[int, Payoff]:
        return {}

    def _known(self, points: Points) -> Floats:
        return self.payoff.known(points) + self.payoff.constant

    def _states(self, side: Side) -> Floats:
        return states_of(self.trade.model, side.spots, side.shifts, side.assets)

    def _points(self, side: Side, terms: Terms, states: Floats) -> Points:
        if len(terms.states) == 1:
            weights: Floats = np.ones((*side.spots.shape, 1), dtype=np.float32)
        else:
            weights = np.ascontiguousarray(terms.weights(states, side.assets))
        return Points(side.assets, side.spots / self.trade.units[side.assets], weights, side.shifts)

    @cached_property
    def _boxed(self) -> _Tables | None:
        if self.drawing.box is None or self.trade.every_close:
            return None
        return self._tabled(
            terms_over(self.trade.model, self.trade.timeline, *self._states(self.drawing.box))
        )

    def _tables(self, sides: Sequence[Side], states: Sequence[Floats]) -> _Tables:
        pairs = list(zip(sides, states, strict=True))
        for tables in (self._boxed, self._latest):
            if tables and all(tables.terms.hold(own, side.assets).all() for side, own in pairs):
                return tables
        wanted = {asset: own[:, column] for side, own in pairs for column, asset in enumerate(side.assets)}
        terms = terms_for(self.trade.model, self.trade.timeline, [wanted[asset] for asset in self.assets])
        self._latest = self._tabled(terms)
        return self._latest

    def _tabled(self, terms: Terms) -> _Tables:
        numbers = self.payoff.kept_numbers(len(terms.states)) * self.drawing.sheets
        return _Tables(terms, Chunks(self.source, self._preparing(terms.states), numbers))

    def _preparing(self, states: Floats) -> Callable[[Draws], Prepared]:
        payoff, trade = self.payoff, self.trade
        walk: Stepper = walk_at(trade.model, trade.timeline, states)
        if self._mix is None or not payoff.is_smoothed:
            return lambda draws: payoff.prepare(Table(walk(draws)))
        factor = CommonFactor(trade.correlation, trade.timeline, self._mix)
        loadings = factor.loadings(walk)
        return lambda draws: payoff.prepare(Table(walk(draws), factor.of(draws), loadings))


def slices(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]
