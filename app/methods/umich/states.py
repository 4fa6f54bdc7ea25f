"""The fit of stage and grade as rows of the result tables."""

from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.division import ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich.deaths import Diagnoses
from lexisdb.analytics.umich.estimates import Figures
from lexisdb.analytics.umich.fit import standard_errors
from lexisdb.analytics.umich.kernel import CLINICAL, LEAD, OVERDIAGNOSED, SCREEN
from lexisdb.analytics.umich.progression import Progression
from lexisdb.analytics.umich.stages import FITTED, TERMS, StageFit
from lexisdb.methods.umich.limits import fitted_parameter, given_parameter, limits, quotient, widened


def by_stage(fit: StageFit, figures: Figures, tested: Diagnoses) -> pd.DataFrame:
    """Set the observed beside the expected cases of each period, stage and grade, with the lead time."""
    counted, state, parts = fit.study.counted, fit.states.numbers(fit.kinds), []
    expected, sums = fit.expected(), fit.with_errors(np.tensordot(figures.in_period, tested.cases, axes=1))
    for (first, last), cases in zip(figures.periods, sums, strict=True):
        if (own := (counted.year_from == first).to_numpy()).any():
            rows = fit.kinds[["stage", "grade"]].assign(year=first, year_to=last)
            rows = rows.assign(observed=fit.counts[own].sum(axis=0), expected=expected[own].sum(axis=0))
            found = _of_screening(cases, figures)
            parts.append(rows.assign(**{name: np.append(each, np.nan)[state] for name, each in found.items()}))
    return pd.concat(parts, ignore_index=True)


def summary(fit: StageFit, figures: Figures, tested: Diagnoses) -> pd.DataFrame:
    """Give each state's lead time and overdiagnosis, over the years of the overall shares."""
    years = figures.table.year_from.between(*fit.study.summed_years).to_numpy()
    cases = fit.with_errors(tested.cases[years].sum(axis=0))
    share = ratio(cases[OVERDIAGNOSED, :, 0], cases[SCREEN, :, 0])
    return fit.states.labels.assign(**_of_screening(cases, figures), share_of_screen_detected=share)


def _of_screening(cases: Floats, figures: Figures) -> dict[str, Any]:
    lead = widened(quotient(cases[LEAD], cases[SCREEN] - cases[OVERDIAGNOSED]), figures.model_error.lead_time)
    share = ratio(cases[SCREEN, :, 0], cases[SCREEN, :, 0] + cases[CLINICAL, :, 0])
    names = "mean_lead_time", "lead_time_lower", "lead_time_upper"
    return {"screen_detected_share": share, **limits(lead, figures.z, names)}


def progression(fit: StageFit, found: Progression) -> pd.DataFrame:
    start, end = np.nonzero(fit.states.possible)
    names, identified = np.array(fit.states.names), found.identified[start]
    values = {"estimate": found.estimate, "ci_lower": found.lower, "ci_upper": found.upper}
    return pd.DataFrame(
        {"at_screen": names[start], "at_clinical": names[end], "identified": identified}
        | {name: np.where(identified, each[start, end], np.nan) for name, each in values.items()}
        | {"used": found.used[start, end, 0]}
        | {"basis": np.where(start == len(names) - 1, "certain", np.where(identified, "fitted", "sourced"))}
    )


def parameters(fit: StageFit, z: float) -> list[dict[str, Any]]:
    rows = []
    for state, terms in zip(fit.states.names[1:], fit.coefficients()[1:], strict=True):
        for at, (term, values) in enumerate(zip(TERMS, terms, strict=True)):
            name, value = f"log_odds.{state}.{term}", values[0]
            rows.append(
                fitted_parameter(name, value, float(standard_errors(values)), z, logged=False)
                if at in FITTED
                else given_parameter(name, value, value)
            )
    return rows
