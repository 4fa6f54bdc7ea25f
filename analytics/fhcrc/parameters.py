"""The model's parameters. The defaults describe US men.

"Sourced" marks a value from the supplement of Gulati et al. (2014), Tables 1.1-1.3 and section 1. "Assumed" marks one
of ours, where that paper relies on a table it does not print. Time `t` is years since age 35; PSA is in ng/mL.
"""

# Curves are frozen, so they are safe as defaults.
# ruff: noqa: RUF009

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.errors import SettingsError

from .curves import MAX_AGE, YEARS, Curve, Floats, Steps, check_positive, check_range, check_rising
from .own import OwnTables


@dataclass(frozen=True)
class Weibull:
    """Untreated cumulative hazard of cancer death `d` years after diagnosis at age `m`.

    It is `(d / scale) ** shape * exp(age_slope * (m - 67.5))`.
    """

    scale: float
    shape: float
    age_slope: float = 0.0

    def __post_init__(self) -> None:
        check_positive("scale", self.scale)
        check_positive("shape", self.shape)
        check_range("age_slope", self.age_slope, -1, 1)

    def cumulative_hazard(self, years: Floats, age: Floats) -> Floats:
        return (years / self.scale) ** self.shape * np.exp(self.age_slope * (age - 67.5))


@dataclass(frozen=True)
class Grade:
    """What differs between low-grade (Gleason 2-7) and high-grade (8-10) tumours."""

    added_slope_mean: float
    """With `added_slope_sd`: the normal, before truncation at 0, of what onset adds to the slope of log PSA."""
    added_slope_sd: float
    local_diagnosis: float
    """Yearly hazard of clinical diagnosis per ng/mL of PSA, before metastasis."""
    distant_diagnosis: float
    """The same after metastasis."""
    local_survival: Weibull
    distant_survival: Weibull

    def __post_init__(self) -> None:
        for name in ("added_slope_mean", "local_diagnosis", "distant_diagnosis"):
            check_positive(name, getattr(self, name))
        check_range("added_slope_sd", self.added_slope_sd, 0, 1)


@dataclass(frozen=True)
class Treatment:
    """How local disease is treated, and the hazard ratios of cancer death against conservative care."""

    # Assumed. Shares have a row for each year and a column for each age; the rest get conservative care.
    ages: tuple[float, ...] = (55, 65, 75, 85)
    years: tuple[float, ...] = (1975, 1985, 1995)
    surgery: tuple[tuple[float, ...], ...] = ((0.10, 0.05, 0, 0), (0.45, 0.30, 0.05, 0), (0.70, 0.50, 0.15, 0))
    radiation: tuple[tuple[float, ...], ...] = (
        (0.25, 0.30, 0.20, 0.05),
        (0.25, 0.40, 0.40, 0.15),
        (0.20, 0.35, 0.45, 0.20),
    )
    hormones: Curve = Curve((1990, 2000), (0.05, 0.5))  # assumed: the share of the irradiated, by date

    surgery_ratio: float = 0.62  # sourced
    radiation_with_hormones_ratio: float = 0.62  # sourced
    radiation_ratio: Curve = Curve((1990, 1995), (0.9, 0.7))  # sourced: by date

    def __post_init__(self) -> None:
        check_rising("The treatment ages", self.ages)
        check_rising("The treatment years", self.years)
        check_range("The treatment ages", self.ages, 0, MAX_AGE)
        check_range("The treatment years", (*self.years, *self.hormones.x, *self.radiation_ratio.x), *YEARS)
        for name in ("surgery", "radiation"):
            rows = getattr(self, name)
            if [len(row) for row in rows] != [len(self.ages)] * len(self.years):
                raise SettingsError(f"{name} needs a row for each year, with a share for each age.")
            check_range(name, rows, 0, 1)
        check_range("surgery plus radiation", np.add(self.surgery, self.radiation).round(12), 0, 1)
        check_range("hormones", self.hormones.y, 0, 1)
        for ratio in (self.surgery_ratio, self.radiation_with_hormones_ratio, *self.radiation_ratio.y):
            check_positive("A treatment's hazard ratio", ratio)

    def shares(self, ages: Floats, years: Floats) -> tuple[Floats, Floats]:
        """Interpolate the shares given surgery and radiation, each as an array of ages by years."""

        def spread(rows: tuple[tuple[float, ...], ...]) -> Floats:
            by_age = np.array([np.interp(ages, self.ages, row) for row in rows])
            return np.array([np.interp(years, self.years, column) for column in by_age.T])

        return spread(self.surgery), spread(self.radiation)


@dataclass(frozen=True)
class Parameters:
    """Everything about men, tumours and care that a screening policy does not set. Vary it with `replace`."""

    # Sourced, in our reading: the cumulative hazard of onset is `onset_constant * t ** onset_power`. The printed
    # Weibull formula gives 63% of men a tumour just after 35; a hazard of `0.0012 * t ** 0.6499` matches SEER.
    onset_constant: float = 0.0012 / 1.6499
    onset_power: float = 1.6499
    # Sourced: the chance of high grade, as coefficients of 1, t and t squared at onset.
    high_grade_chance: tuple[float, float, float] = (0.0501, 0.0, 0.0002)

    # Sourced: log PSA at 35, and its yearly slope without a tumour (normal, before truncation at 0).
    log_psa_mean: float = -1.6094
    log_psa_sd: float = 0.2384
    slope_mean: float = 0.0446
    slope_sd: float = 0.0430
    test_noise_sd: float = 0.2737  # sourced: of log PSA
    metastasis: float = 0.00029  # sourced: yearly hazard per ng/mL

    # The four numbers are sourced. The survival curves are assumed, to resemble SEER's before screening.
    # The hazards of diagnosis look swapped but are as printed: a high-grade tumour's PSA grows far faster.
    low_grade: Grade = Grade(0.0397, 0.0913, 0.00288, 0.34852, Weibull(46.5, 1.23, 0.029), Weibull(8.0, 0.87))
    high_grade: Grade = Grade(0.1678, 0.3968, 0.00031, 0.03768, Weibull(10.7, 1.08), Weibull(4.95, 0.87))

    biopsy_uptake: Steps = Steps((0, 7, 10), (0.4, 0.5, 0.7))  # assumed: of men referred, by measured PSA
    biopsy_sensitivity: Curve = Curve((1987, 1992, 2000), (0.50, 0.78, 0.92))  # assumed: by calendar year
    treatment: Treatment = Treatment()
    # Sourced (alpha, matched to the ERSPC trial): how fast the gain from an early diagnosis grows with lead time.
    # Zero is no gain, and infinity the full stage shift.
    benefit: float = 0.55

    # Assumed: a Gompertz hazard of death from other causes. Its level is that of men born in 1930, and falls with
    # each year of birth from 1900 to 2000.
    other_death_level: float = 1.6e-4
    other_death_age_slope: float = 0.0765
    other_death_decline: float = 0.01

    own: OwnTables = OwnTables()
    """Tables that take the place of the assumed curves above."""

    def __post_init__(self) -> None:
        for name in ("onset_constant", "onset_power", "metastasis", "other_death_level", "other_death_age_slope"):
            check_positive(name, getattr(self, name))
        # A positive mean bounds the redrawing of negative slopes.
        check_positive("slope_mean", self.slope_mean)
        for name in ("log_psa_sd", "test_noise_sd"):
            check_range(name, getattr(self, name))
        for name in ("slope_mean", "slope_sd", "other_death_age_slope"):
            check_range(name, getattr(self, name), 0, 1)
        check_range("log_psa_mean", self.log_psa_mean, -10, 10)
        check_range("other_death_decline", self.other_death_decline, -1, 1)
        if len(self.high_grade_chance) != 3:
            raise SettingsError("high_grade_chance needs three coefficients: of 1, t and t squared.")
        check_range("high_grade_chance", self.high_grade_chance, -1, 1)
        check_range("biopsy_uptake", self.biopsy_uptake.y, 0, 1)
        check_range("biopsy_sensitivity", self.biopsy_sensitivity.y, 0, 1)
        check_range("The years of biopsy_sensitivity", self.biopsy_sensitivity.x, *YEARS)
        if not self.benefit >= 0:
            raise SettingsError(f"benefit must be 0 or more, not {self.benefit:g}.")

    def other_death_cumulative_hazard(self, age: ArrayLike, birth_year: ArrayLike) -> Floats:
        """Compute the cumulative hazard of death from other causes, from birth to `age`."""
        cohort = np.clip(np.asarray(birth_year, dtype=np.float64), 1900, 2000) - 1930
        level = self.other_death_level * np.exp(-self.other_death_decline * cohort)
        slope = self.other_death_age_slope
        return level * np.expm1(slope * np.asarray(age, dtype=np.float64)) / slope
