"""What is asked of a joinpoint fit."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeGuard, get_args

from lexisdb.errors import SettingsError, suggest

Selection = Literal["wbic", "bic", "bic3", "permutation"]
Interval = Literal["parametric", "empirical_quantile"]

MOST_JOINPOINTS = 7


@dataclass(frozen=True)
class JoinpointOptions:
    """The settings of a fit. One that is wrong for every series raises `SettingsError`."""

    min_joinpoints: int = 0
    max_joinpoints: int | None = None
    """By default 1 from 7 observations, and one more for every further 5, up to 5."""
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
    interval: Interval = "parametric"
    resamples: int = 5001
    seed: int = 1
    average_ranges: tuple[tuple[float, float], ...] = ()
    average_last: tuple[int, ...] = ()
    """Numbers of observations: the last 10 of a yearly series span 9 years."""

    def __post_init__(self) -> None:
        _check_whole("min_joinpoints", self.min_joinpoints, 0, MOST_JOINPOINTS)
        if self.max_joinpoints is not None:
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
