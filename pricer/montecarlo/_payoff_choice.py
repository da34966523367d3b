"""Which kernels serve which product."""

from pricer.montecarlo._note_payoffs import NotePayoff
from pricer.montecarlo._option_payoffs import BasketPayoff, GeometricPayoff, RainbowPayoff
from pricer.montecarlo._payoffs import Payoff
from pricer.montecarlo._smoothing import SmoothedPayoff, common_factor
from pricer.montecarlo._trade import Trade
from products import Autocallable, BarrierReverseConvertible, WorstOfBarrierPut, WorstOfDigital
from products.asian import AsianBasket
from products.european import Basket, GeometricBasket, Rainbow
from products.records import is_built_in


def payoff_of(trade: Trade, smooth: bool) -> Payoff:
    """A product without a kernel, and any subclass of a built-in one, goes through its own NumPy payoff."""
    product = trade.rest
    if product is None or not is_built_in(product):
        return Payoff(trade)
    if isinstance(product, GeometricBasket) and list(product._weights) != [1.0]:
        return GeometricPayoff(trade)
    if isinstance(product, Rainbow) and len(product.assets) > 1:
        return RainbowPayoff(trade)
    if isinstance(product, Basket | AsianBasket | GeometricBasket | Rainbow):
        return BasketPayoff(trade)
    if isinstance(product, WorstOfDigital | WorstOfBarrierPut | BarrierReverseConvertible | Autocallable):
        weights = common_factor(trade) if smooth else None
        return NotePayoff(trade) if weights is None else SmoothedPayoff(trade, weights)
    return Payoff(trade)
