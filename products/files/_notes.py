"""A note's columns, gathered into its blocks."""

import datetime as dt
import re
from dataclasses import MISSING, fields
from typing import TypeVar

from market_data import InputError
from products.fields import TermError
from products.files._columns import is_block_column
from products.notes import Autocall, Coupon, IssuerCall, KnockIn, Redemption
from products.notes.blocks import Block
from products.schedules import schedule

B = TypeVar("B", bound=Block)
Terms = dict[str, object]

# The columns of an `autocallable` say the same for a note.
_SHORT = {
    "coupon_amount": "coupon",
    "coupon_memory": "memory",
    "call_level": "autocall_levels",
    "knock_in_level": "knock_in",
    "knock_in_monitoring": "monitoring",
    "redemption_date": "maturity",
    "measure": "weights",
}
_CALLS: dict[str, type[Block]] = {"auto": Autocall, "autocall": Autocall}
_CALLS |= dict.fromkeys(("issuer", "issuercall"), IssuerCall)
_PER_DATE = ("amount", "barrier", "level")


def with_blocks(row: Terms) -> Terms:
    """The keywords of a `Note`, and any columns that are none of a note's.

    Raises:
        TermError: Whose `field` is the column at fault.
    """
    terms = {name: value for name, value in row.items() if not _says_nothing(name, value)}
    for name, short in _SHORT.items():
        if short in terms and name in terms:
            raise TermError(f"says the same as {short!r}; leave one blank", name)
        if short in terms:
            terms[name] = terms.pop(short)
    try:
        return _Row(terms).gathered()
    except TermError as error:
        short = _SHORT.get(error.field, "")
        raise TermError(str(error), short if short in row else error.field) from None


def _says_nothing(name: str, value: object) -> bool:
    """Spreadsheets fill a column all the way down."""
    is_filler = value is False or value is None or value in ("maturity", "date")
    return is_filler and (is_block_column(name) or name in _SHORT.values())


class _Row:
    """Takes the blocks' columns out of `terms`, one block at a time."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.calendar = terms, terms.pop("calendar", None)
        self.end = terms.pop("redemption_date", None)
        self.is_by_rule = False
        self.observations = self._dates("observations", "every")
        paid = terms.pop("payment_dates", None)
        if isinstance(paid, list) and len(paid) != len(self.observations):
            count = len(self.observations)
            raise TermError(
                f"has {len(paid)} entries, but needs one per observation: {count}", "payment_dates"
            )
        self.paid = dict(zip(self.observations, paid, strict=True)) if isinstance(paid, list) else {}

    def gathered(self) -> Terms:
        numbers = {int(leg[1] or 1) for name in self.terms if (leg := re.match(r"coupon(\d*)_", name))}
        legs = [f"coupon{number if number > 1 else ''}" for number in sorted(numbers)]
        blocks: Terms = {"coupons": [_made(Coupon, leg, self._scheduled(leg)) for leg in legs]}
        blocks["call"] = self._call()
        barrier = self._taken("knock_in")
        blocks["knock_in"] = _made(KnockIn, "knock_in", barrier) if barrier else None
        blocks["redemption"] = self._redemption(bool(barrier))
        if self.calendar and not self.is_by_rule:
            raise TermError("rolls only the dates that 'every' makes; leave it blank", "calendar")
        return self.terms | blocks

    def _taken(self, block: str) -> Terms:
        names = [name for name in self.terms if name.startswith(f"{block}_")]
        return {name.removeprefix(f"{block}_"): self.terms.pop(name) for name in names}

    def _dates(self, listed: str, every: str) -> list[object]:
        """The dates in one column, or those that the rule in another makes."""
        given, period = self.terms.pop(listed, []), self.terms.pop(every, None)
        if period is None and isinstance(given, list):
            return given
        start = self.terms.get("start")
        if given:
            raise TermError(f"and {listed!r} both give the dates; leave one blank", every)
        if not (isinstance(start, dt.date) and isinstance(self.end, dt.date)):
            raise TermError("needs 'start' and 'maturity' as dates, to count between them", every)
        try:
            dates = schedule(
                start, self.end, str(period), str(self.calendar).upper() if self.calendar else None
            )
        except InputError as error:
            raise TermError(str(error), every) from None
        self.is_by_rule, self.rolled_end = True, dates[-1]
        return list(dates)

    def _scheduled(self, block: str) -> Terms:
        """A block's fields. Without dates of its own it has the observations for which it has a value."""
        own, first = self._dates(f"{block}_dates", f"{block}_every"), self.terms.pop(f"{block}_from", None)
        given, dates = self._taken(block), own or self.observations
        if not dates:
            raise TermError("is missing: give it, 'observations', 'every' or a schedule", f"{block}_dates")
        if first is not None and type(first) is not type(dates[0]):
            raise TermError("mixes dates with times in years", f"{block}_from")
        kept = [first is None or date >= first for date in dates]  # type: ignore[operator]
        lists = {name: value for name in _PER_DATE if isinstance(value := given.get(name), list)}
        whole = {name: values for name, values in lists.items() if len(values) == len(dates)}
        for position, date in enumerate([] if own else dates):
            blank = [name for name, values in whole.items() if values[position] is None]
            if kept[position] and 0 < len(blank) < len(whole):
                hint = "write 0 if it is always paid" if blank == ["barrier"] else "give both or neither"
                raise TermError(
                    f"is blank for {date}, unlike the rest of its block: {hint}", f"{block}_{blank[0]}"
                )
            kept[position] &= not blank
        for name, values in (whole | {"dates": dates}).items():
            given[name] = [value for value, keep in zip(values, kept, strict=True) if keep]
        if self.paid and "payment_dates" not in given:
            given["payment_dates"] = [
                self._paid(date) for date, keep in zip(dates, kept, strict=True) if keep
            ]
        return given

    def _paid(self, date: object) -> object:
        if date not in self.paid:
            raise TermError(f"has no entry for {date}, which is not one of the observations", "payment_dates")
        return self.paid[date]

    def _call(self) -> Block | None:
        if not any(name.startswith("call_") for name in self.terms):
            return None
        word = str(self.terms.pop("call_type", "auto"))
        kind = _CALLS.get(re.sub(r"[\W_]", "", word))
        if kind is None:
            raise TermError(f"must be 'autocall' or 'issuer', not {word[:60]!r}", "call_type")
        if kind is Autocall and "call_level" not in self.terms:
            raise TermError(
                "is missing. If the issuer decides, write 'issuer' as the call's type", "call_level"
            )
        return _made(kind, "call", self._scheduled("call"))

    def _redemption(self, can_knock_in: bool) -> Redemption:
        """Without a profile it repays the notional, less the loss below `strike` if knocked in."""
        given = self._taken("redemption")
        if self.is_by_rule:
            given["date"] = self.rolled_end
        elif self.end is not None or self.observations:
            given["date"] = self.observations[-1] if self.end is None else self.end
        if given.get("date") in self.paid:
            given.setdefault("payment_date", self.paid[given["date"]])
        strike = self.terms.pop("strike", None)
        is_usual = can_knock_in and not {"profile", "knocked_in"} & given.keys()
        if strike is not None and not (is_usual and isinstance(strike, float) and strike > 0):
            raise TermError("must be above 0, and is for a note with a knock-in and no profile", "strike")
        if is_usual:
            level = strike if isinstance(strike, float) else 1.0
            given["knocked_in"] = [(0, 0), (level, 1), (2 * level, 1)]
        return _made(Redemption, "redemption", {"profile": [(0, 1)]} | given)


def _made(kind: type[B], block: str, given: Terms) -> B:
    declared = {term.name: term for term in fields(kind)}
    for name in given.keys() - declared.keys():
        raise TermError(f"{kind.__name__} has no such field; leave it blank", f"{block}_{name}")
    for name, term in declared.items():
        if term.default is MISSING and name not in given:
            raise TermError(f"is missing, and {kind.__name__} needs it", f"{block}_{name}")
    try:
        return kind(**given)
    except TermError as error:
        raise TermError(str(error), f"{block}_{error.field}") from None
