"""A hedge's valuation and Greeks. They need no paths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import VOL_PREFIX
from market_data.scenarios.table import FX_PREFIX, RATE, RATE_PREFIX
from market_data.types import Floats
from pricer.model.draws import Sampling
from pricer.montecarlo._estimate import Estimate
from pricer.montecarlo._greeks_result import Greeks, Sensitivities
from pricer.montecarlo._hedge_formula import HedgeFormula, Moves
from pricer.montecarlo._valuation import Valuation
from products.hedges import Hedge, Vanilla

_AMERICAN_ERROR = 1e-5  # of the strike: the rms against QuantLib
_POINTS_A_PASS = 2**20
_ONE_DAY = 1 / 365


class HedgeValuation(Valuation):
    """With `direct`, an American option is solved at each point, and not looked up in a table.

    `paths` is what was asked for, so that a search for more can run its course; estimates say 0.
    """

    def __init__(
        self,
        formula: HedgeFormula,
        axes: Mapping[str, float],
        box: tuple[Floats, Floats] | None,
        sampling: Sampling,
        direct: bool,
    ) -> None:
        self.product, self.formula, self._sampling = formula.hedge, formula, sampling
        self.paths = sampling.paths
        self.axes, self.today = tuple(axes), np.array(list(axes.values()))
        self.model = (
            "American" if formula.is_american else "Black" if isinstance(self.product, Vanilla) else "linear"
        )
        corners = None if box is None else self._moves(np.array(box, dtype=float))
        self._premiums = formula.premiums(corners, direct)
        self._is_solved_apart = direct and formula.is_american

    def replicates(self, points: Floats) -> Floats:
        return np.tile(self._values(points), (max(2, self._sampling.scrambles), 1))

    def estimate(self, points: Floats) -> Estimate:
        points = np.asarray(points, dtype=float)
        parts = np.array_split(points, 1 + len(points) // _POINTS_A_PASS)
        return Estimate(np.concatenate([self._values(part) for part in parts]), np.zeros(len(points)), 0)

    def grid_estimate(self, nodes: Sequence[Floats]) -> Estimate:
        return replace(super().grid_estimate(nodes), paths=0)

    def over(self, low: Floats, high: Floats) -> "HedgeValuation":
        axes = dict(zip(self.axes, self.today.tolist(), strict=True))
        return HedgeValuation(self.formula, axes, (low, high), self._sampling, self._is_solved_apart)

    @property
    def cost(self) -> float:
        return 3e-3 if self._is_solved_apart else 1e-6 if self.formula.is_american else 1e-7

    @property
    def setup_cost(self) -> float:
        return 0.02 * 4 ** (len(self.axes) - 1) * (self.formula.is_american and not self._is_solved_apart)

    @property
    def bias(self) -> float:
        formula = self.formula
        struck = abs(self.product.notional) * formula.strike / formula.unit * formula.fx
        return _AMERICAN_ERROR * struck * formula.is_american

    def _values(self, points: Floats) -> Floats:
        fx = self._column(points, f"{FX_PREFIX}{self.formula.currency}", self.formula.fx)
        return self.formula.values(self._moves(points), self._premiums) * fx

    def _moves(self, points: Floats) -> Moves:
        rates = (self._column(points, RATE_PREFIX + code if code else RATE) for code in self.formula.homes)
        return Moves(points[:, 0], self._column(points, VOL_PREFIX + self.formula.asset), *rates)

    def _column(self, points: Floats, axis: str, today: float = 0.0) -> Floats:
        """A factor's column. The first is the spot's, whatever its name."""
        return points[:, self.axes.index(axis, 1)] if axis in self.axes[1:] else np.full(len(points), today)


def hedge_greeks(hedge: Hedge, market: Market) -> Greeks:
    """Central differences of the formula. A grid's error calls for wider ones than rounding does."""
    formula = HedgeFormula(hedge, market, 0.0)
    spot, (home, paid_in) = market.spots[formula.asset], formula.homes
    today = np.array([spot, 0.0, 0.0, 0.0])

    def values(moves: list[Floats], aged: HedgeFormula = formula) -> Floats:
        return aged.values(Moves(*(today + np.array(moves)).T), aged.premiums()) * formula.fx

    def slope(direction: list[float], step: float) -> float:
        move = step * np.array(direction)
        try:
            return float(np.diff(values([-move, move]))[0] / (2 * step))
        except InputError:  # a vol of zero cannot fall
            return float(np.diff(values([0 * move, move]))[0] / step)

    width = 0.03 if formula.is_american else 1e-3
    deviation = float(formula.deviation(Moves(*today[:, None]))[0])
    step = spot * width * (float(np.clip(deviation, 1e-3, 0.3)) if deviation else 1e-3)
    down, value, up = values([np.array([side * step, 0, 0, 0]) for side in (-1, 0, 1)]).tolist()
    first = min([formula.expiry or 1.0, *(time for time, _ in formula.forwards.dividends[:1])])
    years = width * min(first, 30 * _ONE_DAY)
    # Ahead only: the value has a kink in time where the expiry is on a curve's tenor.
    once, twice = (
        values([0 * today], HedgeFormula(hedge, market, age))[0] - value for age in (years, 2 * years)
    )
    rhos = {code: slope([0, 0, home == code, paid_in == code], width / 30) for code in (None, home, paid_in)}
    assets = pd.Index(hedge.assets)

    def figures(scale: float) -> Sensitivities:
        return Sensitivities(
            value=scale * value + 0.0,
            delta=pd.Series(scale * (up - down) / (2 * step) + 0.0, assets, name="delta"),
            gamma=pd.DataFrame(scale * gamma + 0.0, assets, assets),
            vega=pd.Series(scale * vega + 0.0, assets, name="vega"),
            theta=scale * float(4 * once - twice) / (2 * years) + 0.0,
            rho=scale * rhos[None] + 0.0,
            correlation=0.0,
            fx=pd.Series(
                {paid_in: scale * value / formula.fx + 0.0} if paid_in else {}, name="fx", dtype=float
            ),
            foreign_rho=pd.Series(
                {c: scale * rho + 0.0 for c, rho in rhos.items() if c}, name="rho", dtype=float
            ),
        )

    gamma = (up - 2 * value + down) / step**2 if deviation else 0.0
    vega = slope([0, 1, 0, 0], width / 15)
    method = "finite-difference solution" if formula.is_american else "closed form"
    return Greeks(**vars(figures(1.0)), stderr=figures(0.0), method=f"Differences of its {method}; no paths.")
