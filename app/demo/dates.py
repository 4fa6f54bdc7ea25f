"""Calendar dates for simulated times."""

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]
Integers = NDArray[np.int64]


def to_dates(times: NDArray[np.float64]) -> Dates:
    """Find the day in which each decimal year falls, by its share of that year's days."""
    years = np.floor(times)
    since_1970 = (years - 1970).astype(np.int64).astype("datetime64[Y]")
    start = since_1970.astype("datetime64[D]")
    length = ((since_1970 + 1).astype("datetime64[D]") - start).astype(np.int64)
    return start + ((times - years) * length).astype(np.int64)


def year_of(dates: Dates) -> Integers:
    return dates.astype("datetime64[Y]").astype(np.int64) + 1970


def completed_age(births: Dates, dates: Dates) -> Integers:
    """Count the birthdays passed by each date. A birthday on 29 February falls on 1 March in other years."""
    birth_month, month = births.astype("datetime64[M]"), dates.astype("datetime64[M]")
    earlier_in_month = (dates - month) < (births - birth_month)
    return ((month - birth_month).astype(np.int64) - earlier_in_month) // 12
