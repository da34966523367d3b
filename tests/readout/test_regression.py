import numpy as np
import pytest

from pricer.readout.cross import cross
from pricer.readout.cross_anchors import Samples
from pricer.readout.regression import refit
from pricer.surface import Patch, Surface
from tests.readout.test_cross import cube, largest_error, uniform, wave


@pytest.mark.parametrize("scale", [1e-30, 1.0, 1e30])
def test_independent_noise_averages_out_as_least_squares_promises(scale):
    rng, noise = np.random.default_rng(0), 0.02

    def noisy(points):
        return scale * (wave(points) + rng.normal(0, noise, len(points)))

    sketch = cross(noisy, cube(5), degree=6, rank=2, order=[3, 0, 1, 4, 2]).patch
    points, fresh = uniform(20_000, 5), uniform(2000, 5, seed=2)
    patch = refit(sketch, Samples.alike(points), noisy(points))
    assert (patch.degrees, patch.ranks) == (sketch.degrees, sketch.ranks)
    errors = Surface([patch])(fresh) / scale - wave(fresh)
    assert errors.std() < 1.3 * noise * np.sqrt(patch.dof / len(points))
    assert largest_error(sketch, lambda at: scale * wave(at), fresh) > 3 * scale * np.abs(errors).max()


def test_where_there_are_no_samples_the_first_shape_stays():
    exact = cross(wave, cube(3), degree=10, rank=2).patch
    points = 0.2 * uniform(3000, 3)
    values = wave(points) + np.random.default_rng(0).normal(0, 0.01, len(points))
    # Plain least squares of this degree would magnify the noise a million times at the faces.
    assert largest_error(refit(exact, Samples.alike(points), values), wave, uniform(500, 3)) < 10 * 0.01


def test_a_patch_of_zero_stays_zero():
    zero = Patch(cube(2), [np.zeros((1, 3, 1))] * 2)
    assert not Surface([refit(zero, Samples.alike(uniform(99, 2)), np.zeros(99))])(uniform(3, 2)).any()
