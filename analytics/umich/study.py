"""One stratum's fit, with the refits that show what it owes to its assumptions, and the doubts that it raises."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import Bounds, runs
from lexisdb.analytics.division import ratio
from lexisdb.analytics.model_error import POOR_DISPERSION, ModelError, rejection
from lexisdb.analytics.umich.cells import Cells
from lexisdb.analytics.umich.fit import FREE, RANGES, Estimates, fit
from lexisdb.analytics.umich.kernel import CLINICAL, LEAD, OVERDIAGNOSED, SCREEN
from lexisdb.analytics.umich.model import Parameters
from lexisdb.analytics.umich.testing import AGES, Surface, Testing
from lexisdb.errors import FitError

RECENT_YEARS, _RECENT_MISS = 5, 0.1
# The cases must start while first tests are below this share of their peak.
_EARLY_UPTAKE = 0.1
# Chi-square on one degree of freedom at 5%.
_SIGNIFICANT = 3.84
# Chosen so that the limits hold the truth in tests/helpers/screened_registries.py with seeds under 200.
MODEL_ERROR = ModelError(
    all_cases=0.15, screen_detected=0.25, lead_time=0.2, unscreened_drift=0.002, projected_drift=0.006
)
# A hazard of clinical diagnosis that falls as the tumour grows puts overdiagnosis in a tail that no registry sees.
_RISING_HAZARD = {"sojourn_shape": (1.0, RANGES["sojourn_shape"][1])}


@dataclass(frozen=True)
class Request:
    """`years` are those that overdiagnosis is summed over; by default, the fitted ones since testing began.

    With `tries_trend`, `clinical_trend` is fitted too if that is significantly better. `chosen` says that `free` is
    the user's own list.
    """

    start: Parameters = field(default_factory=Parameters)
    free: tuple[str, ...] = FREE
    steps_per_year: int = 2
    years: Bounds | None = None
    tries_trend: bool = False
    chosen: bool = True
    model_error: bool = False


class Study:
    """`table` has the bounded cells of the fitted years. Those with no count are left out of the fit."""

    def __init__(self, table: pd.DataFrame, testing: Testing, mortality: Surface, request: Request) -> None:
        self.testing, self.request = testing, request
        self.cells_of: Callable[[pd.DataFrame], Cells] = partial(
            Cells, mortality=mortality, onset_from=request.start.onset_from, steps_per_year=request.steps_per_year
        )
        self.table, self.counted = table, table[table.events.notna() & (table.person_years > 0)]
        if self.counted.empty:
            raise FitError("No cell has both a count and person-years.")
        self.cells = self.cells_of(self.counted)
        self.ages = int(table.age_from.min()), int(table.age_to.max())
        self.years = int(self.counted.year_from.min()), int(self.counted.year_to.max())
        if not self.cells.expected(testing, fates=False)([request.start])[:, SCREEN].any():
            raise FitError(
                "Nobody is tested at the fitted ages and years, so sojourn time and overdiagnosis cannot be estimated. "
                "Include years with testing."
            )
        first, last = request.years or (testing.start or 0, self.years[1])
        summed = table[(table.year_to >= first) & (table.year_from <= last)]
        if request.years and (summed.year_from.min(), summed.year_to.max()) != request.years:
            raise FitError(
                f"overdiagnosis_years must be whole periods inside the fit, {self.years[0]}-{self.years[1]}."
            )
        self.summed_years = int(summed.year_from.min()), int(summed.year_to.max())
        self._summed = self.cells_of(summed)
        self.model_error = MODEL_ERROR if request.model_error else ModelError()
        self._fit = partial(fit, self.cells, ranges=None if request.chosen else _RISING_HAZARD)
        free = tuple(name for name in request.free if name != "testing_ramp" or testing.ramp)
        if not free:
            raise FitError("No year's testing is assumed to rise from none, so testing_ramp cannot be fitted.")
        self.estimates = self._fit(testing, request.start, free)
        self._other: Estimates | None = None
        if request.tries_trend:
            self._try_trend()

    def _try_trend(self) -> None:
        """Fit a trend in clinical diagnosis, and take it if it is significantly better.

        A trend is seen before testing, but nothing shows whether it went on. So the fit not taken is the rival.
        """
        level = self.estimates
        with suppress(FitError):
            trend = self._fit(self.testing, level.parameters, (*level.free, *level.bounded, "clinical_trend"), 1)
            if "clinical_trend" in trend.free:
                better = level.poisson.deviance - trend.poisson.deviance > _SIGNIFICANT * trend.poisson.variance_scale
                taken, self._other = (
                    (replace(trend, held=(*level.held, *trend.held)), level) if better else (level, trend)
                )
                self.estimates = replace(taken, rival=self._other.parameters) if self.request.model_error else taken

    @property
    def median_error(self) -> float:
        """Of the cells' fitted over observed cases, less one, without its sign. Cells with no case are left out."""
        return float(np.nanmedian(np.abs(ratio(self.estimates.poisson.fitted, self.estimates.poisson.events) - 1)))

    @property
    def recent_ratio(self) -> float:
        """Observed over fitted cases in the last years."""
        recent = (self.counted.year_to > self.years[1] - RECENT_YEARS).to_numpy()
        return float(self.estimates.poisson.events[recent].sum() / self.estimates.poisson.fitted[recent].sum())

    def refits(self) -> list[dict[str, Any]]:
        """Summarise the fit, and refits with one assumption changed at a time."""
        at, testing = self.estimates.parameters, self.testing
        free = (*self.estimates.free, *self.estimates.bounded)

        def fixing(name: str, value: float) -> Callable[[], Estimates]:
            others = tuple(each for each in free if each != name) or free
            return partial(self._fit, testing, at.having({name: value}), others, 1)

        variants = {f"sojourn_shape {shape}": (testing, fixing("sojourn_shape", shape)) for shape in (1, 2)}
        for name, changed in (("lower", testing.times(0.75)), ("higher", testing.times(1.25))):
            variants[f"testing 25% {name}"] = changed, partial(self._fit, changed, at, free, 1)
        if "testing_ramp" in free:
            variants["testing_ramp 1"] = testing, fixing("testing_ramp", 1)
        name, refit = "clinical_trend 0", fixing("clinical_trend", 0)
        if "clinical_trend" not in free:
            name, refit = "clinical_trend free", partial(self._fit, testing, at, (*free, "clinical_trend"), 1)
        variants[name] = testing, lambda: self._other or refit()
        rows = [{"variant": "as fitted"} | self._outcome(self.estimates, testing)]
        for name, (changed, found) in variants.items():
            try:
                rows.append({"variant": name} | self._outcome(found(), changed))
            except FitError as error:
                rows.append({"variant": name, "message": str(error)})
        return rows

    def _outcome(self, estimates: Estimates, testing: Testing) -> dict[str, Any]:
        sums = self._summed.expected(testing)([estimates.parameters])[..., 0].sum(axis=0)
        return {
            "deviance": estimates.poisson.deviance,
            "residual_df": estimates.poisson.residual_df,
            "sojourn_mean": estimates.parameters.sojourn_mean,
            "clinical_trend": estimates.parameters.clinical_trend,
            "share_of_screen_detected": ratio(sums[OVERDIAGNOSED], sums[SCREEN]),
            "share_of_all_cases": ratio(sums[OVERDIAGNOSED], sums[SCREEN] + sums[CLINICAL]),
            "mean_lead_time": ratio(sums[LEAD], sums[SCREEN] - sums[OVERDIAGNOSED]),
            "message": _held(estimates) or None,
        }

    def unidentified(self) -> str:
        """Say why the fit cannot identify overdiagnosis, lead time and incidence without testing, if it cannot."""
        fit, first = self.estimates.poisson, self.testing.first.over(self.years[0] - 1, self.years[1])
        uptake = first[self.ages[0] : min(self.ages[1], AGES) + 1].mean(axis=0)
        if uptake[0] >= _EARLY_UPTAKE * uptake.max():
            return f"the cases start in {self.years[0]}, after the rise in testing began. Add earlier years."
        return rejection(fit.deviance, fit.residual_df, fit.events.sum())

    def unfit_to_project(self) -> str:
        """Say why a projection would start far from the cases, if it would."""
        fit, recent = self.estimates.poisson, (self.counted.year_to > self.years[1] - RECENT_YEARS).to_numpy()
        if abs(self.recent_ratio - 1) <= max(_RECENT_MISS, 3 / np.sqrt(fit.fitted[recent].sum())):
            return ""
        return (
            f"In the last {RECENT_YEARS} fitted years there were {self.recent_ratio:.2f} times the fitted cases, and a "
            "projection would start with that error. Check the testing of those years, or end `years` earlier."
        )

    def doubts(self, assumed_testing: bool) -> list[str]:
        notes, dispersion = [], self.estimates.poisson.dispersion
        if dispersion > POOR_DISPERSION:
            notes.append(
                f"The fit is poor{' under the assumed testing' if assumed_testing else ''}: the dispersion is "
                f"{dispersion:,.1f}, and the median cell is out by {self.median_error:.0%}. The limits are widened by "
                "the dispersion."
            )
        if len(lacking := self.table[self.table.events.isna()]):
            notes.append(f"Left out of the fit: {len(lacking)} cells without a count, in {runs(lacking.year_from)}.")
        return [*notes, _held(self.estimates)] if self.estimates.held else notes


def _held(estimates: Estimates) -> str:
    if not estimates.held:
        return ""
    return f"The data cannot identify {' and '.join(estimates.held)}: the given value is kept as an assumption."
