"""A stratum's cells as checked periods, pooled as the settings ask."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import NEARLY_OPEN, OPEN, Bounds, label, runs
from lexisdb.analytics.rates import Period, pool
from lexisdb.errors import FitError
from lexisdb.transforms.classes import UNKNOWN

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
    """The periods in order. Each has all the stratum's ages, those that it lacks being missing."""
    amounts = cells[["events", "person_years"]].to_numpy(float)
    if ((amounts < 0) | np.isinf(amounts)).any():
        raise FitError("A count or a number of person-years is negative or infinite. Correct it.")
    cells = cells.assign(events=cells.events.where(cells.count_status == "observed"))
    cells = cells.assign(
        count_status=cells.count_status.mask(cells.events.isna() & (cells.count_status == "observed"), "missing")
    )
    unknown = cells[cells.age_from == UNKNOWN].groupby("year_from").events.sum(skipna=False).to_dict()
    cells = _within(cells[cells.age_from != UNKNOWN], ages).sort_values(["year_from", "year_to", "age_from"])
    first, last = int(cells.age_from.min()), int(cells.age_to.max())
    if ages and (first > ages[0] or (ages[1] != OPEN and last < min(ages[1], NEARLY_OPEN))):
        remarks.add(f"The data reach only ages {label(first, last)}, and so do the rates")
    elif not ages and first > 0:
        remarks.add(f"The rates are for ages {label(first, last)}. Set `ages` to confirm that")

    years = cells[["year_from", "year_to"]].to_numpy(float)
    if not np.array_equal(years, np.round(years)):
        raise FitError("A year is missing or is not a whole number. Correct it.")
    classes = list(zip(cells.age_from.tolist(), cells.age_to.tolist(), strict=True))
    columns = cells.events.to_numpy(float), cells.person_years.to_numpy(float), cells.count_status.to_numpy(object)
    periods: list[Period] = []
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(years, axis=0).any(axis=1)) + 1), len(cells)]):
        span, (events, time, status) = (int(years[start, 0]), int(years[start, 1])), (c[start:end] for c in columns)
        period = Period(span, tuple(classes[start:end]), events, time, status, unknown.pop(span[0], 0.0))
        if periods and span[0] <= periods[-1].years[1]:
            raise FitError(f"The periods {label(*periods[-1].years)} and {label(*span)} overlap. Keep one of them.")
        if any(after[0] <= before[1] for before, after in pairwise(period.classes)):
            when = "" if span[0] == NO_YEAR else f" in {label(*span)}"
            raise FitError(f"Age classes repeat or overlap{when}. Keep strata and years apart.")
        if absent := period.absent(first, last):
            remarks.add("Some ages are absent", span)
        periods.append(period.with_missing(absent) if absent else period)
    for year in unknown:
        remarks.add("No rate where no event has a known age", (int(year), int(year)))
    return periods


def pool_periods(periods: Sequence[Period], wanted: Sequence[Bounds], remarks: Remarks) -> list[Period]:
    """One period for each of those wanted that has data. It is named by the years that it really covers."""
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


def _within(cells: pd.DataFrame, limits: Bounds | None) -> pd.DataFrame:
    first, last = limits or (0, OPEN)
    cells = cells[(cells.age_to >= first) & (cells.age_from <= last)]
    if cells.empty:
        raise FitError("No cell has a known age" + (f" in {label(first, last)}." if limits else "."))
    cut = cells[(cells.age_from < first) | ((cells.age_to > last) & (last < NEARLY_OPEN))]
    if not cut.empty:
        name = label(cut.age_from.iloc[0], cut.age_to.iloc[0])
        raise FitError(f"Ages {label(first, last)} cut through the class {name}. Set `ages` to whole classes.")
    return cells
