"""What is asked of a joinpoint fit."""

import math
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from lexisdb.errors import SettingsError
from lexisdb.options import DEFAULT_ALPHA, Model, Positive, Significance, Takes, listed

Selection = Literal["wbic", "bic", "bic3", "permutation"]
Interval = Literal["model_averaged", "parametric", "empirical_quantile"]

MOST_JOINPOINTS = 7

# Features as the user writes them, and those that each cannot be combined with.
LIKELIHOOD, CONSTANT, _POISSON = 'errors = "poisson_likelihood"', 'errors = "constant"', 'errors = "poisson"'
COVARIANCE, PAIRWISE, _AUTOCORRELATION = "covariance", "pairwise", "autocorrelation"
_PERMUTATION, _EMPIRICAL, _LINEAR = 'selection = "permutation"', 'interval = "empirical_quantile"', 'scale = "linear"'
_GRID, _ADJACENT, _JUMP = "grid", "min_between = 0", "jump_after without comparability_ratio"
_RATIO, _RATIO_SE = "comparability_ratio", "comparability_ratio_se"
_UNSUPPORTED = {
    LIKELIHOOD: (_PERMUTATION, _EMPIRICAL, _LINEAR, _GRID, _JUMP, _RATIO_SE, _AUTOCORRELATION, COVARIANCE, PAIRWISE),
    COVARIANCE: (_AUTOCORRELATION, _RATIO, CONSTANT, _POISSON, PAIRWISE),
    PAIRWISE: (_JUMP, _AUTOCORRELATION),
    CONSTANT: (_RATIO_SE,),
    _ADJACENT: (_JUMP,),
}


def _number_or_nci(value: Any) -> Any:
    if isinstance(value, str) and value != "nci" and not value.isdigit():
        raise ValueError('give a whole number, or "nci"')
    return value


def _correlation(value: Any) -> Any:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (abs(value) <= 0.99 if is_number else str(value) == "estimate"):
        raise ValueError('give a number from -0.99 to 0.99, or "estimate"')
    return value


def _square(value: Any) -> Any:
    try:
        matrix = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise ValueError("give a square matrix of numbers, as a list of rows")
    return matrix.tolist()


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("each range must be a first and a later last year")
    return bounds


_Range = Annotated[tuple[FiniteFloat, FiniteFloat], AfterValidator(_rising), Takes("`[first, last]`")]


class JoinpointOptions(Model):
    """The settings of a fit.

    `errors`, `omit_years` and `covariance` say how the caller is to make the `Series`. The fit takes that as it is.
    """

    min_joinpoints: Annotated[int, Field(ge=0, le=MOST_JOINPOINTS)] = 0
    """The fewest joinpoints to try."""
    max_joinpoints: Annotated[int | Literal["nci"], BeforeValidator(_number_or_nci)] | None = None
    """The most joinpoints to try, up to 7. By default it is 1 from 7 observations, and one more for every further 5, up
    to 5. `"nci"` continues that rule up to 7, as Joinpoint 5 does."""
    selection: Selection = "wbic"
    """How the number of joinpoints is chosen: by weighted BIC, BIC, BIC3 or permutation tests."""
    errors: Literal["se", "poisson", "poisson_likelihood", "constant"] | None = None
    """The weights come from the standard errors, from the counts, or are equal. By default it is the first of `"se"`,
    `"poisson"` and `"constant"` that the data allow, with special rules for years without events.
    `"poisson_likelihood"` fits the counts themselves. That does not go with permutation tests, empirical quantiles, the
    linear scale, `grid`, an estimated jump, `comparability_ratio_se`, `autocorrelation`, `covariance` or `pairwise`."""
    scale: Literal["log", "linear"] = "log"
    """The scale on which the segments are straight. `"linear"` gives slopes but no percent changes."""
    interval: Interval = "model_averaged"
    """The kind of limits. `"model_averaged"` allows for not knowing the number or the places of the joinpoints.
    `"parametric"` reproduces NCI's Joinpoint 4, and `"empirical_quantile"` reproduces Joinpoint 5."""
    alpha: Significance = DEFAULT_ALPHA
    """One minus the confidence level, and the overall level of the tests."""
    min_end: Positive = 2
    """The fewest observations beyond each outer joinpoint. One that lies on the joinpoint does not count."""
    min_between: Annotated[int, Field(ge=0)] = 2
    """The fewest observations between two joinpoints. Those on a joinpoint do not count. 0 does not go with an
    estimated jump."""
    grid: Annotated[int, Field(ge=0, le=9)] = 0
    """Further places for a joinpoint, equally spaced between neighbouring observations."""
    permutations: Positive = 4499
    """The number of permutations in each permutation test."""
    resamples: Positive = 5001
    """The number of resamples for empirical quantiles."""
    seed: Annotated[int, Field(ge=0)] = 1
    """The random seed. The same seed gives the same result."""
    average_ranges: list[_Range] = Field(default_factory=list)
    """Further ranges of years for the average change, as in `[[2003, 2012]]`."""
    average_last: Annotated[list[Annotated[int, Field(ge=2)]], BeforeValidator(listed)] = Field(default_factory=list)
    """Also give the average change over this many last observations. The last 10 of a yearly series span 9 years."""
    omit_years: Annotated[list[int], BeforeValidator(listed)] = Field(default_factory=list)
    """Years to leave out of the fit, as in `[2020]`."""
    jump_after: FiniteFloat | None = None
    """The last year before a change of coding. The jump is estimated, unless `comparability_ratio` gives it."""
    comparability_ratio: Annotated[FiniteFloat, Field(gt=0)] | None = None
    """The known ratio of rates under the new coding to rates under the old."""
    comparability_ratio_se: Annotated[FiniteFloat, Field(ge=0)] = 0.0
    """The standard error of that ratio. It does not go with constant errors."""
    autocorrelation: Annotated[float | Literal["estimate"], BeforeValidator(_correlation)] = 0.0
    """The correlation of the errors of neighbouring observations, from -0.99 to 0.99, or `"estimate"`."""
    covariance: Annotated[list[list[float]], BeforeValidator(_square)] | None = None
    """The covariance matrix of one series' rates, as rows in order of time. It does not go with `autocorrelation`,
    `comparability_ratio`, Poisson or constant errors, `pairwise`, or several strata."""

    @property
    def log(self) -> bool:
        return self.scale == "log"

    @property
    def estimates_jump(self) -> bool:
        return self.jump_after is not None and self.comparability_ratio is None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        fewest, most = self.min_joinpoints, self.max_joinpoints
        if isinstance(most, int) and not fewest <= most <= MOST_JOINPOINTS:
            raise ValueError(f"max_joinpoints must be a whole number from {fewest} to {MOST_JOINPOINTS}, not {most}")
        if self.grid and min(self.min_end, self.min_between) < 2:
            raise ValueError(
                "with a finer grid, a segment through fewer than 2 observations has no unique slope. "
                "Set min_end and min_between to 2 or more, or grid to 0"
            )
        if self.interval == "empirical_quantile" and self.resamples < (needed := math.ceil(2 / self.alpha)):
            raise ValueError(
                f"{self.resamples} resamples cannot give limits at alpha = {self.alpha:g}. "
                f"Raise resamples to at least {needed}"
            )
        if self.comparability_ratio is not None and self.jump_after is None:
            raise ValueError("comparability_ratio needs jump_after, the last year under the old coding")
        if self.comparability_ratio is None and self.comparability_ratio_se:
            raise ValueError("comparability_ratio_se needs comparability_ratio")
        self.refuse_unsupported()
        return self

    def refuse_unsupported(self, *features: str) -> None:
        """Refuse two settings that do not go together. `features` adds those that belong to the series or the call."""
        own = {
            LIKELIHOOD: self.errors == "poisson_likelihood",
            _POISSON: self.errors == "poisson",
            CONSTANT: self.errors == "constant",
            COVARIANCE: bool(self.covariance),
            _PERMUTATION: self.selection == "permutation",
            _EMPIRICAL: self.interval == "empirical_quantile",
            _LINEAR: not self.log,
            _GRID: self.grid > 0,
            _ADJACENT: self.min_between == 0,
            _JUMP: self.estimates_jump,
            _RATIO: self.comparability_ratio is not None,
            _RATIO_SE: self.comparability_ratio_se > 0,
            _AUTOCORRELATION: self.autocorrelation != 0,
        }
        used = {*features, *filter(own.get, own)}
        for feature, others in _UNSUPPORTED.items():
            if feature in used and (clashes := [other for other in others if other in used]):
                raise SettingsError(f"The setting {feature} cannot be combined with {clashes[0]}. Remove one of them.")
