"""Stage, grade and deaths in birth cohorts, for a given course of the disease.

The states are local-regional or distant, of low or high grade, in the order of `STATES`.
"""

from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich import kernel, progression
from lexisdb.analytics.umich.model import Cohorts, Parameters

STATES = ("local_low", "local_high", "distant_low", "distant_high")
# Neither stage nor grade may go down.
POSSIBLE = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]], bool)
Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Course:
    """`progression`, `treatment_effect` and `hazard_ratio` are from Gulati et al. (2014). The rest is assumed.

    `log_odds` of each state has a constant and terms in (age - 70)/10, years since onset and detection by a test.
    `progression` is from the state at a test to that at the clinical diagnosis it replaced. From then on survival is
    Weibull, raised to `hazard_ratio` in the `treated` share of the men found in each state. Its log hazard rises by
    `survival_age` for each ten years of age at that diagnosis after 70.
    """

    log_odds: Rows = ((0, 0, 0, 0), (-1.3, 0.2, 0.02, -0.3), (-2.2, 0.1, 0.04, -2), (-2.4, 0.2, 0.04, -2.3))
    progression: Rows = ((0.893, 0.051, 0.056, 0), (0, 0.717, 0, 0.283), (0, 0, 1, 0), (0, 0, 0, 1))
    treatment_effect: float = 0.3
    hazard_ratio: float = 0.62
    treated: tuple[float, ...] = (0.6, 0.6, 0, 0)
    survival_scale: tuple[float, ...] = (46.5, 10.7, 8, 4.95)
    survival_shape: tuple[float, ...] = (1.23, 1.08, 0.87, 0.87)
    survival_age: tuple[float, ...] = (0, 0, 0, 0)

    def progression_if_treated(self) -> Floats:
        so_far = np.cumsum(self.progression, axis=1)
        return np.diff(so_far / (so_far + self.treatment_effect * (1 - so_far)), axis=1, prepend=0)

    def dying(self, diagnosed: Floats, ages: Floats) -> Floats:
        """Compute the chance of dying of the cancer, by age at diagnosis, treatment (none first), state and `ages`."""
        scale, shape, by_age = (
            np.array(each)[:, None] for each in (self.survival_scale, self.survival_shape, self.survival_age)
        )
        diagnosed = diagnosed[:, None, None]
        wear = (np.maximum(ages - diagnosed, 0) / scale) ** shape * np.exp(by_age * (diagnosed - 70) / 10)
        return -np.expm1(-np.stack([wear, self.hazard_ratio * wear], axis=1))

    def patients(self, clinical: Floats, treated: Floats, replaced: Floats, replaced_treated: Floats) -> Floats:
        """Add up the real and would-be clinical diagnoses, by treatment (none first) and their state at that date."""
        others = clinical * (1 - treated) + (replaced - replaced_treated) @ np.array(self.progression)
        return np.stack([others, clinical * treated + replaced_treated @ self.progression_if_treated()], axis=-2)


def state_shares(cohorts: Cohorts, log_odds: Floats) -> Floats:
    """Compute the kernel's `shares`, from log odds by model, state and term. Each model's states follow the last's."""
    steps, terms = cohorts.steps[: cohorts.ends.max()], np.moveaxis(log_odds, -1, 0)
    by_age = np.exp(terms[0] + terms[1] * ((cohorts.ages[steps] - 70) / 10)[:, None, None])
    since = np.exp(terms[2] * (np.maximum(steps, 0.25) * cohorts.h)[:, None, None])
    # Only the steps that a life reaches are worked out.
    onset, later = np.nonzero(steps + steps[:, None] < len(steps))
    clinical = by_age.take(onset + later, axis=0) * since.take(later, axis=0)
    shares = np.zeros((2, len(steps), len(steps), *since.shape[1:]))
    for own, odds in zip(shares, (clinical, clinical * np.exp(terms[3])), strict=True):
        own[onset, later] = odds / np.einsum("...z->...", odds)[..., None]
    return shares.reshape(2, len(steps), len(steps), -1)


def by_state(
    cohorts: Cohorts, parameters: Parameters, log_odds: Floats, treated: Floats | None = None, fates: bool = False
) -> Floats:
    """Compute the diagnoses per man alive, by cohort, step, the kernel's kinds, set of log odds and state.

    `treated` is the share treated, by cohort, step and state. Without it there are only the kinds CLINICAL and SCREEN.
    The steps end with the oldest cohort's last.
    """
    shares = state_shares(cohorts, log_odds)
    shape = len(cohorts.born), shares.shape[1]
    if treated is None:
        last, treated = kernel.SCREEN, np.empty((0, 0, 0))
    else:
        last, treated = kernel.TREATED, np.tile(np.broadcast_to(treated, (*shape, log_odds.shape[1])), len(log_odds))
    found = np.zeros((last + 1, *shape, shares.shape[3]))
    curves = cohorts.curves(parameters, trend=bool(parameters.clinical_trend))
    kernel.by_state(*curves, *cohorts.histories(parameters), cohorts.h, fates, shares, treated, found)
    return np.moveaxis(found.reshape(-1, *shape, *log_odds.shape[:2]), 0, 2)


class Outcomes:
    """By step and state, per man born into the first of the cohorts, with no deaths from other causes.

    `replaced` are the screen diagnoses in their state at the test, but in the step of the would-be clinical diagnosis.
    """

    def __init__(self, cohorts: Cohorts, parameters: Parameters, course: Course | None = None) -> None:
        self.course, self.ages = course or Course(), cohorts.ages
        found = by_state(cohorts, parameters, np.array([self.course.log_odds], float), np.zeros(1))[0, :, :, 0]
        found = np.pad(found, [(0, len(self.ages) - len(found)), (0, 0), (0, 0)])
        self.clinical, self.screen = found[:, kernel.CLINICAL], found[:, kernel.SCREEN]
        self.replaced = found[:, kernel.REPLACED]

    def dead_by(self, age: float) -> float:
        """Compute the share dead of the cancer by this age. Nobody dies of it during his lead time."""
        treated = np.array(self.course.treated)
        patients = self.course.patients(self.clinical, treated, self.replaced, self.replaced * treated)
        return float((patients * self.course.dying(self.ages, np.array([age]))[..., 0]).sum())


def estimate_progression(unscreened: Floats, clinical: Floats, replaced: Floats, rounds: int = 100) -> Floats:
    """Estimate the progression matrix under which ignoring every test's result gives the `unscreened` cases.

    Each argument is by cell and state. The search takes at most `rounds` steps.
    """
    return progression.Balance(unscreened, clinical, replaced, POSSIBLE).solved(rounds=rounds)
