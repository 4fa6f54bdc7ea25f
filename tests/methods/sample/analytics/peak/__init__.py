"""The highest of some crude rates."""

from dataclasses import dataclass

import numpy as np

from lexisdb.errors import FitError


@dataclass(frozen=True)
class Peak:
    position: int
    rate: float
    se: float


def find_peak(events: np.ndarray, person_years: np.ndarray, per: float) -> Peak:
    """Find the highest rate, with its Poisson standard error."""
    if not (events > 0).any():
        raise FitError("There are no events.")
    at = int(np.nanargmax(events / person_years))
    return Peak(at, per * events[at] / person_years[at], per * np.sqrt(events[at]) / person_years[at])
