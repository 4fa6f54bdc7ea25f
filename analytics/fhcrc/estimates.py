"""Overdiagnosis and lead time among simulated cases, weighted to a registry's population."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .calibration import Calibration, Target
from .cases import Cases, Paths
from .kernel import Flags, Floats


@dataclass(frozen=True)
class Estimate:
    value: float
    monte_carlo_se: float
    se: float
    """With the error of the calibrated parameters too."""
    cases: float
    """The number expected in the registry, of those that the mean is over."""
    simulated: int


class Estimates:
    def __init__(self, target: Target, cases: Cases, fit: Calibration) -> None:
        self.cases, self._covariance = cases, fit.covariance
        self.scale = np.where(target.known, target.table.person_years.ravel() / cases.person_years, 0)
        """What a simulated case counts for in each cell."""
        self._scores = fit.scores(Paths.until(cases.lives, cases.lives.clinical))

    def expected(self, which: Flags | None = None) -> Floats:
        """Scale the simulated cases to the registry's population, by cell."""
        return self.scale * np.bincount(self.cases.cell, which, len(self.scale))

    def overdiagnosis(self, cells: Flags) -> Iterator[tuple[str, Estimate]]:
        """Yield the share overdiagnosed among the cases of the chosen cells, for each denominator."""
        among, over = cells[self.cases.cell], self.cases.overdiagnosed
        yield "screen_detected", self._mean(over, among & self.cases.screen_detected)
        yield "all_cases", self._mean(over, among)

    def lead_times(self, cells: Flags) -> Iterator[tuple[str, Estimate]]:
        """Yield the mean lead time among the screen-detected cases of the chosen cells, for each definition."""
        cases, lives = self.cases, self.cases.lives
        among, lead = cells[cases.cell] & cases.screen_detected, lives.clinical - cases.age
        yield "not_overdiagnosed", self._mean(lead, among & ~cases.overdiagnosed)
        yield "censored", self._mean(np.minimum(lead, lives.other_death - cases.age), among)
        yield "uncensored", self._mean(lead, among)

    def _mean(self, values: Floats | Flags, among: Flags) -> Estimate:
        chosen = np.flatnonzero(among)
        weights = self.scale[self.cases.cell[chosen]]
        if not (total := float(weights.sum())):
            return Estimate(math.nan, math.nan, math.nan, 0, 0)
        mean = float(weights @ values[chosen]) / total
        pull = weights * (values[chosen] - mean) / total
        # A mean's derivative by a parameter is its covariance with the score.
        chance, slope = float(pull @ pull), self._scores[:, chosen] @ pull
        se = math.sqrt(chance + slope @ self._covariance @ slope)
        return Estimate(mean, math.sqrt(chance), se, total, int(np.count_nonzero(weights)))
