"""Where a run's tasks execute: on this process's threads, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from market_data import InputError
from market_data.errors import held_warnings, warn
from pricer.risk._cluster import Cluster
from pricer.runtime.blas import one_blas_thread
from pricer.runtime.progress import report_progress, watch_progress
from pricer.runtime.threads import one_thread, thread_count

if TYPE_CHECKING:
    from distributed import Client

Label = TypeVar("Label")
Item = TypeVar("Item")
Result = TypeVar("Result")

# In flight: enough to keep every thread busy beside one long task, and a bound on memory.
_TASKS_PER_THREAD = 8


class Failure(NamedTuple):
    reason: str


def attempt(function: Callable[..., Result], *arguments: object) -> Result | Failure:
    """The result, or why there is none: one trade's failure is not the run's.

    A run values a trade many times, and hears its warnings once: when it makes the trade's `Traits`.
    """
    try:
        with held_warnings():
            return function(*arguments)
    except Exception as error:  # a user's payoff may raise anything
        return Failure(str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}")


def for_each_trade(
    stage: str, figure: Callable[[Item], Result], items: Mapping[Hashable, Item]
) -> Iterator[Result]:
    """`figure` of each trade's item, in order. A total would be wrong without one, so a failure is raised."""

    def heard(item: Item) -> tuple[Result, list[str]]:
        with held_warnings() as doubts:
            return figure(item), doubts

    tasks = ((name, partial(attempt, heard, item)) for name, item in items.items())
    for done, (name, result) in enumerate(run_tasks(tasks), 1):
        if isinstance(result, Failure):
            raise InputError(f"trade {name}: {result.reason}")
        for doubt in dict.fromkeys(result[1]):
            warn(doubt)
        report_progress(stage, done, len(items))
        yield result[0]


def run_tasks(
    tasks: Iterable[tuple[Label, Callable[[], Result]]], client: "Client | None" = None
) -> Iterator[tuple[Label, Result]]:
    """For each `(label, task)`, in order, `(label, task())`. Tasks are drawn only as there is room."""
    if client is not None:
        cluster = Cluster(client)
        yield from _in_order(tasks, cluster.submit, max(2, cluster.threads()))
        return
    tasks = iter(tasks)
    first = list(islice(tasks, 2))
    threads = thread_count()
    if len(first) < 2 or threads == 1:  # a lone task spreads its own kernels over the threads
        with one_blas_thread():
            for label, task in chain(first, tasks):
                with watch_progress(None):
                    result = task()
                yield label, result
        return
    pool = ThreadPoolExecutor(threads, "revalue")
    try:
        with one_blas_thread():
            yield from _in_order(chain(first, tasks), lambda task: pool.submit(_alone, task).result, threads)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _in_order(
    tasks: Iterable[tuple[Label, Callable[[], Result]]],
    submit: Callable[[Callable[[], Result]], Callable[[], Result]],
    threads: int,
) -> Iterator[tuple[Label, Result]]:
    # A fixed order of results is a fixed order of summation.
    running: deque[tuple[Label, Callable[[], Result]]] = deque()
    for label, task in tasks:
        running.append((label, submit(task)))
        if len(running) >= _TASKS_PER_THREAD * threads:
            oldest, result = running.popleft()
            yield oldest, result()
    while running:
        oldest, result = running.popleft()
        yield oldest, result()


def _alone(task: Callable[[], Result]) -> Result:
    with one_thread():
        return task()
