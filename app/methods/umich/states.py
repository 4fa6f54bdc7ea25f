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
from lexisdb.analytics.umich.stages import TERMS, StageFit
from lexisdb.methods.umich.limits import fitted_parameter, given_parameter, limits, quotient, widened


def by_stage(fit: StageFit, figures: Figures, tested: Diagnoses) -> pd.DataFrame:
    """Set the observed beside the expected cases of each period, stage and grade, with the lead time."""
    first, last = np.array(figures.periods).T
    counted = first[:, None] == fit.study.counted.year_from.to_numpy()
    kept, state = counted.any(axis=1), fit.states.numbers(fit.kinds)
    cases = fit.with_errors(np.tensordot(figures.in_period[kept], tested.cases, axes=1)).swapaxes(0, 1)
    columns = {"observed": counted[kept] @ fit.counts, "expected": counted[kept] @ fit.expected()}
    for name, values in _of_screening(cases, figures).items():
        columns[name] = np.where(state < 0, np.nan, values[:, state])
    rows = pd.DataFrame({"year": first[kept], "year_to": last[kept]}).merge(fit.kinds[["stage", "grade"]], how="cross")
    return rows.assign(**{name: values.ravel() for name, values in columns.items()})


def summary(fit: StageFit, figures: Figures, tested: Diagnoses) -> pd.DataFrame:
    """Give each state's lead time and overdiagnosis, over the years of the overall shares."""
    years = figures.table.year_from.between(*fit.study.summed_years).to_numpy()
    cases = fit.with_errors(tested.cases[years].sum(axis=0))
    share = ratio(cases[OVERDIAGNOSED, :, 0], cases[SCREEN, :, 0])
    return fit.states.labels.assign(**_of_screening(cases, figures), share_of_screen_detected=share)


def _of_screening(cases: Floats, figures: Figures) -> dict[str, Any]:
    lead = widened(quotient(cases[LEAD], cases[SCREEN] - cases[OVERDIAGNOSED]), figures.model_error.lead_time)
    share = ratio(cases[SCREEN], cases[SCREEN] + cases[CLINICAL])[..., 0]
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
    for state, terms, free in zip(fit.states.names[1:], fit.coefficients()[1:], fit.free, strict=True):
        for term, values, fitted in zip(TERMS, terms, free, strict=True):
            name, value = f"log_odds.{state}.{term}", values[0]
            rows.append(
                fitted_parameter(name, value, float(standard_errors(values)), z, logged=False)
                if fitted
                else given_parameter(name, value, value)
            )
    return rows
