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
from products.hedges import Call, Forward, Future, Put, Stock
from products.notes import (
    Autocall,
    Autocallable,
    BarrierReverseConvertible,
    Coupon,
    IssuerCall,
    KnockIn,
    Note,
    Redemption,
)
from products.product import Product
from products.schedules import schedule

__all__ = [
    "AsianBasketCall",
    "AsianBasketPut",
    "Autocall",
    "Autocallable",
    "BarrierReverseConvertible",
    "BasketCall",
    "BasketPut",
    "BestOfCall",
    "BestOfPut",
    "Call",
    "Coupon",
    "CustomPayoff",
    "Forward",
    "Future",
    "GeometricBasketCall",
    "GeometricBasketPut",
    "IssuerCall",
    "KnockIn",
    "Note",
    "Product",
    "Put",
    "Redemption",
    "Stock",
    "WorstOfBarrierPut",
    "WorstOfCall",
    "WorstOfDigital",
    "WorstOfPut",
    "read_book",
    "schedule",
]
