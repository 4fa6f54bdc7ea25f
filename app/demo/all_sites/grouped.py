"""The tables of cells: population, life table, deaths and true counts."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lexisdb.demo.dates import completed_age, to_dates, year_of
from lexisdb.demo.events import AGE_LABELS

from . import demography
from .catalogue import look_up
from .demography import AREAS, SEXES
from .lives import LAST_FOLLOWED_YEAR, NO_CANCER, Lives

_AGE_CLASSES = (*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+")


def population(births: int, years: range) -> pa.Table:
    table = _grid("population", demography.population(births, years), area=AREAS, sex=SEXES, year=years, age=AGE_LABELS)
    return table.select(["area", "sex", "age", "year", "population"])


def life_table(years: range) -> pa.Table:
    followed = range(years.start, LAST_FOLLOWED_YEAR + 1)
    table = _grid("hazard", demography.life_table(followed), sex=SEXES, year=followed, age=AGE_LABELS)
    return table.select(["sex", "age", "year", "hazard"])


def deaths(lives: Lives, years: range) -> pa.Table:
    """Count the cancer deaths by cell, with those of people whom the listing lacks or has lost.

    Cells without a death are left out.
    """
    dead = (lives.cause != NO_CANCER) & (lives.death >= years.start) & (lives.death < years.stop)
    date = to_dates(lives.death[dead])
    age_class = np.minimum(completed_age(to_dates(lives.birth[dead]), date) // 5, len(_AGE_CLASSES) - 1)
    cells = {
        "area": np.array(AREAS)[lives.area[dead]],
        "sex": np.array(SEXES)[lives.sex[dead]],
        "site": look_up("icd10", lives.cause[dead]),
        "year": year_of(date),
        "age": age_class,
    }
    table = _sums(cells, deaths=np.ones(len(date), bool))
    table = table.drop_columns("age").append_column("age", pa.array(_AGE_CLASSES).take(table["age"]))
    return table.select(["area", "sex", "site", "age", "year", "deaths"])


def true_counts(truth: pa.Table) -> pa.Table:
    """Count the cases by cell, from the truth about each tumour. Cells without a case are left out."""
    counted = truth.filter(truth["counted"])
    cells = {name: counted[name] for name in ("area", "sex", "site")} | {"year": pc.year(counted["diagnosis_date"])}
    return _sums(cells, cases=counted["counted"], cases_iarc=counted["counted_iarc"])


def _grid(name: str, values: np.ndarray, **axes: Sequence[str] | range) -> pa.Table:
    levels = np.meshgrid(*map(np.array, axes.values()), indexing="ij")
    return pa.table({axis: level.ravel() for axis, level in zip(axes, levels, strict=True)} | {name: values.ravel()})


def _sums(cells: dict[str, np.ndarray], **values: np.ndarray) -> pa.Table:
    sums = pa.table(cells | values).group_by(list(cells)).aggregate([(name, "sum") for name in values])
    sums = sums.rename_columns({f"{name}_sum": name for name in values})
    return sums.sort_by([(name, "ascending") for name in cells])
