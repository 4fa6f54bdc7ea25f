"""Standard errors, tests and parametric limits for the segments of a fit."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from scipy import special

from lexisdb.analytics.joinpoint import qr_kernel
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import AverageChange, Segment

Change = TypeVar("Change", Segment, AverageChange)


class Estimate(NamedTuple):
    """A value with its standard error, on Student's t with `df` degrees of freedom, or normal if `df` is None."""

    value: float
    se: float
    df: int | None

    @property
    def statistic(self) -> float:
        return self.value / self.se

    @property
    def p_value(self) -> float:
        reach = -abs(self.statistic)
        return two_sided(float(special.ndtr(reach) if self.df is None else special.stdtr(float(self.df), reach)))

    def limits(self, alpha: float) -> tuple[float, float]:
        reach = critical_value(self.df, alpha) * self.se
        return self.value - reach, self.value + reach


def two_sided(tail: float) -> float:
    """Double a tail within the bounds of `intervals.two_sided`, which costs too much for one number."""
    return min(max(2 * tail, sys.float_info.min), 1.0)


@lru_cache(maxsize=1024)
def critical_value(df: int | None, alpha: float) -> float:
    return -float(special.ndtri(alpha / 2) if df is None else special.stdtrit(df, alpha / 2))


@dataclass(frozen=True, eq=False)
class Variances:
    """The variances of each segment's line and of any step. `df` is None where the scatter is known."""

    slopes: list[list[float]]
    """A covariance matrix, which is diagonal unless the errors are correlated."""
    intercepts: list[float]
    step: float
    df: int | None

    @classmethod
    def of(cls, regression: Regression, curve: Curve, with_step: bool = False, scatter: float | None = None) -> Self:
        """Estimate the variances as NCI's program does: from unjoined lines, without observations on a joinpoint.

        They are NaN for a segment left with under 2 observations, and throughout if no scatter is left to measure.
        The step has one only `with_step`, and only if it lies inside a segment that keeps 3 observations.
        """
        count = curve.k + 1
        slopes, intercepts = np.full((count, count), np.nan), np.full(count, np.nan)
        left, rss, step = qr_kernel.unjoined_lines(*regression.packed, curve.joinpoints, with_step, slopes, intercepts)
        df = left if scatter is None else None
        if scatter is None:
            scatter = rss / left if left and rss > regression.sse_floor else math.nan
        return cls((scatter * slopes).tolist(), (scatter * intercepts).tolist(), scatter * step, df)

    def se(self, shares: Mapping[int, float]) -> float:
        """Compute the standard error of a weighted sum of some slopes, from their weights by segment."""
        return math.sqrt(sum(a * self.slopes[i][j] * b for i, a in shares.items() for j, b in shares.items()))


def percent_change(slope: float, log: bool) -> float:
    try:
        return 100 * math.expm1(slope) if log else math.nan
    except OverflowError:
        return math.inf


def slope_fields(slope: Estimate, log: bool, alpha: float) -> dict[str, Any]:
    """Build the fields in which a segment and an average change both describe their slope."""
    lower, upper = slope.limits(alpha)
    return {
        "slope": slope.value,
        "slope_se": slope.se,
        "p_value": slope.p_value,
        "slope_lower": lower,
        "slope_upper": upper,
        "annual_change_pct": percent_change(slope.value, log),
        "ci_lower": percent_change(lower, log),
        "ci_upper": percent_change(upper, log),
    }


def with_limits(
    change: Change, limits: tuple[float, float], p_value: float, log: bool, se: float | None = None
) -> Change:
    """Give a segment or an average other limits, the p-value that goes with them, and perhaps another error."""
    fields: dict[str, Any] = {"slope_lower": limits[0], "slope_upper": limits[1], "p_value": p_value}
    fields |= {"ci_lower": percent_change(limits[0], log), "ci_upper": percent_change(limits[1], log)}
    if se is not None:
        fields |= {"slope_se": se, "slope_t" if isinstance(change, Segment) else "statistic": change.slope / se}
    return replace(change, **fields)


def lerman_cutoff(curve: Curve, residual_df: int, alpha: float) -> float:
    """Compute the largest sum of squares inside the confidence region for the joinpoints (Lerman 1980)."""
    return curve.sse * (1 + curve.k * _critical_f(curve.k, residual_df, alpha) / residual_df)


@lru_cache(maxsize=1024)
def _critical_f(k: int, df: int, alpha: float) -> float:
    return float(special.fdtri(k, df, 1 - alpha))


def describe_segments(curve: Curve, variances: Variances, log: bool, alpha: float) -> tuple[Segment, ...]:
    segments, knots, slopes = [], curve.knots.tolist(), curve.slopes.tolist()
    for j, level in enumerate(curve.intercepts):
        slope = Estimate(slopes[j], variances.se({j: 1}), variances.df)
        intercept = Estimate(level, math.sqrt(variances.intercepts[j]), variances.df)
        change = Estimate(math.nan, math.nan, variances.df)
        if j:
            change = Estimate(slopes[j] - slopes[j - 1], variances.se({j - 1: -1, j: 1}), variances.df)
        segments.append(
            Segment(
                start_year=knots[j],
                end_year=knots[j + 1],
                slope_t=slope.statistic,
                **slope_fields(slope, log, alpha),
                intercept=intercept.value,
                intercept_se=intercept.se,
                intercept_t=intercept.statistic,
                intercept_p_value=intercept.p_value,
                slope_change=change.value,
                slope_change_se=change.se,
                slope_change_t=change.statistic,
                slope_change_p_value=change.p_value,
            )
        )
    return tuple(segments)
