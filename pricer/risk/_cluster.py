"""A Dask cluster: reaching it, sending it tasks, and noticing when it is gone."""

import hashlib
import logging
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from market_data import InputError
from market_data.checks import whole_number
from pricer.runtime.blas import one_blas_thread
from pricer.runtime.extras import import_extra
from pricer.runtime.threads import one_thread, thread_count

if TYPE_CHECKING:
    from distributed import Client, Future

Result = TypeVar("Result")

SILENCE_SECONDS = 30.0  # with no worker, or no answer from the scheduler, before a run gives up
_POLL_SECONDS = 1.0
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120
_KEPT = "Surfaces that were finished are in the cache, if one was given"
_warning_filters = threading.Lock()


class Cluster:
    """The scheduler sees a task only as bytes, so it needs none of our packages."""

    def __init__(self, client: "Client") -> None:
        self._distributed = import_extra("distributed", "dask")
        self._client = client
        self._runner = _runner(release())

    def threads(self) -> int:
        """Of all the workers. It waits for one, since a cluster may be replacing its last."""
        deadline = time.monotonic() + SILENCE_SECONDS
        while not (threads := self._ask_threads()):
            if time.monotonic() > deadline:
                raise ConnectionError(
                    f"the Dask cluster has had no worker for {SILENCE_SECONDS:g} s. {_KEPT}"
                )
            time.sleep(_POLL_SECONDS)
        return threads

    def submit(self, task: Callable[[], Result]) -> Callable[[], Result]:
        """Start the task, and return what waits for its result."""
        # A task's data travels inside it, so that the scheduler can rerun it when a worker dies.
        # Scattered data would die with the worker.
        payload = import_extra("cloudpickle", "dask").dumps(task)
        with _warning_filters, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                future = self._client.submit(self._runner, payload, pure=False)
            except Exception as error:  # a closed client raises a plain one
                raise _scheduler_lost() from error
        return lambda: cast(Result, self._result(future))

    def _result(self, future: "Future") -> object:
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                self.threads()
            except self._distributed.KilledWorker as error:
                raise ConnectionError(
                    f"the cluster's workers keep dying, perhaps of lack of memory: {error}"
                ) from None
            except (CancelledError, OSError, RuntimeError) as error:
                if future.status == "error":
                    raise
                raise _scheduler_lost() from error

    def _ask_threads(self) -> int:
        try:
            answer = self._client.sync(self._client.scheduler.ncores, callback_timeout=SILENCE_SECONDS)
        except Exception as error:  # which one depends on the state in which the client was left
            raise _scheduler_lost() from error
        return sum(answer.values())


def check_client(client: object) -> None:
    if client is not None and not isinstance(client, import_extra("distributed", "dask").Client):
        raise InputError(f"client must be a dask.distributed Client, not a {type(client).__name__}")


def check_sendable(product: object) -> None:
    """A task that cannot be pickled would end the whole run, with an error that names no trade."""
    cloudpickle = import_extra("cloudpickle", "dask")
    try:
        cloudpickle.dumps(product)
    except Exception as error:  # a user's payoff may hold anything
        raise InputError(f"its payoff cannot be sent to the cluster's workers: {error}") from None


@cache
def release() -> str:
    """The version and a digest of the source, since two checkouts may share a version."""
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in ("market_data", "products", "pricer"):
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())  # whatever the line endings
    version = "not installed"
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version("mps-pricer")
    return f"{version} (source {digest.hexdigest()[:8]})"


def run_sent(payload: bytes) -> object:
    with one_blas_thread(), one_thread():
        return pickle.loads(payload)()


def _runner(wanted: str) -> Callable[[bytes], object]:
    # A nested function travels as code, so it runs even on a worker that lacks this module.
    def revalue(payload: bytes) -> object:
        try:
            from pricer.risk import _cluster

            found = f"version {_cluster.release()}"
        except ImportError as error:
            found = f"another version or none ({error})"
        if found != f"version {wanted}":
            raise ValueError(
                f"every Dask worker needs version {wanted} of mps-pricer, as here, but one has {found}"
            )
        return _cluster.run_sent(payload)

    return revalue


def _scheduler_lost() -> ConnectionError:
    return ConnectionError(f"the connection to the Dask scheduler was lost. {_KEPT}")


@contextmanager
def open_client(scheduler: str | None = None, workers: int | None = None) -> Iterator["Client | None"]:
    """A client of the scheduler at an address, or of `workers` new processes on loopback; else None."""
    if scheduler is None and workers is None:
        yield None
        return
    if scheduler is not None and workers is not None:
        raise InputError("give the address of a scheduler or a number of workers, not both")
    distributed = import_extra("distributed", "dask")
    with ExitStack() as stack:
        stack.enter_context(_contained())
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
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            stack.callback(_close, client)
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask cluster with a worker answers at {cluster}: {error}") from None
        yield client


def _close(client: "Client") -> None:
    with suppress(OSError, CancelledError):  # its scheduler may be gone
        client.close(timeout=_CONNECT_SECONDS)


@contextmanager
def _contained() -> Iterator[None]:
    """Dask logs tracebacks of what a run says in one line, and sets variables for the workers it starts."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels, environment = [logger.level for logger in loggers], dict(os.environ)
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)
