"""The aliases that the finance packages share."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Time = float | dt.date  # years from the market's `as_of`, or a date
Curve = float | Mapping[float, float]  # one quote, or quotes by tenor in years
