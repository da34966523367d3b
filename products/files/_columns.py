"""The columns that a book may have, and what each holds."""

import re
from collections.abc import Iterable
from dataclasses import fields
from functools import lru_cache

from market_data.files.tables import fold, match_names
from products.fields import kind_of
from products.hedges import Hedge
from products.notes import Autocall, Coupon, KnockIn, Note, Redemption
from products.product import LATER_FIELDS
from products.records import PRODUCT_TYPES

TAG = "tag:"
TYPES = {fold(name): name for name in PRODUCT_TYPES}
BLOCKS = {"coupon": Coupon, "call": Autocall, "knock_in": KnockIn, "redemption": Redemption}
# A note's row has a column BLOCK_FIELD for each field of a block, and these for writing dates by rule.
_RULES = {"coupon_every": "text", "call_every": "text", "call_from": "time", "call_type": "text"}
_BLOCK_KINDS = {
    f"{block}_{term.name}": kind_of(term) or "" for block, kind in BLOCKS.items() for term in fields(kind)
} | _RULES
_LATER_LEG = re.compile(r"coupon([2-9]|[1-9]\d)_?(.+)")


def _kinds(types: Iterable[type]) -> dict[str, str]:
    kinds = {term.name: kind_of(term) or "" for kind in types for term in fields(kind)}
    return {name: kind for name, kind in kinds.items() if kind not in ("block", "blocks", "tags")}


_OF_HEDGES = _kinds(kind for kind in PRODUCT_TYPES.values() if issubclass(kind, Hedge))
_OF_NOTES = _kinds([Note]) | _BLOCK_KINDS | {"every": "text", "calendar": "text"}
_OF_OTHERS = _kinds(kind for kind in PRODUCT_TYPES.values() if not issubclass(kind, Hedge | Note))
# The columns that a note shares with the other types take lists for it.
_KINDS = _OF_HEDGES | _OF_OTHERS | _OF_NOTES | {"coupon": "amounts"}
_ALIASES = {"tradeid": "id", "producttype": "type", "product": "type", "ccy": "currency"}
_TAGS = ("desk", "counterparty")
# Ignoring a column with one of these names would price another trade than the one meant.
_MISTAKES = {
    word: advice
    for words, advice in {
        "nominal quantity qty amount size position units multiplier contracts principal facevalue side "
        "direction buysell longshort": "The amount goes in 'notional', negative for a short position.",
        "barrier barrierlevel ki ko": "Did you mean 'knock_in', 'knock_out' or 'coupon_barrier'?",
        "expiry expiration expirydate tenor": "Did you mean 'maturity'?",
        "underlying underlyings ticker tickers": "Did you mean 'assets'?",
        "initial initialprice initialprices initialfixing initialspots": "Did you mean 'initial_levels'?",
        "cap floor participation gearing leverage": "A note has it as points of its 'redemption_profile'.",
        "rebate": "No product has such a term.",
        "exercise": "A put or a call has the flag 'american'.",
    }.items()
    for word in words.split()
}
_HEDGE_MISTAKES = dict.fromkeys(
    ("style", "exercisestyle", "exercisetype", "optionstyle"), _MISTAKES["exercise"]
)
_HEDGE_MISTAKES |= dict.fromkeys(("shares", "lots", "lotsize", "contractsize"), _MISTAKES["quantity"])
_NOTE_MISTAKES = {
    word: advice
    for words, advice in {
        "buffer protection bonus profile": _MISTAKES["cap"],
        "issuercall callable": "Write 'issuer' under 'call_type'.",
        "noncall noncallperiod firstcall firstcalldate": "The first call date goes in 'call_from'.",
        "frequency": "Did you mean 'every'?",
        "watch": "Did you mean 'coupon_watch'?",
        "touch": "Did you mean 'knock_in_touch'?",
        "averaging": "Did you mean 'redemption_averaging'?",
    }.items()
    for word in words.split()
}


def column_kind(name: str) -> str | None:
    """The kind of value in a matched column; None for `id`, `type` and tags."""
    leg = _LATER_LEG.fullmatch(name)
    return _KINDS.get(f"coupon_{leg[2]}" if leg else name)


def is_block_column(name: str) -> bool:
    return name in _BLOCK_KINDS or bool(_LATER_LEG.fullmatch(name))


def is_header(cell: str) -> bool:
    return fold(cell) in _SPELLINGS


@lru_cache(maxsize=1024)
def plain_name(header: str) -> str | None:
    """The column that a header spells, whatever the book holds."""
    leg = _LATER_LEG.fullmatch(fold(header))
    if leg is None:
        return _SPELLINGS.get(fold(header))
    first = _SPELLINGS.get(f"coupon{leg[2]}")
    return first and first.replace("coupon", f"coupon{leg[1]}", 1)


def match_columns(given: Iterable[str], types: set[str]) -> tuple[dict[str, str], list[str], list[str]]:
    """The column for each header or key, the faults, and the names to ignore.

    The columns of notes and of hedges count only in a book that has such `types`. In any other,
    `calendar` or `style` is a blotter's own.
    """
    kinds = [PRODUCT_TYPES[TYPES[name]] for name in types & TYPES.keys()]
    names, mistakes = {"id", "type", *_OF_OTHERS}, _MISTAKES
    if any(issubclass(kind, Hedge) for kind in kinds):
        names, mistakes = names | _OF_HEDGES.keys(), mistakes | _HEDGE_MISTAKES
    if Note in kinds:
        names, mistakes = names | _OF_NOTES.keys(), mistakes | _NOTE_MISTAKES
    # No name is refused for looking like a field that a book did not always have, but it is warned of.
    unguessed = {*LATER_FIELDS, "every"} - {"currency"}
    exact: dict[str, str] = {}
    rest, faults = [], []
    for header in given:
        name = plain_name(header) or ""
        if tag := _tag(header):
            exact[header] = tag
        elif (name in unguessed and name in names) or (Note in kinds and _LATER_LEG.fullmatch(name)):
            faults += [f"{name!r} is given twice"] * (name in exact.values())
            exact[header] = name
        else:
            rest.append(header)
    known = {fold(name): name for name in sorted(names - unguessed)} | _ALIASES
    matched, refused, ignored = match_names(rest, known, mistakes)
    return matched | exact, [*refused.values(), *faults], ignored


def _tag(header: str) -> str | None:
    word, colon, name = (part.strip() for part in header.partition(":"))
    if colon and name and word.casefold() == "tag":
        return TAG + name
    return TAG + fold(header) if fold(header) in _TAGS else None


_SPELLINGS = {fold(name): name for name in ("id", "type", *_KINDS)} | _ALIASES
