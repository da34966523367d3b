"""Structured notes: the blocks, the `Note` made of them, and two short ways to write one."""

from products.notes import live, seasoning  # noqa: F401  (they register a note's part in the generic functions)
from products.notes.blocks import Autocall, Coupon, IssuerCall, KnockIn, Redemption
from products.notes.note import Note
from products.notes.shorthand import AnyNote, Autocallable, BarrierReverseConvertible, WorstOfNote, as_note

__all__ = [
    "AnyNote",
    "Autocall",
    "Autocallable",
    "BarrierReverseConvertible",
    "Coupon",
    "IssuerCall",
    "KnockIn",
    "Note",
    "Redemption",
    "WorstOfNote",
    "as_note",
]
