"""The registry's testing in a projected population, as it continues, stops at 70 and stops."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import fhcrc, grid
from lexisdb.analytics.ages import merge_overlapping
from lexisdb.analytics.fhcrc.batches import Run
from lexisdb.analytics.fhcrc.calibration import Calibration, Target
from lexisdb.analytics.fhcrc.outlook import Outlook, project
from lexisdb.errors import FitError
from lexisdb.inputs.prostate import POLICIES
from lexisdb.methods.base import Fit
from lexisdb.methods.fhcrc.history import limits
from lexisdb.methods.fhcrc.model import Testing, age_bounds
from lexisdb.methods.fhcrc.options import FhcrcOptions
from lexisdb.methods.projection import ProjectionOptions, population_step, target_population

# The age from which each policy ends testing.
_ENDS = dict(zip(POLICIES, (fhcrc.MAX_AGE + 1, 70, 0), strict=True))
_RATIO = "overdiagnoses_per_death_averted"


def tables(
    cells: pd.DataFrame,
    target: Target,
    tests: Testing,
    parameters: fhcrc.Parameters,
    fit: Calibration,
    options: FhcrcOptions,
    run: Run,
) -> Fit:
    """Project the policies from the year after the cases. `cells` are the input's own, followed by future ones."""
    if (testing := tests.intensities) is None:
        return Fit({}, ('Nothing is projected, since with testing = "none" the policies do not differ.',))
    last = target.table.periods[-1][1]
    try:
        table, notes = _population(cells, target, options)
    except FitError as error:
        if options.until:
            raise
        return Fit({}, (f"Nothing is projected. {error}",))
    held = fhcrc.Opportunistic(testing.first_test.held(last), testing.later_tests.held(last))
    until = table.periods[-1][1]
    # Tests after the last year can change nothing that is counted, and take time.
    ends = (fhcrc.Steps.of({last + 1: age, until + 1: 0}) for age in _ENDS.values())
    found = project(table, [options.observed(replace(held, upper_age=end)) for end in ends], parameters, fit, run)
    rows = pd.DataFrame(_rows(found, options.alpha)).assign(
        method="fhcrc", **age_bounds(table.classes[0][0], table.classes[-1][1]), year=last + 1, year_to=until
    )
    errors = "Monte Carlo and calibration error" if fit.free else "Monte Carlo error"
    rows["uncertainty"] = pd.Series(f"{errors}, paired between policies", rows.index).where(rows.ci_lower.notna())
    if unsure := rows.policy[(rows.outcome == _RATIO) & rows.estimate.isna()].tolist():
        notes.append(
            f"The projected deaths averted by {', '.join(unsure)} may be none, so there is no ratio to them. Raise "
            "`men` or `until`."
        )
    return Fit({"testing_policies": rows}, tuple(notes))


def _population(cells: pd.DataFrame, target: Target, options: FhcrcOptions) -> tuple[grid.Grid, list[str]]:
    """Tabulate the person-years after the cases, at the fitted ages."""
    last, ages = target.table.periods[-1][1], (target.table.classes[0][0], target.table.classes[-1][1])
    own, future = grid.checked(cells[~cells.future], ages)[0], cells[cells.future & (cells.year_to > last)]
    later = target_population(future, own[own.year_to > last], last, ProjectionOptions(ages=ages, until=options.until))
    classes = merge_overlapping([*target.table.classes, *grid.spans(later, "age")])
    table = grid.tabulate(later, classes, grid.spans(later, "year"))
    if np.isnan(table.person_years).any():
        raise FitError("The projected population lacks some of the ages in some years. Add them, or narrow `ages`.")
    return table, population_step(own[own.year_to <= last], later)


def _rows(found: Outlook, alpha: float) -> Iterator[dict[str, Any]]:
    def row(policy: str, outcome: str, value: float, se: float) -> dict[str, Any]:
        return {"policy": policy, "outcome": outcome, "estimate": value} | limits(value, se, alpha)

    stops = found.added[-1]
    for policy, added in zip(_ENDS, found.added, strict=True):
        yield from (row(policy, outcome, *found.total(each)) for outcome, each in added.items())
        averted = stops["cancer_deaths"] - added["cancer_deaths"]
        yield (deaths := row(policy, "deaths_averted", *found.total(averted)))
        if added is not stops:
            harm, sure = added["overdiagnoses"] - stops["overdiagnoses"], deaths["ci_lower"] > 0
            yield row(policy, _RATIO, *(found.ratio(harm, averted) if sure else (np.nan, np.nan)))
