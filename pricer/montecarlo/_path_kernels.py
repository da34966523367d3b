"""Kernels from random draws to growth tables.

Paths lie in tiles of 64, so that a tile's numbers are adjacent in memory. Increments are
`[tile, step, asset, 64]`; a table is `[point or 1, tile, row, asset, 64]` of spot at a date over spot today.
"""

import numpy as np

from pricer.montecarlo._timeline import AT_END, ON_LOWEST_DAY, THROUGHOUT
from pricer.runtime.lanes import (
    WIDTH32,
    exp,
    fma,
    if_at_least,
    load,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
)
from pricer.runtime.normal import lower_quantile, normal_cdf
from pricer.runtime.threads import kernel

TILE = 4 * WIDTH32


@kernel
def fill_normals(uniforms: np.ndarray, normals: np.ndarray) -> None:
    """`normals[tile, k, lane] = ndtri(uniforms[path, k])`, each uniform moved to the middle of its cell."""
    for tile in range(normals.shape[0]):
        for k in range(uniforms.shape[1]):
            for lane in range(TILE):
                uniform = uniforms[tile * TILE + lane, k] + 2.0**-31
                # The signed distance to the nearer end keeps both tails exact in float32.
                normals[tile, k, lane] = uniform - np.rint(uniform)
            for lane in range(0, TILE, WIDTH32):
                tail = load(normals, (tile, k, lane))
                lower = lower_quantile(if_at_least(tail, 0.0, tail, 0.0 - tail))
                store(normals, (tile, k, lane), if_at_least(tail, 0.0, lower, 0.0 - lower))


@kernel
def _to_normals(uniforms: np.ndarray) -> None:
    for at in range(0, uniforms.size, WIDTH32):
        offset = load(uniforms, at) - 0.5 + 2.0**-25  # to the middle of its cell; exact in float32
        lower = lower_quantile(0.5 - maximum(offset, 0.0 - offset))
        store(uniforms, at, if_at_least(offset, 0.0, 0.0 - lower, lower))


def fill_random_normals(normals: np.ndarray, random: np.random.Generator) -> None:
    """By the quantile in lanes, which is quicker than NumPy's own normals."""
    random.random(dtype=np.float32, out=normals)
    _to_normals(normals.reshape(-1))


@kernel
def correlate(normals: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """`factor @ normals` along the asset axis."""
    mixed = np.empty_like(normals)
    for tile in range(normals.shape[0]):
        for step in range(normals.shape[1]):
            for asset in range(factor.shape[0]):
                for lane in range(0, TILE, WIDTH32):
                    mix = splat(np.float32(0))
                    for k in range(factor.shape[1]):
                        mix = fma(load(normals, (tile, step, k, lane)), factor[asset, k], mix)
                    store(mixed, (tile, step, asset, lane), mix)
    return mixed


@kernel
def bridge(normals: np.ndarray, links: np.ndarray, weights: np.ndarray, scales: np.ndarray) -> None:
    """Turn normals in `Timeline.bridge`'s order into the Brownian increments times `scales`, in place."""
    flat = normals.reshape(normals.shape[0], normals.shape[1], -1)
    motion = np.zeros((flat.shape[1] + 1, flat.shape[2]), dtype=np.float32)
    for tile in range(flat.shape[0]):
        for k in range(len(links)):
            node, left, right = links[k, 0], links[k, 1], links[k, 2]
            for at in range(0, flat.shape[2], WIDTH32):
                before = load(motion, (left, at))
                mean = fma(load(motion, (right, at)) - before, weights[k, 0], before)
                store(motion, (node, at), fma(load(flat, (tile, k, at)), weights[k, 1], mean))
        for step in range(flat.shape[1]):
            for at in range(0, flat.shape[2], WIDTH32):
                change = load(motion, (step + 1, at)) - load(motion, (step, at))
                store(flat, (tile, step, at), change * scales[step])


@kernel
def to_dips(normals: np.ndarray) -> None:
    """`-2 log(Phi(normal))` in place: how deep a bridge dips, with the assets' ranks correlated."""
    flat = normals.reshape(-1)
    for at in range(0, flat.size, WIDTH32):
        store(flat, at, log(normal_cdf(load(flat, at))) * -2.0)


@kernel
def join_days(
    increments: np.ndarray, moments: np.ndarray, nodes: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's increment, and its dips: the increment and the share of its time up to its lowest day.

    That day is the lowest under `moments[step, asset, (mean, deviation)]`. `shares[step]` is each day's
    share of its block's time.
    """
    tiles, _, assets, _ = increments.shape
    moves = np.empty((tiles, len(nodes) - 1, assets, TILE), dtype=np.float32)
    dips = np.empty((tiles, len(nodes) - 1, 2 * assets, TILE), dtype=np.float32)
    roots = np.sqrt(shares)
    for tile in range(tiles):
        for block in range(len(nodes) - 1):
            for asset in range(assets):
                for lane in range(0, TILE, WIDTH32):
                    level = move = share = move_then = share_then = splat(np.float32(0))
                    low = splat(np.float32(np.inf))
                    for step in range(nodes[block], nodes[block + 1]):
                        increment = load(increments, (tile, step, asset, lane))
                        level += fma(increment, moments[step, asset, 1], moments[step, asset, 0])
                        move, share = fma(increment, roots[step], move), share + shares[step]
                        move_then = if_at_least(level, low, move_then, move)
                        share_then = if_at_least(level, low, share_then, share)
                        low = minimum(low, level)
                    store(moves, (tile, block, asset, lane), move)
                    store(dips, (tile, block, 2 * asset, lane), move_then)
                    store(dips, (tile, block, 2 * asset + 1, lane), share_then)
    return moves, dips


@kernel
def grow(
    increments: np.ndarray,
    dips: np.ndarray,
    moments: np.ndarray,
    assets: np.ndarray,
    date_nodes: np.ndarray,
    watch: np.ndarray,
    table: np.ndarray,
) -> None:
    """Fill `table` for `assets` from `moments[point, step, asset, (mean, deviation)]` of the log returns.

    Each date's row is `exp(cumsum(mean + deviation * increment))`. A row beyond the dates takes the
    lowest value watched; within a step that is the Brownian bridge's minimum, drawn exactly.
    """
    dates = len(date_nodes)
    for point in range(table.shape[0]):
        for tile in range(table.shape[1]):
            for column in range(len(assets)):
                asset = assets[column]
                for lane in range(0, TILE, WIDTH32):
                    level, low, step = splat(np.float32(0)), splat(np.float32(40)), 0
                    for date in range(dates):
                        while step < date_nodes[date]:
                            at, deviation = (tile, step, asset, lane), moments[point, step, asset, 1]
                            move = fma(load(increments, at), deviation, moments[point, step, asset, 0])
                            if watch[step] == THROUGHOUT:
                                reach = sqrt(fma(load(dips, at), deviation * deviation, move * move))
                                low = minimum(low, fma(move - reach, 0.5, level))
                            elif watch[step] == ON_LOWEST_DAY:
                                lowest = fma(load(dips, (tile, step, 2 * asset, lane)), deviation, level)
                                share = load(dips, (tile, step, 2 * asset + 1, lane))
                                low = minimum(low, fma(share, moments[point, step, asset, 0], lowest))
                            level += move
                            if watch[step] == AT_END:
                                low = minimum(low, level)
                            step += 1
                        store(table, (point, tile, date, column, lane), exp(level))
                    if table.shape[2] > dates:
                        store(table, (point, tile, dates, column, lane), exp(low))
