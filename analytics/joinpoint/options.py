"""What is asked of a joinpoint fit."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeGuard, get_args

from lexisdb.errors import SettingsError, suggest

Selection = Literal["wbic", "bic", "bic3", "permutation"]
Interval = Literal["model_averaged", "parametric", "empirical_quantile"]

MOST_JOINPOINTS = 7

# Features as the user writes them, and those that each cannot be combined with.
LIKELIHOOD, CONSTANT, POISSON = 'errors = "poisson_likelihood"', 'errors = "constant"', 'errors = "poisson"'
COVARIANCE, PAIRWISE, _AUTOCORRELATION = "covariance", "pairwise", "autocorrelation"
_PERMUTATION, _EMPIRICAL, _LINEAR = 'selection = "permutation"', 'interval = "empirical_quantile"', 'scale = "linear"'
_GRID, _ADJACENT, _JUMP = "grid", "min_between = 0", "jump_after without comparability_ratio"
_RATIO, _RATIO_SE = "comparability_ratio", "comparability_ratio_se"
_UNSUPPORTED = {
    LIKELIHOOD: (_PERMUTATION, _EMPIRICAL, _LINEAR, _GRID, _JUMP, _RATIO_SE, _AUTOCORRELATION, COVARIANCE, PAIRWISE),
    COVARIANCE: (_AUTOCORRELATION, _RATIO, CONSTANT, POISSON, PAIRWISE),
    PAIRWISE: (_JUMP, _AUTOCORRELATION),
    CONSTANT: (_RATIO_SE,),
    _ADJACENT: (_JUMP,),
}


@dataclass(frozen=True)
class JoinpointOptions:
    """The settings of a fit. One that is wrong for every series raises `SettingsError`."""

    min_joinpoints: int = 0
    max_joinpoints: int | Literal["nci"] | None = None
    """By default 1 from 7 observations, and one more for every further 5, up to 5. With "nci", up to 7."""
    selection: Selection = "wbic"
    log: bool = True
    min_end: int = 2
    """Observations beyond each outer joinpoint, not counting one that lies on it."""
    min_between: int = 2
    """Observations strictly between two joinpoints."""
    grid: int = 0
    """Further places for a joinpoint, equally spaced between neighbouring observations."""
    permutations: int = 4499
    alpha: float = 0.05
    """The overall level of the permutation tests, and one minus the coverage of every interval."""
    interval: Interval = "model_averaged"
    resamples: int = 5001
    seed: int = 1
    average_ranges: tuple[tuple[float, float], ...] = ()
    average_last: tuple[int, ...] = ()
    """Numbers of observations: the last 10 of a yearly series span 9 years."""
    jump_after: float | None = None
    """The last year before a change of coding. The step is estimated unless `comparability_ratio` gives it."""
    comparability_ratio: float | None = None
    """Rates under the new coding over rates under the old."""
    comparability_ratio_se: float = 0.0
    autocorrelation: float | Literal["estimate"] = 0.0
    """The correlation of the errors of neighbouring observations."""

    @property
    def estimates_jump(self) -> bool:
        return self.jump_after is not None and self.comparability_ratio is None

    def __post_init__(self) -> None:
        _check_whole("min_joinpoints", self.min_joinpoints, 0, MOST_JOINPOINTS)
        if self.max_joinpoints not in (None, "nci"):
            _check_whole("max_joinpoints", self.max_joinpoints, self.min_joinpoints, MOST_JOINPOINTS)
        _check_choice("selection", self.selection, get_args(Selection))
        _check_choice("interval", self.interval, get_args(Interval))
        _check_whole("min_end", self.min_end, 1)
        _check_whole("min_between", self.min_between, 0)
        _check_whole("grid", self.grid, 0, 9)
        _check_whole("permutations", self.permutations, 1)
        _check_whole("resamples", self.resamples, 1)
        _check_whole("seed", self.seed, 0)
        for count in self.average_last:
            _check_whole("Each of average_last", count, 2)
        for bounds in self.average_ranges:
            _check_range(bounds)
        if self.log not in (True, False):
            raise SettingsError(f"log must be true or false, not {self.log!r}.")
        check_alpha(self.alpha)
        if self.grid and min(self.min_end, self.min_between) < 2:
            raise SettingsError(
                "With a finer grid, a segment through fewer than 2 observations has no unique slope. "
                "Set min_end and min_between to 2 or more, or grid to 0."
            )
        if self.interval == "empirical_quantile" and self.resamples < (needed := math.ceil(2 / self.alpha)):
            raise SettingsError(
                f"{self.resamples} resamples cannot give limits at alpha = {self.alpha:g}. "
                f"Raise resamples to at least {needed}."
            )
        self._check_coding_change()
        rho = self.autocorrelation
        if rho != "estimate" and not (_is_number(rho) and abs(rho) <= 0.99):
            raise SettingsError(f'autocorrelation must be a number from -0.99 to 0.99, or "estimate", not {rho!r}.')
        self.refuse_unsupported()

    def _check_coding_change(self) -> None:
        ratio, se = self.comparability_ratio, self.comparability_ratio_se
        if self.jump_after is not None and not _is_number(self.jump_after):
            raise SettingsError(f"jump_after must be a year, not {self.jump_after!r}.")
        if ratio is not None and not (_is_number(ratio) and ratio > 0):
            raise SettingsError(f"comparability_ratio must be a number above 0, not {ratio!r}.")
        if not (_is_number(se) and se >= 0):
            raise SettingsError(f"comparability_ratio_se must be a number of 0 or more, not {se!r}.")
        if ratio is not None and self.jump_after is None:
            raise SettingsError("comparability_ratio needs jump_after, the last year under the old coding.")
        if ratio is None and se:
            raise SettingsError("comparability_ratio_se needs comparability_ratio.")

    def refuse_unsupported(self, *features: str) -> None:
        """Refuse two settings that do not go together. `features` adds those that belong to the series or the call."""
        own = {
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


def check_alpha(alpha: float) -> None:
    if not (_is_number(alpha) and 0 < alpha < 0.5):
        raise SettingsError(f"alpha must be above 0 and below 0.5 (0.05 gives 95% intervals), not {alpha!r}.")


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and math.isfinite(value)


def _check_whole(name: str, value: object, lowest: int, highest: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        allowed = f"of {lowest} or more" if highest == math.inf else f"from {lowest} to {highest}"
        raise SettingsError(f"{name} must be a whole number {allowed}, not {value!r}.")


def _check_choice(name: str, value: str, known: tuple[str, ...]) -> None:
    if value not in known:
        raise SettingsError(f"There is no {name} {value!r}. {suggest(str(value), known)}")


def _check_range(bounds: object) -> None:
    match bounds:
        case (start, end) if _is_number(start) and _is_number(end) and start < end:
            return
    raise SettingsError(f"Each of average_ranges must be a first and a later last year, not {bounds!r}.")
