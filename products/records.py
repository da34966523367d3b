"""Products by name, and as plain data."""

import datetime as dt
import re
from dataclasses import fields
from typing import Any

import numpy as np

from products.asian import AsianBasketCall, AsianBasketPut
from products.barrier import WorstOfBarrierPut, WorstOfDigital
from products.european import (
    BasketCall,
    BasketPut,
    BestOfCall,
    BestOfPut,
    GeometricBasketCall,
    GeometricBasketPut,
    WorstOfCall,
    WorstOfPut,
)
from products.fields import is_ours
from products.hedges import Call, Forward, Future, Put, Stock
from products.notes import Autocallable, BarrierReverseConvertible, Note
from products.notes.blocks import Block
from products.product import LATER_FIELDS, Product

_PRICELESS = ("tags", "seasoned_on")


def type_name(kind: type) -> str:
    """`worst_of_put` for `WorstOfPut`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__).lower()


PRODUCT_TYPES: dict[str, type[Product]] = {
    type_name(kind): kind
    for kind in (
        WorstOfPut,
        WorstOfCall,
        BestOfPut,
        BestOfCall,
        BasketPut,
        BasketCall,
        GeometricBasketPut,
        GeometricBasketCall,
        AsianBasketPut,
        AsianBasketCall,
        WorstOfDigital,
        WorstOfBarrierPut,
        BarrierReverseConvertible,
        Autocallable,
        Note,
        Stock,
        Forward,
        Future,
        Put,
        Call,
    )
}


def is_built_in(product: Product) -> bool:
    """Whether the terms alone fix the payoff. A subclass may have changed it, so it does not count."""
    return type(product) in PRODUCT_TYPES.values()


def product_record(product: Product) -> dict[str, Any]:
    """The type and the terms that fix the price, as JSON values. A function is recorded by its name alone."""
    terms = {term.name: getattr(product, term.name) for term in fields(product)}
    for name in LATER_FIELDS:
        if is_ours(product, name) and (name in _PRICELESS or not terms[name]):
            del terms[name]
    return {"type": type_name(type(product))} | {name: _plain(value) for name, value in terms.items()}


def _plain(value: object) -> object:
    if isinstance(value, Block):
        terms = {term.name: _plain(getattr(value, term.name)) for term in fields(value)}
        return {"type": type_name(type(value)), **terms}
    if isinstance(value, float) and value == np.inf:
        return "inf"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dt.date):
        return value.isoformat()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
