"""Runs the model, and names what can be read off each simulated life."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.errors import SettingsError

from . import kernel, tables
from .curves import YEARS, check_range
from .kernel import Counts, Flags, Floats, Keys
from .parameters import Parameters
from .policy import NO_SCREENING, Policy

Columns = TypeVar("Columns", kernel.Men, kernel.Lives)


@dataclass(frozen=True, eq=False)
class _ReadOnlyArrays:
    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.setflags(write=False)


@dataclass(frozen=True, eq=False)
class PsaTests(_ReadOnlyArrays):
    """One entry per test, in order of man and age."""

    man: Counts
    """His position in the simulation's arrays. His number is this plus `first_man`."""
    age: Floats
    psa: Floats
    """As measured, in ng/mL."""
    invited: Flags
    biopsy: Flags


@dataclass(frozen=True, eq=False)
class Simulation(_ReadOnlyArrays):
    """One entry per man. Ages are exact, and infinite for what never happens.

    The fields hold the cancer's course even past the man's death from another cause, since true net survival and
    lead time need it. The properties say what happens in his life.
    """

    parameters: Parameters
    policy: Policy
    seed: int
    first_man: int

    # The same under every policy.
    birth: Floats
    """A decimal year."""
    high_grade: Flags
    log_psa_at_35: Floats
    psa_slope: Floats
    added_psa_slope: Floats
    onset_age: Floats
    metastasis_age: Floats
    clinical_age: Floats
    """At diagnosis without screening."""
    other_death_age: Floats
    unscreened_cancer_death_age: Floats

    # Under this policy.
    screen_age: Floats
    """At diagnosis by screening."""
    cancer_death_age: Floats
    tests: Counts
    biopsies: Counts
    records: PsaTests | None

    @property
    def diagnosis_age(self) -> Floats:
        """Infinite for a man who dies undiagnosed."""
        age = np.minimum(self.screen_age, self.clinical_age)
        return np.where(age < self.other_death_age, age, np.inf)

    @property
    def unscreened_diagnosis_age(self) -> Floats:
        """Infinite for a man who, without screening, would die undiagnosed."""
        return np.where(self.clinical_age < self.other_death_age, self.clinical_age, np.inf)

    @property
    def distant(self) -> Flags:
        """Diagnosed in life, after metastasis."""
        age = self.diagnosis_age
        return np.isfinite(age) & (age >= self.metastasis_age)

    @property
    def treatment(self) -> Counts:
        """1 for surgery and 2 for radiation. It is 0 for conservative care, for a distant tumour, and for none."""
        local = np.isfinite(self.diagnosis_age) & ~self.distant
        keys = _keys(self.seed, self.first_man, len(local))
        men = (keys, self.birth, self.diagnosis_age, self.high_grade, self.screen_detected)
        given, found = np.empty(local.sum(), np.int64), np.zeros(len(local), np.int64)
        kernel.treat(tables.care(self.parameters), *(column[local] for column in men), given)
        found[local] = given
        return found

    @property
    def screen_detected(self) -> Flags:
        return np.isfinite(self.screen_age)

    @property
    def overdiagnosed(self) -> Flags:
        """Screen-detected, and would otherwise have died undiagnosed."""
        return self.screen_detected & (self.clinical_age > self.other_death_age)

    @property
    def lead_time(self) -> Floats:
        """Years by which screening brought the diagnosis forward, not censored at death. NaN if it did not."""
        return self.clinical_age - np.where(self.screen_detected, self.screen_age, np.nan)

    @property
    def death_age(self) -> Floats:
        return np.minimum(self.cancer_death_age, self.other_death_age)

    @property
    def dies_of_cancer(self) -> Flags:
        return self.cancer_death_age < self.other_death_age


def simulate(
    births: ArrayLike,
    policy: Policy = NO_SCREENING,
    parameters: Parameters | None = None,
    *,
    seed: int,
    first_man: int = 0,
    records: bool = False,
) -> Simulation:
    """Simulate one man for each date of birth, a decimal year. `records` also lists every test.

    The men are numbered from `first_man`. The seed and a man's number fix his random numbers, so a population can be
    split into batches, on any threads, and two policies run with one seed meet the same men.
    """
    parameters = parameters or Parameters()
    birth = np.array(births, dtype=np.float64)
    if birth.ndim != 1:
        raise SettingsError("births must be a flat list of decimal years, one for each man.")
    check_range("births", birth, *YEARS)
    men = len(birth)
    history = tables.history(parameters)
    lives = draw_lives(history, draw_men(history, birth, seed, first_man), past_death=True)

    screening = tables.screening(parameters, policy)
    screen_age, tests, biopsies = screen(screening, lives)
    listing = None
    if records:
        # The first pass counted the tests; the second repeats them into arrays of the right size.
        room = _room_for(int(tests.sum()))
        screen(screening, lives, room)
        listing = PsaTests(np.repeat(np.arange(men), tests), *room)

    unscreened_death, screened_death = survive(tables.care(parameters), lives, screen_age)
    return Simulation(
        parameters=parameters,
        policy=policy,
        seed=seed,
        first_man=first_man,
        birth=birth,
        high_grade=lives.high_grade,
        log_psa_at_35=lives.log_psa,
        psa_slope=lives.slope,
        added_psa_slope=lives.added_slope,
        onset_age=lives.onset,
        metastasis_age=lives.metastasis,
        clinical_age=lives.clinical,
        other_death_age=lives.other_death,
        unscreened_cancer_death_age=unscreened_death,
        screen_age=screen_age,
        cancer_death_age=screened_death,
        tests=tests,
        biopsies=biopsies,
        records=listing,
    )


def uniform_births(men: int, start: float, end: float, *, seed: int, first_man: int = 0) -> Floats:
    """Draw dates of birth evenly between two decimal years, from the men's own random numbers."""
    check_range("The start of the births", start, *YEARS)
    check_range("The end of the births", end, start, YEARS[1])
    keys = _keys(seed, first_man, men)
    shares = np.empty(men)
    kernel.fill_uniform(keys, kernel.BIRTH, shares)
    return start + (end - start) * shares


def _keys(seed: int, first_man: int, men: int) -> Keys:
    for name, value in (("seed", seed), ("first_man", first_man), ("men", men)):
        if not isinstance(value, Integral) or not 0 <= value < 2**64:
            raise SettingsError(f"{name} must be a whole number from 0 to 2^64 - 1, not {value!r}.")
    keys = np.empty(men, np.uint64)
    kernel.fill_keys(np.uint64(seed), np.uint64(first_man), keys)
    return keys


def draw_men(history: kernel.History, birth: Floats, seed: int, first_man: int) -> kernel.Men:
    men = kernel.Men(_keys(seed, first_man, len(birth)), birth, *np.empty((2, len(birth))))
    kernel.begin(history, men)
    return men


def draw_lives(history: kernel.History, men: kernel.Men, past_death: bool = False) -> kernel.Lives:
    """Draw the men's PSA and tumours. One that starts after a man's death is left out, unless `past_death`."""
    high_grade = np.empty(len(men.key), np.bool_)
    log_psa, slope, added, metastasis, clinical = np.empty((5, len(men.key)))
    lives = kernel.Lives(
        men.key, men.birth, high_grade, log_psa, slope, added, men.onset, metastasis, clinical, men.other_death
    )
    kernel.live(history, men.onset_time, lives, past_death)
    return lives


def only(men: Columns, which: Flags) -> Columns:
    chosen = np.flatnonzero(which)
    return type(men)._make(column.take(chosen) for column in men)


def screen(
    screening: kernel.Screening,
    lives: kernel.Lives,
    room: kernel.Records | None = None,
    tally: kernel.Tally | None = None,
) -> tuple[Floats, Counts, Counts]:
    """Screen the men, and return each one's age at diagnosis by screening and his numbers of tests and biopsies."""
    men = len(lives.key)
    screen_age, tests, biopsies = np.empty(men), np.empty(men, np.int64), np.empty(men, np.int64)
    tally = tally or kernel.Tally(0, 0, np.empty((2, 0)), np.empty((2, 0, 0)))
    kernel.screen(screening, lives, screen_age, tests, biopsies, room or _room_for(0), tally)
    return screen_age, tests, biopsies


def survive(care: kernel.Care, lives: kernel.Lives, screen_age: Floats) -> tuple[Floats, Floats]:
    """Draw each man's age at cancer death without screening and with it."""
    unscreened, screened = np.empty((2, len(screen_age)))
    kernel.survive(care, lives, screen_age, unscreened, screened)
    return unscreened, screened


def _room_for(tests: int) -> kernel.Records:
    return kernel.Records(*np.empty((2, tests)), *np.empty((2, tests), np.bool_))
