"""Which kernels serve which product, and what each reads of the paths."""

from collections.abc import Callable

import numpy as np

from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook, Watch
from pricer.payoffs._options import BasketPayoff, GeometricPayoff, RainbowPayoff
from pricer.payoffs._payoff import NumpyPayoff, Payoff
from pricer.payoffs.notes import NotePayoff, PlainNote, SmoothedPayoff, can_smooth, note_readings
from products import Note, Product
from products.asian import AsianBasket
from products.barrier import Watched
from products.european import Basket, GeometricBasket, Rainbow, weights
from products.records import is_built_in
from products.terms import dates, years


def readings_of(rest: Product, closes: Callable[[Floats], Floats]) -> tuple[Floats, list[Watch]]:
    """The dates and the watches of a product whose times are years from as_of.

    `closes(times)` gives the closes from today to the last of the times.
    """
    if isinstance(rest, Note):
        return note_readings(rest, closes)
    times = np.array(dates(rest), dtype=float)
    if not isinstance(rest, Watched) or rest.monitoring == "maturity":
        return times, []
    return times, [Watch(years(rest.start or 0.0), float(times[-1]), rest.monitoring == "daily")]


def payoff_of(contract: Contract, outlook: Outlook, smooth: bool) -> Payoff:
    """A product without a kernel, and any subclass of a built-in one, goes through its own NumPy payoff.

    `smooth` says that the tables can have a factor, along which a payoff may integrate its jumps out.
    """
    product, note = contract.rest, contract.note
    if note is not None:
        return (SmoothedPayoff if smooth and can_smooth(note) else NotePayoff)(note, contract, outlook)
    if product is None or not is_built_in(product):
        return NumpyPayoff(contract, outlook)
    if isinstance(product, GeometricBasket) and list(weights(product)) != [1.0]:
        return GeometricPayoff(product, contract, outlook)
    if isinstance(product, Rainbow) and len(product.assets) > 1:
        return RainbowPayoff(product, contract, outlook)
    if isinstance(product, Basket | AsianBasket | GeometricBasket | Rainbow):
        return BasketPayoff(product, contract, outlook)
    return NumpyPayoff(contract, outlook)


def exact_payoff_of(contract: Contract, outlook: Outlook) -> NumpyPayoff:
    """In float64, for paths without variance."""
    return PlainNote(contract.note, contract, outlook) if contract.note else NumpyPayoff(contract, outlook)
