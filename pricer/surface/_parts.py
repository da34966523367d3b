"""All that a surface is made of."""

from dataclasses import dataclass, field
from typing import Any

from pricer.surface._patch import Patch
from pricer.surface._validation import Validation
from pricer.surface.circuit_record import Circuit

Record = dict[str, Any]  # JSON, as a file holds it


@dataclass(frozen=True)
class Parts:
    """A point takes the first patch whose box holds it, so a jump at a box's edge stays sharp."""

    patches: tuple[Patch, ...]
    circuit: Circuit | None = None
    validation: Validation | None = None
    truncation_error: float | None = None
    stopped: str | None = None
    metadata: Record = field(default_factory=dict)
