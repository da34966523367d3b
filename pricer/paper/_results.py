"""What a run of the paper's experiments holds."""

from dataclasses import dataclass

import pandas as pd

from pricer.surface import Record, Surface

TARGET_ERROR = 0.5  # about the paper's own largest error


@dataclass(frozen=True, eq=False, repr=False)
class PaperResults:
    """The result of `run_paper`. TN is the circuit's surface, COS the full series, MC Monte Carlo.

    Attributes:
        settings: The inputs of the run.
        surface: The circuit's surface, with exact measurement.
        diagonal: Prices with every asset at the same spot, by that spot.
        differences: Largest and RMS differences on the random points, beside the paper's.
        sizes: Each circuit and shorter series: its parameters and its largest differences from COS.
        power_laws: The fits of error = a x^b to the sliding-block circuits, beside the paper's.
        shots: By shots a Pauli string, the largest errors on the random points, over several seeds.
    """

    settings: Record
    surface: Surface
    diagonal: pd.DataFrame
    differences: pd.DataFrame
    sizes: pd.DataFrame
    power_laws: pd.DataFrame
    shots: pd.DataFrame

    def shots_needed(self, error: float = TARGET_ERROR, against: str = "MC") -> int | None:
        """The least count tried from which the median error against "MC" or "COS" stays within `error`."""
        if against not in ("MC", "COS"):
            raise ValueError(f'against must be "MC" or "COS", not {against!r}')
        worst_from_here = self.shots[f"median TN - {against}"].iloc[::-1].cummax()
        enough = worst_from_here.index[worst_from_here <= error]
        return int(enough.min()) if len(enough) else None

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.differences.to_string(float_format='{:.4g}'.format, na_rep='')}"

    def _repr_html_(self) -> str:
        return f"<p>{self._heading()}</p>{self.differences.to_html(float_format='{:.4g}'.format, na_rep='')}"

    def _heading(self) -> str:
        return (
            f"The paper's problem at a correlation of {self.settings['correlation']:g}: "
            f"{self.surface.dof:,} parameters"
        )
