"""Where a run's tasks execute: on this process's threads, or on a Dask cluster."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import Any

from market_data import InputError
from market_data.checks import whole_number
from pricer.runtime.blas import one_blas_thread
from pricer.runtime.extras import import_extra
from pricer.runtime.progress import watch_progress
from pricer.runtime.threads import one_thread, thread_count

Task = Callable[[], Any]

_TASKS_PER_THREAD = 4  # in flight: enough to keep every thread busy, and a bound on memory
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120


def run_tasks(tasks: Iterable[tuple[Any, Task]], client: Any = None) -> Iterator[tuple[Any, Any]]:
    """For each `(label, task)`, in order, `(label, task())`. Tasks are drawn only as there is room."""
    if client is not None:
        yield from _on_cluster(tasks, client)
        return
    tasks = iter(tasks)
    first = list(islice(tasks, 2))
    threads = thread_count()
    if len(first) < 2 or threads == 1:  # a lone task spreads its own kernels over the threads
        for label, task in chain(first, tasks):
            with watch_progress(None):
                result = task()
            yield label, result
        return
    pool = ThreadPoolExecutor(threads, "revalue")
    try:
        with one_blas_thread():
            yield from _in_order(chain(first, tasks), lambda task: pool.submit(_on_one_thread, task), threads)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def check_sendable(product: object) -> None:
    """A task that cannot be pickled would end the whole run, with an error that names no trade."""
    cloudpickle = import_extra("cloudpickle", "dask")
    try:
        cloudpickle.dumps(product)
    except Exception as error:  # a user's payoff may hold anything
        raise InputError(f"its payoff cannot be sent to the cluster's workers: {error}") from None


def _in_order(
    tasks: Iterable[tuple[Any, Task]], submit: Callable[[Task], Any], threads: int
) -> Iterator[tuple[Any, Any]]:
    # A fixed order of results is a fixed order of summation.
    running: deque[tuple[Any, Any]] = deque()
    for label, task in tasks:
        running.append((label, submit(task)))
        if len(running) >= _TASKS_PER_THREAD * threads:
            oldest, future = running.popleft()
            yield oldest, future.result()
    while running:
        oldest, future = running.popleft()
        yield oldest, future.result()


def _on_cluster(tasks: Iterable[tuple[Any, Task]], client: Any) -> Iterator[tuple[Any, Any]]:
    distributed = import_extra("distributed", "dask")
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed Client, not a {type(client).__name__}")

    def submit(task: Task) -> Any:
        # A task's data travels inside it, so that the scheduler can rerun it when a worker dies.
        # Scattered data would die with the worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(_on_worker, task, pure=False)

    try:
        yield from _in_order(tasks, submit, max(2, sum(client.nthreads().values())))
    except distributed.KilledWorker as error:
        raise ConnectionError(
            f"the cluster's workers keep dying, perhaps of lack of memory: {error}"
        ) from None


def _on_worker(task: Task) -> Any:
    with one_blas_thread():
        return _on_one_thread(task)


def _on_one_thread(task: Task) -> Any:
    """Tasks run side by side, one for each thread, so none may start threads of its own."""
    with one_thread():
        return task()


@contextmanager
def open_client(scheduler: str | None = None, workers: int | None = None) -> Iterator[Any]:
    """A client of the scheduler at an address, or of `workers` new processes on loopback; else None."""
    if scheduler is None and workers is None:
        yield None
        return
    if scheduler is not None and workers is not None:
        raise InputError("give the address of a scheduler or a number of workers, not both")
    distributed = import_extra("distributed", "dask")
    with ExitStack() as stack:
        cluster = scheduler
        if workers is not None:
            count = whole_number(workers, "workers", 1)
            cluster = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=count,
                    threads_per_worker=max(1, thread_count() // count),
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.ERROR,
                )
            )
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=_CONNECT_SECONDS))
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask cluster with a worker answers at {cluster}: {error}") from None
        yield client
