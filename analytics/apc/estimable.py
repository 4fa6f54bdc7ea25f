"""The estimable functions and Wald tests of Rosenberg, Check and Anderson (2014), from a Poisson fit.

Trends are removed with a weight of 1 for each cell, as they are there, whatever the convention of the effects.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from lexisdb.analytics.apc.effects import Decomposition, Detrended, Reference, reference_in
from lexisdb.analytics.apc.model import ApcModel, Contrast
from lexisdb.analytics.apc.term import Term
from lexisdb.analytics.intervals import Floats

RATES = ("longitudinal_age", "cross_sectional_age", "fitted_temporal_trend", "fitted_cohort_pattern")
DEVIATIONS = ("age_deviation", "period_deviation", "cohort_deviation")


@dataclass(frozen=True)
class WaldTest:
    hypothesis: str
    chi_square: float | None
    df: int
    p_value: float | None


@dataclass(frozen=True)
class Estimable:
    """All on the log scale. Of the `curves`, `RATES` are per person-year; the rest are ratios or deviations."""

    net_drift: Contrast
    local_drifts: Contrast
    curves: dict[str, Contrast]
    tests: tuple[WaldTest, ...]
    references: dict[str, float]


def estimable_functions(
    model: ApcModel, age: float | None = None, period: Reference = None, cohort: Reference = None
) -> Estimable:
    """Compute the estimable functions of the model, with their Wald tests.

    The references default to the central age and period, and the cohort of that age in that period.
    """
    unit = np.ones_like(model.cells.events)
    parts, ages, periods, cohorts = Decomposition(model, unit), model.age, model.period, model.cohort

    def reference(term: Term, given: Reference, default: float) -> float:
        return term.nearest(default) if given is None else reference_in(term, given, model.cells.events)

    age0 = reference(ages, age, ages.levels[(len(ages.levels) - 1) // 2])
    period0 = reference(periods, period, periods.levels[(len(periods.levels) - 1) // 2])
    cohort0 = reference(cohorts, cohort, period0 - age0)

    def ratio(detrended: Detrended, date: float) -> Floats:
        return detrended.rows - detrended.at(date) + np.outer(detrended.term.levels - date, parts.drift)

    def along(detrended: Detrended, date: float, one_age: float | None = None) -> Floats:
        return parts.age_curve(detrended.term.name, date, one_age) + detrended.at(date)

    longitudinal, cross_sectional = along(parts.cohort, cohort0), along(parts.period, period0)
    in_cohort, in_period = along(parts.cohort, cohort0, age0), along(parts.period, period0, age0)
    period_ratio, cohort_ratio = ratio(parts.period, period0), ratio(parts.cohort, cohort0)
    age_deviation = Detrended(model, ages, unit).rows
    curves = {
        "longitudinal_age": (ages, longitudinal),
        "cross_sectional_age": (ages, cross_sectional),
        "longitudinal_age_ratio": (ages, longitudinal - in_cohort),
        "longitudinal_to_cross_sectional": (ages, longitudinal - cross_sectional),
        "fitted_temporal_trend": (periods, in_period + period_ratio),
        "fitted_cohort_pattern": (cohorts, in_cohort + cohort_ratio),
        "period_ratio": (periods, period_ratio),
        "cohort_ratio": (cohorts, cohort_ratio),
        "age_deviation": (ages, age_deviation),
        "period_deviation": (periods, parts.period.rows),
        "cohort_deviation": (cohorts, parts.cohort.rows),
    }
    followed, slopes = _slopes_by_age(model)
    local = slopes @ parts.cohort.rows

    # A term's deviations are all zero just if its bends are, and its ratios are all 1 if the net drift is zero too.
    bends = {term.name: model.rows.bends(term, np.eye(term.bends.shape[1])) for term in (ages, periods, cohorts)}
    hypotheses = {
        "net drift = 0": parts.drift[None],
        **{f"all {name} deviations = 0": rows for name, rows in bends.items()},
        **{f"all {name} rate ratios = 1": np.vstack([parts.drift, bends[name]]) for name in ("period", "cohort")},
        "all local drifts = net drift": _row_space(local),
    }
    return Estimable(
        model.slope(parts.drift),
        model.estimate(followed, local + parts.drift),
        {name: model.estimate(term.levels, rows) for name, (term, rows) in curves.items()},
        tuple(_wald(model, name, rows) for name, rows in hypotheses.items()),
        {"age": age0, "period": period0, "cohort": cohort0},
    )


def _slopes_by_age(model: ApcModel) -> tuple[Floats, Floats]:
    """Find the ages seen in more than one cohort, and the weights that give a curve's slope over each age's cohorts."""
    seen = np.zeros((len(model.age.levels), len(model.cohort.levels)))
    seen[model.age.level, model.cohort.level] = 1
    followed = seen.sum(axis=1) > 1
    seen, births = seen[followed], model.cohort.levels - model.cohort.centre
    centred = seen * (births - (seen @ births / seen.sum(axis=1))[:, None])
    return model.age.levels[followed], centred / np.square(centred).sum(axis=1, keepdims=True)


def _row_space(rows: Floats) -> Floats:
    """Reduce the rows to independent ones that are all zero exactly when the given ones are.

    Slopes per year lie far above the rounding floor.
    """
    _left, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > 1e-11]


def _wald(model: ApcModel, hypothesis: str, rows: Floats) -> WaldTest:
    if not len(rows):
        return WaldTest(hypothesis, None, 0, None)
    values = rows @ model.fit.coefficients
    statistic = float(values @ np.linalg.solve(rows @ model.fit.covariance @ rows.T, values)) / model.scale
    return WaldTest(hypothesis, statistic, len(rows), float(chdtrc(len(rows), statistic)))
