"""Refits that show how far a result can be relied on: without the last years, and with fatality set wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.counts import Counts
from lexisdb.analytics.burden.course import Course
from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.burden.study import Study
from lexisdb.analytics.burden.window import Window
from lexisdb.errors import FitError

FATALITY_FACTORS = (0.9, 1.1)
_FEWEST_YEARS = 5


def backtest(study: Study, hidden: int) -> pd.DataFrame:
    """Hide the last years, and project the fitted measure into them in its own population.

    Degrees are chosen afresh. Survival follows the first scenario from the last year that is shown.
    """
    fitted, request, prognosis = study.fitted, study.request, study.data.prognosis
    cells = study.counts.cells
    shown = cells.year_to <= fitted.last_year - hidden
    if not shown.any() or (last := int(cells.year_to[shown].max())) - fitted.first_year + 1 < _FEWEST_YEARS:
        raise FitError(f"Hiding {hidden} years leaves fewer than {_FEWEST_YEARS}.")
    base = Window(fitted.first_year, last, fitted.oldest)
    edges = min(study.edges[0], last + 0.5), min(study.edges[1], last + 0.5)
    [survivors] = prognosis.survivors(fitted, edges, [*request.scenarios.values()][:1])
    counts = Counts.of(cells[shown], study.counts.time[:, : len(base.years)], base)
    problem = replace(study.problem(survivors), counts=counts)
    if request.degrees is None:
        fit = [step.fit for step in problem.select(request.most, request.level) if step.taken and step.fit][-1]
    else:
        fit = problem.fit(request.degrees)
    course = Course(counts, fit, fitted, request.measure == "incidence")
    expected = study.counts.expected(getattr(engine.run(fitted, course.rates(), survivors), request.measure))
    periods = pd.DataFrame(expected)[~shown].groupby([cells.year_from, cells.year_to]).sum()
    events, slopes = periods[0].to_numpy(), periods.to_numpy()[:, 1:]
    if not (events > 0).all():
        raise FitError("Its projection is not a positive number.")
    spread = np.sqrt((slopes @ course.covariance * slopes).sum(axis=1) + fit.scale * events)
    factor = np.exp(np.minimum(ndtri(1 - request.alpha / 2) * spread / events, 50))
    rows = cells[~shown].groupby(["year_from", "year_to"]).events.sum().reset_index()
    rows = rows.rename(columns={"year_from": "year", "events": "observed_events"})
    return rows.assign(
        measure=request.measure,
        base_year_to=last,
        events=events,
        pi_lower=events / factor,
        pi_upper=events * factor,
        error_pct=100 * (events / rows.observed_events.where(rows.observed_events > 0) - 1),
        within_limits=rows.observed_events.between(events / factor, events * factor),
    )


def sensitivity(figures: Figures) -> pd.DataFrame:
    """Refit yearly cases to the same deaths with every share dead of the cancer a tenth lower, and a tenth higher."""
    study, fit, parts = figures.study, figures.fit, []
    years, design = study.fitted.years, fit.model.design(study.fitted)
    time = figures.time[figures.first][:, : len(years)]
    cases = figures.estimates[figures.first]["events"].value[0, : len(years), 0]
    for factor in FATALITY_FACTORS:
        problem = study.problem(study.first_survivors.with_fatality(factor))
        rows = pd.DataFrame({"fatality_factor": factor, "year": years, "events": np.nan})
        try:
            again = problem.refit(fit.model, design, fit.poisson.coefficients, study.counts.events).poisson
        except FitError:
            parts.append(rows.assign(change_pct=np.nan))
            continue
        events = (time * study.fitted.by_year(fit.model.rates(design, again.coefficients, slopes=False))[..., 0]).sum(0)
        change = again.deviance - fit.poisson.deviance
        parts.append(rows.assign(events=events, change_pct=100 * (events / cases - 1), deviance_change=change))
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows.year >= min(study.people)]
