import numpy as np
import pytest

from pricer.surface import Axis, Patch, Surface, Validation, bulk_values, load_surface, with_single_precision
from tests.surface.samples import plain_values, points_in, uneven_patch

PATCH = uneven_patch()
POINTS = points_in(PATCH, 2**16)


def stated(patches, tolerance):
    return Surface(patches, validation=Validation(1e-4, 0.1, 2.0, 0.1, tolerance))


def test_the_rounding_of_large_batches_is_counted_in_the_stated_errors(tmp_path):
    with_single_precision(stated([PATCH], 1.0), points_in(PATCH, 2000, seed=2)).save(tmp_path / "s")
    surface = load_surface(tmp_path / "s")
    counted = surface.validation.max_error - 1e-4
    assert 1e-7 < np.abs(surface(POINTS) - plain_values(PATCH, POINTS)).max() <= counted <= 0.01
    assert surface.validation.box_error == pytest.approx(2.0 + counted)
    np.testing.assert_array_equal(bulk_values(surface, POINTS[:5].T), surface(POINTS)[:5])
    np.testing.assert_allclose(surface(POINTS[:999]), plain_values(PATCH, POINTS[:999]), atol=1e-11)


@pytest.mark.parametrize(("scale", "tolerance"), [(1.0, None), (1.0, 2e-4), (1e60, 1e60)])
def test_a_tolerance_too_tight_or_numbers_too_large_keep_double_precision(scale, tolerance):
    patch = Patch(PATCH.axes, [PATCH.cores[0] * scale, *PATCH.cores[1:]], PATCH.order)
    surface = with_single_precision(stated([patch], tolerance), POINTS[:2000])
    assert surface.validation.max_error == 1e-4
    np.testing.assert_allclose(surface(POINTS) / scale, plain_values(PATCH, POINTS), atol=1e-11)


@pytest.mark.parametrize("share_above", [0.0, 0.5, 0.95])
def test_an_edge_between_patches_stays_exact_in_single_precision(share_above):
    upper, whole = Patch([Axis("x", 1.1, 2)], [[[[7.0]]]]), Patch([Axis("x", 0, 2)], [[[[3.0]]]])
    surface = with_single_precision(stated([upper, whole], 1.0), np.ones((1, 1)))
    above = np.random.default_rng(0).random(1000) < share_above
    points = np.r_[np.where(above, 1.1, np.nextafter(1.1, 0)), np.nextafter(2, 3)]
    np.testing.assert_array_equal(bulk_values(surface, [points]), np.r_[np.where(above, 7, 3), np.nan])
