"""Signs that the data cannot tell the cured from those who die late."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lexisdb.analytics.cure.data import Flags, Points, Whole, mean_by
from lexisdb.analytics.cure.model import Curve, Floats
from lexisdb.analytics.distinct import distinct_rows
from lexisdb.analytics.division import ratio

if TYPE_CHECKING:
    from lexisdb.analytics.cure.fit import CureFit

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
    """`reasons` says for each stratum and group why its cure fraction is not identified, if it is not.

    For each curve of the data, `used` says whether any of its points is, `identified` whether its group is, and
    `misses` has the widest clear gap between it and the fit, or 0. `fitted` is the model's survival at each point.
    """

    reasons: dict[int, list[list[str]]]
    used: Flags
    identified: Flags
    misses: Floats
    fitted: Floats


def diagnose(fits: Mapping[int, "CureFit"], data: Points, used: Flags, curve: Curve) -> Diagnosis:
    """Hold the fit of each stratum against its data. `used` marks the points fitted, and `curve` is that at each."""
    groups = [(at, group) for at, fit in fits.items() for group in range(len(fit.model.groups))]
    # Here the groups of all strata are numbered one after another.
    before = np.searchsorted([at for at, _group in groups], np.arange(max(fits) + 1))
    points, fitted, count = data.take(used), curve.survival(data.end), len(groups)
    first = points.first
    number, patients = before[points.stratum[first]] + points.group[first], points.exposed[first]
    misses, left, widest = _misses(points, points.survival - fitted[used]), np.ones(count), np.zeros(count)
    np.minimum.at(left, number, np.minimum.reduceat(curve.uncured(data.end)[used], first))
    np.maximum.at(widest, number, misses)
    # The excess deaths and those that the life table expects are both taken at the end of each curve's follow-up.
    excess, expected = 1 - fitted[used][points.last], 1 - np.multiply.reduceat(points.expected, first)
    few = mean_by(number, excess - _LIFE_TABLE_ERROR * expected, patients, count) < 0
    missed = mean_by(number, misses > 0, patients, count) > _WEIGHT_MISSED
    high = _stay_above_one(data.take(np.isfinite(data.survival)), before, count)

    def reasons_of(at: int, fit: "CureFit", group: int) -> Iterator[str]:
        if left[at] > MOST_UNCURED_LEFT:
            yield f"there is no plateau, as {left[at]:.0%} of the fatal cases outlive the follow-up"
        yield from _doubts_of_parameters(fit, group)
        if high[at]:
            yield "survival stays at or above 100%"
        elif few[at]:
            yield "the excess deaths are so few that a small error in the life table would account for them"
        if missed[at]:
            yield (
                f"the model misses the data by up to {100 * widest[at]:.0f} percentage points, far more than chance, "
                "so try another `variant` or fewer `years`"
            )

    found = [list(reasons_of(at, fits[stratum], group)) for at, (stratum, group) in enumerate(groups)]
    reasons = {at: found[before[at] : before[at] + len(fit.model.groups)] for at, fit in fits.items()}
    identified = np.array([not each for each in found])[before[data.stratum[data.first]] + data.group[data.first]]
    any_used, all_misses = np.logical_or.reduceat(used, data.first), np.zeros(len(data.first))
    all_misses[any_used] = misses
    return Diagnosis(reasons, any_used, identified, all_misses, fitted)


def _doubts_of_parameters(fit: "CureFit", group: int) -> Iterator[str]:
    own = [(at, each.name) for at, each in enumerate(fit.model.parameters) if each.group in (group, None)]
    if (se := next(fit.se[at] for at, name in own if name == "cure_fraction")) > LARGEST_SE:
        yield f"the cure fraction's standard error is {f'{se:.2f}' if se < 1 else 'above 1'}"
    if bound := [name for at, name in own if fit.on_bound[at]]:
        yield f"the estimate of {' and '.join(bound)} is on a bound"
    if loose := [name for at, name in own if fit.undetermined[at]]:
        yield f"the data do not determine {', '.join(dict.fromkeys(loose))}"
    if not fit.converged:
        yield "the search for the best fit did not converge"


def _misses(points: Points, gaps: Floats) -> Floats:
    """Measure the widest clear gap of each curve. A gap is judged alone, and with the rest of its period."""
    widest, judged = np.zeros(len(points)), (points.se > 0) & ~(points.exposed < _FEWEST_AT_RISK)
    if (np.abs(gaps := gaps[judged]) > WIDE_GAP).any():
        period = distinct_rows(points.stratum[judged], points.year[judged], points.end[judged])[1]
        variances = points.se[judged] ** 2
        known = ~np.isnan(gaps)
        means = ratio(np.bincount(period, np.where(known, gaps, 0)), np.bincount(period, known))
        together = _clear(means, np.bincount(period, variances) / np.bincount(period) ** 2)
        widest[judged] = np.maximum(_clear(gaps, variances), together[period])
    return np.maximum.reduceat(widest, points.first)


def _clear(gaps: Floats, variances: Floats) -> Floats:
    sizes = np.abs(gaps)
    return np.where((sizes > WIDE_GAP) & (sizes > _CLEAR_GAP * np.sqrt(variances)), sizes, 0.0)


def _stay_above_one(points: Points, before: Whole, count: int) -> Flags:
    """Flag the groups whose curves are at or above 1 throughout the later half of their follow-up."""
    first, last = points.first, points.last
    latest_below = np.maximum.reduceat(np.where(points.survival < 1, np.arange(len(points)), -1), first)
    above = (last > first) & (latest_below < (first + last) // 2)
    number = before[points.stratum[first]] + points.group[first]
    return mean_by(number, above, points.exposed[first], count) > _WEIGHT_ABOVE_ONE
