"""Division that gives NaN, and no warning, where there is nothing to divide by."""

from typing import Any

import numpy as np

from lexisdb.analytics.intervals import Floats


def ratio(top: Any, bottom: np.ndarray) -> np.ndarray:
    """Divide by a count or a time, giving NaN where that is not above zero."""
    return (top / np.where(bottom > 0, bottom, np.nan))[()]


def signed_ratio(top: Any, bottom: Floats) -> Floats:
    """Divide by a difference, which may be negative, giving NaN where it is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)
