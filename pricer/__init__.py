"""Prices by Monte Carlo, surfaces that stand in for them, and risk runs on both.

The public names are those in `__all__`. The subpackages are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pricer.compression import ToleranceError, compress
    from pricer.desk import explain, reverse_stress, watch_list
    from pricer.montecarlo import greeks, note_statistics, price, price_at, price_book, price_grid
    from pricer.paper import run_paper
    from pricer.readout import basis_circuit, hadamard_test_circuit, read_out, to_qiskit
    from pricer.risk import IncompleteRunError, RiskRun, revalue
    from pricer.surface import Surface, SurfaceError, load_surface

__all__ = [
    "IncompleteRunError",
    "RiskRun",
    "Surface",
    "SurfaceError",
    "ToleranceError",
    "basis_circuit",
    "compress",
    "explain",
    "greeks",
    "hadamard_test_circuit",
    "load_surface",
    "note_statistics",
    "price",
    "price_at",
    "price_book",
    "price_grid",
    "read_out",
    "revalue",
    "reverse_stress",
    "run_paper",
    "to_qiskit",
    "watch_list",
]

# Lowest layer first, so that loading a surface imports no pricing code.
_LAYERS = ("surface", "montecarlo", "readout", "compression", "risk", "desk", "paper")


def __getattr__(name: str) -> Any:
    for layer in _LAYERS if name in __all__ else ():
        module = importlib.import_module(f"{__name__}.{layer}")
        if hasattr(module, name):
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
