import threading

import numba
import numpy as np
import pytest

from pricer.runtime.lanes import exp, fma, if_at_least, load, log, maximum, minimum, splat, store, total
from pricer.runtime.threads import thread_map


@numba.njit
def apply(function, values, width):
    out = np.empty_like(values)
    for at in range(0, values.size, width):
        store(out, at, function(load(values, at)))
    return out


@numba.njit
def mixed(table):
    a, b = load(table, (0, 0)), load(table, (1, 0))
    result = splat(table[0, 0])
    result += if_at_least(a, b, fma(a, 2, b), 1.0 - b / 4) * maximum(a, 0.0) + minimum(a, b)
    return total(result)


def test_exp_matches_numpy_to_float32_rounding():
    x = np.linspace(-79, 79, 16_000, dtype=np.float32)
    np.testing.assert_allclose(apply(exp, x, 16), np.exp(x.astype(float)), rtol=2e-7)


def test_log_matches_numpy_to_float64_rounding():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 8000), np.linspace(0.5, 2, 8000)])
    np.testing.assert_allclose(apply(log, x, 8), np.log(x), rtol=1e-15, atol=1e-16)


@pytest.mark.parametrize(("dtype", "width"), [(np.float32, 16), (np.float64, 8)])
def test_arithmetic_matches_numpy(dtype, width):
    a, b = table = np.random.default_rng(0).normal(size=(2, width)).astype(dtype)
    expected = a[0] + np.where(a >= b, 2 * a + b, 1 - b / 4) * np.maximum(a, 0) + np.minimum(a, b)
    assert mixed(table) == pytest.approx(expected.sum(), rel=1e-6)


def test_nested_thread_maps_keep_order_and_stay_on_their_thread():
    def outer(i):
        return i, set(thread_map(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}

    assert thread_map(outer, range(8)) == [(i, True) for i in range(8)]
