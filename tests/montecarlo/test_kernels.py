"""The fused kernels against each product's own NumPy payoff, on the same paths."""

import itertools
import tracemalloc
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pricer
from pricer.model import draws
from pricer.montecarlo import _simulated, valuation
from pricer.runtime.normal import normal_cdf, normal_quantile
from tests.montecarlo.formulas import assert_within_error
from tests.montecarlo.trades import MARKET, PHOENIX, TRADES
from tests.runtime.test_lanes import apply

NODES = [[70, 95, 101, 120, 140], [36, 52, 60], [140, 195, 230]]
POINTS = np.array(list(itertools.product(*NODES)), dtype=float)
# These price the opposite option and add the forward, so they agree only within their errors.
BY_PARITY = {"basket_call"}


def through_numpy(product):
    """A subclass may change the payoff, so it gets no kernel."""
    return type("Plain", (type(product),), {})(**vars(product))


@pytest.mark.parametrize("name", TRADES)
def test_kernels_equal_the_numpy_payoff(name):
    product = TRADES[name]
    plain = pricer.price_at(through_numpy(product), MARKET, POINTS, paths=2048)
    scattered = pricer.price_at(product, MARKET, POINTS, paths=2048)
    grid = pricer.price_grid(product, MARKET, NODES, paths=2048)
    if name in BY_PARITY:
        assert_within_error(plain, scattered.value, 4 * scattered.stderr)
    else:
        np.testing.assert_allclose(scattered.value, plain.value, atol=3e-5)
    np.testing.assert_allclose(grid.value.ravel(), scattered.value, atol=3e-5)
    np.testing.assert_allclose(grid.stderr.ravel(), scattered.stderr, atol=3e-5)


@pytest.mark.parametrize("name", TRADES)
def test_vol_axes_equal_a_market_with_shifted_vols(name):
    product, order = TRADES[name], [2, 3, 1, 4, 0]
    function = valuation(product, MARKET, paths=1024, axes=["A", "B", "C", "vol:C", "vol:A"])
    shifts = [[-0.03, 0.02], [0, 0.05]]
    grid = function.grid([*NODES, *shifts])
    for (i, c), (j, a) in itertools.product(*map(enumerate, shifts)):
        vols = {"A": {0.4: 0.3 + a, 2: 0.26 + a}, "B": 0.22, "C": 0.45 + c}
        expected = pricer.price_at(product, MARKET.replace(vols=vols), POINTS, paths=1024).value
        np.testing.assert_allclose(grid[..., i, j].ravel(), expected, atol=5e-5)
    points = np.array(list(itertools.product(*NODES, *shifts)))
    np.testing.assert_allclose(function(points), grid.ravel(), atol=5e-5)
    ordered = points[::7][:, order]
    for cut in (1, 2):
        block = function.block(ordered[:, :cut], ordered[:, cut:], order)
        np.testing.assert_allclose(block.diagonal(), grid.ravel()[::7], atol=5e-5)


@pytest.mark.parametrize(
    "name", ["digital", "knock_in", "knock_out", "convertible", "phoenix", "observed_today"]
)
def test_integrating_the_jumps_out_keeps_the_value_and_cuts_the_noise(name):
    smooth = valuation(TRADES[name], MARKET, smooth=True)
    assert smooth.is_smoothed
    smoothed, plain = smooth.estimate(POINTS[::4]), pricer.price_at(TRADES[name], MARKET, POINTS[::4], seed=1)
    assert_within_error(plain, smoothed.value, 4 * smoothed.stderr + 3e-5)
    assert smoothed.stderr.mean() < plain.stderr.mean() / 2


def test_pieces_agree_with_the_price_where_they_hold():
    function = valuation(TRADES["observed_today"], MARKET, paths=1024)
    np.testing.assert_allclose(function.floors, [[95, 47.5, 190], [80, 40, 160]])
    worst = (POINTS / [100, 50, 200]).min(axis=1)
    for index, holds in enumerate([worst >= 0.95, (worst >= 0.8) & (worst < 0.95), worst < 0.8]):
        np.testing.assert_array_equal(function.piece(index)(POINTS)[holds], function(POINTS[holds]))
    np.testing.assert_allclose(function.piece(0)(POINTS), 103, rtol=1e-6)


@pytest.mark.parametrize("name", ["worst_of_put", "daily_out", "continuous_in"])
def test_numbers_depend_on_neither_threads_nor_batch_nor_memory(name, monkeypatch):
    expected = pricer.price_at(TRADES[name], MARKET, POINTS, paths=2**14).value
    monkeypatch.setattr(draws, "_KEPT_BYTES", 0)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        function = valuation(TRADES[name], MARKET, paths=2**14)
        found = np.concatenate([function(POINTS[:7]), function(POINTS[7:])])
    finally:
        numba.set_num_threads(threads)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_memory_does_not_grow_with_the_paths(monkeypatch):
    monkeypatch.setattr(draws, "_KEPT_BYTES", 2**20)
    monkeypatch.setattr(draws, "thread_count", lambda: 1)
    pricer.price(PHOENIX, MARKET, paths=1024)
    tracemalloc.start()
    pricer.price(PHOENIX, MARKET, paths=2**21)  # 100 MB if it were kept
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25e6


def test_normal_functions_match_scipy():
    x = np.linspace(-8, 8, 16_000, dtype=np.float32)
    np.testing.assert_allclose(apply(normal_cdf, x, 16), ndtr(x.astype(float)), atol=3e-7)
    p = np.concatenate([np.geomspace(1e-10, 0.5, 8000), np.linspace(0.01, 0.99, 8000)]).astype(np.float32)
    np.testing.assert_allclose(apply(normal_quantile, p, 16), ndtri(p.astype(float)), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("vol", "shift"), [(0.3, -0.1), (0.3, 0.15), (0.0, 0.3)])
def test_a_vol_shift_under_a_daily_barrier_is_biased_far_less_than_the_noise(vol, shift):
    note = replace(PHOENIX, monitoring="daily", knock_in=0.7, start=0.2)
    shifted, moved = (MARKET.replace(vols=dict(MARKET.vols) | {"B": level}) for level in (vol, vol + shift))
    every_day = pricer.price(note, moved)
    found = pricer.price_at(note, shifted, dict(MARKET.spots) | {"vol:B": shift})
    assert found.value[0] == pytest.approx(every_day.value, abs=every_day.stderr / 20)


@pytest.mark.parametrize("name", ["worst_of_put", "worst_of_call", "best_of_put", "best_of_call"])
def test_the_grid_sweep_equals_the_numpy_payoff(name, monkeypatch):
    monkeypatch.setattr(_simulated, "_POINTS_A_SWEEP_STEP", 0)
    monkeypatch.setattr(_simulated, "_POINTS_A_SWEEP", 30)
    nodes = [[120, 70, 95, 95, 400], [60, 36, 52], [140, 230, 195, 1]]  # in no order, and one twice
    plain = pricer.price_at(through_numpy(TRADES[name]), MARKET, list(itertools.product(*nodes)), paths=2048)
    grid = pricer.price_grid(TRADES[name], MARKET, nodes, paths=2048)
    np.testing.assert_allclose(grid.value.ravel(), plain.value, atol=1e-11)
    np.testing.assert_allclose(grid.stderr.ravel(), plain.stderr, atol=1e-11)
