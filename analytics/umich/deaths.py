"""Cases by state and cancer deaths in a registry's cells, under any history of testing.

Arrays end in an axis that holds a value and then its independent errors. Those of the fit of incidence come first, as
in `Figures`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich import progression
from lexisdb.analytics.umich.cells import Cells
from lexisdb.analytics.umich.kernel import CLINICAL, REPLACED, TREATED
from lexisdb.analytics.umich.outcomes import Course, by_state
from lexisdb.analytics.umich.stages import STEP, StageFit, in_cells
from lexisdb.analytics.umich.survival import Weibull
from lexisdb.analytics.umich.testing import Testing
from lexisdb.analytics.umich.treatment import Treatment, treated_shares


class Diagnoses:
    """`cases` are by cell, the kernel's kinds, state and variant of the fit.

    `steps` has the kinds that lead to deaths, by variant and then by kind, cohort, step and state.
    """

    def __init__(self, fit: StageFit, cells: Cells, testing: Testing, treated: Floats, fates: bool) -> None:
        cohorts, cases, self.steps = cells.cohorts(testing), [], list[Floats]()
        for parameters, log_odds in fit.variants[0]:
            found = by_state(cohorts, parameters, log_odds, treated, fates)
            cases.append(in_cells(cells, cohorts, found).swapaxes(2, 3))
            self.steps += [each[[CLINICAL, REPLACED, TREATED]] for each in found.transpose(3, 2, 0, 1, 4)]
        self.cases = np.concatenate(cases, axis=-1)


def treated_in(cells: Cells, fit: StageFit, treatment: Treatment) -> Floats:
    """Compute the share with radical treatment, by the cells' cohorts, steps and states."""
    cohorts = cells.cohorts(Testing.none())
    ages = cohorts.ages[: cohorts.ends.max()]
    return treated_shares(treatment, fit.states.labels, ages, cohorts.born[:, None] + np.floor(ages))


def fit_progression(
    fit: StageFit, tested: Diagnoses, untested: Diagnoses, fitted: np.ndarray, alpha: float
) -> progression.Progression:
    """Estimate progression during the lead time, in the cells that are flagged as `fitted`."""
    parts = untested.cases[fitted, CLINICAL], tested.cases[fitted, CLINICAL], tested.cases[fitted, REPLACED]
    balances = [
        progression.Balance(unscreened, clinical, replaced, fit.states.possible)
        for unscreened, clinical, replaced in zip(*(np.moveaxis(each, -1, 0) for each in parts), strict=True)
    ]
    return progression.estimate(balances, fit.variants[1], fit.states.sourced_progression(), alpha)


class Deaths:
    """`given` has the effects of treatment, `matrix` is the progression with its errors, and `survival` is by state."""

    def __init__(
        self,
        fit: StageFit,
        cells: Cells,
        untested: Diagnoses,
        treated: Floats,
        given: Course,
        matrix: Floats,
        survival: Sequence[Weibull],
    ) -> None:
        self._cells, self._unscreened, self._treated = cells, [each[0] for each in untested.steps], treated
        cohorts, centre = cells.cohorts(Testing.none()), np.array([each.coefficients for each in survival])
        diagnosed = cohorts.ages[: cohorts.ends.max()]
        ages = cohorts.onset_from + np.arange(len(diagnosed) // cohorts.steps_per_year + 1.0)

        def dying(coefficients: Floats) -> Floats:
            scale, shape, age = coefficients.T
            course = replace(
                given, survival_scale=tuple(np.exp(scale)), survival_shape=tuple(np.exp(shape)), survival_age=tuple(age)
            )
            return course.dying(diagnosed, ages).reshape(-1, len(ages))

        def course(change: Floats) -> Course:
            return replace(given, progression=tuple(map(tuple, matrix[..., 0] + change)))

        shared, usual = len(fit.variants[1]), dying(centre)
        steps = np.append(fit.variants[1], [STEP] * (matrix.shape[-1] - 1 - shared))
        # Each variant of the deaths is a variant of the diagnoses with a course, or else has other chances of dying.
        self._variants = [(0, course(np.zeros(1)))]
        self._variants += [
            (at if at <= shared else 0, course(step * matrix[..., at])) for at, step in enumerate(steps, 1)
        ]
        self._usual, self._moved = (
            usual,
            [
                dying(centre + STEP * np.outer(state, error))
                for state, each in zip(np.eye(len(survival)), survival, strict=True)
                for error in each.errors.T
            ],
        )
        self._steps = np.append(steps, [STEP] * centre.size)
        # Incidence was fitted per man alive, so it is scaled by the share whom the cancer has not yet killed.
        nobody = np.zeros_like(self._unscreened[0])
        patients = self._variants[0][1].patients(self._unscreened[0], treated, nobody, nobody)
        dead = patients.reshape(len(patients), -1) @ usual
        alive = np.array([np.interp(diagnosed, ages, 1 / (1 + each)) for each in dead])
        self._alive = np.broadcast_to(alive[..., None, None], patients.shape).copy()

    def under(self, diagnoses: Diagnoses) -> Floats:
        """Compute the expected deaths by cell, followed by their errors.

        The clinical cases are taken as those without testing, less those that a test replaced. So a matrix that leaves
        the two out of balance cannot pass for an effect of testing.
        """

        def patients(at: int, course: Course) -> Floats:
            _clinical, replaced, treated = diagnoses.steps[at]
            clinical = self._unscreened[at] - replaced @ np.array(course.progression)
            return (self._alive * course.patients(clinical, self._treated, replaced, treated)).reshape(
                len(clinical), -1
            )

        dead = [patients(*variant) @ self._usual for variant in self._variants]
        estimated = patients(*self._variants[0])
        rates = [-np.diff(np.log1p(-each)) for each in (*dead, *(estimated @ dying for dying in self._moved))]
        deaths = self._cells.counts(np.stack(rates, axis=-1))
        return np.column_stack([deaths[:, 0], (deaths[:, 1:] - deaths[:, :1]) / self._steps])
