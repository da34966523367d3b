"""Vega to the quotes of each expiry."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.curves import shift_expiry, total_variance, vol_expiries
from market_data.tenors import tenors_needed
from market_data.types import Floats
from pricer.montecarlo._choice import valuation
from pricer.montecarlo._estimate import mean_and_error
from products import Product, terms
from products.life import remaining

_LARGEST_BUMP, _SMALLEST_BUMP = 0.005, 1e-4
_OF_FORWARD_VARIANCE = 0.25  # the most that a bump may take from the time on either side of its expiry


@dataclass(frozen=True, eq=False)
class ExpiryVega:
    """It takes two prices for each asset and expiry, so nothing is priced until it is asked for."""

    product: Product
    market: Market
    paths: int
    seed: int
    engine: str

    def table(self, errors: bool) -> pd.DataFrame:
        """Expiries in years by assets. A vol without a curve stands at the trade's last date."""
        columns = {
            asset: pd.Series(
                {expiry: float(mean_and_error(slope)[errors]) for expiry, slope in slopes.items()},
                dtype=float,
            )
            for asset, slopes in self._slopes.items()
        }
        return pd.DataFrame(columns).fillna(0.0).sort_index().rename_axis("expiry")

    @cached_property
    def _slopes(self) -> dict[str, dict[float, Floats]]:
        rest = remaining(self.product, self.market.as_of).product
        life = float(np.array(terms.dates(rest), dtype=float).max(initial=0.0)) if rest else 0.0
        slopes: dict[str, dict[float, Floats]] = {asset: {} for asset in self.product.assets}
        for asset in self.product.assets if life else ():
            expiries = vol_expiries(self.market, asset)
            expiries = expiries[: tenors_needed(expiries, life)] if len(expiries) else np.array([life])
            variances = total_variance(self.market.select(asset), expiries)[:, 0]
            gains = np.append(np.diff(variances, prepend=0.0), np.inf)
            room = _OF_FORWARD_VARIANCE * np.minimum(gains[:-1], gains[1:])
            bumps = room / np.maximum(2 * np.sqrt(variances * expiries), 1e-30)
            for row, bump in enumerate(np.clip(bumps, _SMALLEST_BUMP, _LARGEST_BUMP).tolist()):
                slopes[asset][float(expiries[row])] = self._slope(asset, row, bump)
        return slopes

    def _slope(self, asset: str, row: int, bump: float) -> Floats:
        """A central difference; one side, where the other leaves no valid market."""
        values = {}
        for shift in (-bump, bump, 0.0):
            try:
                market = shift_expiry(self.market, asset, row, shift)
                function = valuation(
                    self.product, market, paths=self.paths, seed=self.seed, engine=self.engine, smooth=True
                )
                values[shift] = function.replicates(function.today[None])[:, 0]
            except InputError:
                continue
            if len(values) == 2:
                (one, first), (other, second) = values.items()
                return (second - first) / (other - one)
        raise InputError(
            f"{terms.label(self.product)}: no vol of {asset!r} can move alone without an arbitrage"
        )
