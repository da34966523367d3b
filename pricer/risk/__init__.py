"""Revaluing a book over scenarios: P&L, its measures, and the evidence for it."""

from pricer.risk._breakdown import UNTAGGED
from pricer.risk._cluster import open_client
from pricer.risk._evidence import WORST_SCENARIOS, Evidence
from pricer.risk._revalue import revalue
from pricer.risk._run import RETURN_PREFIX, IncompleteRunError, RiskRun, check_book
from pricer.risk._sensitivities import ALL_SPOTS, ALL_VOLS
from pricer.risk._workers import for_each_trade

__all__ = [
    "ALL_SPOTS",
    "ALL_VOLS",
    "RETURN_PREFIX",
    "UNTAGGED",
    "WORST_SCENARIOS",
    "Evidence",
    "IncompleteRunError",
    "RiskRun",
    "check_book",
    "for_each_trade",
    "open_client",
    "revalue",
]
