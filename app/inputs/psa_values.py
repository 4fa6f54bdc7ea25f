"""The PSA values of single tests, from a project's listings or from a data frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from ibis import _

from lexisdb.analytics.survival.clock import DAYS_A_YEAR, calendar_time
from lexisdb.errors import InputError
from lexisdb.inputs.base import NoDataError
from lexisdb.inputs.data import Selection
from lexisdb.inputs.frame_columns import FrameColumns, as_frame
from lexisdb.inputs.options import Options
from lexisdb.transforms.listings import MAX_POSSIBLE_AGE
from lexisdb.warehouse.load import fields
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.psa_values import read_value, usual_mark
from lexisdb.warehouse.load.source import LoadedSource

_DATES = ("birth_date", "test_date", "diagnosis_date")


def stored_values(context: Context, sources: Sequence[LoadedSource]) -> Selection:
    """Read the sources' kept tests that have a value, each with its man's first diagnosis of prostate cancer."""
    store, strata = context.store, context.strata
    cases = store.table("records.cases").filter(_.reason.isnull(), _.site.isin(["prostate", "all"]), _.sex != "female")
    first = cases.group_by("id").agg(diagnosis_date=_.diagnosis_date.min())
    tests = store.table("records.psa_tests").filter(_.source.isin([each.name for each in sources]), _.value.notnull())
    tests = tests.left_join(first, "id")
    days = {name: tests[name].epoch_days().cast("float64") for name in _DATES}
    rows = tests.select(*strata, "value", **days, age=_.age + 0.5, man=_.id.dense_rank())
    table = store.connection.sql(store.backend.compile(rows)).to_arrow_reader().read_all()
    return _selection(table.to_pandas(strings_to_categorical=True), strata)


class _Tests(FrameColumns):
    fields = ("id", "man", *_DATES, "age", "year", "diagnosis_age", "value")


def frame_values(given: Any, cases: FrameColumns) -> Selection:
    """Read a second frame, whose strata are those of the cases that it has columns for."""
    data = as_frame(given)
    reading = {"strata": cases.reading_of(data)["strata"]}
    tests = _Tests(data, Options(), reading)
    taken = [str(column.name) for column in tests.columns.values()]
    if "value" not in tests.columns and (found := fields.further_column(list(map(str, data)), "value", taken)):
        tests.columns["value"] = data.iloc[:, found[0]]
    who = tests.columns["man"] if "man" in tests.columns else tests.require("id")
    rows = pd.DataFrame({name: tests.level(name) for name in cases.strata}, index=data.index)
    rows["man"], rows["value"] = pd.factorize(who, sort=True)[0], _values(tests.require("value"))
    if (rows.man < 0).any():
        raise InputError(f"Row {rows.man.idxmin()} of the data frame does not say which man was tested.")
    for name in _DATES:
        rows[name] = _days(tests.columns[name]) if name in tests.columns else np.nan
    for name, date in (("age", "birth_date"), ("year", "test_date")):
        rows[name] = tests.numbers(name, needed=not {date, "test_date"} <= {*tests.columns})
        if not (rows[name] % 1 > 0).any():  # Whole numbers are completed years.
            rows[name] += 0.5
    if "diagnosis_date" in tests.columns and "diagnosis_age" not in tests.columns:
        tests.require("test_date")
    return _selection(rows.assign(diagnosis_age=tests.numbers("diagnosis_age", needed=False)), cases.strata)


def _values(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values) & (values >= 0), values, np.nan)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    mark = usual_mark(texts := list(map(str, distinct)))
    return np.array([read_value(text, mark)[0] for text in texts], float)[codes]


def _days(column: pd.Series) -> pd.Series:
    try:
        dates = pd.to_datetime(column.astype(str).where(column.notna()), format="ISO8601")
    except ValueError:
        raise InputError(f"The data frame's {column.name} is not dates. Convert it with pandas.to_datetime.") from None
    return (dates.dt.tz_localize(None) - pd.Timestamp(0)).dt.days.astype(float)


def _selection(rows: pd.DataFrame, strata: Sequence[str]) -> Selection:
    """Work out ages and years from the dates, which are day numbers. What a row states serves where it has none."""
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, "year", "diagnosis_age"])))
    age = ((rows.test_date - rows.birth_date) / DAYS_A_YEAR).fillna(rows.age)
    dated = rows.test_date.dropna()
    year = pd.Series(calendar_time(dated.to_numpy(), "calendar"), dated.index).reindex(rows.index).fillna(rows.year)
    by_dates = (rows.diagnosis_date - rows.birth_date) / DAYS_A_YEAR
    by_dates = by_dates.fillna(age + (rows.diagnosis_date - rows.test_date) / DAYS_A_YEAR)
    rows = rows.assign(age=age, year=year, diagnosis_age=by_dates.fillna(rows.diagnosis_age))
    rows = rows[rows.value.notna() & year.notna() & age.between(0, MAX_POSSIBLE_AGE + 1)]
    if rows.empty:
        raise NoDataError("no PSA test has a value and an age. Give the tests a column `value`, in ng/mL.")
    rows = rows.assign(man=pd.factorize(rows.man, sort=True)[0])
    for name in strata:
        levels = rows[name].astype("category").cat.remove_unused_categories()
        rows[name] = levels.cat.reorder_categories(sorted(levels.cat.categories))
    rows = rows[[*strata, "man", "age", "year", "value", "diagnosis_age"]]
    return Selection(rows.sort_values(["man", "year", "value", "age", *strata], ignore_index=True), "PSA values")
