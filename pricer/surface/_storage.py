"""The surface file: one `.npz` of plain arrays and a JSON header. docs/surfaces.md gives the format."""

import io
import json
import math
import os
import secrets
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import numpy as np

from pricer.surface._errors import SurfaceError
from pricer.surface._parts import Parts, Record
from pricer.surface._patch import Patch
from pricer.surface._validation import Validation
from pricer.surface.axis import Axis
from pricer.surface.circuit_record import Circuit

FORMAT = "mps-pricer surface"
VERSION = 1
MAX_UNPACKED_BYTES = 2**30
MAX_HEADER_BYTES = 2**24

Built = TypeVar("Built")

# What zipfile, NumPy, json and the constructors raise on bytes that are not a surface.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


class _Refused(SurfaceError):
    """A file that may be sound, but that this release will not open."""


def write_surface(path: str | os.PathLike[str], parts: Parts) -> None:
    """Store the parts, atomically."""
    arrays = _to_arrays(parts)
    size = sum(array.nbytes + 128 for array in arrays.values())
    if size > MAX_UNPACKED_BYTES or arrays["header"].nbytes + 128 > MAX_HEADER_BYTES:
        raise SurfaceError(f"{path}: a surface of {size:,} bytes is past the limits of the file format")
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():  # a folder or a device must not be renamed over
        raise SurfaceError(f"{path}: is not an ordinary file, so a surface cannot be saved there")
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None  # name the file, not its draft
    finally:
        with suppress(OSError):
            draft.unlink()


def read_surface(path: str | os.PathLike[str], build: Callable[..., Built]) -> Built:
    """Call `build` with the arguments of `Surface` that the file holds."""
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise SurfaceError(f"{path}: cannot open the surface: {error.strerror}") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            return build(**vars(_from_archive(archive)))
    except _Refused as error:
        raise SurfaceError(f"{path}: {error}") from None
    except _DAMAGE as error:
        raise SurfaceError(f"{path}: not a surface file, or cut short or damaged ({error})") from None


def _to_arrays(parts: Parts) -> Record:
    patches, validation = parts.patches, parts.validation
    arrays = {
        f"core_{number}_{place}": core
        for number, patch in enumerate(patches)
        for place, core in enumerate(patch.cores)
    }
    header: Record = {
        "format": FORMAT,
        "version": VERSION,
        "patches": [
            {"axes": [asdict(axis) for axis in patch.axes], "order": patch.order, "cores": len(patch.cores)}
            for patch in patches
        ],
        "validation": None if validation is None else asdict(validation),
        "truncation_error": parts.truncation_error,
        "stopped": parts.stopped,
        "metadata": parts.metadata,
        "circuit": None,
    }
    if parts.circuit is not None:
        fields = dict(vars(parts.circuit))
        gates = {f"gate_{index}": columns for index, columns in enumerate(fields.pop("isometries"))}
        header["circuit"] = {"fields": fields, "arrays": list(gates)}
        arrays |= {f"circuit_{name}": array for name, array in gates.items()}
    return {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)} | arrays


def _from_archive(archive: zipfile.ZipFile) -> Parts:
    size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise _Refused(f"unpacks to {size:,} bytes; the limit for a surface is {MAX_UNPACKED_BYTES:,}")
    if archive.getinfo("header.npy").file_size > MAX_HEADER_BYTES:
        raise _Refused(f"its header is past the limit of {MAX_HEADER_BYTES:,} bytes")
    header = json.loads(_read_array(archive, "header").tobytes())
    if header["format"] != FORMAT or header["version"] < 1:
        raise ValueError("unknown format")
    if header["version"] > VERSION:
        raise _Refused(
            f"written in format {header['version']}, and this release reads up to format {VERSION}: "
            "install a newer mps-pricer"
        )
    patches = [
        Patch(
            [Axis(**axis) for axis in patch["axes"]],
            [_read_array(archive, f"core_{number}_{place}") for place in range(patch["cores"])],
            patch["order"],
        )
        for number, patch in enumerate(header["patches"])
    ]
    circuit, validation = header["circuit"], header["validation"]
    if circuit is not None:
        gates = {name: _read_array(archive, f"circuit_{name}") for name in circuit["arrays"]}
        circuit = _circuit(circuit["fields"], gates)
    return Parts(
        tuple(patches),
        circuit,
        None if validation is None else Validation(**validation),
        **{name: header[name] for name in ("truncation_error", "stopped", "metadata")},
    )


def _circuit(fields: Record, arrays: dict[str, np.ndarray]) -> Circuit:
    first_qubits = tuple(map(int, fields["first_qubits"]))
    return Circuit(
        isometries=tuple(arrays[f"gate_{index}"] for index in range(len(first_qubits))),
        first_qubits=first_qubits,
        fidelity=tuple(map(float, fields["fidelity"])),
        grid=tuple(map(int, fields["grid"])),
        norm=float(fields["norm"]),
        **{name: int(fields[name]) for name in ("degree", "circuits", "shots")},
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Unlike `np.load`, checks the member's CRC first, and takes no memory on the word of its shape."""
    member = archive.getinfo(f"{name}.npy")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed by an unknown method")
    with archive.open(member) as file:
        content = file.read(member.file_size + 1)
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError(f"{name} is not a plain array")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "fiu" or stream.tell() + math.prod(shape) * dtype.itemsize != len(content):
        raise ValueError(f"{name} does not hold the numbers that it should")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
