"""Paths to discounted cash flows: the fused kernels, and a product's own NumPy. It knows no market.

A new kernel subclasses `Payoff` and is chosen in `payoff_of`.
"""

from pricer.payoffs._choice import exact_payoff_of, payoff_of, readings_of
from pricer.payoffs._contract import Contract, Outlook, Watch
from pricer.payoffs._early_exercise import Premiums
from pricer.payoffs._grid_sweep import sub_grids
from pricer.payoffs._options import RainbowPayoff
from pricer.payoffs._payoff import NumpyPayoff, Payoff, Prepared
from pricer.payoffs._table import Points, Table, grown
from pricer.payoffs.notes import PlainNote, between_rules, by_rule, fit_call_rule, note_of, vol_shares

__all__ = [
    "Contract",
    "NumpyPayoff",
    "Outlook",
    "Payoff",
    "PlainNote",
    "Points",
    "Premiums",
    "Prepared",
    "RainbowPayoff",
    "Table",
    "Watch",
    "between_rules",
    "by_rule",
    "exact_payoff_of",
    "fit_call_rule",
    "grown",
    "note_of",
    "payoff_of",
    "readings_of",
    "sub_grids",
    "vol_shares",
]
