"""Brownian increments from scrambled Sobol points.

The points are those of `scipy.stats.qmc.Sobol(bits=30)`. They are made here since importing that takes longer
than a price does, and setting up its 16 scrambles longer than a note's paths.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.resources import files

import numpy as np

from pricer.model._draw_kernels import bridge, fill_random_normals
from pricer.model.timeline import Timeline
from pricer.runtime.lanes import TILE, WIDTH32, if_at_least, load, store
from pricer.runtime.normal import lower_quantile
from pricer.runtime.threads import kernel

# The bridge's later draws only add fine detail; a Sobol point there is no better than a random one.
_MOST_DIMENSIONS = 256
_BITS = 30


def sobol_increments(
    timeline: Timeline, assets: int, paths: int, seeds: list[np.random.SeedSequence], aligned: bool = False
) -> Iterator[Callable[[], np.ndarray]]:
    """One scramble, a chunk of `paths` per seed. Each item finishes its chunk when called, on any thread."""
    dimensions = min(timeline.steps * assets, max(_MOST_DIMENSIONS, assets))
    numbers = scrambled(dimensions, paths * len(seeds), seeds[0].spawn(1)[0].spawn(1)[0], aligned)
    for chunk, seed in enumerate(seeds):
        yield partial(_finish, numbers, chunk * paths, paths, timeline, assets, seed)


def scrambled(
    dimensions: int, points: int, seed: np.random.SeedSequence, aligned: bool = False
) -> np.ndarray:
    """`[dimension, 1 + bit]`: the digital shift, then the direction numbers under a linear scramble.

    If `aligned`, a dimension's scramble does not depend on how many follow. Else it is SciPy's for the seed.
    """
    bits, random = (points - 1).bit_length(), np.random.PCG64(seed)
    directions = _directions(max(dimensions, _MOST_DIMENSIONS))[:dimensions, :bits]
    if aligned:
        words = (random.random_raw((dimensions, 1 + _BITS)) >> np.uint64(64 - _BITS)).astype(np.int64)
    else:
        halves = random.random_raw(dimensions * _BITS * (1 + _BITS) // 2).view(np.uint32)
        shifts, matrices = halves[: dimensions * _BITS], halves[dimensions * _BITS :]
        words = _packed(shifts.reshape(-1, _BITS), matrices.reshape(-1, _BITS, _BITS), bits)
    return _scramble(directions.copy(), words)


@cache
def _directions(dimensions: int) -> np.ndarray:
    """`[dimension, bit]`, by Sobol's recurrence."""
    lines = (files("pricer.model") / "joe_kuo.csv").read_text(encoding="utf-8").splitlines()
    table = np.loadtxt(lines, dtype=np.int64, delimiter=",")[:dimensions]
    polynomials, first = table[:, 0], table[:, 1:]
    degrees, rows = np.log2(polynomials).astype(int), np.arange(dimensions)
    numbers = np.zeros((dimensions, _BITS), dtype=np.int64)
    numbers[:, : first.shape[1]] = first
    for bit in range(_BITS):
        number = numbers[rows, bit - degrees]
        for back in range(1, min(bit, degrees.max()) + 1):
            is_term = (back <= degrees) & (polynomials >> np.maximum(degrees - back, 0) & 1)
            number ^= is_term * (numbers[:, bit - back] << back)
        numbers[:, bit] = np.where(bit >= degrees, number, numbers[:, bit])
    numbers[0] = 1
    return numbers << np.arange(_BITS - 1, -1, -1)


@kernel
def _packed(shifts: np.ndarray, matrices: np.ndarray, columns: int) -> np.ndarray:
    """`[dimension, 1 + column]`, from numbers that each give their top bit."""
    words = np.zeros((len(shifts), 1 + _BITS), dtype=np.int64)
    for dimension in range(len(shifts)):
        for row in range(_BITS):
            words[dimension, 0] |= np.int64(shifts[dimension, row] >> 31) << row
            for column in range(min(row, columns)):
                words[dimension, 1 + column] |= np.int64(matrices[dimension, row, column] >> 31) << (
                    _BITS - 1 - row
                )
    return words


@kernel
def _scramble(directions: np.ndarray, words: np.ndarray) -> np.ndarray:
    """`words` are the shift and a matrix's columns, which is made lower triangular with a unit diagonal."""
    dimensions, bits = directions.shape
    numbers = np.zeros((dimensions, 1 + bits), dtype=np.int64)
    for dimension in range(dimensions):
        numbers[dimension, 0] = words[dimension, 0]
        for digit in range(bits):
            place = _BITS - 1 - digit
            column = 1 << place | words[dimension, 1 + digit] & ((1 << place) - 1)
            for bit in range(digit, bits):
                numbers[dimension, 1 + bit] ^= column * (directions[dimension, bit] >> place & 1)
    return numbers


@kernel
def fill_normals(numbers: np.ndarray, first: int, normals: np.ndarray) -> None:
    """`normals[tile, dimension, lane]` of the points from `first` on, each in the middle of its cell."""
    within = np.zeros(TILE, dtype=np.int32)
    for dimension in range(len(numbers)):
        for lane in range(1, TILE):
            lowest = 0
            while not lane >> lowest & 1:
                lowest += 1
            within[lane] = within[lane - 1] ^ np.int32(numbers[dimension, 1 + lowest] << 2)
        for tile in range(len(normals)):
            index, point = first + tile * TILE, numbers[dimension, 0]
            for bit in range(numbers.shape[1] - 1):
                point ^= numbers[dimension, 1 + bit] * ((index ^ index >> 1) >> bit & 1)
            # As a signed number this is the distance to the nearer end, so both tails are exact in float32.
            start = np.int32(point << 2 | 2)
            for lane in range(TILE):
                normals[tile, dimension, lane] = np.float32(np.int32(start ^ within[lane]))
            for lane in range(0, TILE, WIDTH32):
                tail = load(normals, (tile, dimension, lane)) * 2.0**-32
                lower = lower_quantile(if_at_least(tail, 0.0, tail, 0.0 - tail))
                store(normals, (tile, dimension, lane), if_at_least(tail, 0.0, lower, 0.0 - lower))


def _finish(
    numbers: np.ndarray, first: int, paths: int, timeline: Timeline, assets: int, seed: np.random.SeedSequence
) -> np.ndarray:
    normals = np.empty((paths // TILE, timeline.steps * assets, TILE), dtype=np.float32)
    fill_normals(numbers, first, normals)
    if normals.shape[1] > len(numbers):
        random = np.random.default_rng(seed)
        for tile in normals:
            fill_random_normals(tile[len(numbers) :], random)
    increments = normals.reshape(len(normals), timeline.steps, assets, TILE)
    bridge(increments, *timeline.bridge, (np.diff(timeline.times) ** -0.5).astype(np.float32))
    return increments
