"""Signs that the data cannot tell the cured from those who die late."""

import numpy as np

from lexisdb.analytics.cure.data import Points
from lexisdb.analytics.cure.fit import CureFit

MOST_UNCURED_LEFT = 0.2
LARGEST_SE = 0.05
# A small class without deaths says nothing about the life table, so curves at or above 1 must hold this much weight.
_WEIGHT_ABOVE_ONE = 0.1
# Patients' deaths from other causes can easily differ from the life table's by this share, as after screening.
_LIFE_TABLE_ERROR = 0.2


def not_identified(fit: CureFit, group: int, data: Points) -> list[str]:
    """The reasons why a group's cure fraction is not identified. `data` includes the points that were not used."""
    model, points, reasons = fit.model, fit.points.take(fit.points.group == group), []
    left = model.curve(points.age, points.year, points.group).uncured(points.end).min()
    if left > MOST_UNCURED_LEFT:
        reasons.append(f"there is no plateau, as {left:.0%} of the fatal cases outlive the follow-up")
    own = [(at, each.name) for at, each in enumerate(model.parameters) if each.group in (group, None)]
    if (se := next(fit.se[at] for at, name in own if name == "cure_fraction")) > LARGEST_SE:
        reasons.append(f"the cure fraction's standard error is {f'{se:.2f}' if se < 1 else 'above 1'}")
    if bound := [name for at, name in own if fit.on_bound[at]]:
        reasons.append(f"the estimate of {' and '.join(bound)} is on a bound")
    if loose := [name for at, name in own if fit.undetermined[at]]:
        reasons.append(f"the data do not determine {', '.join(dict.fromkeys(loose))}")
    if not fit.converged:
        reasons.append("the search for the best fit did not converge")
    if _stays_above_one(data.take((data.group == group) & np.isfinite(data.survival))):
        reasons.append("survival stays at or above 100%")
    elif _excess_is_small(fit, points):
        reasons.append("the excess deaths are so few that a small error in the life table would account for them")
    return reasons


def _excess_is_small(fit: CureFit, points: Points) -> bool:
    """Compared with the deaths that the life table expects, by the end of each curve's follow-up."""
    last = points.take(np.array([at[-1] for at in points.curves]))
    patients = points.exposed[[at[0] for at in points.curves]]
    expected = 1 - np.array([points.expected[at].prod() for at in points.curves])
    excess = 1 - fit.model.curve(last.age, last.year, last.group, last.level).survival(last.end)
    return bool(
        np.average(excess - _LIFE_TABLE_ERROR * expected, weights=patients if (patients > 0).all() else None) < 0
    )


def _stays_above_one(points: Points) -> bool:
    """Whether curves are at or above 1 throughout the later half of their follow-up."""
    if not len(points):
        return False
    above = np.array([len(at) > 1 and (points.survival[at[(len(at) - 1) // 2 :]] >= 1).all() for at in points.curves])
    patients = points.exposed[[at[0] for at in points.curves]]
    return bool(np.average(above, weights=patients if (patients > 0).all() else None) > _WEIGHT_ABOVE_ONE)
