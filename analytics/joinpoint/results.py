"""What a joinpoint fit returns. NaN means "not available".

Slopes and intercepts are on the scale of the fit. Percent changes exist only on the log scale.
The p-value of a slope or a step goes with its limits. Its standard error is parametric unless they are model-averaged.
The errors and tests of intercepts and of changes in slope are always parametric.
"""

import math
from dataclasses import dataclass

from lexisdb.analytics.joinpoint.options import Interval, JoinpointOptions


@dataclass(frozen=True)
class Joinpoint:
    year: float
    ci_lower: float
    ci_upper: float


@dataclass(frozen=True)
class Segment:
    start_year: float
    end_year: float
    slope: float
    slope_se: float
    slope_t: float
    p_value: float
    slope_lower: float
    slope_upper: float
    annual_change_pct: float
    ci_lower: float
    ci_upper: float
    intercept: float
    """The segment's line at year 0."""
    intercept_se: float
    intercept_t: float
    intercept_p_value: float
    slope_change: float
    """This slope less the one before; NaN for the first segment."""
    slope_change_se: float
    slope_change_t: float
    slope_change_p_value: float


@dataclass(frozen=True)
class AverageChange:
    label: str
    """The request that it answers: "full", "last 10" or "2003-2012"."""
    start_year: float
    end_year: float
    slope: float
    slope_se: float
    statistic: float
    """The slope over its standard error."""
    p_value: float
    slope_lower: float
    slope_upper: float
    annual_change_pct: float
    ci_lower: float
    ci_upper: float


@dataclass(frozen=True)
class AverageComparison:
    """The first group's average slope less the second's."""

    slope_difference: float
    se: float
    z: float
    p_value: float
    ci_lower: float
    ci_upper: float


@dataclass(frozen=True)
class Jump:
    """The step at a change of coding, on the scale of the fit. The ratio exists only on the log scale, or if given."""

    year: float
    estimated: bool
    step: float
    step_se: float
    step_lower: float
    step_upper: float
    p_value: float
    comparability_ratio: float
    ci_lower: float
    ci_upper: float


@dataclass(frozen=True)
class PairwiseTest:
    hypothesis: str
    """'parallelism' or 'coincidence'."""
    k: int
    null_sse: float
    separate_sse: float
    numerator_df: int
    denominator_df: int
    statistic: float
    permutations: int
    p_value: float
    rejected: bool


@dataclass(frozen=True)
class JoinpointModel:
    """The best fit with `k` joinpoints."""

    k: int
    joinpoints: tuple[Joinpoint, ...]
    segments: tuple[Segment, ...]
    averages: tuple[AverageChange, ...]
    """The full range, then `average_ranges`, then `average_last`."""
    interval: Interval
    sse: float
    """Under the Poisson likelihood, Pearson's chi-square."""
    mse: float
    residual_df: int
    """n - 2k - 2, which goes with `mse`."""
    inference_df: int | None
    """That of the t tests and intervals, which leave out observations on a joinpoint. None if they are normal."""
    bic: float
    bic3: float
    wbic: float
    wbic_weight: float
    """The largest partial R² of a joinpoint, which moves `wbic` from `bic` (0) to `bic3` (1)."""
    exact: bool
    """Whether the lines pass through every observation, to within rounding."""
    fitted: tuple[float, ...]
    """On the scale of the rates, in the order of `Series.x`."""
    jump: Jump | None = None
    deviance: float = math.nan


@dataclass(frozen=True)
class PermutationTest:
    null_k: int
    alternative_k: int
    numerator_df: int
    denominator_df: int
    sse_ratio: float
    permutations: int
    p_value: float
    level: float
    rejected: bool


@dataclass(frozen=True)
class JoinpointResult:
    selected: JoinpointModel
    models: tuple[JoinpointModel, ...]
    """One for each number of joinpoints tried, from `min_joinpoints` upwards."""
    tests: tuple[PermutationTest, ...]
    notes: tuple[str, ...]
    options: JoinpointOptions
    autocorrelation: float = 0.0
    """As given or estimated."""
