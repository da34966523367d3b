"""How kernels are compiled and spread over threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and keep the machine code on disk where that is possible.

    numba notices edits to a kernel's own file only: run `make clean` after editing `_lanes.py`.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # a read-only install with no writable cache folder
        return numba.njit(**options)(function)


def thread_count() -> int:
    """The threads that this thread may use: `NUMBA_NUM_THREADS`, or `numba.set_num_threads`."""
    return int(numba.get_num_threads())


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
    return ThreadPoolExecutor(threads, "pricer", initializer=numba.set_num_threads, initargs=(1,))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child inherits no threads
