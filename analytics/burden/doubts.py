"""When not to trust a result, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.burden.counts import place
from lexisdb.analytics.burden.figures import Figures
from lexisdb.analytics.burden.study import HORIZON
from lexisdb.analytics.intervals import Floats

# Below this share dead of the cancer in five years, one point of survival is over a fifth of the fatality.
_LEAST_FATALITY = 0.05
# Implied and observed events disagree beyond this factor, and a year's fit is poor beyond the second.
_APART, _POOR_YEAR = 1.2, 1.1
_RUN_YEARS = 5
# A projection turns if its yearly change differs by this much from that of so many fitted years.
_TURN, _TREND_YEARS = 0.02, 10
# Shares of cases worth a warning: in cohorts that are projected by rule, and in the youngest class of the data.
_EXTRAPOLATED, _CUT_OFF = 0.1, 0.005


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


class Doubts:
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
        ends = sums.year_to[sums.year_to >= sums.year_from.min() + _RUN_YEARS - 1]
        parts = sums, *(sums[sums.year_to.between(end - _RUN_YEARS + 1, end)] for end in ends)
        found = [
            Comparison(label(part.year_from.min(), part.year_to.max()), part.implied.sum(), part.events.sum())
            for part in parts
            if part.events.sum() > 0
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
        """Reasons not to use the figures that rest on survival."""
        found = []
        if (near := self.fatality < _LEAST_FATALITY).any() and (self.from_deaths or not self._agrees):
            found.append(
                f"Survival is too near 100% to explain the deaths: in {runs(self.study.fitted.years[near])} under "
                f"{_LEAST_FATALITY:.0%} of patients die of the cancer within five years, so a small error in survival "
                f"is a large one in {'incidence' if self.from_deaths else 'the implied deaths'}."
            )
        if apart := [each for each in self.comparisons if each.apart]:
            worst, whole = apart[-1], self.comparisons[0]
            shares = f"{worst.ratio:.0%} of them in {worst.years}"
            shares += f" ({whole.ratio:.0%} in all of {whole.years})" * (worst.years != whole.years)
            side = "below" if worst.ratio < 1 else "above"
            if self.from_deaths:
                cause = "Survival is wrong for these patients, or screening finds cases that never kill."
                found.append(f"The estimated cases are far {side} the observed: {shares}. {cause}")
            else:
                found.append(
                    f"The implied deaths are far {side} the observed: {shares}. Incidence, survival and deaths do not "
                    f"agree. Do not use the mortality; if survival is at fault, prevalence is too "
                    f"{'high' if side == 'below' else 'low'}."
                )
        return found

    @property
    def _agrees(self) -> bool:
        return bool(self.comparisons) and not any(each.apart for each in self.comparisons)

    def notes(self) -> Iterator[str]:
        study, fit = self.study, self.fit
        if self.grave and self.from_deaths:
            yield "MIAMOD cannot be trusted on these data."
        yield from self.grave
        if (negative := (self.burden.mortality[..., 0] < -1e-9).any(axis=0)).any():
            years = runs(study.window.years[negative])
            yield f"Mortality is negative at some ages in {years}, because survival curves rise or pass 100%."
        if fit.overdispersed:
            yield f"The counts are overdispersed ({fit.dispersion:.1f} times the Poisson variance); limits are widened."
        yield from self._poor_years()
        if self.from_deaths and fit.model.degrees.period > 2:
            yield (
                f"Incidence in the last years, {label(study.fitted.last_year - 2, study.fitted.last_year)}, is "
                f"unreliable with a period degree of {fit.model.degrees.period}: recent cases, above all of a slow "
                "cancer, have caused few deaths yet. Compare with a period degree of 2 or less."
            )
        if self.extrapolated_share > _EXTRAPOLATED:
            yield (
                f"{self.extrapolated_share:.0%} of the cases in {study.window.last_year} are in cohorts born after "
                f"{fit.model.last_cohort}, whose risk is extrapolated (see cohort_rule)."
            )
        yield from self._turn()
        if study.window.last_year > study.fitted.last_year + HORIZON:
            yield f"The projection runs more than {HORIZON} years ahead."
        youngest = study.counts.spread[study.youngest : study.youngest + 5].sum() / study.counts.events.sum()
        if study.youngest and youngest > _CUT_OFF:
            yield f"Patients diagnosed before age {study.youngest} are left out, so prevalence is too low."

    def _turn(self) -> Iterator[str]:
        """The drift is that of all the fitted years, and may not be that of the recent ones."""
        last, end = len(self.study.fitted.years) - 1, len(self.study.window.years) - 1
        if end == last or last < _TREND_YEARS:
            return
        at = np.array([last - _TREND_YEARS, last, min(last + _TREND_YEARS, end)])
        rates = self.time[:, last] @ self.burden.incidence[:, at, 0]
        recent, coming = np.expm1(np.diff(np.log(rates)) / np.diff(at))
        if abs(coming - recent) > _TURN:
            yield (
                f"At equal ages, incidence is projected to change by {coming:+.1%} a year, after {recent:+.1%} in the "
                f"last {_TREND_YEARS} years of the fit. See period_rule and slope_years."
            )

    def _poor_years(self) -> Iterator[str]:
        cells = self.study.counts.cells
        totals = cells.assign(fitted=self.fit.poisson.fitted).groupby("year_from")[["events", "fitted"]].sum()
        ratio = totals.fitted / totals.events
        beyond_chance = (totals.events - totals.fitted).abs() > 4 * np.sqrt(totals.fitted)
        if (poor := beyond_chance & ~ratio.between(1 / _POOR_YEAR, _POOR_YEAR)).any():
            what = "deaths" if self.from_deaths else "cases"
            yield f"The smooth model misses the observed {what} by more than 10% in {runs(totals.index[poor])}."
