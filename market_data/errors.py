"""Errors and warnings about users' input, and the helpers that word them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_OWN_PACKAGES = ("market_data", "products", "pricer", "reports", "functools")  # the last dispatches for us
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and where it stands."""


class DataWarning(UserWarning):
    """Input that was used under a documented rule, such as dropping a day with no price."""


def warn(message: str) -> None:
    """Issue a `DataWarning` that points at the user's own line."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collects what this thread would `warn` of. Unlike `warnings.catch_warnings`, it is safe on threads."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """A closing sentence for a message about an unknown name: the closest known one, or a list."""
    folded = {str(candidate).casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(str(name).casefold()[:200], folded, n=1)
    return f"Did you mean {folded[close[0]]!r}?" if close else f"Known: {listing(folded.values(), 16)}."
