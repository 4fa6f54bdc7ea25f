"""Standard errors, tests and parametric limits for the segments of a fit."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

from lexisdb.analytics.intervals import two_sided
from lexisdb.analytics.joinpoint.regression import Curve, Regression
from lexisdb.analytics.joinpoint.results import AverageChange, Segment
from lexisdb.analytics.joinpoint.series import Floats

Change = TypeVar("Change", Segment, AverageChange)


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
        return float(two_sided(special.ndtr(tail) if self.df is None else special.stdtr(self.df, tail)))

    def limits(self, alpha: float) -> tuple[float, float]:
        quantile = -float(special.ndtri(alpha / 2) if self.df is None else special.stdtrit(self.df, alpha / 2))
        return self.value - quantile * self.se, self.value + quantile * self.se


@dataclass(frozen=True, eq=False)
class Variances:
    """The variances of each segment's line and of any step. `df` is None where the scatter is known."""

    slopes: Floats
    """A covariance matrix, which is diagonal unless the errors are correlated."""
    intercepts: Floats
    step: float
    df: int | None

    @classmethod
    def of(cls, regression: Regression, curve: Curve, with_step: bool = False, scatter: float | None = None) -> Self:
        """Estimate the variances as NCI's program does: from unjoined lines, without observations on a joinpoint.

        They are NaN for a segment left with under 2 observations, and throughout if no scatter is left to measure.
        The step has one only `with_step`, and only if it lies inside a segment that keeps 3 observations.
        """
        kept = regression.subset(~np.isin(regression.x, curve.joinpoints))
        member = np.searchsorted(curve.joinpoints, kept.x) == np.arange(curve.k + 1)[:, None]
        sizes = member.sum(axis=1)
        lines = np.flatnonzero(sizes >= 2)
        centres = np.array([np.average(kept.x[member[j]], weights=kept.weights[member[j]]) for j in lines])
        terms = [*(member[lines] * (kept.x - centres[:, None])), *member[lines], *member[sizes == 1]]
        step = kept.step if with_step else None
        if step is not None and not any(len(set(step[inside])) > 1 for inside in member[sizes >= 3]):
            step = None
        q, r = np.linalg.qr(kept.whiten(np.array(terms if step is None else [*terms, step])).T)
        inverse = np.linalg.inv(r)

        df = None
        if scatter is None:
            white = kept.whiten(kept.y - np.average(kept.y, weights=kept.weights))
            rss = float(np.sum((white - q @ (q.T @ white)) ** 2))
            df = max(len(kept.x) - 2 * (curve.k + 1) - (step is not None), 0)
            scatter = rss / df if df and rss > regression.sse_floor else math.nan
        slope_rows, level_rows = inverse[: len(lines)], inverse[len(lines) : 2 * len(lines)]
        slopes, intercepts = np.full((curve.k + 1, curve.k + 1), np.nan), np.full(curve.k + 1, np.nan)
        slopes[np.ix_(lines, lines)] = slope_rows @ slope_rows.T
        intercepts[lines] = np.sum((level_rows - centres[:, None] * slope_rows) ** 2, axis=1)
        of_step = math.nan if step is None else float(inverse[-1, -1] ** 2)
        return cls(scatter * slopes, scatter * intercepts, scatter * of_step, df)

    def se(self, shares: Floats) -> float:
        """Compute the standard error of a weighted sum of the slopes."""
        used = np.flatnonzero(shares)
        return math.sqrt(shares[used] @ self.slopes[used[:, None], used] @ shares[used])


def percent_change(slope: float, log: bool) -> float:
    if not log:
        return math.nan
    with np.errstate(over="ignore"):
        return float(100 * np.expm1(slope))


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
    return curve.sse * (1 + curve.k * float(special.fdtri(curve.k, residual_df, 1 - alpha)) / residual_df)


def describe_segments(curve: Curve, variances: Variances, log: bool, alpha: float) -> tuple[Segment, ...]:
    segments, unit, intercepts = [], np.eye(curve.k + 1), curve.intercepts
    for j in range(curve.k + 1):
        slope = Estimate(float(curve.slopes[j]), variances.se(unit[j]), variances.df)
        intercept = Estimate(float(intercepts[j]), math.sqrt(variances.intercepts[j]), variances.df)
        change = Estimate(math.nan, math.nan, variances.df)
        if j:
            change = Estimate(
                slope.value - float(curve.slopes[j - 1]), variances.se(unit[j] - unit[j - 1]), variances.df
            )
        segments.append(
            Segment(
                start_year=float(curve.knots[j]),
                end_year=float(curve.knots[j + 1]),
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
