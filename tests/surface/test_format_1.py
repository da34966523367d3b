"""Files written by the first release. Every later one must open them: never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest

from pricer import load_surface
from pricer.surface import parts_of
from tests.compression.cases import exact_worst_of_put

FIXTURES = Path(__file__).parents[1] / "fixtures"


def value_by_the_docs(path, point):
    """The reading of a file that docs/surfaces.md gives, in NumPy alone."""
    with np.load(path, allow_pickle=False) as arrays:
        patches = json.loads(arrays["header"].tobytes())["patches"]
        number, patch = next(
            (number, patch)
            for number, patch in enumerate(patches)
            if all(axis["low"] <= x <= axis["high"] for axis, x in zip(patch["axes"], point, strict=True))
        )
        angles = []
        for index in patch["order"]:
            axis = patch["axes"][index]
            low, high, x = (
                np.log(v) if axis["log"] else v for v in (axis["low"], axis["high"], point[index])
            )
            u = 2 * (x - low) / (high - low) - 1
            angles.append(np.pi * (u + 1) / 2 if axis["basis"] == "cosine" else np.arccos(-u))
        state = np.ones(1)
        for place in range(patch["cores"]):
            state = np.tensordot(state, arrays[f"core_{number}_{place}"], 1)
            while state.ndim > 1:
                state = np.tensordot(np.cos(np.arange(len(state)) * angles.pop(0)), state, 1)
    return state[0]


def test_a_circuits_surface_still_prices_its_put():
    surface = load_surface(FIXTURES / "surface-1.npz")
    points = np.array([[100, 100, 100], [93, 104, 99]])
    np.testing.assert_allclose(surface(points), exact_worst_of_put(points), atol=0.02, rtol=0)
    assert surface.axes == ("S0", "S1", "S2")
    assert surface.validation.max_error < surface.validation.tolerance == 0.02
    assert surface.circuit.dof == surface.dof
    assert parts_of(surface).metadata["product"]["type"] == "worst_of_put"


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("surface-1.npz", [93, 104, 99]),
        ("surface-1-barrier.npz", [90.5, 0.03]),
        ("surface-1-barrier.npz", [89.5, 0.03]),
    ],
)
def test_the_documented_format_gives_the_same_value(name, point):
    expected = value_by_the_docs(FIXTURES / name, point)
    assert load_surface(FIXTURES / name)(point) == pytest.approx(expected, rel=1e-12)
    assert (expected == 0) == (point[0] < 90)
