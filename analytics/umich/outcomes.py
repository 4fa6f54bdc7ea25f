"""Stage, grade and deaths in one birth cohort. They rest on assumed values, so they are illustrations.

The states are local-regional or distant, of low or high grade, in the order of `STATES`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lexisdb.analytics.division import ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich import kernel
from lexisdb.analytics.umich.model import Cohorts, Parameters

STATES = ("local_low", "local_high", "distant_low", "distant_high")
# Neither stage nor grade may go down.
_POSSIBLE = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]], float)
Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Course:
    """`progression`, `treatment_effect` and `hazard_ratio` are from Gulati et al. (2014). The rest is assumed.

    `log_odds` of each state has a constant and terms in (age - 70)/10, years since onset and detection by a test.
    `progression` is from the state at a test to that at the clinical diagnosis it replaced. From then on survival is
    Weibull, raised to `hazard_ratio` in the `treated` share of the men found in each state.
    """

    log_odds: Rows = ((0, 0, 0, 0), (-1.3, 0.2, 0.02, -0.3), (-2.2, 0.1, 0.04, -2), (-2.4, 0.2, 0.04, -2.3))
    progression: Rows = ((0.893, 0.051, 0.056, 0), (0, 0.717, 0, 0.283), (0, 0, 1, 0), (0, 0, 0, 1))
    treatment_effect: float = 0.3
    hazard_ratio: float = 0.62
    treated: tuple[float, ...] = (0.6, 0.6, 0, 0)
    survival_scale: tuple[float, ...] = (46.5, 10.7, 8, 4.95)
    survival_shape: tuple[float, ...] = (1.23, 1.08, 0.87, 0.87)

    def progression_if_treated(self) -> Floats:
        so_far = np.cumsum(self.progression, axis=1)
        return np.diff(so_far / (so_far + self.treatment_effect * (1 - so_far)), axis=1, prepend=0)


class Outcomes:
    """By step and state, per man born into the first of the cohorts, with no deaths from other causes.

    `replaced` are the screen diagnoses in their state at the test, but in the step of the would-be clinical diagnosis.
    """

    def __init__(self, cohorts: Cohorts, parameters: Parameters, course: Course | None = None) -> None:
        self.course, self.ages, steps = course or Course(), cohorts.ages, cohorts.steps
        onset, silent, sensitivity = cohorts.curves(parameters, trend=bool(parameters.clinical_trend))
        each = np.repeat(silent[None], len(steps), axis=0), sensitivity
        histories = (values[:1] for values in cohorts.histories(parameters))
        # One model for each step of onset.
        found = kernel.diagnoses(np.diag(onset), *each, *histories, cohorts.h, False)[0]
        since, date = steps - steps[:, None], np.minimum(cohorts.dates[0] + steps, len(silent) - 1)[:, None]
        before, after = (np.where(since >= 0, silent[date, np.maximum(since, 0) + end], 0) for end in (0, 1))

        def by_state(kind: int) -> Floats:
            terms = np.broadcast_arrays(
                1.0, (self.ages - 70) / 10, np.maximum(since, 0.25) * cohorts.h, kind == kernel.SCREEN
            )
            return found[:, kind, :, None] * softmax(np.stack(terms, -1) @ np.array(self.course.log_odds).T, axis=-1)

        screen = by_state(kernel.SCREEN)
        self.clinical, self.screen = by_state(kernel.CLINICAL).sum(axis=0), screen.sum(axis=0)
        caught = np.nan_to_num(ratio(screen, (before + after)[..., None] / 2))
        self.replaced = ((np.cumsum(caught, axis=1) - caught / 2) * (before - after)[..., None]).sum(axis=0)

    def dead_by(self, age: float) -> float:
        """Compute the share dead of the cancer by this age. Nobody dies of it during his lead time."""
        course, treated = self.course, np.array(self.course.treated)
        wear = (np.maximum(age - self.ages, 0)[:, None] / course.survival_scale) ** np.array(course.survival_shape)
        cared = self.clinical * treated + (self.replaced * treated) @ course.progression_if_treated()
        others = self.clinical * (1 - treated) + (self.replaced * (1 - treated)) @ np.array(course.progression)
        return float(-(cared * np.expm1(-course.hazard_ratio * wear) + others * np.expm1(-wear)).sum())


def estimate_progression(unscreened: Floats, clinical: Floats, replaced: Floats, rounds: int = 100_000) -> Floats:
    """Estimate the progression matrix under which ignoring every test's result gives the `unscreened` cases.

    Each argument is by cell and state.
    """
    matrix = _POSSIBLE
    for _round in range(rounds):
        matrix = matrix / matrix.sum(axis=1, keepdims=True)
        matrix = matrix * (replaced.T @ (unscreened / (clinical + replaced @ matrix)))
    return matrix / matrix.sum(axis=1, keepdims=True)
