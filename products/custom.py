"""A payoff given as a function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from market_data.types import Time
from products.fields import term
from products.product import Product


@dataclass(frozen=True, kw_only=True, repr=False)
class CustomPayoff(Product):
    """`payoff` maps `levels[path, date, asset]` to the amount per unit of notional, `[path]`, paid on the
    last of `observations`. Set `jumps` if it is discontinuous, so that Greeks take wide bumps."""

    observations: Sequence[Time] = term("times")
    payoff: Callable[[np.ndarray], np.ndarray] = term("function")  # type: ignore[assignment]
    jumps: bool = term("flag", False)  # type: ignore[misc]


def pays_by_date(product: Product) -> bool:
    """Whether `payoff` may return `[path, date]`."""
    return not isinstance(product, CustomPayoff)
