"""Threads, BLAS limits, vector lanes, progress and optional extras. No finance."""

import numpy as np
from numpy.typing import NDArray

# As in `market_data.types`, which the packages that know no finance may not import.
Floats = NDArray[np.floating]
