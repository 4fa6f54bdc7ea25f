"""Counts and rates for a population, with limits from the delta method or from a bootstrap."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, merge_overlapping
from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.anchor import anchoring, counted_survivors
from lexisdb.analytics.burden.course import Course
from lexisdb.analytics.burden.population import on_january_1
from lexisdb.analytics.burden.study import Study
from lexisdb.analytics.burden.survival import Survivors
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.rates import PER
from lexisdb.analytics.rates.standard import group_ages
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

MEASURES = ("incidence", "mortality", "prevalence")
_SINGLE_AGES_BY, _LAST_CLASS = 5, 95
# The bootstrap is given up if more than this share of its refits fail.
_FAILURES = 0.1


@dataclass(frozen=True)
class Estimate:
    value: Floats
    se: Floats
    lower: Floats
    upper: Floats

    def withhold(self, where: NDArray[np.bool_]) -> None:
        for values in (self.value, self.se, self.lower, self.upper):
            values[where] = np.nan


class Figures:
    """`estimates` has, for each scenario: `events` by age class, year and measure; `rates` by year and measure; and
    `mid_year` and `january_1` by age class, year and part of prevalence. The first age class is all ages."""

    def __init__(self, study: Study) -> None:
        self.study, self.fit, self.notes = study, study.fit, list[str]()
        self.course = Course(study.counts, self.fit, study.window, study.request.measure == "incidence")
        self.design = self.course.design
        self.classes = self._classes()
        self.members = _members([study.ages, *self.classes], study.window.ages)
        incidence = self.incidence()
        self.values = np.ascontiguousarray(incidence[..., :1])
        self.burdens = {name: self.run(incidence, each) for name, each in study.survivors.items()}
        self.time = {name: study.person_years(each.mortality[..., 0]) for name, each in self.burdens.items()}
        self.weights = {name: self._standard_weights(time) for name, time in self.time.items()}
        self.counted, self.replicates = counted_survivors(study), 0
        self.anchors = {name: self.anchor(name, each) for name, each in study.survivors.items() if len(self.counted)}
        self.estimates: dict[str, dict[str, Estimate]] = {}
        for name, burden in self.burdens.items():
            sums = self._sums(name, burden)
            self.estimates[name] = {key: self._delta(sums[key], chance) for key, chance in self._chance(name, sums)}

    @property
    def first(self) -> str:
        return next(iter(self.burdens))

    @cached_property
    def covariance(self) -> Floats:
        """Of what the derivatives are taken by."""
        return self.course.covariance

    def incidence(self) -> Floats:
        """Return incidence by the window's cohorts and ages, with derivatives."""
        return self.course.rates()

    def unknown_deaths(self) -> NDArray[np.bool_]:
        """Flag the years of the window whose deaths do not follow from this incidence."""
        return np.zeros(len(self.study.window.years), bool)

    def run(self, incidence: Floats, survivors: Survivors) -> engine.Burden:
        burden = engine.run(self.study.window, incidence, survivors, self.study.request.durations)
        if not (burden.exact[:, :, engine.WHOLE, 0] < 1).all():
            remedy = "Check that the person-years are in people, not thousands, or lower `degrees` or `until`."
            if self.study.request.measure == "mortality":
                remedy = "MIAMOD cannot be trusted here: survival may be too near 100% to explain the deaths."
            raise FitError(f"The model gives more patients than people at some age. {remedy}")
        return burden

    def by_class(self, time: Floats, rates: Floats) -> Floats:
        """Turn rates by age and year, which may have further axes, into counts by age class."""
        counts = (self.members * time.T[:, None]) @ rates.reshape(*time.shape, -1).swapaxes(0, 1)
        return counts.swapaxes(0, 1).reshape(len(self.members), *rates.shape[1:])

    def bootstrap(self, replicates: int, seed: int) -> None:
        """Replace the limits by percentiles over drawn survival and counts, at the same degrees and population."""
        study, fit, rng = self.study, self.fit, np.random.default_rng(seed)
        prognosis, mean, extra = study.data.prognosis, fit.poisson.fitted, fit.scale - 1
        design, drawn = study.problem(study.first_survivors).design(fit.model), []
        for _replicate in range(replicates):
            events = rng.poisson(rng.gamma(mean / extra, extra) if extra else mean).astype(float)
            survivors = study.survivors_of(replace(prognosis, model=prognosis.model.draw(rng)))
            first = survivors[self.first]
            try:
                again = study.problem(first).refit(fit.model, design, fit.poisson.coefficients, events)
                incidence = self.course.drawn(again.poisson.coefficients, rng)
                burdens = {name: self.run(incidence, survivors.get(name, first)) for name in self.burdens}
                drawn.append({name: self._sums(name, burden) for name, burden in burdens.items()})
            except FitError:
                continue
        if failed := replicates - len(drawn):
            given_up = failed > _FAILURES * replicates
            outcome = (
                "the limits are the delta method's, which take survival as known" if given_up else "they are left out"
            )
            self.notes.append(f"{failed} of {replicates} bootstrap refits failed, so {outcome}.")
            if given_up:
                return
        self.replicates, tail = len(drawn), study.request.alpha / 2
        for name, estimates in self.estimates.items():
            for key, chance in self._chance(name, self._sums(name, self.burdens[name])):
                values = np.concatenate([each[name][key] for each in drawn], axis=-1)
                relative = np.sqrt(chance) / np.where(chance > 0, estimates[key].value, np.inf)
                values = values * np.exp(np.minimum(relative, 3)[..., None] * rng.standard_normal(values.shape))
                lower, upper = np.quantile(values, [tail, 1 - tail], axis=-1, method="weibull")
                estimates[key] = Estimate(estimates[key].value, values.std(axis=-1, ddof=1), lower, upper)

    def anchor(self, scenario: str, survivors: Survivors) -> Floats:
        """Compute the factors that tie prevalence under this survival to the counted survivors."""
        study = self.study
        time = study.counts.time if study.foreign else self.time[scenario]
        return anchoring(study, self.counted, self.values, survivors, time)

    def _chance(self, scenario: str, sums: dict[str, Floats]) -> Iterator[tuple[str, Floats]]:
        """Yield the Poisson variance of each figure that is still to be observed, where the limits are to hold it."""
        burden, time = self.burdens[scenario], self.time[scenario]
        ahead = (self.study.window.years > self.study.fitted.last_year) & self.course.restrained
        rates = np.stack([burden.incidence, burden.mortality, burden.prevalence], axis=2)[..., 0]
        for key, values in sums.items():
            variance = values[..., 0]
            if key == "rates":
                variance = np.einsum(
                    "ay,aym->ym", self.weights[scenario] ** 2 / np.where(time > 0, time, np.inf), rates
                )
            years = np.append(False, ahead) if key == "january_1" else ahead
            yield key, np.where(years[:, None], np.fmax(variance, 0), 0.0)

    def _sums(self, scenario: str, burden: engine.Burden) -> dict[str, Floats]:
        if scenario in self.anchors:
            burden = replace(burden, exact=burden.exact * self.anchors[scenario])
        time = self.time[scenario]
        rates = np.stack([burden.incidence, burden.mortality, burden.prevalence], axis=2)
        return {
            "events": self.by_class(time, rates),
            "rates": np.einsum("ay,aymq->ymq", self.weights[scenario], rates),
            "mid_year": self.by_class(time, burden.mid_year),
            "january_1": self.by_class(on_january_1(time), burden.january_1),
        }

    def _delta(self, values: Floats, chance: Floats) -> Estimate:
        """Add standard errors and limits by the delta method.

        The limits of a positive value are symmetric on the log scale.
        """
        value, slopes = values[..., 0], values[..., 1:]
        se = np.sqrt(np.maximum((slopes @ self.covariance * slopes).sum(axis=-1), 0) + chance)
        reach = ndtri(1 - self.study.request.alpha / 2) * se
        factor = np.exp(np.minimum(reach / np.where(value > 0, value, np.inf), 50))
        lower, upper = np.where(value > 0, [value / factor, value * factor], [value - reach, value + reach])
        return Estimate(value.copy(), se, lower, upper)

    @cached_property
    def _data_classes(self) -> list[Bounds]:
        return merge_overlapping(grid.spans(self.study.cells, "age"))

    def _classes(self) -> list[Bounds]:
        """Choose the age classes of the results: the data's own, unless they are single ages or a width is set."""
        (first, last), width = self.study.ages, self.study.request.class_width
        if width is None and any(low < high < OPEN for low, high in self._data_classes):
            return self._data_classes
        top = self.study.window.oldest if width else min(_LAST_CLASS, self._data_classes[-1][0])
        step = width or _SINGLE_AGES_BY
        starts = [first, *range(first - first % step + step, top + 1, step)]
        return list(zip(starts, [*(start - 1 for start in starts[1:]), last], strict=True))

    def _standard_weights(self, time: Floats) -> Floats:
        """Compute the weights that turn rates by age and year into standardised rates per 100,000.

        The classes are those that `rates` uses.
        """
        request = self.study.request
        classes, shares = (self.study.ages,), (1.0,)
        if request.standard is not None:
            truncated = request.ages is not None and request.ages[1] != OPEN
            grouping = group_ages(self._data_classes, request.standard, (), truncated)
            self.notes += [note for note in grouping.notes if note not in self.notes]
            classes, shares = grouping.classes, grouping.weights  # type: ignore[assignment]
        members = _members(classes, len(time))
        # A class with nobody in it still has the model's rate.
        inside = members[:, :, None] * np.maximum(time, 1e-12)
        return PER * np.tensordot(shares, inside / inside.sum(axis=1, keepdims=True), axes=1)


def _members(classes: Sequence[Bounds], ages: int) -> NDArray[np.float64]:
    low, high = np.array(classes).T
    return ((low[:, None] <= np.arange(ages)) & (np.arange(ages) <= high[:, None])).astype(float)
