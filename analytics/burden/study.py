"""One stratum's inputs, laid out by single age and year, with the incidence that fits them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, runs
from lexisdb.analytics.burden import population
from lexisdb.analytics.burden.counts import Counts
from lexisdb.analytics.burden.fit import IncidenceFit, Problem, Step
from lexisdb.analytics.burden.incidence import Degrees, Form
from lexisdb.analytics.burden.population import ByYear
from lexisdb.analytics.burden.survival import Prognosis, Rule, Survivors
from lexisdb.analytics.burden.window import OLDEST, Window
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import ConvergenceError
from lexisdb.analytics.rates import Standard
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

# Years ahead to which a population is used unasked.
HORIZON = 25
# A population is another area's if it differs by this factor in the same year, or by the second in the next.
_SAME_YEAR, _NEXT_YEAR = 1.05, 1.2


@dataclass(frozen=True)
class Request:
    """`measure` is what the fitted cells count. Without `degrees` they are chosen stepwise, up to `most`."""

    measure: Literal["incidence", "mortality"]
    form: Form = field(default_factory=Form)
    degrees: Degrees | None = None
    most: Degrees = field(default_factory=lambda: Degrees(10, 8, 6))
    level: float = 0.01
    ages: Bounds | None = None
    last_year: int | None = None
    until: int | None = None
    scenarios: Mapping[str, Rule] = field(default_factory=lambda: {"cautious": "constant", "optimistic": "trend"})
    durations: tuple[int, ...] = (1, 5, 10, 15, 20)
    standard: Standard | None = None
    class_width: int | None = None
    alpha: float = 0.05
    # Whether the user has said what follows the last duration of survival.
    tail_is_given: bool = False


@dataclass(frozen=True, eq=False)
class Data:
    """Tables of bounded cells. `other` has the measure that is not fitted, for comparison.

    `own` is the population of the cells' area, which may have finer ages or later years. `target` is one to which the
    rates are applied instead. `life_table` has the `hazard` of death from all causes. A pooled population with no
    table of its own is projected with those of its `members`, each of which is its cells and its life table.
    `counted` has the patients of a listing who were `alive` on 1 January of each `year`, by the year in which they
    were `diagnosed`, with that year's number of `tumours`.
    """

    cells: pd.DataFrame
    prognosis: Prognosis
    other: pd.DataFrame | None = None
    own: pd.DataFrame | None = None
    target: pd.DataFrame | None = None
    life_table: pd.DataFrame | None = None
    # Whether `target` is known to be another area's. Otherwise its size tells.
    elsewhere: bool = False
    members: Sequence[tuple[pd.DataFrame, pd.DataFrame]] = ()
    counted: pd.DataFrame | None = None


class Study:
    """`fitted` is the window of the fit. `window` runs on to the end of the projection."""

    def __init__(self, data: Data, request: Request) -> None:
        self.data, self.request = data, request
        cells, self.notes = grid.checked(data.cells, request.ages)
        self.cells = population.folded(cells)
        counted = self.cells[self.cells.events.notna() & (self.cells.year_to <= (request.last_year or np.inf))]
        if counted.empty:
            raise FitError("There are no counts to fit.")
        self.youngest, oldest = int(self.cells.age_from.min()), min(int(self.cells.age_to.max()), OLDEST)
        self.fitted = Window(int(counted.year_from.min()), int(counted.year_to.max()), oldest)
        self.hazards = {} if data.life_table is None else population.yearly_hazards(data.life_table)
        finer = self._single_years(data.own)
        self.own = population.single_years(self.cells, self.hazards, finer)
        self.counts = Counts.of(counted, self._laid_out(self.own, self.fitted.years, "The input"), self.fitted)
        self.people, self.foreign = self._people(finer, self._single_years(data.target))
        self.window = Window(self.fitted.first_year, self._until(), oldest)
        self.edges = data.prognosis.edges(self.fitted)
        self.survivors = self.survivors_of(data.prognosis)

    def survivors_of(self, prognosis: Prognosis) -> dict[str, Survivors]:
        """Tabulate survival under each scenario.

        With nothing to project, scenarios that repeat the first are left out.
        """
        scenarios = self.request.scenarios
        found = dict(zip(scenarios, prognosis.survivors(self.window, self.edges, [*scenarios.values()]), strict=True))
        first = next(iter(found.values()))
        return {
            name: each
            for name, each in found.items()
            if each is first or self.window != self.fitted or (each.row_of != first.row_of).any()
        }

    def problem(self, survivors: Survivors) -> Problem:
        return Problem(self.counts, self.request.form, survivors if self.request.measure == "mortality" else None)

    @property
    def first_survivors(self) -> Survivors:
        """Those of the first scenario, under which deaths are fitted."""
        return next(iter(self.survivors.values()))

    @cached_property
    def path(self) -> list[Step]:
        problem, request = self.problem(self.first_survivors), self.request
        try:
            if request.degrees is None:
                return problem.select(request.most, request.level)
            return [Step(0, request.degrees, problem.fit(request.degrees), taken=True)]
        except ConvergenceError:
            if request.measure == "incidence":
                raise FitError("The fit does not converge. Lower `degrees`, or narrow `ages`.") from None
            raise FitError(
                "MIAMOD cannot be trusted here: no incidence gives these deaths with this survival. It may be too near "
                "100% to explain them, or the degrees too high."
            ) from None

    @cached_property
    def fit(self) -> IncidenceFit:
        return [step.fit for step in self.path if step.taken and step.fit][-1]

    @cached_property
    def supplied(self) -> Floats:
        """Person-years by age and year, as far into the window as they were given."""
        years = self.window.years
        return self._laid_out(self.people, years[years <= max(*self.people, years[0])], "The population")

    def person_years(self, mortality: Floats) -> Floats:
        """Extend the supplied person-years to the whole window, by projecting them with this cancer's `mortality`."""
        last = self.supplied.shape[1] - 1
        if last + 1 == len(self.window.years):
            return self.supplied
        others = np.maximum(self._last_hazard[: self.window.ages] - mortality[:, last], 0)
        later = population.projected(self.supplied[:, last], others, mortality[:, last:-1], self.youngest)
        return np.column_stack([self.supplied, later])

    @cached_property
    def _last_hazard(self) -> Floats:
        """Of death from all causes, in the last year whose population was supplied."""
        year = self.window.first_year + self.supplied.shape[1] - 1
        if self.hazards:
            return population.nearest(self.hazards, year)
        members = [(population.folded(grid.checked(cells, None)[0]), table) for cells, table in self.data.members]
        return population.pooled_hazard(members, year)

    @cached_property
    def observed(self) -> dict[str, pd.DataFrame]:
        """Each measure's cells with a rate, inside the model's ages."""
        found = {self.request.measure: self.cells}
        if self.data.other is not None and (self.data.other.age_from >= 0).any():
            other = population.folded(grid.checked(self.data.other, None)[0])
            inside = (other.age_from >= self.youngest) & (other.age_to.clip(upper=OLDEST) <= self.window.oldest)
            found["mortality" if self.request.measure == "incidence" else "incidence"] = other[inside]
        return {name: cells[cells.events.notna() & cells.person_years.notna()] for name, cells in found.items()}

    @property
    def ages(self) -> Bounds:
        return self.youngest, OPEN if self.window.oldest == OLDEST else self.window.oldest

    def _single_years(self, cells: pd.DataFrame | None) -> ByYear:
        if cells is None or not (cells.age_from >= 0).any():
            return {}
        recent = cells[cells.year_to >= self.fitted.first_year].assign(events=0.0)
        if recent.empty:
            return {}
        return population.single_years(population.folded(grid.checked(recent, None)[0]), self.hazards)

    def _people(self, finer: ByYear, target: ByYear) -> tuple[ByYear, bool]:
        """Choose the population of the results, and say whether it is another area's.

        Another area's population is never mixed with the cells' own.
        """
        own = self.own
        if self.data.target is None:
            later = {year: time for year, time in finer.items() if year > max(own)}
            return (own | later if finer and self._alike(finer) else own), False
        if not target:
            raise FitError(f"The population has no year from {self.fitted.first_year} on. Name another.")
        return (own | target, False) if self._alike(target) and not self.data.elsewhere else (target, True)

    def _alike(self, other: ByYear) -> bool:
        mine = min(reversed(self.own), key=lambda year: min(abs(year - theirs) for theirs in other))
        theirs = min(other, key=lambda year: abs(year - mine))
        sizes = [np.nansum(time[self.youngest : self.fitted.ages]) for time in (self.own[mine], other[theirs])]
        return bool(max(sizes) <= min(sizes) * (_SAME_YEAR if mine == theirs else _NEXT_YEAR))

    def _laid_out(self, by_year: ByYear, years: np.ndarray, what: str) -> Floats:
        known = np.isfinite(list(by_year.values())).sum(axis=0)
        if lacking := [age for age in range(self.youngest, self.fitted.ages) if not known[age]]:
            raise FitError(f"{what} has no person-years at ages {runs(lacking)}. Add them, or set `ages`.")
        time = population.filled(by_year, years)[: self.fitted.ages]
        time[: self.youngest] = 0
        return time

    def _until(self) -> int:
        last, known, until = self.fitted.last_year, max(self.people), self.request.until
        if until is None:
            until = max(last, min(known, last + HORIZON))
        if until < last:
            raise FitError(f"until = {until} is before the last year of the fit, {last}. End `years` earlier.")
        if until < min(self.people):
            raise FitError(f"The population starts in {min(self.people)}, after the results end. Set `until`.")
        if until > known and not self.hazards and not self.data.members:
            raise FitError(
                f"There is no population after {known}, and no life table to project one with. Add a projected "
                "population or a life table, or lower `until`. Pooled sexes or areas need a life table for each, or "
                "one for them all."
            )
        return until
