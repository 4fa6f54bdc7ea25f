"""A user's own tables, laid out on the model's grids. Outside a table its nearest edge holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisdb.errors import SettingsError

from .curves import MAX_AGE, YEARS, Curve, Floats, check_range

_AGES = np.arange(MAX_AGE + 1.0)
_AGE_CLASSES = np.arange(50.0, 85.0, 5.0)
_FOLLOW_UP = np.arange(21.0)
_GRADES = {"low": 0, "2-7": 0, "high": 1, "8-10": 1}


@dataclass(frozen=True, eq=False)
class OwnTables:
    other_death: tuple[int, Floats] | None = None
    """The first year of birth, and the cumulative hazard by year of birth and whole age."""
    biopsy_uptake: tuple[Floats, Floats] | None = None
    """The lower ends of the classes of PSA, and the share by age and class."""
    treatment: tuple[int, Floats, Floats] | None = None
    """The first year, and the shares given surgery and radiation by grade, age and year."""
    local_survival: Floats | None = None
    """Cumulative hazard by grade, age class and years since diagnosis."""
    distant_survival: Floats | None = None


def other_death(table: pd.DataFrame) -> tuple[int, Floats]:
    """Build each cohort's cumulative hazard of other deaths from a table of `birth_year`, `age` and `hazard`.

    Between cohorts the logarithm is interpolated.
    """
    (born, ages), hazard = _spread(table, ("birth_year", "age"), "hazard", 20)
    check_range("birth_year", born, *YEARS)
    if ages[0] > 50 or ages[-1] < 80:
        raise SettingsError("it must start by age 50 and reach age 80.")
    cohorts = np.arange(np.floor(born[0]), born[-1] + 1)
    logs = np.log(np.maximum(hazard[:, _classes(ages, _AGES[:-1])], 1e-12))
    return int(cohorts[0]), _cumulated(np.exp([np.interp(cohorts, born, column) for column in logs.T]).T)


def period_life_table(years: np.ndarray, hazard: Floats) -> tuple[int, Floats]:
    """Accumulate hazards by calendar year and single age along each cohort's life line.

    With no years, the hazards hold for all.
    """
    years = years if len(years) else np.array([2000])
    cohorts, ages = np.arange(years[0] - MAX_AGE, years[-1] + 1), np.arange(MAX_AGE)
    # Each year of age is lived half in one calendar year and half in the next.
    halves = [hazard[_classes(years, cohorts[:, None] + ages + later), ages] for later in (0, 1)]
    return int(cohorts[0]), _cumulated(np.mean(halves, axis=0))


def biopsy_uptake(table: pd.DataFrame) -> tuple[Floats, Floats]:
    (ages, psa), share = _spread(table, ("age_from", "psa_from"), "probability", 1)
    return psa, share[_classes(ages, _AGES)]


def biopsy_sensitivity(table: pd.DataFrame) -> Curve:
    (years,), share = _spread(table, ("year",), "sensitivity", 1)
    return Curve(tuple(years.tolist()), tuple(share.tolist()))


def treatment(table: pd.DataFrame) -> tuple[int, Floats, Floats]:
    keys = ("grade", "age", "year")
    (_grades, ages, years), surgery = _spread(_graded(table), keys, "surgery", 1)
    radiation = _spread(_graded(table), keys, "radiation", 1)[1]
    check_range("surgery plus radiation", (surgery + radiation).round(3), 0, 1)
    check_range("year", years, *YEARS)
    at = np.ix_(np.arange(2), _classes(ages, _AGES), _classes(years, np.arange(np.floor(years[0]), years[-1] + 1)))
    return int(years[0]), surgery[at], radiation[at]


def survival(table: pd.DataFrame) -> Floats:
    """Read cumulative hazards from a table of `grade`, `years`, `survival` and, if it has one, `age_from`."""
    table = _graded(table).assign(age_from=table.get("age_from", 0))
    (_grades, ages, years), share = _spread(table, ("grade", "age_from", "years"), "survival", 1)
    if years[0] != 0 or years[-1] < _FOLLOW_UP[-1] or (share[..., 0] != 1).any():
        raise SettingsError("each curve must start with survival 1 at 0 years, and reach 20 years.")
    if (np.diff(share) > 0).any() or (share <= 0).any():
        raise SettingsError("survival must never rise, and must stay above 0.")
    curves = np.apply_along_axis(lambda each: np.interp(_FOLLOW_UP, years, each), 2, -np.log(share))
    if (curves[..., -1] <= curves[..., -6]).any():
        raise SettingsError("survival must fall between 15 and 20 years, since that hazard is carried on.")
    return np.ascontiguousarray(curves[:, _classes(ages, _AGE_CLASSES)])


READERS: dict[str, Callable[[pd.DataFrame], object]] = {
    "other_death": other_death,
    "biopsy_uptake": biopsy_uptake,
    "biopsy_sensitivity": biopsy_sensitivity,
    "treatment": treatment,
    "local_survival": survival,
    "distant_survival": survival,
}


def numbers(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Read the named columns as numbers, with NaN for what is not a number."""
    if lacking := [name for name in names if name not in table]:
        raise SettingsError(f"it has no column {lacking[0]}. Its columns are: {', '.join(map(str, table.columns))}.")
    if table.empty:
        raise SettingsError("it has no rows.")
    return table[list(names)].apply(pd.to_numeric, errors="coerce").astype(float)


def _spread(table: pd.DataFrame, keys: Sequence[str], value: str, most: float) -> tuple[list[Floats], Floats]:
    """Spread the values into an array with an axis for each key, and return the keys' levels with it."""
    rows = numbers(table, [*keys, value]).sort_values(list(keys))
    for name in rows:
        check_range(name, rows[name], 0, most if name == value else np.inf)
    levels = [np.unique(rows[key]) for key in keys]
    shape = [len(each) for each in levels]
    if rows.duplicated(list(keys)).any() or len(rows) != np.prod(shape):
        raise SettingsError(f"it needs exactly one row for each combination of {', '.join(keys)}.")
    return levels, rows[value].to_numpy().reshape(shape)


def _graded(table: pd.DataFrame) -> pd.DataFrame:
    labels = table.get("grade", table.get("gleason"))
    if labels is None:
        return pd.concat([table.assign(grade=0), table.assign(grade=1)], ignore_index=True)
    grade = labels.astype(str).str.strip().str.lower().map(_GRADES)
    if set(grade) != {0, 1}:
        raise SettingsError("its grades must be 'low' (or '2-7') and 'high' (or '8-10'), and it needs both.")
    return table.assign(grade=grade)


def _classes(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.maximum(np.searchsorted(starts, values, side="right") - 1, 0)


def _cumulated(hazard: Floats) -> Floats:
    return np.ascontiguousarray(np.pad(np.cumsum(hazard, axis=1), ((0, 0), (1, 0))))
