"""A valuation on one fixed set of draws."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from market_data import InputError
from market_data.checks import VOL_PREFIX
from market_data.scenarios.table import axis_kind
from market_data.types import Floats
from pricer.model.draws import Sampling
from pricer.model.timeline import Integers
from pricer.montecarlo._call_rule import rule_doubts
from pricer.montecarlo._estimate import Estimate, mean_and_error, unfilled
from pricer.montecarlo._factors import Blend
from pricer.montecarlo._repriced import smile_doubts
from pricer.montecarlo._sheet import Drawing, Sheet, Side
from pricer.montecarlo._trade import Trade
from pricer.montecarlo._valuation import Valuation
from pricer.payoffs import NumpyPayoff, sub_grids
from pricer.runtime.progress import report_progress
from products.terms import ON_BARRIER, label

_POINTS_A_SWEEP = 2**18
_POINTS_A_SWEEP_STEP = 200  # how many the block kernel prices while a sweep passes one node
_UNRELIABLE_VARIANCE = 2.5
_FEW_MARKETS = 12  # are each simulated as they are
_USUAL_TERMS = 3
_APART_COST = 1e-4  # seconds of Python for a point that is simulated on its own
_MARKET_COST = 1e-2  # and for one that needs a table too

Box = tuple[Floats, Floats]


class Simulated(Valuation):
    """Inside a `box`, a point's value does not depend on the other points. Without one, each call's points
    choose the table. One scramble is the most accurate use of the paths, but gives no standard error."""

    def __init__(
        self,
        trade: Trade,
        axes: Mapping[str, float],
        sampling: Sampling,
        box: Box | None = None,
        smooth: bool = False,
        anchor: Floats | None = None,
    ) -> None:
        assets = list(trade.product.assets)
        if sampling.engine == "tff" and not trade.model.is_lognormal:
            raise InputError(
                f"{label(trade.product)}: engine='tff' simulates Black-Scholes only, and a smile needs local "
                "vol. Use engine='sobol'"
            )
        self.trade, self.product, self.model = trade, trade.product, trade.model.name
        self.axes, self.today, self.paths = tuple(axes), np.array(list(axes.values())), sampling.paths
        kinds = np.array([axis_kind(axis, assets) for axis in axes])
        self._vols, self._fx = np.flatnonzero(kinds == "vol"), np.flatnonzero(kinds == "fx")
        self._factors = np.flatnonzero((kinds == "rate") | (kinds == "correlation"))
        self._asset_of = np.full(len(axes), len(assets))  # past the assets for a factor of none
        self._asset_of[: len(assets)] = range(len(assets))
        self._asset_of[self._vols] = [assets.index(self.axes[k].removeprefix(VOL_PREFIX)) for k in self._vols]
        self._piece: int | None = None
        self._blend: Blend | None = None
        drawing = Drawing(sampling, None, smooth, anchor)
        if box is not None:
            corners = np.array(box, dtype=float)
            drawing = drawing._replace(box=self._side(corners, range(len(axes))))
            if len(self._factors) and not trade.every_close:
                self._blend = self._blended(corners[:, self._factors])
                drawing = drawing._replace(sheets=len(self._blend.markets))
        self.sheet = Sheet(trade, drawing)
        self._sheets = {(0.0,) * len(self._factors): self.sheet}
        self.is_deterministic = not (trade.outlook.variances.any() or (len(self._vols) and trade.dates[-1]))
        self.is_smoothed = self.sheet.payoff.is_smoothed

    @cached_property
    def doubts(self) -> tuple[str, ...]:  # type: ignore[override]
        trade, box, doubts = self.trade, self.sheet.drawing.box, []
        if (variance := self.sheet.payoff.tail_variance) > _UNRELIABLE_VARIANCE:
            doubts.append(
                f"at a total variance of {variance:.3g}, an unbounded payoff has value in paths too rare to "
                "draw. The price and its standard error may be too low"
            )
        today = np.tile(trade.spots, (2, 1))
        spots, shifts = (box.spots, box.shifts) if box else (today, 0 * today)
        doubts += smile_doubts(trade.market, trade.dates[-1], spots, shifts) + rule_doubts(trade)
        return tuple(f"{label(self.product)}: {doubt}" for doubt in doubts)

    def over(self, low: Floats, high: Floats) -> "Simulated":
        if self.sheet.drawing.box is not None or not self._varies:
            return self
        boxed = self.like(self.trade, (low, high))
        return boxed if self._piece is None else boxed.piece(self._piece)

    def like(self, trade: Trade, box: Box | None = None) -> "Simulated":
        """For a nearby trade with the same steps, on the same draws."""
        drawing, axes = self.sheet.drawing, dict(zip(self.axes, self.today, strict=True))
        return Simulated(trade, axes, drawing.sampling, box, drawing.smooth, self.trade.correlation)

    @property
    def cost(self) -> float:
        trade, sheet = self.trade, self.sheet
        if self.is_deterministic:
            return 20 * NumpyPayoff(trade.contract, trade.outlook).cost(1)
        if trade.every_close and self._varies:
            apart = sheet.draw_cost() if len(self._factors) else _APART_COST
            return self.paths * (sheet.payoff.cost(2 * _USUAL_TERMS) + sheet.walk_cost()) + apart
        summing = self.paths * sheet.payoff.cost(self._term_count)
        if self._blend and not self._blend.is_smooth:  # each point has a market of its own
            return summing + self.setup_cost / self._market_count + _MARKET_COST
        return summing * self._market_count

    @property
    def setup_cost(self) -> float:
        if self.is_deterministic:
            return 0.0
        walking = self.paths * self.sheet.walk_cost() * self._term_count
        return (self.sheet.draw_cost() + walking) * self._market_count

    @property
    def bias(self) -> float:
        terms = None if self.is_deterministic else self.sheet.terms
        return terms.error * self.product.size(self.trade.market) * self.trade.fx if terms else 0.0

    @property
    def floors(self) -> Floats:
        payoff = self.sheet.payoff
        edges = payoff.edges if self._piece is None and payoff.has_floors else np.zeros(0)
        return np.outer(edges * ON_BARRIER, self.trade.units)

    def piece(self, index: int) -> "Simulated":
        if self._piece is not None or not len(self.sheet.payoff.edges):
            return self
        piece: Simulated = copy.copy(self)
        piece._piece = index
        return piece

    def piece_at(self, spots: Floats) -> "Simulated":
        return self.piece(int(self._pieces(Side(self.sheet.assets, spots[None], 0 * spots[None]))[0]))

    def allows(self, points: Floats) -> bool:
        """Whether the points' vol shifts leave every vol valid."""
        try:
            self.sheet.is_still(self._side(points, range(len(self.axes))))
        except InputError:
            return False
        return True

    def replicates(self, points: Floats) -> Floats:
        side, scrambles = self._side(points, range(len(self.axes))), self.sheet.drawing.sampling.scrambles
        is_exact = self.sheet.is_still(side) and self._piece is None
        pieces = self._pieces(side)
        values = np.zeros((max(2, scrambles) if is_exact else scrambles, len(points)))
        for sheet, rows, weights in self._markets(points[:, self._factors]):
            some, own = side.part(rows), pieces[rows]
            values[:, rows] += weights * (
                sheet.exact(some) if is_exact else sheet.capped(sheet.replicates(some, own), own)
            )
        return self._in_currency(values, points[:, self._fx[0]] if len(self._fx) else self.trade.fx)

    def dealt(self, points: Floats) -> Floats:
        side = self._side(points, range(len(self.axes)))
        if self.sheet.is_still(side) or self.trade.every_close:
            return super().dealt(points)
        pieces, values = self._pieces(side), np.zeros(len(points))
        hands = np.arange(len(points)) % self.sheet.drawing.sampling.scrambles
        for sheet, rows, weights in self._markets(points[:, self._factors]):
            dealt = sheet.dealt(side.part(rows), pieces[rows], hands[rows])
            values[rows] += weights * sheet.capped(dealt[None], pieces[rows])[0]
        return self._in_currency(values, points[:, self._fx[0]] if len(self._fx) else self.trade.fx)

    def splits(self, order: Sequence[int], cut: int) -> bool:
        left, right = (set(self._asset_of[list(side)]) for side in (order[:cut], order[cut:]))
        on_assets = not (len(self._factors) or len(self._fx) or self.trade.every_close)
        is_exact = self.is_deterministic and self._piece is None
        return (
            self.sheet.payoff.splits
            and on_assets
            and not is_exact
            and bool(left and right)
            and not left & right
        )

    def on_grid(self, nodes: Sequence[Floats]) -> Estimate:
        shape = tuple(map(len, nodes))
        spots_alone = len(self.axes) == len(self.trade.spots) and not self.is_deterministic
        if not (spots_alone and self.sheet.sweeps and math.prod(shape) > _POINTS_A_SWEEP_STEP * sum(shape)):
            return super().on_grid(nodes)
        result, parts = unfilled(shape, self.paths), list(sub_grids(shape, _POINTS_A_SWEEP))
        for done, part in enumerate(parts, 1):
            means = self.sheet.swept([axis[some] for axis, some in zip(nodes, part, strict=True)])
            result.value[part], result.stderr[part] = self._summary(self._in_currency(means, self.trade.fx))
            report_progress("Monte Carlo grid", done, len(parts))
        return result

    def _grid_order(self) -> list[int]:
        return np.argsort(self._asset_of, kind="stable").tolist()  # each vol beside its spot

    def _block_replicates(self, left: Floats, right: Floats, order: Sequence[int]) -> Floats:
        sides = self._side(left, order[: left.shape[1]]), self._side(right, order[left.shape[1] :])
        for side in sides:
            self.sheet.is_still(side)
        pieces = np.maximum.outer(*map(self._pieces, sides))
        return self._in_currency(self.sheet.block(sides, pieces), self.trade.fx)

    def _summary(self, replicates: Floats) -> tuple[Floats, Floats]:
        value, stderr = mean_and_error(replicates)
        if self.sheet.payoff.never_negative:  # far out of the money, put-call parity leaves noise around zero
            value = np.where(value * self.product.notional < 0, 0.0, value)
        return value, stderr

    @property
    def _varies(self) -> bool:
        """Whether the paths differ from point to point."""
        return bool(len(self._vols) or len(self._factors) or self.trade.model.follows_spot.any())

    @property
    def _term_count(self) -> int:
        if terms := self.sheet.terms:
            return len(terms.states)
        variables = bool(len(self._vols)) + bool(self.trade.model.follows_spot.any())
        return max(1, variables * _USUAL_TERMS)

    @property
    def _market_count(self) -> int:
        return len(self._blend.markets) if self._blend else math.comb(len(self._factors) + 2, 2)

    def _side(self, points: Floats, columns: Sequence[int]) -> Side:
        """Of points that have some of the axes, as `columns`."""
        axes = np.asarray(columns)
        spots = np.argsort(axes)[: (axes < len(self.trade.spots)).sum()]
        assets = axes[spots]
        shifts = np.zeros((len(points), len(assets)))
        if len(self._vols):
            vols = np.flatnonzero(np.isin(axes, self._vols))
            shifts[:, assets.searchsorted(self._asset_of[axes[vols]])] = points[:, vols]
        return Side(assets, points[:, spots], shifts)

    def _pieces(self, side: Side) -> Integers:
        payoff = self.sheet.payoff
        if self._piece is None and len(payoff.edges) and not payoff.has_floors:
            return payoff.pieces(side.spots / self.trade.units)
        pieces = np.full(len(side.spots), self._piece or 0)
        for floor in self.floors:
            pieces += (side.spots < floor[side.assets]).any(axis=1)
        return pieces

    def _blended(self, shifts: Floats) -> Blend:
        return Blend(
            self.trade, [self.axes[k] for k in self._factors], shifts.min(axis=0), shifts.max(axis=0)
        )

    def _markets(self, shifts: Floats) -> Iterator[tuple[Sheet, slice | np.ndarray, Floats | float]]:
        """The markets that make up the points: each one's sheet, its points, and its weights in them."""
        if not shifts.any():
            yield self.sheet, slice(None), 1.0
            return
        distinct, which = np.unique(shifts, axis=0, return_inverse=True)
        blend = self._blend if self._blend and self._blend.holds(shifts) else None
        if blend is None and len(distinct) > _FEW_MARKETS and not self.trade.every_close:
            blend = self._blended(shifts)
        if blend is None or not blend.is_smooth:
            for k, market in enumerate(distinct):
                yield self._sheet_in(market, keep=False), np.flatnonzero(which.ravel() == k), 1.0
            return
        for market, weights in blend.shares(shifts):
            if len(rows := np.flatnonzero(weights)):
                yield self._sheet_in(market, keep=blend is self._blend), rows, weights[rows]

    def _sheet_in(self, shifts: Floats, keep: bool) -> Sheet:
        key, trade = tuple(shifts.tolist()), self.trade
        if key in self._sheets:
            return self._sheets[key]
        market = trade.market.under(
            {self.axes[k]: shift for k, shift in zip(self._factors, key, strict=True)}
        )
        drawing = self.sheet.drawing._replace(anchor=trade.correlation)
        sheet = Sheet(trade.within(market), drawing)
        if keep:
            self._sheets[key] = sheet
        return sheet

    def _in_currency(self, values: Floats, fx: Floats | float) -> Floats:
        if not np.isfinite(values).all():
            raise InputError(f"{label(self.product)}: the payoff overflows at these spots")
        return values * (self.product.notional * fx)
