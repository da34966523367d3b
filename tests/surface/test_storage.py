import io
import json
import os
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pricer.surface import Circuit, Surface, SurfaceError, Validation, load_surface, parts_of
from tests.surface.samples import AXES, points_in, random_patch, uneven_patch


@pytest.fixture
def surface():
    circuit = Circuit((np.eye(4)[:, :1],), (0,), (0.5, 0.75), degree=2, grid=(2, 2), norm=3.0)
    return Surface(
        [random_patch([(1, 2, 2, 1)], AXES[:2], order=(1, 0))],
        circuit=circuit,
        validation=Validation(0.1, 0.01, 0.5, 0.02, tolerance=0.2, points=99),
        truncation_error=1e-3,
        stopped="converged",
        metadata={"note": ["ü", 1]},
    )


@pytest.fixture
def path(surface, tmp_path):
    surface.save(tmp_path / "put.surface")
    return tmp_path / "put.surface"


def contents(surface):
    patches = [
        (patch.axes, patch.order, [core.tolist() for core in patch.cores])
        for patch in parts_of(surface).patches
    ]
    circuit = vars(surface.circuit) | {"isometries": [gate.tolist() for gate in surface.circuit.isometries]}
    return vars(parts_of(surface)) | {"patches": patches, "circuit": circuit}


def rewrite(path, **members):
    with zipfile.ZipFile(path) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (content | {f"{name}.npy": data for name, data in members.items()}).items():
            archive.writestr(name, data)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_a_saved_surface_loads_equal(surface, path):
    assert contents(load_surface(path)) == contents(surface)
    assert list(path.parent.iterdir()) == [path]


def test_patches_keep_their_order(tmp_path):
    patches = [uneven_patch(), random_patch([(1, 2, 1)] * 4)]
    Surface(patches).save(tmp_path / "two.npz")
    points = points_in(patches[0], 5)
    np.testing.assert_array_equal(load_surface(tmp_path / "two.npz")(points), Surface(patches[:1])(points))


def test_a_file_cut_or_changed_at_any_byte_is_refused_or_loads_equal(surface, path):
    good, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for at in range(len(good)):
        changed = good[:at] + bytes([good[at] ^ rng.integers(1, 256)]) + good[at + 1 :]
        for damaged in (good[:at], changed):
            path.write_bytes(damaged)
            try:
                assert contents(load_surface(path)) == contents(surface)
            except SurfaceError as error:
                assert "put.surface" in str(error)
                refused += 1
    assert refused > 1.5 * len(good)


def test_a_newer_format_is_refused_by_name(path):
    with np.load(path) as archive:
        header = json.loads(archive["header"].tobytes()) | {"version": 2}
    rewrite(path, header=npy(np.frombuffer(json.dumps(header).encode(), np.uint8)))
    with pytest.raises(SurfaceError, match=r"put\.surface: written in format 2.*newer"):
        load_surface(path)


@pytest.mark.parametrize(
    "core",
    [
        npy(np.array([{}], dtype=object)),
        npy(np.full((1, 2, 2, 1), np.nan)),
        npy(np.ones((1, 2, 1))),
        npy(np.ones((1, 2, 2, 1))).replace(b"(1, 2, 2, 1), }       ", b"(1, 99999, 999999, 1)}"),
    ],
    ids=["pickle", "nan", "shape", "false size"],
)
def test_a_sound_archive_with_a_bad_core_is_refused(path, core):
    rewrite(path, core_0_0=core)
    with pytest.raises(SurfaceError, match="damaged"):
        load_surface(path)


def test_a_file_that_unpacks_past_the_limit_is_refused_before_the_memory_is_taken(path):
    with zipfile.ZipFile(path, "a") as archive:
        archive.getinfo("core_0_0.npy").file_size = 2**31 - 2
        archive.comment = b"rewrites the directory"
    tracemalloc.start()
    with pytest.raises(SurfaceError, match="limit for a surface"):
        load_surface(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_a_missing_or_foreign_file_is_named(tmp_path):
    np.savez(tmp_path / "other.npz", x=np.ones(3))
    for name in ("absent.npz", "other.npz", ""):
        with pytest.raises(SurfaceError, match=Path(tmp_path, name).name):
            load_surface(tmp_path / name)


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_file_whole(path, monkeypatch, fault):
    def fail(_):
        raise fault

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        Surface([uneven_patch()]).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
