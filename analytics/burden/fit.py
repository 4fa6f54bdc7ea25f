"""Fitting incidence to cases (PIAMOD), or to deaths through survival (MIAMOD), and choosing its degrees."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr

from lexisdb.analytics.burden.counts import Counts
from lexisdb.analytics.burden.engine import implied_mortality
from lexisdb.analytics.burden.incidence import Degrees, Form, IncidenceModel, Models
from lexisdb.analytics.burden.survival import Survivors
from lexisdb.analytics.designs import independent_columns
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import LINKS, AliasedError, PoissonFit, fit_poisson_means
from lexisdb.errors import FitError

# The fit ends when a step promises to lower the deviance by less than this.
_TOLERANCE = 1e-6
# Added to every mean, so that a cell where the model allows no death does not make the deviance infinite.
_LEAST_MEAN = 1e-9


@dataclass(frozen=True, eq=False)
class IncidenceFit:
    model: IncidenceModel
    poisson: PoissonFit

    @cached_property
    def dispersion(self) -> float:
        """Pearson's, over the cells that expect an event. Emptier ones would dilute it, or swamp it with one case."""
        fit = self.poisson
        used = fit.fitted >= 1
        if used.sum() < 2 * fit.rank:
            return fit.dispersion
        return float(np.square(self.residuals[used]).sum() / (used.sum() - fit.rank))

    @property
    def scale(self) -> float:
        return float(np.fmax(1.0, self.dispersion))

    @property
    def residuals(self) -> Floats:
        return (self.poisson.events - self.poisson.fitted) / np.sqrt(self.poisson.fitted)

    @property
    def covariance(self) -> Floats:
        return self.scale * self.poisson.covariance


class Step(NamedTuple):
    """A model that was tried. `fit` is None if it could not be fitted."""

    number: int
    degrees: Degrees
    fit: IncidenceFit | None
    p_value: float = np.nan
    taken: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    """The counts are deaths if there are `survivors`, and otherwise cases."""

    counts: Counts
    form: Form
    survivors: Survivors | None = None

    @cached_property
    def _models(self) -> Models:
        return Models(self.counts, self.form)

    def fit(self, degrees: Degrees, near: tuple[Floats, Floats] | None = None) -> IncidenceFit:
        """Fit the incidence model of the given degrees.

        When it starts `near` a smaller model's fitted events and predictor in each cell, the deviance can only fall.
        """
        counts, model, time = self.counts, self._models.of(degrees), self.counts.person_years
        direct = model.design(counts.window, by_year=True)
        averaged = counts.expected(direct) / time[:, None]
        # Shifting ages within a class would tell higher degrees apart, but only just.
        too_few = degrees.age >= counts.classes or degrees.period >= counts.periods
        if too_few or len(independent_columns(averaged)) < degrees.size:
            raise AliasedError(f"The data have too few ages or years for the degrees {list(degrees)}. Lower them.")
        events, target = near or (
            counts.events,
            LINKS[self.form.link].predictor(np.minimum((counts.events + 0.1) / time, 0.5)),
        )
        weights = np.sqrt(events + 0.1)
        start = np.linalg.lstsq(averaged * weights[:, None], target * weights)[0].astype(float)
        if self.survivors is None:
            return self.refit(model, direct, start, counts.events)
        if near is None:
            start = Problem(counts, self.form).refit(model, direct, start, counts.events).poisson.coefficients
        return self.refit(model, self.design(model), start, counts.events)

    def design(self, model: IncidenceModel) -> Floats:
        """Build the design for the fitted window: by age and year for cases, and by cohort and age for deaths."""
        return model.design(self.counts.window, by_year=self.survivors is None)

    def refit(self, model: IncidenceModel, design: Floats, start: Floats, events: Floats) -> IncidenceFit:
        """Fit the model, with its `design`, to `events`, from the coefficients `start`."""
        counts, survivors = self.counts, self.survivors

        def means(coefficients: Floats) -> tuple[Floats, Floats]:
            if survivors is None:
                rates = model.rates(design, coefficients, by_year=True)
            else:
                rates = implied_mortality(counts.window, model.rates(design, coefficients), survivors)
            expected = counts.expected(rates)
            return expected[:, 0] + _LEAST_MEAN, expected[:, 1:]

        return IncidenceFit(model, fit_poisson_means(means, start, events, tolerance=_TOLERANCE))

    def select(self, most: Degrees, level: float) -> list[Step]:
        """Raise one degree by 1 or 2 at a time. The last step taken is the model.

        Polynomials take the most significant fall in deviance; splines, which are not nested, the lowest AIC. Both
        divide the fall by the larger model's dispersion.
        """
        first = Degrees(min(most.age, 1, self.counts.classes - 1), 0, 0)
        current = self.fit(first)
        path = [Step(0, first, current, taken=True)]
        while True:
            number, poisson = path[-1].number + 1, current.poisson
            predictor = current.model.design(self.counts.window, by_year=True) @ poisson.coefficients
            near = poisson.fitted, self.counts.expected(predictor)[:, 0] / self.counts.person_years
            tried = [self._try(number, degrees, current, near) for degrees in _raised(current.model.degrees, most)]
            merits = [self._merit(current, step, level) for step in tried]
            if not tried or max(merits) <= 0:
                return path + tried
            best = int(np.argmax(merits))
            tried[best] = tried[best]._replace(taken=True)
            path, current = path + tried, tried[best].fit or current

    def _try(self, number: int, degrees: Degrees, current: IncidenceFit, near: tuple[Floats, Floats]) -> Step:
        try:
            fit = self.fit(degrees, near)
        except FitError:
            return Step(number, degrees, None)
        fall, added = _fall(current, fit)
        nested = self.form.basis == "polynomial" and fit.poisson.residual_df > 0
        return Step(number, degrees, fit, max(chdtrc(added, max(fall, 0)), np.finfo(float).tiny) if nested else np.nan)

    def _merit(self, current: IncidenceFit, step: Step, level: float) -> float:
        """Score a step of the selection: above zero if it is worth taking, and the higher the better."""
        if step.fit is None or step.fit.poisson.residual_df < 1:
            return 0.0
        fall, added = _fall(current, step.fit)
        if self.form.basis == "spline":
            return fall - 2 * added
        if step.p_value > np.finfo(float).tiny:
            return float(np.log(level / step.p_value))
        # The p-value underflows, so rank by the leading terms of its logarithm.
        return float(np.log(level) - log_ndtr(-np.sqrt(fall)) - (added - 1) / 2 * np.log(fall))


def _fall(current: IncidenceFit, larger: IncidenceFit) -> tuple[float, int]:
    fall = (current.poisson.deviance - larger.poisson.deviance) / larger.scale
    return fall, larger.poisson.rank - current.poisson.rank


def _raised(degrees: Degrees, most: Degrees) -> list[Degrees]:
    age, period, cohort = degrees
    raised = (
        candidate.proper()
        for by in (1, 2)
        for candidate in (
            Degrees(age + by, period, cohort),
            Degrees(age, max(period, 1) + by, cohort),
            Degrees(age, period, cohort + by),
        )
    )
    return [new for new in raised if all(degree <= limit for degree, limit in zip(new, most.proper(), strict=True))]
