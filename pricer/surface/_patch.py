"""A matrix product state of basis coefficients on one box."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pricer.surface._errors import SurfaceError
from pricer.surface._kernels import Packed, pack
from pricer.surface.axis import Axis


class Patch:
    """f(x) = the product over k of the matrices sum_l cores[k][:, l, :] cos(l t(x[order[k]])).

    A core is `[left bond, degree, right bond]`. The last may be `[bond, degree, degree, 1]`, shared by
    the last two axes of `order`.
    """

    def __init__(
        self, axes: Sequence[Axis], cores: Sequence[ArrayLike], order: Sequence[int] | None = None
    ) -> None:
        self.axes = tuple(axes)
        self.order = tuple(range(len(self.axes)) if order is None else map(int, order))
        self.cores = tuple(np.array(core, dtype=float, order="C") for core in cores)
        self._check()
        for core in self.cores:
            core.flags.writeable = False

    def _check(self) -> None:
        names = [axis.name for axis in self.axes]
        if not names or len(set(names)) < len(names):
            raise SurfaceError(f"a surface needs one or more axes with different names, not {names}")
        if sorted(self.order) != list(range(len(names))):
            raise SurfaceError(f"order {self.order} does not name each of the {len(names)} axes once")
        shapes = [core.shape for core in self.cores]
        dimensions = [len(shape) for shape in shapes]
        if (
            dimensions not in ([3] * len(names), [3] * (len(names) - 2) + [4])
            or sum(dimensions) - 2 * len(shapes) != len(names)
            or [shape[0] for shape in shapes] + [1] != [1] + [shape[-1] for shape in shapes]
            or min(map(min, shapes)) < 1
        ):
            raise SurfaceError(f"cores of shapes {shapes} do not chain over {len(names)} axes")
        if not all(np.isfinite(core).all() for core in self.cores):
            raise SurfaceError("the cores hold numbers that are not finite")

    @property
    def train(self) -> list[np.ndarray]:
        """The cores with one to each axis: a shared last core is followed by an identity."""
        *cores, last = self.cores
        if last.ndim == 3:
            return [*cores, last]
        return [*cores, last[..., 0], np.eye(last.shape[2])[:, :, None]]

    @property
    def bounds(self) -> np.ndarray:
        """`[axis, 2]`: low and high."""
        return np.array([(axis.low, axis.high) for axis in self.axes])

    @property
    def degrees(self) -> tuple[int, ...]:
        """The number of basis functions on each axis, in the order of `axes`."""
        along_train = [degree for core in self.cores for degree in core.shape[1:-1]]
        return tuple(along_train[place] for place in np.argsort(self.order))

    @property
    def ranks(self) -> tuple[int, ...]:
        """The size of each bond between two cores."""
        return tuple(core.shape[0] for core in self.cores[1:])

    @property
    def dof(self) -> int:
        """How many numbers the cores hold."""
        return sum(core.size for core in self.cores)

    @cached_property
    def packed(self) -> Packed:
        """The layout that the kernels read."""
        return pack(self.axes, self.train, self.order, np.float64)

    @cached_property
    def packed_single(self) -> Packed:
        """The same in single precision."""
        with np.errstate(over="ignore"):  # shows as a rounding too large to accept
            return pack(self.axes, self.train, self.order, np.float32)

    def __reduce__(self) -> tuple[type, tuple]:
        return Patch, (self.axes, self.cores, self.order)
