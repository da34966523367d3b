"""Checks on terms that several products share. Most catch a number in the wrong unit."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NoReturn

from market_data.types import Time
from products.terms import is_before, refuse

if TYPE_CHECKING:
    from products.product import Product

_PERCENT_LIKE = (20.0, 500.0)
_HIGHEST_USUAL_LEVEL = 10.0
_HIGHEST_DOWN_BARRIER = 2.0


def check_one_each(product: "Product", name: str, count: int, of: str) -> None:
    values = getattr(product, name)
    if isinstance(values, tuple) and len(values) != count:
        refuse(product, name, f"has {len(values)} entries, but needs one per {of}: {count}")


def falling(times: Sequence[Time]) -> str | None:
    """Why these are not in the order of observations, if they are not."""
    for earlier, later in pairwise(times):
        if not is_before(earlier, later):
            return f"must rise strictly, but {later} follows {earlier}"
    return None


def paid_out_of_turn(observed: Sequence[Time], paid: Sequence[Time]) -> str | None:
    """Why these cannot be the payment dates of those observations, if they cannot."""
    for observation, payment in zip(observed, paid, strict=True):
        if not is_before(observation, payment, or_on=True):
            return f"has {payment}, before its observation, {observation}"
    for earlier, later in pairwise(paid):
        if not is_before(earlier, later, or_on=True):
            return f"must not fall, but {later} follows {earlier}"
    return None


def check_level(product: "Product", name: str) -> None:
    """Refuse a negative level, or one written in percent or as a price."""
    values = getattr(product, name)
    for level in values if isinstance(values, tuple) else (values,):
        if level is not None and level < 0:
            refuse(product, name, f"must not be negative, got {level:g}")
        if level is not None:
            check_fraction(product, name, level, 1.0)


def check_fraction(product: "Product", name: str, level: float, scale: float) -> None:
    if product.initial_levels is None:
        return
    size, initial = abs(level) / scale, product.initial_levels
    if _PERCENT_LIKE[0] <= size <= _PERCENT_LIKE[1]:
        _refuse_percent(product, name, level)
    if max(_HIGHEST_USUAL_LEVEL, min(initial) / 4) < size <= 2 * max(initial):
        refuse(product, name, f"is {level:g}, like a price, but with initial_levels it is a fraction of them")


def check_down_barrier(product: "Product", name: str, level: float, *, may_be_above: bool) -> None:
    """For a barrier that is a fraction of the initial level."""
    if level > _HIGHEST_DOWN_BARRIER:
        _refuse_percent(product, name, level)
    if level > 1 and not may_be_above:
        refuse(product, name, like_an_up_barrier(level, "the initial level"))


def like_an_up_barrier(level: float, mark: str) -> str:
    return f"is {level:g}, above {mark} like an up barrier, but only a level below it is a breach"


def _refuse_percent(product: "Product", name: str, level: float) -> NoReturn:
    refuse(
        product,
        name,
        f"is {level:g}, but with initial_levels it is a fraction of the initial level: "
        f"write {level / 100:g} for {level:g}%",
    )
