"""The method `cox_apc`: age, period and cohort effects on survival."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.cox_apc import CoxFit, Effect, effects, fit_cox
from lexisdb.analytics.survival.clock import DAYS_A_YEAR
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum
from lexisdb.methods.base import Fit, Method, frame_of_lists
from lexisdb.methods.cox_apc import exits, tables
from lexisdb.methods.cox_apc.grid import Grid
from lexisdb.methods.cox_apc.options import CoxApcOptions

ASSUMPTION = "A linear cohort trend is not identified: by assumption it is assigned to age and period."
_NAMED = 4
_DOUBTFUL = 0.001
# A large registry rejects proportional hazards on the slightest departure, so a warning also needs one of this size.
_LARGE_DEPARTURE = 0.1


class CoxApc(Method[CoxApcOptions]):
    """A Cox model of age x period cells, and its age, period and cohort effects, from patients or interval counts."""

    options = CoxApcOptions
    reads = ("patients",)
    sql_arguments = ("age", "year", "time", "dead", "patients")
    sql_required = 4

    def select(self, inputs: Inputs, options: CoxApcOptions) -> Selection:
        if inputs.has_patients():
            selection, count = inputs.patients(options), exits.of_patients
        else:
            selection, count = inputs.survival(options), exits.of_groups
        return replace(selection, frame=count(selection.frame, options))

    def fit(self, frame: pd.DataFrame, options: CoxApcOptions, extra: None) -> Fit:
        grid, alpha = Grid.of_exits(frame), options.alpha
        row, column = grid.anchor(options.anchor)
        anchor = row * len(grid.years) + column
        fit = fit_cox(grid.table, anchor, options.ties)
        cells = fit.coefficients.reshape(grid.shape)
        terms = effects(cells, fit.covariance, (row, column), options.errors, grid.has_cohorts)
        left_out = frame[frame.excluded.notna()]
        summary = {
            "patients": grid.table.at_risk[0].sum(),
            "deaths": grid.table.deaths.sum(),
            "excluded": left_out.exits.sum(),
            "n_cells": np.isfinite(cells).sum(),
            "anchor_age": grid.ages[row, 0],
            "anchor_year": grid.years[column, 0],
            "ties": options.ties,
            "errors": options.errors,
            "log_likelihood": fit.log_likelihood,
            "null_log_likelihood": fit.null_log_likelihood,
            "has_cohorts": grid.has_cohorts,
            "assumption": ASSUMPTION,
        }
        results = {
            "models": pd.DataFrame([summary]),
            "cells": tables.cells(grid, fit, anchor, alpha),
            "effects": tables.effects(grid, terms, options),
            "links": tables.links(grid, terms, options),
            "tests": tables.tests(fit),
            "survival": tables.survival(grid, fit, alpha, daily=options.time_unit == "day"),
            "baseline": tables.baseline(fit),
            "covariances": tables.covariances(grid, fit),
            "exclusions": pd.DataFrame({"reason": left_out.excluded, "patients": left_out.exits}),
        }
        return Fit(results, tuple(_warnings(grid, fit, terms)), fit)

    def describe(self, subject: str, options: CoxApcOptions) -> str:
        event = f"death from {', '.join(options.causes)}" if options.causes else "death"
        errors = "by the delta method" if options.errors == "delta" else "by the paper's rule"
        return (
            f"{subject}: Cox model of {event} in cells of age and period at diagnosis, with {options.ties.title()}'s "
            f"rule for ties, then age, period and cohort effects with {100 * (1 - options.alpha):g}% limits {errors}. "
            f"{ASSUMPTION}"
        )

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: CoxApcOptions) -> Stratum:
        if options.causes:
            raise SettingsError("in SQL, `causes` does not apply: pass as `dead` whether the patient died of them.")
        rows = frame_of_lists(self.name, lists)
        rows = self.sql_frame(rows.assign(patients=1.0) if lists["patients"] is None else rows)
        age, year, time, dead, patients = (rows[name].to_numpy() for name in self.sql_arguments)
        if options.ages:
            age = np.where((options.ages[0] <= age) & (age < options.ages[1] + 1), age, -1)
        kept = time > 0 if options.zero_follow_up == "drop" else time >= 0
        columns = age[kept], year[kept], DAYS_A_YEAR * time[kept], dead[kept], patients[kept]
        left_out = {"no follow-up": patients[~kept].sum()}
        return Stratum(exits.counted(*columns, *exits.classes(year[kept], options), options.time_unit, left_out))

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        if not (np.isfinite(lists) & (lists >= 0)).all(axis=None) or not lists.dead.isin((0, 1)).all():
            raise SettingsError("the lists given to cox_apc hold no nulls and nothing negative, and `dead` is 0 or 1.")
        if (lists.time > exits.LONGEST_FOLLOW_UP).any():
            raise SettingsError("`time` is in years. Divide days by 365.25, or months by 12.")
        return lists


def _warnings(grid: Grid, fit: CoxFit, terms: Mapping[str, Effect]) -> Iterator[str]:
    if not grid.has_cohorts:
        reason = "are not all equally wide" if min(grid.shape) > 1 else "do not both number two or more"
        yield f"Cohort effects are left out, since the age classes and periods {reason}."
    if absent := np.flatnonzero(np.isnan(fit.coefficients)).tolist():
        more = f" and {len(absent) - _NAMED} more" if absent[_NAMED:] else ""
        named = ", ".join(map(grid.name, absent[:_NAMED]))
        yield f"Cells with no deaths, or none to compare with others, have no estimate: {named}{more}."
    for term, effect in terms.items():
        if (broken := np.isnan(effect.ratio)).any():
            bounds = grid.cohorts if term == "cohort" else grid.ages if term == "age" else grid.years
            named = ", ".join(label(*each) for each in bounds[broken])
            yield f"No chain of cells with estimates leads to the {term} effect of {named}. Use wider classes."
    statistic, df = fit.tests["proportional_hazards"]
    # About the root mean square change of the cells' log ratios over one standard deviation of the test's clock.
    departure = np.sqrt(max(statistic - df, 0) / fit.table.deaths.sum())
    if tables.p_value(statistic, df) < _DOUBTFUL and departure > _LARGE_DEPARTURE:
        yield (
            f"The hazards are not proportional (p < {_DOUBTFUL}): a cell's ratio typically varies by {departure:.0%} "
            "about its average over follow-up. Compare the curves in the log-minus-log plot."
        )


METHOD = CoxApc()
