"""The figures that the data do not identify, and why."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.counts import place
from lexisdb.analytics.burden.estimates import MEASURES, Figures
from lexisdb.analytics.burden.study import HORIZON
from lexisdb.analytics.burden.survival import Survivors
from lexisdb.analytics.grid import years_in
from lexisdb.analytics.intervals import Floats

# Below this share dead of the cancer in five years, one point of survival is over a fifth of the fatality.
_LEAST_FATALITY = 0.05
# Implied and observed events disagree beyond this factor.
_APART = 1.2
_RUN_YEARS = 5
# A figure is not identified if two kinds of survival, between which the data cannot choose, put it this factor apart.
# They are extremes for a lifetime, but either may be true for a limited duration, so that has the second factor.
_UNSETTLED, _UNSETTLED_LIMITED = 1.15, 1.05


@dataclass
class Absent:
    """The `measures` that are left out, the `parts` of prevalence by their place, and the `reasons`."""

    measures: set[str] = field(default_factory=set)
    parts: set[int] = field(default_factory=set)
    reasons: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Comparison:
    """Events that the model implies and that were observed, in the cells of the measure that was not fitted."""

    years: str
    implied: float
    observed: float

    @property
    def ratio(self) -> float:
        return self.implied / self.observed

    @property
    def gap(self) -> float:
        return abs(np.log(max(self.ratio, 1e-9)))

    @property
    def apart(self) -> bool:
        beyond_chance = abs(self.implied - self.observed) > 4 * np.sqrt(max(self.observed, self.implied))
        return bool(beyond_chance and self.gap > np.log(_APART))


class Diagnostics:
    """About the first scenario."""

    def __init__(self, figures: Figures) -> None:
        self.figures, self.study, self.fit = figures, figures.study, figures.fit
        self.burden, self.time = figures.burdens[figures.first], figures.time[figures.first]
        self.cases = self.time * self.burden.incidence[..., 0]
        self.from_deaths = self.study.request.measure == "mortality"

    @cached_property
    def fatality(self) -> Floats:
        """The share of each fitted year's cases who die of the cancer within five years."""
        fitted = self.study.fitted
        cases = self.cases[:, : len(fitted.years)]
        return (cases * self.study.first_survivors.fatality(fitted, 5)).sum(axis=0) / cases.sum(axis=0)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Over all the fitted years that have both, and over the run of years that is furthest apart, if any is."""
        measure, fitted = "incidence" if self.from_deaths else "mortality", self.study.fitted
        if (cells := self.study.observed.get(measure)) is None:
            return []
        cells = cells[(cells.year_from >= fitted.first_year) & (cells.year_to <= fitted.last_year)]
        cell_of, years = place(cells, fitted), len(fitted.years)
        inside = cell_of >= 0
        time, rates = np.maximum(self.time[:, :years], 1e-12), getattr(self.burden, measure)[:, :years, 0]
        events, people = (np.bincount(cell_of[inside], each[inside], len(cells)) for each in (time * rates, time))
        cells = cells.assign(implied=cells.person_years * events / people)
        sums = cells.groupby(["year_from", "year_to"], as_index=False)[["implied", "events"]].sum()
        first, last, implied, seen = (sums[name].to_numpy() for name in ("year_from", "year_to", "implied", "events"))
        ends = last[last >= sums.year_from.min() + _RUN_YEARS - 1]
        parts = np.ones(len(last), bool), *((last > end - _RUN_YEARS) & (last <= end) for end in ends)
        found = [
            Comparison(label(first[part].min(), last[part].max()), implied[part].sum(), seen[part].sum())
            for part in parts
            if seen[part].sum() > 0
        ]
        return found[:1] + sorted((each for each in found[1:] if each.apart), key=lambda each: -each.gap)[:1]

    @cached_property
    def extrapolated_share(self) -> float:
        """Of the last year's cases, those in cohorts whose effect is set by rule."""
        window = self.study.window
        if window == self.study.fitted:
            return np.nan
        young = window.last_year - np.arange(window.ages) > self.fit.model.last_cohort
        return float(self.cases[young, -1].sum() / self.cases[:, -1].sum())

    @cached_property
    def grave(self) -> list[str]:
        """Reasons not to use the measure that is worked out from the fitted one."""
        found, other = [], "cases" if self.from_deaths else "deaths"
        if (near := self.fatality < _LEAST_FATALITY).any() and (self.from_deaths or not self._agrees):
            found.append(
                f"Survival is too near 100% to explain the deaths: in {runs(self.study.fitted.years[near])} under "
                f"{_LEAST_FATALITY:.0%} of patients die of the cancer within five years, so a small error in survival "
                f"is a large one in {'incidence' if self.from_deaths else 'the implied deaths'}."
            )
        if self.from_deaths and len(missed := self.figures.course.missed):
            found.append(
                f"The fit misses the observed deaths by more than 10% in {runs(years_in(missed.index))}. Raise "
                "`max_degrees`, or fit fewer `years`."
            )
        if apart := [each for each in self.comparisons if each.apart]:
            worst, whole = apart[-1], self.comparisons[0]
            shares = f"{worst.ratio:.0%} of them in {worst.years}"
            if worst.years != whole.years:
                shares += f" ({whole.ratio:.0%} in all of {whole.years})"
            cause = "Survival is wrong for these patients, or the causes of death are."
            if self.from_deaths:
                cause = "Survival is wrong for these patients, or screening finds cases that never kill."
            found.append(
                f"The {'estimated' if self.from_deaths else 'implied'} {other} are far "
                f"{'below' if worst.ratio < 1 else 'above'} the observed: {shares}. {cause} Give another `survival` "
                f'or, if the observed {other} are not comparable, set observed = "none".'
            )
        return found

    @property
    def _agrees(self) -> bool:
        return bool(self.comparisons) and not any(each.apart for each in self.comparisons)

    @cached_property
    def absent(self) -> Absent:
        absent, parts = Absent(), len(self.study.request.durations) + 3
        if self.grave and self.from_deaths:
            reasons = ["MIAMOD cannot be trusted on these data.", *self.grave, "No estimates are given."]
            return Absent(set(MEASURES), set(range(parts)), reasons)
        if self.grave:
            self._contradicted(absent)
        if self.study.first_survivors.followed is not None and not self.study.request.tail_is_given:
            self._beyond_follow_up(absent)
        if absent.parts:
            absent.measures.add("prevalence")
            absent.parts |= {parts - 2, parts - 1}
        return absent

    def _contradicted(self, absent: Absent) -> None:
        """Mark mortality as absent, with the parts of prevalence that the observed deaths put in doubt.

        Prevalence stands if it was counted, or if survival that gave the observed deaths would barely move it.
        """
        absent.measures.add("mortality")
        parts, survivors = set[int](), self.study.first_survivors
        if self.comparisons and not self._agrees and not self.figures.anchors:
            other = survivors.with_fatality(1 / max(self.comparisons[0].ratio, 0.01))
            parts = self._moved(survivors, other)[1]
        absent.parts |= parts
        left_out = f"Mortality and {self._named(parts)} are" if parts else "Mortality is"
        absent.reasons += [*self.grave, f"{left_out} left out."]

    def _beyond_follow_up(self, absent: Absent) -> None:
        survivors = self.study.first_survivors
        assert survivors.followed is not None
        deaths, parts = self._moved(survivors.with_tail("no_excess"), survivors.with_tail("last_hazard"))
        deaths, named = deaths and not self._agrees and "mortality" not in absent.measures, []
        if deaths and self.from_deaths:
            absent.measures |= set(MEASURES)
            parts, named = set(range(len(self.study.request.durations) + 3)), ["every estimate"]
        elif deaths:
            absent.measures.add("mortality")
            named = ["mortality"]
        if parts - absent.parts and "incidence" not in absent.measures:
            named.append(self._named(parts))
        absent.parts |= parts
        if named:
            years = label(*(int(each(survivors.followed[np.isfinite(survivors.followed)])) for each in (min, max)))
            absent.reasons.append(
                f"Survival is known for {years} years, when patients still die of the cancer. What depends on their "
                f"later deaths is left out: {' and '.join(named)}. Give longer follow-up or a cure model with a "
                "plateau, or state what follows with `survival_tail`."
            )

    def _moved(self, one: Survivors, other: Survivors) -> tuple[bool, set[int]]:
        """Say whether two survivals give different deaths in the last fitted year, and which parts of prevalence."""
        study, last, totals = self.study, len(self.study.fitted.years) - 1, []
        for survivors in (one, other):
            burden = engine.run(study.window, self.figures.values, survivors, study.request.durations)
            if self.figures.anchors:
                burden = replace(burden, exact=burden.exact * self.figures.anchor(self.figures.first, survivors))
            rates = np.column_stack([burden.mortality[:, last, 0], burden.mid_year[:, last, :-2, 0]])
            totals.append(np.abs(self.time[:, last] @ rates))
        allowed = [_UNSETTLED, *(_UNSETTLED_LIMITED for _each in study.request.durations), _UNSETTLED]
        moved = ~(np.max(totals, axis=0) <= allowed * np.min(totals, axis=0))
        # Complete prevalence holds every limited duration, so it goes with any of them.
        moved[-1] = moved[1:].any()
        return bool(moved[0]), set(np.flatnonzero(moved[1:]).tolist())

    def _named(self, parts: set[int]) -> str:
        durations = self.study.request.durations
        limited = ", ".join(str(durations[part]) for part in sorted(parts) if part < len(durations))
        return f"prevalence (complete, and within {limited} years)" if limited else "complete prevalence"

    def withhold(self) -> None:
        """Take what is absent out of the estimates, and with it any negative mortality."""
        measures = [MEASURES.index(name) for name in self.absent.measures]
        for estimates in self.figures.estimates.values():
            for key, estimate in estimates.items():
                by_measure, gone = key in ("events", "rates"), np.zeros(estimate.value.shape, bool)
                gone[..., measures if by_measure else list(self.absent.parts)] = True
                if by_measure:
                    gone[..., self.figures.unknown_deaths(), MEASURES.index("mortality")] = True
                estimate.withhold(gone | (estimate.value < -1e-6))

    def notes(self) -> Iterator[str]:
        study, estimates = self.study, self.figures.estimates[self.figures.first]
        yield from self.absent.reasons
        negative = estimates["events"].value[0, :, MEASURES.index("mortality")] < -1e-6
        if negative.any() and "mortality" not in self.absent.measures:
            yield (
                f"Mortality is left out in {runs(study.window.years[negative])}. It would be negative, because "
                "survival curves rise or pass 100%."
            )
        if study.window.last_year > study.fitted.last_year + HORIZON:
            yield f"The projection runs more than {HORIZON} years ahead, further than the method was tried."
