"""Kernels from random bits to correlated Brownian increments.

Paths lie in tiles of 64, so that a tile's numbers are adjacent in memory: `[tile, step, asset, 64]`.
"""

import numpy as np

from pricer.runtime.lanes import TILE, WIDTH32, fma, if_at_least, load, log, maximum, splat, store
from pricer.runtime.normal import lower_quantile, normal_cdf
from pricer.runtime.threads import kernel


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
def tie_down(normals: np.ndarray, factor: np.ndarray, shares: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """`[group, asset, close]`: at the closes, correlated bridges that are 0 at both ends of each step.

    `normals` is `[group, close, asset]`. A step's variance is 1.
    """
    groups, closes, assets = normals.shape
    bridges = np.zeros((groups, assets, closes), dtype=np.float32)
    for close in range(closes):
        follows = close > 0 and steps[close] == steps[close - 1]
        before = shares[close - 1] if follows else 0.0
        kept = (1 - shares[close]) / (1 - before)
        carried, fresh = np.float32(kept * follows), np.float32(np.sqrt(kept * (shares[close] - before)))
        for group in range(groups):
            for asset in range(assets):
                mix = np.float32(0)
                for k in range(assets):
                    mix += factor[asset, k] * normals[group, close, k]
                bridges[group, asset, close] = carried * bridges[group, asset, close - 1] + fresh * mix
    return bridges
