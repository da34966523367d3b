"""How kernels are compiled and spread over threads."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numba

from pricer.runtime._compiling import helper, kernel

__all__ = ["helper", "kernel", "one_thread", "thread_count", "thread_map"]

Item = TypeVar("Item")
Result = TypeVar("Result")


class _ThisThread(threading.local):
    is_alone = False


_this = _ThisThread()


def thread_count() -> int:
    """The threads that this thread may use: `NUMBA_NUM_THREADS`, or `numba.set_num_threads`."""
    if _this.is_alone:
        return 1
    try:
        numba.threading_layer()
    except ValueError:  # none is set; asking would start numba's pool and fix multiprocessing's start method
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that runs beside other work, one piece for each core, and so must start no threads."""
    before, _this.is_alone = _this.is_alone, True
    try:
        yield
    finally:
        _this.is_alone = before


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`[function(item) for item in items]` on threads. A call made from one of them runs serially.

    Plain threads, since numba's own parallel loops compile slowly and, depending on the threading
    layer found, abort when used after a fork or from two threads.
    """
    work = list(items)
    threads = thread_count()
    if threads == 1 or len(work) < 2:
        return [function(item) for item in work]
    return list(_pool(threads).map(function, work))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, "pricer", initializer=setattr, initargs=(_this, "is_alone", True))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads
