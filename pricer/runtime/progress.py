"""Progress of long work, for whoever listens. The library itself prints nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report_progress(task: str, done: int, total: int | None = None) -> None:
    """Say that `done` of `total` steps of `task` are finished; `None` if the total is unknown."""
    listener = _listener.get()
    if listener is not None:
        listener(task, done, total)


@contextmanager
def watch_progress(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to `listener`, or silence it with `None`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
