"""The simulated cases that a registry would see, and the likelihood of their histories."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from lexisdb.analytics.grid import Grid
from lexisdb.errors import FitError

from . import kernel, tables
from .batches import Run, Window
from .curves import MAX_AGE
from .kernel import Counts, Flags, Floats
from .parameters import Parameters
from .policy import Policy
from .simulation import draw_lives, only, screen, survive


@dataclass(frozen=True)
class Paths:
    """All that the density of tumours' histories up to some age depends on (Gulati et al. 2014, section 1)."""

    onset_time: Floats
    high: Flags
    local_psa: Floats
    """The integral of PSA from onset to metastasis, or to the end if that is sooner."""
    distant_psa: Floats
    distant: Flags
    clinical: Flags

    @classmethod
    def until(cls, lives: kernel.Lives, age: Floats) -> "Paths":
        time, growth = lives.onset - 35, lives.slope + lives.added_slope
        scale = np.exp(lives.log_psa + lives.slope * time) / growth
        local, whole = (
            scale * np.expm1(growth * (to - lives.onset)) for to in (np.minimum(lives.metastasis, age), age)
        )
        return cls(time, lives.high_grade, local, whole - local, age >= lives.metastasis, age >= lives.clinical)

    @cached_property
    def _kind(self) -> Counts:
        return 4 * self.clinical + 2 * self.distant + self.high

    @cached_property
    def _powered(self) -> Callable[[float], Floats]:
        """Raises the times of onset to a power, which stays the same in most steps of a calibration."""
        return lru_cache(2)(partial(np.power, self.onset_time))

    def log_density(self, parameters: Parameters) -> Floats:
        t, constant, power = self.onset_time, parameters.onset_constant, parameters.onset_power
        chance = np.clip(np.polyval(parameters.high_grade_chance[::-1], t), 1e-12, 1 - 1e-12)
        grades, kind = (parameters.low_grade, parameters.high_grade), self._kind
        local, distant = np.array([(grade.local_diagnosis, grade.distant_diagnosis) for grade in grades]).T
        # Looking these up by kind is several times quicker than choosing between them with flags.
        of_metastasis, of_diagnosis = np.repeat([1, parameters.metastasis] * 2, 2), np.r_[np.ones(4), local, distant]
        events = np.where(self.high, chance, 1 - chance) * of_metastasis.take(kind) * of_diagnosis.take(kind)
        local, distant, powered = np.tile(local, 4).take(kind), np.tile(distant, 4).take(kind), self._powered(power)
        survived = constant * powered + (parameters.metastasis + local) * self.local_psa + distant * self.distant_psa
        return np.log(constant * power * powered / t * events) - survived


@dataclass(frozen=True)
class Cases:
    """The men diagnosed in a table's cells. Cells are numbered along its flattened arrays."""

    lives: kernel.Lives
    screen_age: Floats
    cell: Counts
    person_years: Floats
    """Of all the simulated men, by cell."""
    unscreened: Floats
    """The cases that there would have been without screening, by cell."""

    @cached_property
    def age(self) -> Floats:
        return np.minimum(self.screen_age, self.lives.clinical)

    @property
    def screen_detected(self) -> Flags:
        return np.isfinite(self.screen_age)

    @property
    def overdiagnosed(self) -> Flags:
        return self.lives.clinical > self.lives.other_death

    @property
    def kind(self) -> Counts:
        """0 to 3: local of low grade, local of high grade, distant of low grade, distant of high grade."""
        return 2 * (self.age >= self.lives.metastasis) + self.lives.high_grade.astype(np.int64)


def layout(table: Grid) -> tuple[Window, Counts]:
    """Find the window that a table covers, and the table's cell for each of the window's.

    Only the table's classes and periods are read. They follow each other without gaps.
    """
    ages, years = (
        (table.classes[0][0], min(table.classes[-1][1], MAX_AGE - 1)),
        (table.periods[0][0], table.periods[-1][1]),
    )
    row = np.searchsorted([last for _first, last in table.classes], np.arange(ages[0], ages[1] + 1))
    column = np.searchsorted([last for _first, last in table.periods], np.arange(years[0], years[1] + 1))
    return Window(ages, years), (row[:, None] * len(table.periods) + column).ravel()


def simulate_cases(table: Grid, policy: Policy, parameters: Parameters, run: Run) -> Cases:
    """Simulate the cases diagnosed in the table's cells."""
    (window, cell_of), size = layout(table), table.events.size
    history, screening, care = tables.history(parameters), tables.screening(parameters, policy), tables.care(parameters)

    def work(everyone: kernel.Men) -> tuple[kernel.Lives, Floats, Floats, Floats]:
        ill = window.ill(everyone)
        lives, death = draw_lives(history, only(everyone, ill)), everyone.other_death.copy()
        enter, leave = window.span(lives.birth)
        leave = np.minimum(leave, lives.other_death)
        screen_age = screen(screening, lives)[0]
        # Only a man who would be diagnosed without screening can die of the cancer.
        doomed = lives.clinical < leave
        dying = survive(care, only(lives, doomed), screen_age[doomed])[1]
        death[np.flatnonzero(ill)[doomed]] = np.minimum(lives.other_death[doomed], dying)

        def seen(age: Floats) -> Flags:
            return (age >= enter) & (age < leave)

        found, unaided = seen(np.minimum(screen_age, lives.clinical)), seen(lives.clinical)
        unscreened = window.count(lives.birth[unaided], lives.clinical[unaided])
        time = window.time(everyone.birth, np.zeros(len(ill)), death)
        return only(lives, found), screen_age[found], time, unscreened

    batches, screen_ages, times, counts = zip(*run.each(history, window.births, work), strict=True)
    lives = kernel.Lives._make(np.concatenate(column) for column in zip(*batches, strict=True))
    screen_age = np.concatenate(screen_ages)
    time, unscreened = (
        np.bincount(cell_of, np.sum(grids, axis=0).ravel(), size).astype(float) for grids in (times, counts)
    )
    if not len(screen_age) or not time.all():
        raise FitError("Too few simulated men reach these ages, or are diagnosed at them. Raise `men`, or set `ages`.")
    cell = cell_of[window.cell(lives.birth, np.minimum(screen_age, lives.clinical))]
    return Cases(lives, screen_age, cell, time, unscreened)
