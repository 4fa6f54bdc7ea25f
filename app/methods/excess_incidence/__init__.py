"""The method `excess_incidence`: observed incidence against that expected without screening."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.analytics.ages import label
from lexisdb.analytics.excess_incidence import Comparison, compare, measures
from lexisdb.analytics.grid import joined
from lexisdb.analytics.rates import PER
from lexisdb.cells import OPEN
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum, Tables
from lexisdb.methods.base import Columns, Fit, Method, frame_of_lists

from . import expectations
from .expectations import Expectation
from .options import ExcessOptions


class ExcessIncidence(Method[ExcessOptions]):
    """Sets a table of `age`, `year`, `cases` and `person_years` against `expected`: a result of projection, miamod or
    umich, a second such table, or else the table's own column `expected`."""

    options = ExcessOptions
    sql_arguments = (
        "year",
        "events",
        "expected_events",
        "expected_se",
        "person_years",
        "age_from",
        "age_to",
        "year_to",
    )
    sql_required = 3

    def select(self, inputs: Inputs, options: ExcessOptions) -> Selection:
        return expectations.select(inputs, options)

    def fit(self, frame: pd.DataFrame, options: ExcessOptions, extra: Expectation) -> Fit:
        if frame.empty:
            raise FitError("There are no counts.")
        if extra.fault:
            raise FitError(extra.fault)
        comparison = compare(frame, extra.cells, options.ages)
        by_year, by_age, whole, cells = (
            _summed(comparison, *kept, options.alpha)
            for kept in ((True, False), (False, True), (False, False), (True, True))
        )
        parts = [whole, *(rows for rows in (by_year, by_age) if len(rows["year"]) > 1)]
        tables: dict[str, Columns | pd.DataFrame] = {
            "whole_": whole,
            "excess_incidence": by_year,
            "by_age": cells,
            "overdiagnosis": _overdiagnosis(joined(parts), extra.assumptions),
        }
        if extra.testing is not None:
            tables["testing"] = extra.testing.sort_values("year_from").rename(columns={"year_from": "year"})
        return Fit(tables, (*extra.notes, *comparison.notes))

    def describe(self, subject: str, options: ExcessOptions) -> str:
        aged = f", ages {label(*options.ages)}" if options.ages else ""
        return (
            f"{subject}{aged}, against that expected by the analysis {options.expected}. The excess is not "
            "overdiagnosis: it includes diagnoses brought forward, and any error in the expectation's assumptions."
        )

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: ExcessOptions) -> Stratum:
        if options.expected or options.testing or options.testing_where:
            raise SettingsError(
                "in SQL the expected cases are the third list, and there is no `expected` or `testing`."
            )
        cells = self.sql_frame(frame_of_lists(self.name, lists))
        return Stratum(cells, Expectation(cells.assign(events=cells.expected_events, se=cells.expected_se)))

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        cells = lists.assign(
            year_from=lists.year,
            year_to=lists.year_to.fillna(lists.year),
            age_from=lists.age_from.fillna(0 if lists.age_from.isna().all() else -1),
            age_to=lists.age_to.fillna(OPEN),
        )
        return cells.assign(age_to=cells.age_to.mask(cells.age_from < 0, -1))

    def sql_summary(self, tables: Tables) -> pd.Series:
        return tables["whole_"].iloc[0]


def _summed(comparison: Comparison, by_year: bool, by_age: bool, alpha: float) -> dict[str, np.ndarray]:
    """Sum the cells, and compute their excess. Counts are added before they are divided."""
    rows = comparison.sums(by_year, by_age)
    time = np.where(rows["person_years"] > 0, rows["person_years"], np.nan)
    rows |= {f"{name}_rate": PER * rows[name] / time for name in ("observed", "expected")}
    rows["age_to"] = np.where(rows["age_to"] == OPEN, np.nan, rows["age_to"])
    return rows | measures(rows["observed"], rows["expected"], rows["expected_se"], alpha)


def _overdiagnosis(rows: dict[str, np.ndarray], assumptions: str) -> Columns:
    """Give the rows, of which the first is the overall one, under each denominator."""
    size, errors = len(rows["year"]), rows["expected_se"] > 0
    allowed = np.where(errors, "Chance, and the expectation's standard error", "Chance in the cases only").astype(
        object
    )
    allowed[np.isnan(rows["ci_lower"])] = None
    rows = rows | {"overall": np.arange(size) == 0, "uncertainty": allowed}
    of_all = {"denominator_cases": rows["observed"], "estimate": rows["excess_share"]}
    rise = {
        "denominator_cases": rows["expected"],
        "estimate": rows["observed_to_expected"] - 1,
        "ci_lower": rows["ratio_lower"] - 1,
        "ci_upper": rows["ratio_upper"] - 1,
    }
    columns = joined([rows | of_all, rows | rise]) | {
        "denominator": np.repeat(["all_cases", "cases_without_screening"], size),
        "method": "excess_incidence",
        "scenario": "observed",
        "quantity": "excess_incidence",
        "assumptions": f"{assumptions} The excess includes diagnoses brought forward from later years and ages.",
    }
    return {name: columns[name] for name in sql.tables()["results.overdiagnosis"].column_names if name in columns}


METHOD = ExcessIncidence()
