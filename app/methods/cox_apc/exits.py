"""Patients or grouped survival, reduced to the numbers who die and leave by cell and time.

A stratum's frame has the cell's bounds, `time` in years, `deaths` and `exits`, which counts the dead too. Rows without
a time name the cells, so that empty ones are known; rows with a reason in `excluded` count the patients left out.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import Bounds, label, merge_overlapping
from lexisdb.analytics.survival.clock import DAYS_A_YEAR
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import SettingsError, suggest
from lexisdb.inputs.exclusions import died_of, exclusions, included
from lexisdb.inputs.grouped_survival import END, NUMBERS, has_counts
from lexisdb.methods.cox_apc.options import CoxApcOptions

OUTSIDE = "outside the classes"
LONGEST_FOLLOW_UP = 125
_WIDTH, _PAPER_AGES = 5, (40, 84)
_MOST_CELLS = 1000
_UNITS_A_YEAR = {"day": DAYS_A_YEAR, "month": 12, "year": 1}
# Follow-up in years is rarely an exact number of units.
_SLACK = 1e-4


def of_patients(frame: pd.DataFrame, options: CoxApcOptions) -> pd.DataFrame:
    """Count deaths and exits by cell from the rows of `Inputs.patients`. All strata get the same classes."""
    if options.causes and not died_of(frame, options.causes).any():
        known = suggest(options.causes[0], map(str, frame.cause[frame.dead].dropna().unique()))
        raise SettingsError(f"nobody died of the `causes` {', '.join(options.causes)}. {known}")
    ages, years = classes(frame.year.to_numpy()[frame.excluded.isna().to_numpy()], options)
    strata = [name for name in frame.select_dtypes("category") if name not in ("cause", "excluded", "origin")]
    varying = [name for name in strata if len(frame[name].cat.categories) > 1]
    parts = []
    for _key, rows in frame.groupby(varying) if varying else [((), frame)]:
        kept = included(rows)
        dead = died_of(kept, options.causes) if options.causes else kept.dead.to_numpy()
        columns = kept.age.to_numpy(), kept.year.to_numpy(), kept.days.to_numpy(), dead
        own = counted(*columns, None, ages, years, options.time_unit, exclusions(rows))
        parts.append(own.assign(**{name: rows[name].iloc[0] for name in strata}))
    return pd.concat(parts, ignore_index=True)


def classes(year: np.ndarray, options: CoxApcOptions) -> tuple[list[Bounds], list[Bounds]]:
    """Choose the age classes and the periods.

    By default they are five-year classes of the ages 40-84, and whole five-year periods that end with the last year.
    """
    first_age, last_age = options.ages or _PAPER_AGES
    end = max(first_age, _PAPER_AGES[1] + 1) if last_age == OPEN else last_age + 1
    age_breaks = options.age_breaks or [*range(first_age, end, _WIDTH), end, *([OPEN + 1] if last_age == OPEN else [])]
    if not np.isfinite(year).any():
        raise SettingsError(
            "no patient is left whose year of diagnosis is known. Give a column diagnosis_date or year."
        )
    first, last = int(np.nanmin(year)), int(np.nanmax(year))
    whole = list(range(last + 1, first - 1, -_WIDTH))[::-1]
    year_breaks = options.year_breaks or (whole if whole[1:] else [first, last + 1])
    return _between(age_breaks), _between(year_breaks)


def counted(
    age: np.ndarray,
    year: np.ndarray,
    days: np.ndarray,
    dead: np.ndarray,
    patients: np.ndarray | None,
    ages: list[Bounds],
    years: list[Bounds],
    unit: str,
    left_out: Mapping[str, float],
) -> pd.DataFrame:
    """Count deaths and exits by cell and time.

    Follow-up counts in the unit of time in which it ends. `patients` weights the rows.
    """
    cells, row, column = _cells(ages, years), _place(age, ages), _place(year, years)
    inside = (row >= 0) & (column >= 0)
    steps = days[inside].astype(float) * (_UNITS_A_YEAR[unit] / DAYS_A_YEAR)
    # Half a day, which stands for none, comes before the first whole day.
    steps = np.where(steps < 0.75, 0, np.ceil(steps - _SLACK)) if unit == "day" else np.ceil(steps - _SLACK).clip(1)
    place, distinct = pd.factorize(steps.astype(np.int64) * len(cells) + (row * len(years) + column)[inside])
    weights = np.ones(len(place)) if patients is None else patients[inside]
    step, cell = np.divmod(distinct, len(cells))
    rows = cells.take(cell).assign(
        time=np.maximum(step, 0.5) / _UNITS_A_YEAR[unit],
        deaths=np.bincount(place, weights * dead[inside]),
        exits=np.bincount(place, weights),
    )
    outside = float(np.sum(~inside if patients is None else patients[~inside]))
    return _joined(cells, rows, {**left_out, OUTSIDE: outside})


def of_groups(frame: pd.DataFrame, options: CoxApcOptions) -> pd.DataFrame:
    """Count deaths and exits from the rows of `Inputs.survival`, in their own intervals.

    Breaks may merge their classes.
    """
    if given := {"causes", "time_unit"} & options.model_fields_set:
        raise SettingsError(f"`{min(given)}` needs patients, and its input is grouped survival.")
    if frame.year_from.isna().any():
        raise SettingsError("its input has no years of diagnosis.")
    ages, years = (_own_classes(frame[frame.age_from >= 0], name, options) for name in ("age", "year"))
    cells, strata, parts = _cells(ages, years), [name for name in frame if name not in (*BOUNDS, *NUMBERS)], []
    for key, rows in frame.groupby(strata):
        curves = [curve for _cell, curve in rows.groupby(list(BOUNDS)) if curve.at_risk.iloc[0] != 0]
        ends = np.unique(rows[END])
        if not all(has_counts(curve) and np.array_equal(curve[END], ends[: len(curve)]) for curve in curves):
            raise SettingsError(
                "it needs patients, or counts (at_risk, deaths, withdrawn) in the same intervals for every class."
            )
        exits = rows.at_risk - rows.groupby(list(BOUNDS)).at_risk.shift(-1, fill_value=0)
        row, column = _place(rows.age_from.to_numpy(), ages), _place(rows.year_from.to_numpy(), years)
        inside = (row >= 0) & (column >= 0)
        counts = {"time": rows[END], "deaths": rows.deaths, "exits": exits}
        own = cells.take((row * len(years) + column)[inside])
        own = own.assign(**{name: values.to_numpy()[inside] for name, values in counts.items()})
        own = _joined(cells, own[own.exits > 0], {OUTSIDE: exits[~inside].sum()})
        parts.append(own.assign(**dict(zip(strata, key, strict=True))))
    return pd.concat(parts, ignore_index=True)


def _own_classes(frame: pd.DataFrame, name: str, options: CoxApcOptions) -> list[Bounds]:
    found = set(zip(frame[f"{name}_from"].tolist(), frame[f"{name}_to"].tolist(), strict=True))
    if (breaks := getattr(options, f"{name}_breaks")) is None:
        return merge_overlapping(found)
    for first, last in sorted(found):
        if any(first < each <= last for each in breaks):
            raise SettingsError(f"`{name}_breaks` cuts through the class {label(first, last)} of its input.")
    return _between(breaks)


def _between(breaks: Sequence[int]) -> list[Bounds]:
    return [(first, following - 1) for first, following in pairwise(breaks)]


def _cells(ages: list[Bounds], years: list[Bounds]) -> pd.DataFrame:
    if not 1 < len(ages) * len(years) <= _MOST_CELLS:
        raise SettingsError(
            f"its classes make {len(ages) * len(years):,} cells, and it needs from 2 to {_MOST_CELLS:,}. "
            "Set `age_breaks` and `year_breaks`."
        )
    columns = ["age_from", "age_to", "year_from", "year_to"]
    return pd.DataFrame([(*age, *year) for age in ages for year in years], columns=columns, dtype=float)


def _place(values: np.ndarray, ranges: list[Bounds]) -> np.ndarray:
    """Find the class of each value, or -1."""
    edges = np.ravel([(first, last + 1) for first, last in ranges])
    after = np.searchsorted(edges, values, side="right").astype(np.int16)
    return np.where(after & 1, after >> 1, np.int16(-1))


def _joined(cells: pd.DataFrame, rows: pd.DataFrame, left_out: Mapping[str, float]) -> pd.DataFrame:
    reasons = pd.DataFrame({"excluded": list(left_out), "exits": list(map(float, left_out.values()))})
    return pd.concat([cells, rows, reasons[reasons.exits > 0]], ignore_index=True)
