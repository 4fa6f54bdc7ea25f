"""Screening policies laid over the same men. Only sums are kept, so memory does not grow with their number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lexisdb.errors import FitError

from . import kernel, tables
from .batches import Run, Window
from .kernel import Floats
from .parameters import Parameters
from .policy import Policy
from .simulation import draw_lives, only, screen, survive

_OF_CASES = ("cases", "screen_detected", "overdiagnoses", "distant_cases", "high_grade_cases")
OUTCOMES = ("tests", "biopsies", *_OF_CASES, "cancer_deaths", "person_years", "prevalent_years")


@dataclass(frozen=True)
class Comparison:
    """Means per man, and their Monte Carlo covariance. A policy is named by its position."""

    men: int
    """Those who, unscreened, are alive and undiagnosed at the window's first age. Only they are counted."""
    means: Floats
    """Policies by `OUTCOMES`."""
    covariance: Floats
    """Of the flattened means."""
    grids: Floats
    """Totals: policies by `OUTCOMES` by age by year."""

    def term(self, policy: int, outcome: str, less: int | None = None) -> Floats:
        """Build the weights that pick an outcome under a policy, or its difference from that under another."""
        weights = np.zeros(self.means.shape)
        weights[policy, OUTCOMES.index(outcome)] += 1
        if less is not None:
            weights[less, OUTCOMES.index(outcome)] -= 1
        return weights.ravel()

    def mean(self, term: Floats) -> tuple[float, float]:
        """Estimate a term's mean and its standard error, which for a difference is that of the paired one."""
        return float(term @ self.means.ravel()), math.sqrt(max(float(term @ self.covariance @ term), 0))

    def ratio(self, above: Floats, below: Floats) -> tuple[float, float]:
        """Estimate the ratio of two terms, and its standard error by the delta method."""
        if (divisor := self.mean(below)[0]) == 0:
            return math.nan, math.nan
        ratio = self.mean(above)[0] / divisor
        return ratio, self.mean(above - ratio * below)[1] / abs(divisor)


def compare(
    policies: Sequence[Policy], parameters: Parameters, births: tuple[float, float], window: Window, run: Run
) -> Comparison:
    """Count what happens inside the window, under each policy, to men born evenly between two dates."""
    care, screenings = tables.care(parameters), [tables.screening(parameters, policy) for policy in policies]
    history = tables.history(parameters)

    def work(everyone: kernel.Men) -> tuple[int, Floats, Floats]:
        lives = draw_lives(history, only(everyone, everyone.other_death > window.ages[0]))
        # The few who are diagnosed too young are given no life, which is quicker than copying all the others.
        counted = lives.clinical > window.ages[0]
        lives.other_death[~counted] = 0
        by_man = np.zeros((len(policies), len(OUTCOMES), len(lives.key)))
        grids = [_outcomes(each, care, lives, window, rows) for each, rows in zip(screenings, by_man, strict=True)]
        flat = by_man.reshape(len(policies) * len(OUTCOMES), -1)
        return int(counted.sum()), flat @ flat.T, np.array(grids)

    men, products, grids = 0, np.zeros(()), np.zeros(())
    for count, batch_products, batch_grids in run.each(history, births, work):
        men, products, grids = men + count, products + batch_products, grids + batch_grids
    if men < 2 or not grids.any():
        raise FitError("No simulated man lives in the ages and years of the policies. Change them, or `births`.")
    means = grids.sum(axis=(2, 3)) / men
    return Comparison(men, means, (products / men - np.outer(means, means)) / (men - 1), grids)


def _outcomes(
    screening: kernel.Screening, care: kernel.Care, lives: kernel.Lives, window: Window, by_man: Floats
) -> Floats:
    """Fill in each man's `OUTCOMES`, and return their grids."""
    birth, grids = lives.birth, np.zeros((len(OUTCOMES), *window.shape))
    screen_age = screen(screening, lives, tally=kernel.Tally(window.ages[0], window.years[0], by_man[:2], grids[:2]))[0]

    diagnosed = np.minimum(screen_age, lives.clinical) < lives.other_death
    cases, man = only(lives, diagnosed), np.flatnonzero(diagnosed)
    found_at = screen_age[man]
    age, cancer_death = np.minimum(found_at, cases.clinical), survive(care, cases, found_at)[1]
    death = lives.other_death.copy()
    death[man] = np.minimum(cancer_death, cases.other_death)

    enter, leave = window.span(cases.birth)
    events: dict[str, tuple[Floats, kernel.Flags | bool]] = {
        "cases": (age, True),
        "screen_detected": (age, np.isfinite(found_at)),
        "overdiagnoses": (age, cases.clinical > cases.other_death),
        "distant_cases": (age, age >= cases.metastasis),
        "high_grade_cases": (age, cases.high_grade),
        "cancer_deaths": (cancer_death, cancer_death < cases.other_death),
    }
    for name, (at, happens) in events.items():
        counted, row = np.flatnonzero(happens & (at >= enter) & (at < leave)), OUTCOMES.index(name)
        by_man[row][man[counted]], grids[row] = 1, window.count(cases.birth[counted], at[counted])
    by_man[-1, man] = np.maximum(np.minimum(leave, death[man]) - np.maximum(enter, age), 0)
    grids[-1] = window.time(cases.birth, age, death[man])
    enter, leave = window.span(birth)
    by_man[-2], grids[-2] = np.maximum(np.minimum(leave, death) - enter, 0), window.time(birth, enter, death)
    return grids
