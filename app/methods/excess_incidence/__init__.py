"""The method `excess_incidence`: observed incidence against that expected without screening."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.analytics.ages import label
from lexisdb.analytics.cell_errors import term_columns
from lexisdb.analytics.excess_incidence import compare, measures
from lexisdb.analytics.rates import PER
from lexisdb.cells import AGES, OPEN, YEARS
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum, Tables
from lexisdb.methods.base import Fit, Method, frame_of_lists

from . import expectations
from .expectations import Expectation
from .options import ExcessOptions

_SUMS = ["person_years", "observed", "expected"]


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
        cells = comparison.cells
        by_year, by_age, whole = (_summed(cells, keys, options.alpha) for keys in (YEARS, AGES, ()))
        parts = [whole.assign(overall=True)]
        parts += [rows.assign(overall=False) for rows in (by_year, by_age) if len(rows) > 1]
        tables = {
            "whole_": whole,
            "excess_incidence": by_year,
            "by_age": _summed(cells, (*YEARS, *AGES), options.alpha),
            "overdiagnosis": _overdiagnosis(pd.concat(parts, ignore_index=True), extra.assumptions),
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


def _summed(cells: pd.DataFrame, keys: tuple[str, ...], alpha: float) -> pd.DataFrame:
    """Sum the cells by `keys`, and compute their excess.

    Counts are added before they are divided, and the terms of their errors before they are squared.
    """
    groups = cells.groupby(list(keys) or np.zeros(len(cells)))
    bounds = groups.agg(
        year=("year_from", "min"), year_to=("year_to", "max"), age_from=("age_from", "min"), age_to=("age_to", "max")
    )
    error = np.linalg.norm(groups[term_columns(cells)].sum(skipna=False), axis=1)
    sums = bounds.join(groups[_SUMS].sum(skipna=False)).assign(expected_se=error)
    rows = measures(sums.reset_index(drop=True), alpha)
    time = rows.person_years.where(rows.person_years > 0)
    rates = {f"{name}_rate": PER * rows[name] / time for name in ("observed", "expected")}
    return rows.assign(age_to=rows.age_to.where(rows.age_to != OPEN), **rates)


def _overdiagnosis(rows: pd.DataFrame, assumptions: str) -> pd.DataFrame:
    allowed = np.where(rows.expected_se > 0, "Chance, and the expectation's standard error", "Chance in the cases only")
    rows = rows.assign(
        method="excess_incidence",
        scenario="observed",
        quantity="excess_incidence",
        uncertainty=pd.Series(allowed, dtype=object).where(rows.ci_lower.notna(), None),
        assumptions=f"{assumptions} The excess includes diagnoses brought forward from later years and ages.",
    )
    of_all = rows.assign(denominator="all_cases", denominator_cases=rows.observed, estimate=rows.excess_share)
    rise = rows.assign(
        denominator="cases_without_screening",
        denominator_cases=rows.expected,
        estimate=rows.observed_to_expected - 1,
        ci_lower=rows.ratio_lower - 1,
        ci_upper=rows.ratio_upper - 1,
    )
    declared = sql.tables()["results.overdiagnosis"].column_names
    return pd.concat([of_all, rise], ignore_index=True).filter(declared)


METHOD = ExcessIncidence()
