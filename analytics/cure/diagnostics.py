"""Signs that the data cannot tell the cured from those who die late."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lexisdb.analytics.cure.data import Points
from lexisdb.analytics.cure.fit import CureFit, Flags, is_usable
from lexisdb.analytics.cure.model import Floats
from lexisdb.analytics.division import ratio

MOST_UNCURED_LEFT = 0.2
LARGEST_SE = 0.05
# A small class without deaths says nothing about the life table, so curves at or above 1 must hold this much weight.
_WEIGHT_ABOVE_ONE = 0.1
# Patients' deaths from other causes can easily differ from the life table's by this share, as after screening.
_LIFE_TABLE_ERROR = 0.2
# The model misses a curve by a gap this wide and this many standard errors, with this many patients at risk.
WIDE_GAP, _CLEAR_GAP, _FEWEST_AT_RISK = 0.05, 4, 50
# It does not describe a group if the curves that it misses hold more than this share of the patients.
_WEIGHT_MISSED = 0.1


class Diagnosis(NamedTuple):
    """`reasons` says for each group why its cure fraction is not identified, if it is not.

    `misses` has the widest clear gap between fit and data of each curve that was fitted, or 0. `fitted` and `cured` are
    the model's survival and cured share at each point of the data.
    """

    reasons: list[list[str]]
    misses: Floats
    fitted: Floats
    cured: Floats


def diagnose(fit: CureFit, data: Points) -> Diagnosis:
    """Hold a fit against its data, which include the points that were not used."""
    points, used, curve = fit.points, is_usable(data, fit.fitting), fit.model.curve(*data.patients)
    fitted, first = curve.survival(data.end), points.first
    left = np.minimum.reduceat(curve.uncured(data.end)[used], first)
    misses = _misses(points, points.survival - fitted[used])
    # The excess deaths and those that the life table expects are both taken at the end of each curve's follow-up.
    expected = 1 - np.multiply.reduceat(points.expected, first)
    beyond_error = 1 - fitted[used][points.last] - _LIFE_TABLE_ERROR * expected
    found = []
    for group in range(len(fit.model.groups)):
        own = points.group[first] == group
        patients, reasons = points.exposed[first[own]], []
        if (least := left[own].min()) > MOST_UNCURED_LEFT:
            reasons.append(f"there is no plateau, as {least:.0%} of the fatal cases outlive the follow-up")
        reasons += _doubts_of_parameters(fit, group)
        if _stays_above_one(data, group):
            reasons.append("survival stays at or above 100%")
        elif _mean(beyond_error[own], patients) < 0:
            reasons.append("the excess deaths are so few that a small error in the life table would account for them")
        if _mean(misses[own] > 0, patients) > _WEIGHT_MISSED:
            reasons.append(
                f"the model misses the data by up to {100 * misses[own].max():.0f} percentage points, far more than "
                "chance, so try another `variant` or fewer `years`"
            )
        found.append(reasons)
    return Diagnosis(found, misses, fitted, curve.cured_share)


def _doubts_of_parameters(fit: CureFit, group: int) -> Iterator[str]:
    own = [(at, each.name) for at, each in enumerate(fit.model.parameters) if each.group in (group, None)]
    if (se := next(fit.se[at] for at, name in own if name == "cure_fraction")) > LARGEST_SE:
        yield f"the cure fraction's standard error is {f'{se:.2f}' if se < 1 else 'above 1'}"
    if bound := [name for at, name in own if fit.on_bound[at]]:
        yield f"the estimate of {' and '.join(bound)} is on a bound"
    if loose := [name for at, name in own if fit.undetermined[at]]:
        yield f"the data do not determine {', '.join(dict.fromkeys(loose))}"
    if not fit.converged:
        yield "the search for the best fit did not converge"


def _mean(values: Floats | Flags, patients: Floats) -> float:
    """Average over curves, by their patients if these are known."""
    return float(values @ patients / patients.sum() if patients.min() > 0 else values.sum() / len(values))


def _misses(points: Points, gaps: Floats) -> Floats:
    """Measure the widest clear gap of each curve. A gap is judged alone, and with the rest of its period."""
    widest = np.zeros(len(points))
    if (np.abs(gaps) > WIDE_GAP).any():
        judged = (points.se > 0) & ~(points.exposed < _FEWEST_AT_RISK)
        gaps, variances = gaps[judged], points.se[judged] ** 2
        period = np.unique(points.year[judged] + 1j * points.end[judged], return_inverse=True)[1]
        known = ~np.isnan(gaps)
        means = ratio(np.bincount(period, np.where(known, gaps, 0)), np.bincount(period, known))
        together = _clear(means, np.bincount(period, variances) / np.bincount(period) ** 2)
        widest[judged] = np.maximum(_clear(gaps, variances), together[period])
    return np.maximum.reduceat(widest, points.first)


def _clear(gaps: Floats, variances: Floats) -> Floats:
    sizes = np.abs(gaps)
    return np.where((sizes > WIDE_GAP) & (sizes > _CLEAR_GAP * np.sqrt(variances)), sizes, 0.0)


def _stays_above_one(data: Points, group: int) -> bool:
    """Say whether a group's curves are at or above 1 throughout the later half of their follow-up."""
    own = data.group == group
    if not (data.survival[own] >= 1).any():
        return False
    points = data.take(own & np.isfinite(data.survival))
    first, last = points.first, points.last
    latest_below = np.maximum.reduceat(np.where(points.survival < 1, np.arange(len(points)), -1), first)
    return _mean((last > first) & (latest_below < (first + last) // 2), points.exposed[first]) > _WEIGHT_ABOVE_ONE
