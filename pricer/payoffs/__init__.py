"""Paths to discounted cash flows: the fused kernels, and a product's own NumPy. It knows no market.

A new kernel subclasses `Payoff` and is chosen in `payoff_of`.
"""

from pricer.payoffs._choice import payoff_of, watches_of
from pricer.payoffs._contract import Contract, Outlook, Watch
from pricer.payoffs._early_exercise import Premiums
from pricer.payoffs._grid_sweep import sub_grids
from pricer.payoffs._options import RainbowPayoff
from pricer.payoffs._payoff import NumpyPayoff, Payoff, Prepared
from pricer.payoffs._table import Points, Table, grown

__all__ = [
    "Contract",
    "NumpyPayoff",
    "Outlook",
    "Payoff",
    "Points",
    "Premiums",
    "Prepared",
    "RainbowPayoff",
    "Table",
    "Watch",
    "grown",
    "payoff_of",
    "sub_grids",
    "watches_of",
]
