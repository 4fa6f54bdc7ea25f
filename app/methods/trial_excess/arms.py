"""From a trial's rows to checked arms."""

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import runs
from lexisdb.analytics.trial_excess import Arms
from lexisdb.errors import FitError


def checked_arms(frame: pd.DataFrame, until: int | None) -> tuple[list[Arms], list[str]]:
    """Check the arms of one pool's strata, and return them over the years that all have, with notes."""
    if frame.empty:
        raise FitError("There are no rows.")
    ends, notes = frame.groupby("origin").years_since_entry.max(), []
    if not (frame.years_since_entry >= 1).all() or (frame.years_since_entry % 1).any():
        raise FitError("Years since entry must be whole numbers, from 1 for the first twelve months.")
    last = int(min(ends.min(), until or np.inf))
    if last < (until or ends.max()):
        notes.append(
            f"Follow-up ends with year {last}{', the last that every pooled stratum has' if len(ends) > 1 else ''}."
        )
    strata = []
    for _origin, rows in frame.groupby("origin"):
        (screened, size), (controls, control_size) = (_arm(rows, name, last) for name in ("screened", "control"))
        found = screened.screen_detected
        if (found > screened.cases).any() or (found < 0).any():
            raise FitError("Screen-detected cases must lie between zero and the cases of their year.")
        # Files leave the years between screens empty.
        found = found.fillna(0) if found.notna().any() else found
        columns = screened.cases, screened.person_years, controls.cases, controls.person_years, found
        cases, time, control_cases, control_time, detected = (column.to_numpy(float) for column in columns)
        strata.append(Arms(cases, time, control_cases, control_time, detected, size, control_size))
    return strata, notes


def _arm(rows: pd.DataFrame, name: str, last: int) -> tuple[pd.DataFrame, float]:
    rows = rows[rows.arm == name].sort_values("years_since_entry")
    if rows.empty:
        raise FitError(f"There is no {name} arm.")
    sizes, rows = rows.randomised.dropna().unique(), rows[rows.years_since_entry <= last]
    if rows.years_since_entry.duplicated().any():
        raise FitError(f"The {name} arm has a year twice.")
    known = rows[np.isfinite(rows.cases) & np.isfinite(rows.person_years)].years_since_entry
    if lacking := set(range(1, min(last, 1000) + 1)) - set(known):
        raise FitError(
            f"The {name} arm has no cases or person-years for year {runs(lacking)}. Both arms need every year from "
            "1 on: add the rows, or set follow_up_years to end before them."
        )
    if (rows.cases < 0).any() or (rows.person_years <= 0).any():
        raise FitError(f"The {name} arm has negative cases, or person-years that are not above zero.")
    if len(sizes) > 1:
        raise FitError(f"The number randomised to the {name} arm varies. It is the number at entry, in every row.")
    # Years of 365 days make the person-years of a full year slightly more than the people.
    if len(sizes) and sizes[0] < max(rows.cases.sum(), rows.person_years.max() / 1.01):
        raise FitError(f"The {name} arm has more cases, or more person-years in a year, than people randomised.")
    return rows, float(sizes[0]) if len(sizes) else np.nan


def last_screen_of(frame: pd.DataFrame, given: int | None, notes: list[str]) -> int | None:
    """Find the year of the last screen: as set, or the last in which screening found a case if that is later."""
    found = frame.years_since_entry[(frame.arm == "screened") & (frame.screen_detected > 0)]
    if found.empty:
        return given
    if given and found.max() > given:
        notes.append(
            f"Screening found cases in year {found.max():g}, after screening_years = {given}, so "
            "that year is taken as the last screen's."
        )
    return max(given or 0, int(found.max()))
