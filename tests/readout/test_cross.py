import numpy as np
import pytest

from pricer.readout.cross import block_sizes, cross
from pricer.readout.cross_anchors import Samples, spanning_rows
from pricer.readout.cross_rounding import limit_rank, plus_constant, round_patch
from pricer.surface import Axis, Surface, SurfaceError


def cube(count):
    return [Axis(f"x{index}", -1, 1, "chebyshev") for index in range(count)]


def uniform(count, axes, seed=1):
    return np.random.default_rng(seed).uniform(-1, 1, (count, axes))


def wave(points):
    """Of rank 2, by the angle-sum formula."""
    return np.sin(points @ np.linspace(0.2, 1, points.shape[1]))


def ridge(points):
    return np.logaddexp(0, 3 * points.sum(axis=1))


def largest_error(patch, function, points):
    return np.abs(Surface([patch])(points) - function(points)).max()


@pytest.mark.parametrize("axes", [1, 2, 3, 30])
def test_a_function_of_low_rank_is_recovered_without_its_grid(axes):
    result = cross(wave, cube(axes), degree=14, rank=5)
    assert largest_error(result.patch, wave, uniform(500, axes)) < 1e-9
    assert result.patch.ranks == (2,) * (axes - 1)
    assert result.stopped.startswith("converged")
    assert result.evaluations <= 2 * sum(block_sizes([14] * axes, 5))


def test_it_says_when_the_rank_stopped_it():
    assert cross(ridge, cube(5), degree=10, rank=3).stopped.startswith("rank limit")


def test_axes_take_their_own_degrees_in_any_order():
    def polynomial(points):
        x, y, z = points.T
        return x * y**4 + z**2 - 3 * y

    patch = cross(polynomial, cube(3), degree=[2, 5, 3], rank=4, order=[2, 0, 1]).patch
    assert patch.degrees == (2, 5, 3)
    assert largest_error(patch, polynomial, uniform(100, 3)) < 1e-12


def test_samples_draw_the_accuracy_to_themselves():
    weighted = cross(ridge, cube(8), degree=14, rank=4, samples=Samples.alike(0.3 * uniform(512, 8))).patch
    plain = cross(ridge, cube(8), degree=14, rank=4).patch
    fresh = 0.2 * uniform(1000, 8, seed=2)
    assert largest_error(weighted, ridge, fresh) < largest_error(plain, ridge, fresh) / 5


def test_blocks_are_used_only_where_the_function_splits():
    class Split:
        def __init__(self):
            self.cuts = set()

        def __call__(self, points):
            return wave(points)

        def splits(self, order, cut):
            return cut % 2 == 0

        def block(self, left, right, order):
            self.cuts.add(left.shape[1])
            weights = np.linspace(0.2, 1, 6)[list(order)]
            return np.sin((left @ weights[: left.shape[1]])[:, None] + right @ weights[left.shape[1] :])

    function = Split()
    patch = cross(function, cube(6), degree=14, rank=3, order=[0, 3, 1, 4, 2, 5]).patch
    assert function.cuts == {2, 4}
    assert largest_error(patch, wave, uniform(100, 6)) < 1e-9


@pytest.mark.parametrize("level", [0.0, 1e-150, -7e120])
def test_a_constant_of_any_size_has_rank_one(level):
    patch = cross(lambda points: np.full(len(points), level), cube(4), degree=3, rank=4).patch
    assert patch.ranks == (1, 1, 1)
    np.testing.assert_allclose(Surface([patch])(uniform(9, 4)), level, rtol=1e-12)


def test_a_value_that_is_not_finite_is_refused_with_its_point():
    with pytest.raises(SurfaceError, match=r"not finite at \[.*it is nan"):
        cross(lambda points: np.where(points[:, 0] > 0, np.nan, 1), cube(2), degree=4, rank=2)


def test_a_cross_too_large_for_memory_is_refused_before_any_value_is_taken():
    with pytest.raises(SurfaceError, match=r"too large for memory.*use rank=\d+"):
        cross(pytest.fail, cube(20), degree=64, rank=5000)


def test_rounding_drops_just_what_the_allowance_covers():
    def wave_and_ripple(points):
        return wave(points) + 1e-5 * np.cos(points @ [1.5, -1.3, 0.9, 1.2, -1.7])

    patch = cross(wave_and_ripple, cube(5), degree=16, rank=6).patch
    samples, fresh = Samples.alike(uniform(2000, 5)), uniform(2000, 5, seed=2)
    for allowance, rank in ((1e-3, 2), (1e-8, 4)):
        rounded = round_patch(patch, samples, samples, allowance)
        assert rounded.ranks == (rank,) * 4
        assert max(rounded.degrees) < 16
        assert largest_error(rounded, wave_and_ripple, fresh) < 1.5 * allowance
    assert largest_error(limit_rank(patch, samples, 2)[0], wave, fresh) < 5e-5


@pytest.mark.parametrize("axes", [1, 2, 4])
def test_a_constant_is_added_exactly(axes):
    patch = plus_constant(cross(wave, cube(axes), degree=14, rank=2).patch, -3.5)
    assert largest_error(patch, lambda points: wave(points) - 3.5, uniform(50, axes)) < 1e-9


def test_spanning_rows_find_the_few_rows_that_carry_a_direction():
    matrix = np.column_stack([np.ones(500), np.linspace(0, 1, 500), np.zeros(500)])
    matrix[[77, 300], 2] = 1
    assert set(spanning_rows(matrix, 6)) >= {0, 499, 77, 300}
