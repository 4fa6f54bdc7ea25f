"""Standard errors, tests and parametric limits for the segments of a fit."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from lexisdb.analytics.joinpoint.regression import Curve, Regression, line_residuals
from lexisdb.analytics.joinpoint.results import Segment
from lexisdb.analytics.joinpoint.series import Floats


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error, on Student's t with `df` degrees of freedom, or normal if `df` is None."""

    value: float
    se: float
    df: int | None

    @property
    def statistic(self) -> float:
        return self.value / self.se

    @property
    def p_value(self) -> float:
        tail = -abs(self.statistic)
        return 2 * float(special.ndtr(tail) if self.df is None else special.stdtr(self.df, tail))

    def limits(self, alpha: float) -> tuple[float, float]:
        quantile = -float(special.ndtri(alpha / 2) if self.df is None else special.stdtrit(self.df, alpha / 2))
        return self.value - quantile * self.se, self.value + quantile * self.se


@dataclass(frozen=True, eq=False)
class Variances:
    """The variances of each segment's line. Segments are independent."""

    slopes: Floats
    intercepts: Floats
    df: int

    @classmethod
    def of(cls, regression: Regression, curve: Curve) -> Self:
        """As in NCI's program: from unjoined lines, without the observations that lie on a joinpoint.

        They are NaN for a segment left with under 2 observations, and throughout if no scatter is left to measure.
        """
        kept = ~np.isin(regression.x, curve.joinpoints)
        segment = np.searchsorted(curve.joinpoints, regression.x)
        slopes, intercepts = np.full((2, curve.k + 1), np.nan)
        rss = 0.0
        for j in range(curve.k + 1):
            inside = kept & (segment == j)
            if inside.sum() >= 2:
                x, weights = regression.x[inside], regression.weights[inside]
                mean_x = np.average(x, weights=weights)
                slopes[j] = 1 / np.sum(weights * (x - mean_x) ** 2)
                intercepts[j] = 1 / weights.sum() + mean_x**2 * slopes[j]
                rss += np.sum(line_residuals(x, regression.y[inside], weights) ** 2)
        df = max(int(kept.sum()) - 2 * (curve.k + 1), 0)
        scatter = rss / df if df and rss > regression.sse_floor else np.nan
        return cls(scatter * slopes, scatter * intercepts, df)


def percent_change(slope: float, log: bool) -> float:
    if not log:
        return math.nan
    with np.errstate(over="ignore"):
        return float(100 * np.expm1(slope))


def lerman_cutoff(curve: Curve, residual_df: int, alpha: float) -> float:
    """The largest sum of squares inside the confidence region for the joinpoints (Lerman 1980)."""
    return curve.sse * (1 + curve.k * float(special.fdtri(curve.k, residual_df, 1 - alpha)) / residual_df)


def describe_segments(curve: Curve, variances: Variances, log: bool, alpha: float) -> tuple[Segment, ...]:
    segments = []
    before = Estimate(math.nan, math.nan, variances.df)
    for j in range(curve.k + 1):
        slope = Estimate(float(curve.slopes[j]), math.sqrt(variances.slopes[j]), variances.df)
        intercept = Estimate(float(curve.intercepts[j]), math.sqrt(variances.intercepts[j]), variances.df)
        change = Estimate(slope.value - before.value, math.hypot(slope.se, before.se), variances.df)
        lower, upper = slope.limits(alpha)
        segments.append(
            Segment(
                start_year=float(curve.knots[j]),
                end_year=float(curve.knots[j + 1]),
                slope=slope.value,
                slope_se=slope.se,
                slope_t=slope.statistic,
                p_value=slope.p_value,
                slope_lower=lower,
                slope_upper=upper,
                annual_change_pct=percent_change(slope.value, log),
                ci_lower=percent_change(lower, log),
                ci_upper=percent_change(upper, log),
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
        before = slope
    return tuple(segments)
