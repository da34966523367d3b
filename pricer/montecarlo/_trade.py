"""A product as it stands on the valuation day, in one market."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from market_data import InputError, Market
from market_data.curves import discount, total_variance, vol_knots
from pricer.montecarlo._timeline import Timeline
from products import Product
from products.barrier import Watched

_NOW = 1e-9  # a date this close to `elapsed` differs from it by rounding alone


@dataclass(frozen=True)
class Trade:
    """Times count from `elapsed`. What falls inside it fixes at the spots and is paid at face value."""

    product: Product
    market: Market  # of the product's assets, in their order
    rest: Any  # the product on its dates from as_of on; None once all is fixed
    dates: np.ndarray
    discounts: np.ndarray  # to each date's payment
    receivable: float  # the value of what is already fixed, per unit of notional
    timeline: Timeline

    @classmethod
    def on(cls, product: Product, market: Market, elapsed: float = 0.0) -> "Trade":
        """A negative `elapsed`, for theta's central difference, leaves what is fixed today fixed."""
        check_product(product)
        if not isinstance(market, Market):
            raise InputError(f"market must be a Market, got {type(market).__name__}")
        try:
            market = market.select(product.assets)
        except InputError as error:
            raise InputError(f"{product._label}: {error}") from None

        def aged(times: object) -> np.ndarray:
            left = np.array(times, dtype=float) - elapsed
            return np.where(np.minimum(left, left + elapsed) > _NOW, left, 0.0)

        rest, receivables = product._remaining(market.as_of)
        receivable = sum(amount * discount(market, aged(paid))[0] for paid, amount in receivables)
        dates = aged(rest._dates if rest else [0.0])
        discounts = discount(market, aged(rest._payment_dates if rest else [0.0]))
        monitoring, start = (rest.monitoring, rest.start) if isinstance(rest, Watched) else ("maturity", None)
        timeline = Timeline.build(dates, vol_knots(market), monitoring, float(aged(start or 0.0)))
        return cls(product, market, rest, dates, discounts, float(receivable), timeline)

    @property
    def spots(self) -> np.ndarray:
        return np.array(list(self.market.spots.values()))

    @property
    def variances(self) -> np.ndarray:
        """Each asset's variance of log level, up to the last date."""
        return self.variances_to(self.dates[-1])

    def variances_to(self, time: float) -> np.ndarray:
        return total_variance(self.market, [time])[0]


def check_product(product: object) -> None:
    if not isinstance(product, Product):
        raise InputError(f"product must be one of the classes in `products`, got {type(product).__name__}")
