"""What a run was asked for."""

from typing import NamedTuple

from market_data import InputError
from market_data.checks import finite_number, whole_number
from market_data.errors import listing
from pricer.compression import positive_number

METHODS = ("auto", "surface", "mc")
DEFAULT_ACCURACY = 0.01


class Settings(NamedTuple):
    elapsed: float
    atol: float | None
    rtol: float | None
    method: str
    seed: int
    accuracy: float | None

    @property
    def goal(self) -> float | None:
        """The relative error in VaR and ES that the run refines to, if any."""
        if self.accuracy is None and self.atol is None and self.rtol is None:
            return DEFAULT_ACCURACY
        return self.accuracy


def checked_settings(
    elapsed: float, atol: float | None, rtol: float | None, method: str, seed: int, accuracy: float | None
) -> Settings:
    if method not in METHODS:
        raise InputError(f"method must be one of {listing(map(repr, METHODS))}, not {method!r}")
    elapsed = finite_number(elapsed, "elapsed")
    if elapsed < 0:
        raise InputError(f"elapsed is in years and cannot be negative, but is {elapsed:g}")
    if atol is not None and rtol is not None:
        raise InputError("give atol or rtol, not both")
    atol = None if atol is None else positive_number(atol, "atol")
    rtol = None if rtol is None else positive_number(rtol, "rtol")
    accuracy = None if accuracy is None else positive_number(accuracy, "accuracy")
    if accuracy is not None and accuracy >= 1:
        raise InputError(f"accuracy is {accuracy:g}, but is a fraction of VaR and ES: write 0.01 for 1%")
    return Settings(elapsed, atol, rtol, method, whole_number(seed, "seed", 0), accuracy)
