"""A fitted stratum as rows of the result tables."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.model_error import POOR_DISPERSION, without_shares
from lexisdb.analytics.umich import Parameters
from lexisdb.analytics.umich.estimates import Figures
from lexisdb.analytics.umich.model import POSITIVE
from lexisdb.analytics.umich.study import Study
from lexisdb.analytics.umich.testing import AGES
from lexisdb.cells import OPEN
from lexisdb.inputs.base import Tables
from lexisdb.methods.umich.history import Future, History
from lexisdb.methods.umich.limits import fitted_parameter, given_parameter
from lexisdb.methods.umich.options import BASELINE, OBSERVED, TESTING_START, Gompertz, UmichOptions

_UNCERTAINTY = {
    True: "chance in the counts, and error in the model and its testing",
    False: "chance in the counts, with testing and the model's forms taken as known",
}
# What rests on the split of the cases into those that testing did and did not bring about.
_OF_SCREENING = [
    *("mean_lead_time", "lead_time_lower", "lead_time_upper", "share_of_screen_detected", "share_of_all_cases"),
    *("screen_detected_events", "clinical_events", "overdiagnosed_events"),
    *("events_without_screening", "events_without_screening_se", "rate_without_screening"),
]
_MODEL = "An analytic model of the UMICH type, with assumed distributions of onset, sojourn time and sensitivity."


def result_tables(
    study: Study, figures: Figures, history: History, futures: dict[str, Future], mortality: str
) -> Tables:
    kinds = {name: figures.under(future.testing) for name, future in futures.items()}
    fitted, ahead = next(iter(kinds.values())), (study.years[1] + 1, figures.periods[-1][1])
    poor = " The fit is poor." if study.estimates.poisson.dispersion > POOR_DISPERSION else ""
    assumptions = f"{_MODEL} {history.words} {mortality}{poor}"
    shares = [figures.overdiagnosis(fitted, study.summed_years).assign(scenario=OBSERVED, assumptions=assumptions)]
    for name, future in futures.items() if ahead[0] <= ahead[1] else ():
        rows = figures.overdiagnosis(kinds[name], ahead)
        shares.append(rows.assign(scenario=name, assumptions=f"{assumptions} {future.words}"))
    every = (kinds | {BASELINE: figures.baseline}).items()
    tables = {
        "models": pd.DataFrame([_summary(study, history, shares[0], figures.lead_time(fitted, study.summed_years))]),
        "correlations": pd.DataFrame(
            study.estimates.correlations, columns=["parameter", "other_parameter", "correlation"]
        ),
        "incidence": _stacked([figures.by_year(each) | {"scenario": name} for name, each in every]),
        "by_age": _stacked([figures.by_age(each) | {"scenario": name} for name, each in every]),
        "testing": _stacked(
            [_testing(study, figures, history, each) | {"scenario": name} for name, each in futures.items()]
        ),
        "overdiagnosis": _stacked(shares).assign(
            method="umich", quantity="overdiagnosis", uncertainty=_UNCERTAINTY[study.request.model_error]
        ),
    }
    return open_ended(tables)


def open_ended(tables: Tables) -> Tables:
    """Make the last age of an open class null."""
    for table in (table for table in tables.values() if "age_to" in table):
        table["age_to"] = table.age_to.astype("Int64").mask(table.age_to == OPEN)
    return tables


def without_overdiagnosis(tables: Tables) -> Tables:
    """Keep only the fit and its projections, for data that do not identify what testing did."""
    kept = {name: rows.drop(columns=_OF_SCREENING, errors="ignore") for name, rows in tables.items()}
    kept |= {name: kept[name][kept[name].scenario != BASELINE] for name in ("incidence", "by_age")}
    return kept | {"overdiagnosis": without_shares(kept["overdiagnosis"])}


def _stacked(parts: list[Any]) -> pd.DataFrame:
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def _summary(study: Study, history: History, shares: pd.DataFrame, lead: tuple[float, ...]) -> dict[str, Any]:
    fit, overall = study.estimates.poisson, shares[shares.overall].set_index("denominator").estimate
    names = "year_from year_to age_from age_to overdiagnosis_year_from overdiagnosis_year_to"
    names += " mean_lead_time lead_time_lower lead_time_upper"
    return dict(zip(names.split(), (*study.years, *study.ages, *study.summed_years, *lead), strict=True)) | {
        "events": fit.events.sum(),
        "testing_basis": "assumed" if history.exposure is None else "estimated",
        "deviance": fit.deviance,
        "residual_df": fit.residual_df,
        "dispersion": fit.dispersion,
        "poor_fit": bool(fit.dispersion > POOR_DISPERSION),
        "median_error_pct": 100 * study.median_error,
        "recent_observed_to_expected": study.recent_ratio,
        "share_of_screen_detected": overall["screen_detected"],
        "share_of_all_cases": overall["all_cases"],
    }


def _testing(study: Study, figures: Figures, history: History, future: Future) -> dict[str, Any]:
    years = np.arange(history.known.start or figures.last, figures.periods[-1][1] + 1)
    (young, old), ages = np.array(figures.classes).T, np.arange(AGES)
    inside = (young[:, None] <= ages) & (ages <= old[:, None])

    def means(values: np.ndarray) -> np.ndarray:
        return (inside @ values / inside.sum(axis=1, keepdims=True)).T.ravel()

    return {
        "year": np.repeat(years, len(young)),
        "age_from": np.tile(young, len(years)),
        "age_to": np.tile(old, len(years)),
        "first_test": means(
            future.testing.bent(study.estimates.parameters.testing_ramp).first.over(years[0], years[-1])
        ),
        "repeat_test": means(future.testing.repeat.over(years[0], years[-1])),
        "basis": np.repeat(history.basis(years), len(young)),
    }


def parameters(study: Study, history: History, options: UmichOptions, z: float, life_table: bool) -> pd.DataFrame:
    estimates = study.estimates
    errors, rows = dict(zip(estimates.free, estimates.se, strict=True)), []

    for field in fields(Parameters):
        if field.name == "testing_ramp" and not history.known.ramp:
            continue
        value = getattr(estimates.parameters, field.name)
        rows.append(given_parameter(field.name, value, getattr(Parameters, field.name)))
        if field.name in estimates.bounded:
            rows[-1]["basis"] = "bound"
        if (se := errors.get(field.name)) is not None:
            rows[-1] = fitted_parameter(field.name, value, se, z, field.name in POSITIVE)
    defaults = UmichOptions()
    rows += [
        given_parameter(f"ages.{end}", study.ages[at], defaults.ages[at], "sourced")
        for at, end in enumerate(("first", "last"))
    ]
    if history.exposure is not None:
        rows.append(given_parameter("testing_start", options.testing_start or TESTING_START, TESTING_START))
        rows.append(given_parameter("testing_age_width", options.testing_age_width, defaults.testing_age_width))
    if not life_table:
        curve = options.other_mortality or Gompertz()
        rows += [given_parameter(f"other_mortality.{name}", getattr(curve, name), usual) for name, usual in Gompertz()]
    return pd.DataFrame(rows)
