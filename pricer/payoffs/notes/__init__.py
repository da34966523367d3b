"""Notes, digitals and barrier puts: each is written as a `Note`, then as a programme for the kernels."""

from pricer.payoffs.notes._fused import NotePayoff
from pricer.payoffs.notes._issuer_call import between_rules, by_rule, fit_call_rule, vol_shares
from pricer.payoffs.notes._plain import PlainNote
from pricer.payoffs.notes._readings import note_of, note_readings
from pricer.payoffs.notes._smoothing import SmoothedPayoff, can_smooth

__all__ = [
    "NotePayoff",
    "PlainNote",
    "SmoothedPayoff",
    "between_rules",
    "by_rule",
    "can_smooth",
    "fit_call_rule",
    "note_of",
    "note_readings",
    "vol_shares",
]
