"""Timing and tables for the benchmarks."""

import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


class Timing(NamedTuple):
    """Seconds."""

    median: float
    low: float
    high: float

    def per(self, count: float) -> "Timing":
        return Timing(*(seconds / count for seconds in self))

    def __str__(self) -> str:
        units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"))
        scale, unit = next((pair for pair in units if self.median >= pair[0]), units[-1])
        median, low, high = (f"{float(f'{seconds / scale:.3g}'):g}" for seconds in self)
        return f"{median} {unit}" + (f" ({low} to {high})" if self.low < self.high else "")


def timed(work: Callable[[], Any], repeats: int = 5, *, warm_up: bool = True) -> Timing:
    """Time `work` `repeats` times, after one run that is not counted."""
    return timed_in_turn([work], repeats, warm_up=warm_up)[0]


def timed_in_turn(works: Sequence[Callable[[], Any]], repeats: int, *, warm_up: bool = True) -> list[Timing]:
    """Time rivals round by round, so that a slow spell of the machine falls on them all."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(warm_up + repeats):
        for work, times in zip(works, seconds, strict=True):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
    counted = (times[-repeats:] for times in seconds)
    return [Timing(statistics.median(times), min(times), max(times)) for times in counted]


def ratio_row(work: str, ours: Timing, peer: str, theirs: Timing, target: float) -> Row:
    """How many times faster than a peer, by the medians."""
    ratio = theirs.median / ours.median
    shown = f"{float(f'{ratio:.3g}'):,g}"
    return Row(work, f"**{shown} times**: {ours}; {peer} {theirs}", f"{target:,g} times", ratio >= target)


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """Call a module-level function in a new process: its result, and that process's peak memory in bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def in_release(checkout: Path, script: str, *arguments: str) -> list[float]:
    """The numbers that `script` prints, on the code of another checkout."""
    with tempfile.TemporaryDirectory() as kernels:  # so that nothing is written into the checkout
        environment = os.environ | {"NUMBA_CACHE_DIR": kernels, "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", script, *arguments]
        done = subprocess.run(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, check=True)
    return [float(word) for word in done.stdout.split()]


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    result = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's size
        return result, 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        import psutil

        return result, psutil.Process().memory_info().peak_wset
    import resource

    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def table(rows: Iterable[Row]) -> str:
    """The rows in Markdown."""
    verdicts = {True: "met", False: "**missed**", None: ""}
    lines = [f"| {row.work} | {row.measured} | {row.target} | {verdicts[row.met]} |" for row in rows]
    return "\n".join(["| work | measured | target | |", "|---|---|---|---|", *lines])


def main(run: Callable[[], list[Row]]) -> None:
    print(table(run()))
