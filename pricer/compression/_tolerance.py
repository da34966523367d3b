"""Tolerances, and the error for one that cannot be met."""

from market_data import InputError, Market
from market_data.checks import finite_number
from market_data.curves import exchange_rate
from pricer.surface import Surface
from products import Product
from products.hedges import value_currency

DEFAULT_RTOL = 5e-4
DEFAULT_RTOL_WITH_JUMPS = 2e-3


class ToleranceError(ValueError):
    """No surface within the budget met the tolerance.

    Attributes:
        surface: the best surface built, with its validation.
        error: that surface's `validation.max_error`.
        cause: what most of the error comes from: "paths", "degree" or "rank".
    """

    def __init__(self, message: str, surface: Surface, error: float, cause: str) -> None:
        super().__init__(message)
        self.surface = surface
        self.error = error
        self.cause = cause

    def __reduce__(self) -> tuple[object, ...]:
        return ToleranceError, (str(self), self.surface, self.error, self.cause)


def resolve_tolerance(
    product: Product, market: Market, atol: float | None = None, rtol: float | None = None
) -> float:
    """The tolerance in currency."""
    if atol is not None and rtol is not None:
        raise InputError("give atol (in currency) or rtol (a fraction of the trade's size), not both")
    if atol is not None:
        return positive_number(atol, "atol")
    if rtol is None:
        rtol = DEFAULT_RTOL_WITH_JUMPS if product.jumps else DEFAULT_RTOL
    elif positive_number(rtol, "rtol") >= 1:
        raise InputError(f"rtol is {rtol:g}, but is a fraction of the trade's size: write 0.0005 for 5 bp")
    return float(rtol * trade_size(product, market))


def trade_size(product: Product, market: Market) -> float:
    """In the market's currency, as prices and tolerances are."""
    return product.size(market) * exchange_rate(market, value_currency(product, market))


def positive_number(value: object, name: str) -> float:
    number = finite_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {number:g}")
    return number
