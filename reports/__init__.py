"""Results as self-contained pages, with their figures and tables beside them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reports._explain import explain_report
    from reports._note import note_report
    from reports._paper import paper_report
    from reports._risk import risk_report
    from reports._surface import surface_report

__all__ = ["explain_report", "note_report", "paper_report", "risk_report", "surface_report"]


def __getattr__(name: str) -> object:
    # On first use, so that one report does not load the pricing code of the others.
    if name in __all__:
        return getattr(import_module(f"reports._{name.removesuffix('_report')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
