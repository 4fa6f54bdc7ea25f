"""A stratum's cells as checked periods, pooled as the settings ask."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, gaps, label, runs
from lexisdb.analytics.rates import Period, pool
from lexisdb.cells import AGES, OPEN, UNKNOWN, YEARS
from lexisdb.errors import FitError

# The year of cells that have none, as in the SQL function.
NO_YEAR = 0


class Remarks:
    """Notes on a stratum, each said once, with the years to which it applies."""

    def __init__(self) -> None:
        self._years: dict[str, list[int]] = defaultdict(list)

    def add(self, text: str, years: Bounds | None = None) -> None:
        self._years[text.rstrip(".")] += range(years[0], years[1] + 1) if years and years[0] != NO_YEAR else []

    def notes(self) -> tuple[str, ...]:
        return tuple(f"{text} ({runs(years)})." if years else f"{text}." for text, years in self._years.items())


def read_periods(cells: pd.DataFrame, ages: Bounds | None, remarks: Remarks) -> list[Period]:
    """Read a stratum's cells into periods, in order.

    Each has all the stratum's ages, those that it lacks being missing.
    """
    events, time = cells.events.to_numpy(float), cells.person_years.to_numpy(float)
    if any(((values < 0) | np.isinf(values)).any() for values in (events, time)):
        raise FitError("A count or a number of person-years is negative or infinite. Correct it.")
    status = cells.count_status.to_numpy(object)
    observed = status == "observed"
    events, status = np.where(observed, events, np.nan), np.where(observed & np.isnan(events), "missing", status)
    starts, ends = (cells[name].to_numpy(float) for name in YEARS)
    low, high = (cells[name].to_numpy() for name in AGES)
    unknown: dict[float, float] = defaultdict(float)
    for row in np.flatnonzero((low == UNKNOWN) & ~np.isnan(starts)):
        unknown[starts[row]] += events[row]
    rows = _within(low, high, ages)
    others: dict[float, float] = defaultdict(float)
    if unknown:
        for row in np.setdiff1d(np.flatnonzero((low != UNKNOWN) & (events > 0)), rows):
            others[starts[row]] += float(events[row])
    rows = rows[np.lexsort((low[rows], ends[rows], starts[rows]))]
    starts, ends, low, high, events, time, status = (c[rows] for c in (starts, ends, low, high, events, time, status))
    first, last = int(low.min()), int(high.max())
    if ages and (first > ages[0] or (ages[1] != OPEN and last < min(ages[1], NEARLY_OPEN))):
        remarks.add(f"The data reach only ages {label(first, last)}, and so do the rates")
    elif not ages and first > 0:
        remarks.add(f"The rates are for ages {label(first, last)}. Set `ages` to confirm that")

    if not all(np.array_equal(years, np.round(years)) for years in (starts, ends)):
        raise FitError("A year is missing or is not a whole number. Correct it.")
    periods: list[Period] = []
    # Periods mostly have the same classes, which are then looked at once.
    layouts: dict[bytes, tuple[tuple[Bounds, ...], bool, list[Bounds]]] = {}
    for start, end in pairwise([0, *(np.flatnonzero((np.diff(starts) != 0) | (np.diff(ends) != 0)) + 1), len(rows)]):
        span, own = (int(starts[start]), int(ends[start])), slice(start, end)
        if (layout := low[own].tobytes() + high[own].tobytes()) not in layouts:
            classes = tuple(zip(low[own].tolist(), high[own].tolist(), strict=True))
            layouts[layout] = classes, bool((low[own][1:] <= high[own][:-1]).any()), gaps(classes, first, last)
        classes, overlap, absent = layouts[layout]
        period = Period(span, classes, events[own], time[own], status[own], unknown.pop(span[0], 0.0), others[span[0]])
        if periods and span[0] <= periods[-1].years[1]:
            raise FitError(f"The periods {label(*periods[-1].years)} and {label(*span)} overlap. Keep one of them.")
        if overlap:
            when = "" if span[0] == NO_YEAR else f" in {label(*span)}"
            raise FitError(f"Age classes repeat or overlap{when}. Keep strata and years apart.")
        if absent:
            remarks.add("Some ages are absent", span)
        periods.append(period.with_missing(absent) if absent else period)
    for year in sorted(unknown):
        remarks.add("No rate where no event has a known age", (int(year), int(year)))
    return periods


def pool_periods(periods: Sequence[Period], wanted: Sequence[Bounds], remarks: Remarks) -> list[Period]:
    """Pool the data's periods into each wanted period that has data.

    A pooled period is named by the years that it really covers.
    """
    pooled = []
    for first, last in wanted:
        parts = [period for period in periods if period.years[1] >= first and period.years[0] <= last]
        for part in parts:
            if part.years[0] < first or part.years[1] > last:
                raise FitError(
                    f"The period {label(first, last)} would split the data's period {label(*part.years)}. "
                    "Set `periods` or `period_width` to whole periods of the data."
                )
        if not parts:
            remarks.add(f"There are no data for {label(first, last)}")
            continue
        pooled.append(pool(parts))
        if sum(part.years[1] - part.years[0] + 1 for part in parts) < last - first + 1:
            covered = runs(year for part in parts for year in range(part.years[0], part.years[1] + 1))
            remarks.add(f"Of the period {label(first, last)} the data cover only {covered}")
    if not pooled:
        raise FitError(f"The data cover {label(periods[0].years[0], periods[-1].years[1])}, and none of `periods`.")
    return pooled


def _within(low: np.ndarray, high: np.ndarray, limits: Bounds | None) -> np.ndarray:
    """Find the positions of the classes of known age within the limits."""
    first, last = limits or (0, OPEN)
    inside = (low != UNKNOWN) & (high >= first) & (low <= last)
    if not inside.any():
        raise FitError("No cell has a known age" + (f" in {label(first, last)}." if limits else "."))
    if (cut := inside & ((low < first) | ((high > last) & (last < NEARLY_OPEN)))).any():
        name = label(low[cut.argmax()], high[cut.argmax()])
        raise FitError(f"Ages {label(first, last)} cut through the class {name}. Set `ages` to whole classes.")
    return np.flatnonzero(inside)
