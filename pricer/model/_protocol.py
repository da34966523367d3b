"""What the engine asks of a model.

With the draws fixed, an asset's path depends on its own spot and vol shift alone. So one walk simulates
every asset at a few *terms*, each a spot and a shift, and a point in between is a weighted sum of them.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from market_data.types import Floats
from pricer.model._carry import Carry
from pricer.model.draws import Draws
from pricer.model.timeline import Timeline


class Stepper(Protocol):
    """A model's steps over one timeline, at fixed terms."""

    @property
    def deviations(self) -> Floats:
        """`[term, step, asset]` of the log returns; at the money, unless the model is lognormal."""

    def __call__(self, draws: Draws) -> Floats:
        """The log of level over starting level, float32 `[tile, row, asset, term, 64]`."""


class Model(Protocol):
    name: str
    carry: Carry
    knots: Floats  # times that no step may cross
    longest_step: float
    step_growth: float  # the most that a step may be of the time before it
    follows_spot: NDArray[np.bool_]  # [asset]: whether its log returns depend on where it starts
    is_lognormal: bool
    is_flat: bool  # whether its log levels are quadratic in a vol shift, and free of the spot
    table_tolerance: float  # the error in log level at which a table has terms enough
    step_cost: float  # rough seconds for one step of one asset, path and term

    def variances(self, times: Floats, shifts: Floats | None = None) -> Floats:
        """Of log level, at the money: `[time, asset]`, or `[n, time, asset]` for `shifts[n, asset]`.

        Raises:
            InputError: If a shift leaves no valid vol up to the last of `times`.
        """

    def walk(self, timeline: Timeline, spots: Floats, shifts: Floats) -> Stepper:
        """For `spots[term, asset]` and `shifts[term, asset]`."""
