"""Dates as decimal years."""

from typing import Literal

import numpy as np

TimeScale = Literal["days_365_25", "calendar"]
DAYS_A_YEAR = 365.25
_FIRST_YEAR = 1600
_NEW_YEARS = (np.arange(_FIRST_YEAR, 2401) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
_YEARS = np.arange(_FIRST_YEAR, 2401, dtype=float)


def calendar_time(days: np.ndarray, scale: TimeScale) -> np.ndarray:
    """Convert days since 1 January 1970 to decimal years.

    Only on the calendar scale is every 1 January a whole number.
    """
    if scale == "calendar":
        return np.interp(days, _NEW_YEARS, _YEARS)
    return 1970 + np.asarray(days, float) / DAYS_A_YEAR


def years_between(first: np.ndarray, last: np.ndarray, scale: TimeScale) -> np.ndarray:
    if scale == "calendar":
        return calendar_time(last, scale) - calendar_time(first, scale)
    return np.subtract(last, first, dtype=float) / DAYS_A_YEAR


def day_numbers(time: np.ndarray, scale: TimeScale) -> np.ndarray:
    """Convert decimal years to days since 1 January 1970, the inverse of `calendar_time`."""
    return np.interp(time, _YEARS, _NEW_YEARS) if scale == "calendar" else (time - 1970) * DAYS_A_YEAR
