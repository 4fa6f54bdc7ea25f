"""Signs that the data cannot tell the cured from those who die late."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisdb.analytics.cure.data import Points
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


def not_identified(fit: CureFit, group: int, data: Points) -> list[str]:
    """List the reasons why a group's cure fraction is not identified. `data` includes the points that were not used."""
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
    first = [at[0] for at in points.curves]
    gaps, patients = misses(fit).reindex(points.curve[first], fill_value=0), points.exposed[first]
    if np.average(gaps > 0, weights=patients if (patients > 0).all() else None) > _WEIGHT_MISSED:
        reasons.append(
            f"the model misses the data by up to {100 * gaps.max():.0f} percentage points, far more than chance, so "
            "try another `variant` or fewer `years`"
        )
    return reasons


def misses(fit: CureFit) -> pd.Series:
    """Measure the widest clear gap between fit and data of each curve that has one.

    A gap is judged alone, and with the rest of its period.
    """
    points = fit.points
    gaps = points.survival - fit.model.curve(points.age, points.year, points.group, points.level).survival(points.end)
    table = pd.DataFrame({"curve": points.curve, "year": points.year, "end": points.end, "gap": gaps, "se": points.se})
    table = table[(points.se > 0) & ~(points.exposed < _FEWEST_AT_RISK)].assign(variance=lambda rows: rows.se**2)
    periods = table.groupby(["year", "end"])
    together = periods.gap.transform("mean"), periods.variance.transform("mean") / periods.gap.transform("size")
    widest = pd.Series(np.maximum(_clear(table.gap, table.variance), _clear(*together))).groupby(table.curve.to_numpy())
    return widest.max()[lambda each: each > 0]


def _clear(gaps: pd.Series, variances: pd.Series) -> NDArray[np.float64]:
    sizes = gaps.abs().to_numpy(float)
    return np.where((sizes > WIDE_GAP) & (sizes > _CLEAR_GAP * np.sqrt(variances.to_numpy(float))), sizes, 0.0)


def _excess_is_small(fit: CureFit, points: Points) -> bool:
    """Say whether the excess deaths are small beside those that the life table expects.

    Both are taken at the end of each curve's follow-up.
    """
    last = points.take(np.array([at[-1] for at in points.curves]))
    patients = points.exposed[[at[0] for at in points.curves]]
    expected = 1 - np.array([points.expected[at].prod() for at in points.curves])
    excess = 1 - fit.model.curve(last.age, last.year, last.group, last.level).survival(last.end)
    return bool(
        np.average(excess - _LIFE_TABLE_ERROR * expected, weights=patients if (patients > 0).all() else None) < 0
    )


def _stays_above_one(points: Points) -> bool:
    """Say whether the curves are at or above 1 throughout the later half of their follow-up."""
    if not len(points):
        return False
    above = np.array([len(at) > 1 and (points.survival[at[(len(at) - 1) // 2 :]] >= 1).all() for at in points.curves])
    patients = points.exposed[[at[0] for at in points.curves]]
    return bool(np.average(above, weights=patients if (patients > 0).all() else None) > _WEIGHT_ABOVE_ONE)
