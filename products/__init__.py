"""Contract terms and their payoffs, in plain NumPy."""

from products.asian import AsianBasketCall, AsianBasketPut
from products.barrier import WorstOfBarrierPut, WorstOfDigital
from products.custom import CustomPayoff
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
from products.files import read_book
from products.notes import Autocallable, BarrierReverseConvertible
from products.product import Product

__all__ = [
    "AsianBasketCall",
    "AsianBasketPut",
    "Autocallable",
    "BarrierReverseConvertible",
    "BasketCall",
    "BasketPut",
    "BestOfCall",
    "BestOfPut",
    "CustomPayoff",
    "GeometricBasketCall",
    "GeometricBasketPut",
    "Product",
    "WorstOfBarrierPut",
    "WorstOfCall",
    "WorstOfDigital",
    "WorstOfPut",
    "read_book",
]
