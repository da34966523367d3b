"""Holds BLAS to one thread during a fit."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A fit's matrices are small, and BLAS's idle threads spin on the cores that the kernels need.

    The limit is the whole process's, so the last thread to leave lifts it.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_limited())
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


@contextmanager
def _limited() -> Iterator[None]:
    """threadpoolctl lets only the thread that set a limit lift it, so the limit has a thread of its own."""
    with ThreadPoolExecutor(1, "blas") as keeper:
        limit = keeper.submit(_controller().limit, limits=1, user_api="blas").result()
        try:
            yield
        finally:
            keeper.submit(limit.restore_original_limits).result()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
