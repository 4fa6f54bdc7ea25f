"""Simulated trials of one size, analysed as `trial_excess` analyses a real one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.division import signed_ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.trial_excess import Arms, Candidate, Excess, fit_candidates, verdict
from lexisdb.analytics.trial_excess.catch_up import Form


class Trials:
    """Counts are drawn about the `expected` ones, and person-years are as expected. Arrays have a row for each trial.

    A year's counts depend neither on the length of follow-up nor on the other sizes that are simulated.
    """

    def __init__(self, expected: Arms, last_screen: int, count: int, seed: int) -> None:
        sizes = round(expected.randomised), round(expected.control_randomised)
        cases, controls = (
            _first_diagnoses(mean / size, size, count, np.random.default_rng([seed, arm, size]))
            for arm, (mean, size) in enumerate(zip((expected.cases, expected.control_cases), sizes, strict=True))
        )
        self._each = [
            Excess([replace(expected, cases=own, control_cases=theirs)])
            for own, theirs in zip(cases, controls, strict=True)
        ]
        self._last_screen, self._weights = last_screen, Excess([expected]).weights
        self._annual = np.array([each.annual().value for each in self._each])
        self.excess_cases = np.array([each.cumulative().value for each in self._each])
        self.share_of_screening_period_cases = signed_ratio(self.excess_cases, cases[:, :last_screen].sum(1)[:, None])

    def verdicts(self, window: int, margin: float) -> NDArray[np.str_]:
        """Find each trial's verdict, had its follow-up ended in each year from 1 on."""
        years = range(1, len(self._weights) + 1)
        return np.array(
            [[verdict(each, year, self._last_screen, window, margin).word for year in years] for each in self._each]
        )

    def lines(self, follow_up: int, form: Form, knots: Sequence[int] | None) -> list[Candidate]:
        """Fit each trial's broken lines.

        All trials have the weights of the expected counts, so that each placement of the knots is solved only once.
        """
        years = slice(self._last_screen - 1, follow_up)
        return fit_candidates(self._annual[:, years], self._weights[years], form, knots)


def catch_up_years(lines: Sequence[Candidate]) -> Floats:
    """Pick the last knot of each trial's best line, in years after that of the last screen."""
    best = np.argmin([line.criterion for line in lines], axis=0)
    return np.choose(best, [line.fit.knots[:, -1] for line in lines]) - 1


def _first_diagnoses(chances: Floats, people: int, count: int, random: np.random.Generator) -> Floats:
    """Draw multinomial counts one year after another, since nobody has two first diagnoses."""
    cases, left = np.zeros((count, len(chances))), np.full(count, people)
    for year, chance in enumerate(chances / (1 - chances.cumsum() + chances)):
        cases[:, year] = drawn = random.binomial(left, chance)
        left = left - drawn
    return cases
