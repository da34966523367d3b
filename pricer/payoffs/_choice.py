"""Which kernels serve which product, and what each reads of the paths."""

from pricer.payoffs._contract import Contract, Outlook, Watch
from pricer.payoffs._notes import NotePayoff
from pricer.payoffs._options import BasketPayoff, GeometricPayoff, RainbowPayoff
from pricer.payoffs._payoff import NumpyPayoff, Payoff
from pricer.payoffs._smoothing import SmoothedPayoff
from products import Autocallable, BarrierReverseConvertible, Product, WorstOfBarrierPut, WorstOfDigital
from products.asian import AsianBasket
from products.barrier import Watched
from products.european import Basket, GeometricBasket, Rainbow, weights
from products.records import is_built_in
from products.terms import dates


def watches_of(rest: Product) -> list[Watch]:
    """For a product whose times are years from as_of."""
    if not isinstance(rest, Watched) or rest.monitoring == "maturity":
        return []
    start, end = rest.start or 0.0, dates(rest)[-1]
    assert isinstance(start, float) and isinstance(end, float)
    return [Watch(start, end, rest.monitoring == "daily")]


def payoff_of(contract: Contract, outlook: Outlook, smooth: bool) -> Payoff:
    """A product without a kernel, and any subclass of a built-in one, goes through its own NumPy payoff.

    `smooth` says that the tables can have a factor, along which a payoff may integrate its jumps out.
    """
    product = contract.rest
    if product is None or not is_built_in(product):
        return NumpyPayoff(contract, outlook)
    if isinstance(product, GeometricBasket) and list(weights(product)) != [1.0]:
        return GeometricPayoff(product, contract, outlook)
    if isinstance(product, Rainbow) and len(product.assets) > 1:
        return RainbowPayoff(product, contract, outlook)
    if isinstance(product, Basket | AsianBasket | GeometricBasket | Rainbow):
        return BasketPayoff(product, contract, outlook)
    if isinstance(product, WorstOfDigital | WorstOfBarrierPut | BarrierReverseConvertible | Autocallable):
        smooth = smooth and not len(contract.watch_starts)  # a low is not linear in any factor
        return (SmoothedPayoff if smooth else NotePayoff)(product, contract, outlook)
    return NumpyPayoff(contract, outlook)
