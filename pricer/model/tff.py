"""Brownian increments from TF Quant Finance's pseudo-random paths."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from types import ModuleType

import numpy as np

from pricer.model.timeline import Timeline
from pricer.runtime.extras import import_extra
from pricer.runtime.lanes import TILE

_IMPORTING = threading.Lock()


def tff_increments(
    timeline: Timeline, assets: int, paths: int, seeds: list[np.random.SeedSequence]
) -> Iterator[Callable[[], np.ndarray]]:
    """One batch, a chunk of `paths` per seed, as `sobol_increments` gives them.

    The library simulates independent assets from 1 with unit vol. Correlation and curves are applied
    afterwards, as it returns NaN for a singular matrix and takes no term structure.
    """
    with _IMPORTING:
        tff = load_tff()
    process = tff.models.MultivariateGeometricBrownianMotion(
        dim=assets, means=np.zeros(assets), volatilities=np.ones(assets), dtype=np.float64
    )
    for seed in seeds:
        levels = process.sample_paths(
            timeline.times[1:],
            initial_state=np.ones(assets),
            num_samples=paths,
            random_type=tff.math.random.RandomType.STATELESS,
            seed=seed.generate_state(2).view(np.int32),
        )
        yield partial(_finish, levels.numpy(), np.diff(timeline.times)[:, None])


def _finish(levels: np.ndarray, spans: np.ndarray) -> np.ndarray:
    increments = (np.diff(np.log(levels), axis=1, prepend=0.0) + spans / 2) / np.sqrt(spans)
    tiled = increments.reshape(-1, TILE, *increments.shape[1:]).transpose(0, 2, 3, 1)
    return np.ascontiguousarray(tiled, dtype=np.float32)


@cache
def load_tff() -> ModuleType:
    """Import the library, and start TensorFlow, without their start-up messages."""
    # This subpackage's generated protobuf code no longer imports, and nothing here needs it.
    sys.modules.setdefault("tf_quant_finance.experimental", ModuleType("tf_quant_finance.experimental"))
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    with _muted_stderr(), warnings.catch_warnings(action="ignore"):
        tff = import_extra("tf_quant_finance", "tff")
        import_extra("tensorflow", "tff").zeros(1)  # the first operation probes for GPUs, loudly
    return tff


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """TensorFlow's C++ writes to the file descriptor, past `sys.stderr`."""
    sys.stderr.flush()
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        sys.stderr.flush()
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)
