"""A note in words, to be read against its term sheet."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

import numpy as np

from market_data.types import Time
from products.notes.blocks import Autocall, Coupon, Profile, Scheduled
from products.notes.periods import knock_in_window
from products.notes.profiles import segments
from products.terms import currency, funding_spread, per_date, seasoned_on, tags

if TYPE_CHECKING:
    from products.notes.note import Note

_WIDTH, _MARGIN = 100, 14
_MOST_DATES = 6


def term_sheet(note: "Note", title: str) -> str:
    lines = [title]
    for name, text in sheet_rows(note):
        first = f"  {name:<{_MARGIN - 2}}"
        wrapper = textwrap.TextWrapper(_WIDTH, first, " " * _MARGIN, break_on_hyphens=False)
        lines += wrapper.wrap(text)
    return "\n".join(lines)


def sheet_rows(note: "Note") -> Iterator[tuple[str, str]]:
    """A heading and a sentence for each term."""
    side = " (short)" if note.notional < 0 else ""
    yield "Notional", f"{note.notional:,.10g} {currency(note) or ''}".strip() + side
    if note.start is not None:
        yield "Start", _time(note.start)
    yield "Initial", _initial(note)
    yield "Measure", _measure(note)
    for leg in note.coupons:
        if per_date(leg.amount, 1).any():
            yield "Coupon", f"{_coupon(leg)}; {_schedule(leg)}"
    if isinstance(note.call, Autocall):
        call = note.call
        live = np.flatnonzero(per_date(call.level, len(call.dates)) < np.inf).tolist()
        if live:
            levels, amounts = (
                _percents(per_date(x, len(call.dates))[live].tolist()) for x in (call.level, call.amount)
            )
            yield (
                "Autocall",
                f"repays {amounts} if the measure is at or above {levels}; {_schedule(call, live)}",
            )
    elif note.call:
        yield "Issuer call", f"the issuer may repay {_percents(note.call.amount)}; {_schedule(note.call)}"
    if note.knock_in:
        yield "Knock-in", _knock_in(note)
    yield from _redemption(note)
    if funding_spread(note):
        yield "Funding", f"discounted at {_percent(funding_spread(note))} over the market's rate"
    if tags(note):
        yield "Tags", ", ".join(f"{name}: {value}" for name, value in tags(note).items())
    if state := _state(note):
        yield "State", state


def _percent(fraction: float) -> str:
    return "never" if fraction == np.inf else f"{round(100 * fraction, 9) + 0.0:.6g}%"


def _percents(values: float | Sequence[float | None] | None) -> str:
    runs = [(_percent(value), len(list(run))) for value, run in groupby(per_date(values, 1).tolist())]
    if len(runs) == 1:
        return runs[0][0]
    return "in turn " + ", ".join(text + (f" (x{count})" if count > 1 else "") for text, count in runs)


def _time(time: Time) -> str:
    return f"{time:.4g}y" if isinstance(time, float) else str(time)


def _times(times: Sequence[Time]) -> str:
    if len(times) <= _MOST_DATES:
        return ", ".join(map(_time, times))
    return f"{len(times)} dates: {_time(times[0])}, {_time(times[1])}, ..., {_time(times[-1])}"


def _schedule(block: Scheduled, which: list[int] | None = None) -> str:
    which = which or list(range(len(block.dates)))
    text = f"on {_times([block.dates[index] for index in which])}"
    if block.payment_dates and block.payment_dates != block.dates:
        text += f"; paid on {_times([block.payment_dates[index] for index in which])}"
    return text


def _initial(note: "Note") -> str:
    if note.initial_dates:
        which = "close" if len(note.initial_dates) == 1 else f"{note.initial} close"
        return f"the {which} of each of {', '.join(note.assets)} on {_times(note.initial_dates)}"
    return ", ".join(
        f"{asset} {level:.10g}" for asset, level in zip(note.assets, note.initial_levels or (), strict=True)
    )


def _measure(note: "Note") -> str:
    if not isinstance(note.measure, str):
        parts = (
            f"{_percent(weight)} {asset}" for asset, weight in zip(note.assets, note.measure, strict=True)
        )
        return f"a basket of the levels (close over initial): {', '.join(parts)}"
    return f"the {note.measure + ' ' if len(note.assets) > 1 else ''}level (close over initial)"


def _coupon(leg: Coupon) -> str:
    amount = _percents(leg.amount)
    if leg.barrier is None:
        return f"{amount}, unconditional"
    reached = f"the measure is at or above {_percents(leg.barrier)}"
    text = {
        "date": f"{amount} if {reached}",
        "every_day": f"{amount} if {reached} on every day of the period",
        "rata": f"{amount}, pro rata of the period's days on which {reached}",
    }[leg.watch]
    return text + (", with memory" if leg.memory else "")


def _knock_in(note: "Note") -> str:
    barrier = note.knock_in
    assert barrier is not None
    breach = f"{'at or below' if barrier.touch else 'below'} {_percent(barrier.level)}"
    if barrier.monitoring == "maturity":
        return f"if the final measure is {breach}, watched at maturity only"
    since, until = knock_in_window(note)
    how = "at the daily close" if barrier.monitoring == "daily" else "continuously"
    begins = "today" if since is None else _time(since)
    return f"if the measure is {breach}, watched {how} from {begins} to {_time(until)}"


def _redemption(note: "Note") -> Iterator[tuple[str, str]]:
    end = note.redemption
    when = f"on {_time(end.date)}"
    if end.averaging:
        when += f", by the measure averaged over {_times(end.averaging)}"
    if end.payment_date not in (None, end.date):
        when += f", paid on {_time(end.payment_date or 0.0)}"
    yield "Redemption", f"{when}{', if not knocked in' if end.knocked_in else ''}: {_profile(end.profile)}"
    if end.knocked_in:
        yield "", f"if knocked in: {_profile(end.knocked_in)}"


def _profile(points: Profile) -> str:
    lines = list(zip(*segments(points), strict=True))
    lines = [
        lines[0],
        *(later for earlier, later in pairwise(lines) if not np.allclose(earlier[1:], later[1:])),
    ]
    if len(lines) == 1:
        return _line(0.0, *lines[0][1:])
    parts = [f"{_line(0.0, *lines[0][1:])} below {_percent(lines[1][0])}"]
    parts += [f"{_line(*line)} from {_percent(line[0])}" for line in lines[1:]]
    return "; ".join(parts)


def _line(start: float, intercept: float, slope: float) -> str:
    amount = _percent(intercept + slope * start)
    if not slope:
        return amount
    times = "" if np.isclose(abs(slope), 1) else f"{abs(slope):.6g} x "
    if slope > 0 and np.isclose(intercept, 0):
        return f"{times}the measure"
    rise = f"(measure - {_percent(start)})" if start else "measure"
    return f"{amount} {'+' if slope > 0 else '-'} {times}{rise}"


def _state(note: "Note") -> str:
    parts = [f"seasoned on {day}"] if (day := seasoned_on(note)) else []
    for declared in fields(note):
        value = getattr(note, declared.name)
        if declared.metadata.get("state") and value not in (None, ()):
            items = value if isinstance(value, tuple) else (value,)
            shown = (
                ("no", "yes")[x] if isinstance(x, bool) else f"{x:.6g}" if isinstance(x, float) else str(x)
                for x in items
            )
            parts.append(f"{declared.name.replace('_', ' ')}: {', '.join(shown)}")
    return "; ".join(parts)
