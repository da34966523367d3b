"""What is left of a trade on a day."""

import datetime as dt

from products.product import Product, Remaining

__all__ = ["Remaining", "remaining"]


def remaining(product: Product, as_of: dt.date | None) -> Remaining:
    """Split the trade at `as_of`. An observation on that day is still to come."""
    return product._remaining(as_of)
