"""Choosing what to carry forward: the model, its ages and periods, and the recent or the average trend."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from lexisdb.analytics.ages import label
from lexisdb.analytics.designs import Indices
from lexisdb.analytics.grid import Grid
from lexisdb.analytics.poisson import PoissonFit
from lexisdb.analytics.projection.trend import Base, Trend
from lexisdb.errors import FitError

FEWEST_PERIODS = 3
# Unless its ages are given, the cohort model takes the classes with this many events in every period, provided that
# they hold this share of all events.
FEWEST_EVENTS, LEAST_SHARE = 10, 0.8
# A class's events are rare if its rate is below this share of the crude rate.
RARE = 0.1
# nordpred's significance levels for dropping the earliest period, and for taking the recent trend.
POOR_FIT, CURVED = 0.01, 0.05


@dataclass(frozen=True)
class Plan:
    model: Literal["auto", "age_period_cohort", "age_drift"] = "auto"
    link: Literal["power5", "log"] = "power5"
    trend: Literal["auto", "recent", "average"] = "auto"
    base_periods: tuple[int, int] = (4, 6)
    first_fitted_age: int | None = None
    first_projected_age: int | None = None


def choose_trend(grid: Grid, plan: Plan) -> Trend:
    """Fit the trend that the plan asks for.

    'auto' takes the cohort model if the table can bear it, and otherwise the age-drift model.
    """
    for name in ("first_fitted_age", "first_projected_age"):
        if (age := getattr(plan, name)) is not None and age not in [first for first, _last in grid.classes]:
            starts = ", ".join(str(first) for first, _last in grid.classes)
            raise FitError(f"{name} = {age} starts no age class. They start at {starts}.")
    if plan.model == "age_drift":
        return _fitted(grid, plan, cohorts=False)
    try:
        return _fitted(grid, plan, cohorts=True)
    except FitError:
        if plan.model != "auto" or plan.trend == "recent":
            raise
        return _fitted(grid, plan, cohorts=False)


def _fitted(grid: Grid, plan: Plan, cohorts: bool) -> Trend:
    fewest, most = (min(count, len(grid.periods)) for count in plan.base_periods)
    classes = _cohort_classes(grid, plan, most) if cohorts else _drift_classes(grid, plan, fewest)
    # nordpred judges the fit on the power link whichever link it projects with.
    for periods in range(most, fewest - 1, -1):
        base = Base(grid, classes, periods)
        if cohorts:
            _refuse_empty_levels(base)
        if periods == fewest or not _fit_p_value(base.fit("power5", base.period_columns(cohorts), cohorts)) < POOR_FIT:
            break
    fit, drift = base.fit(plan.link, base.period_columns(cohorts), cohorts), base.drift_column()
    straight, curved = (base.fit("log", columns, cohorts) for columns in (drift, np.hstack([drift, drift**2])))
    curvature = float(chdtrc(1, max(straight.deviance - curved.deviance, 0)))
    recent = cohorts and (plan.trend == "recent" or (plan.trend == "auto" and curvature < CURVED))

    skipped = sum(grid.classes[number][0] < (plan.first_projected_age or 0) for number in classes)
    if skipped == len(classes):
        raise FitError("No fitted age class is as old as first_projected_age. Lower it.")
    return Trend(base, fit, plan.link, cohorts, recent, skipped, _fit_p_value(fit), curvature)


def _fit_p_value(fit: PoissonFit) -> float:
    return float(chdtrc(fit.residual_df, fit.deviance)) if fit.residual_df else np.nan


def _old_enough(grid: Grid, plan: Plan) -> np.ndarray:
    return np.array([first >= (plan.first_fitted_age or 0) for first, _last in grid.classes])


def _cohort_classes(grid: Grid, plan: Plan, periods: int) -> Indices:
    """Choose the age classes of the cohort model.

    They are those from the given age on, or else the run of classes with enough events that holds the most.
    """
    events, classes = grid.events[:, -periods:], np.flatnonzero(_old_enough(grid, plan))
    if plan.first_fitted_age is None:
        ample = np.flatnonzero((events >= FEWEST_EVENTS).all(axis=1))
        classes = max(np.split(ample, np.flatnonzero(np.diff(ample) > 1) + 1), key=lambda run: events[run].sum())
        if len(classes) < 3 or events[classes].sum() < LEAST_SHARE * events.sum():
            raise FitError(f"Too few age classes have {FEWEST_EVENTS} events in every period for a cohort model.")
    if len(classes) < 3:
        raise FitError("A cohort model needs three age classes.")
    first, last = grid.periods[-1]
    for number in classes.tolist():
        low, high = grid.classes[number]
        if high - low != last - first and number != len(grid.classes) - 1:
            raise FitError(
                f"The age class {label(low, high)} and the period {label(first, last)} have unequal widths, so "
                "cohorts cannot be followed."
            )
    return classes


def _drift_classes(grid: Grid, plan: Plan, periods: int) -> Indices:
    """Choose the age classes of the drift model: all but those whose events are both few and rare.

    The power link could take those below zero.
    """
    events, time = grid.events[:, -periods:].sum(axis=1), grid.person_years[:, -periods:].sum(axis=1)
    common = (events > 0) & (events * time.sum() >= RARE * events.sum() * time)
    classes = np.flatnonzero(_old_enough(grid, plan) & (common | (events >= FEWEST_EVENTS)))
    if (total := events[classes].sum()) < FEWEST_EVENTS * FEWEST_PERIODS:
        raise FitError(f"There are {total:g} events to fit, which is too few for a trend. Pool strata with `by`.")
    return classes


def _refuse_empty_levels(base: Base) -> None:
    events, classes, periods = base.events, base.grid.classes, base.grid.periods[-base.periods :]
    by_cohort = np.bincount(base.cohort.ravel(), events.ravel())[base.cohort]
    for what, totals in (("age class", events.sum(1)[:, None]), ("period", events.sum(0)), ("cohort", by_cohort)):
        if len(empty := np.argwhere(np.broadcast_to(totals, events.shape) == 0)):
            cell = f"ages {label(*classes[base.classes[empty[0, 0]]])} in {label(*periods[empty[0, 1]])}"
            raise FitError(f"There are no events in the {what} of {cell}, so it has no finite estimate.")
