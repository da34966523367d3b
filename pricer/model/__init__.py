"""A market and dates to each asset's paths. It knows no product.

A new model implements `Model` and is chosen in `model_of`. The draws, the barriers' closes and the tables
that serve every scenario are shared.
"""

from market_data import Market
from market_data.curves import has_smile
from pricer.model._black_scholes import BlackScholes
from pricer.model._carry import Carry
from pricer.model._factor import CommonFactor
from pricer.model._local_vol import LocalVol
from pricer.model._protocol import Model, Stepper

__all__ = ["Carry", "CommonFactor", "Model", "Stepper", "model_of"]


def model_of(market: Market, currency: str | None = None, elapsed: float = 0.0) -> Model:
    """The model of all the market's assets, for payments in `currency`, seen `elapsed` years from now."""
    return (LocalVol if has_smile(market) else BlackScholes)(Carry(market, currency, elapsed))
