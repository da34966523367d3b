"""Functions stored as matrix product states over cosine bases: evaluation and files. No finance."""

from pricer.surface._errors import SurfaceError
from pricer.surface._parts import Parts, Record
from pricer.surface._patch import Patch
from pricer.surface._surface import (
    Surface,
    bulk_values,
    load_surface,
    parts_of,
    with_parts,
    with_single_precision,
)
from pricer.surface._validation import Validation
from pricer.surface.axis import Axis
from pricer.surface.circuit_record import Circuit

__all__ = [
    "Axis",
    "Circuit",
    "Parts",
    "Patch",
    "Record",
    "Surface",
    "SurfaceError",
    "Validation",
    "bulk_values",
    "load_surface",
    "parts_of",
    "with_parts",
    "with_single_precision",
]
