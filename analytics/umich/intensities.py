"""Testing intensities estimated from counts of tests and the time lived never tested and already tested."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, merge_overlapping
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich.testing import AGES, Surface, Testing
from lexisdb.errors import FitError

# Each intensity's count and time.
COLUMNS = {"first": ("first_tests", "never_tested_person_years"), "repeat": ("repeat_tests", "tested_person_years")}
# Older men are too few for classes of their own.
_OLDEST_CLASS = 90


@dataclass(frozen=True, eq=False)
class Exposure:
    """Each intensity's tests and person-years, by age class and period. Both are zero where either is unknown."""

    classes: list[Bounds]
    periods: list[Bounds]
    tests: dict[str, Floats]
    time: dict[str, Floats]

    @classmethod
    def of(cls, cells: pd.DataFrame, age_width: int) -> "Exposure":
        """Tabulate tests and person-years from bounded cells, which are added up where they repeat."""
        cells = cells[cells.age_from.between(0, AGES - 1)]
        low, high = cells.age_from.min(), cells.age_to.max()
        widths = [(max(age, low), min(age + age_width - 1, high)) for age in range(0, _OLDEST_CLASS, age_width)]
        wanted = [(first, last) for first, last in (*widths, (max(_OLDEST_CLASS, low), high)) if first <= last]
        classes = merge_overlapping([*grid.spans(cells, "age"), *wanted])
        periods = merge_overlapping(grid.spans(cells, "year"))
        place = grid.locate(cells, "age", classes) * len(periods) + grid.locate(cells, "year", periods)
        tests, time = {}, {}
        for kind, columns in COLUMNS.items():
            values = cells[list(columns)].to_numpy(float)
            values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 0)
            sums = (np.bincount(place, each, len(classes) * len(periods)) for each in values.T)
            tests[kind], time[kind] = (each.reshape(len(classes), -1).astype(float) for each in sums)
        if not time["first"].any():
            raise FitError("There are no person-years of men never tested. Check the population of the PSA tests.")
        return cls(classes, periods, tests, time)

    def testing(self, start: int) -> Testing:
        """Estimate the testing intensities.

        Before the first period, they rise in a straight line from zero in the year `start`.
        """
        return Testing.since(start, *(self._surface(kind) for kind in COLUMNS))

    def _surface(self, kind: str) -> Surface:
        """Estimate one kind of test's intensity by age and year.

        A class without time in some year takes the nearest year's value.
        """
        first, last = np.array(self.periods).T
        years = np.arange(first[0], last[-1] + 1)
        distance = np.maximum(np.maximum(first - years[:, None], years[:, None] - last), 0)
        values = np.zeros((AGES, len(years)))
        for (young, old), tests, time in zip(self.classes, self.tests[kind], self.time[kind], strict=True):
            if (known := time > 0).any():
                values[young : old + 1] = (tests[known] / time[known])[distance[:, known].argmin(axis=1)]
        return Surface(int(years[0]), values)

    def series(self, kind: str, ages: Bounds) -> tuple[Floats, Floats, Floats]:
        """Average the intensity over the ages, and return the years, the means and their standard errors.

        Only years in which every class has time, and there are some tests, are kept.
        """
        low, high = np.array(self.classes).T
        weights = np.maximum(np.minimum(high, min(ages[1], _OLDEST_CLASS)) - np.maximum(low, ages[0]) + 1, 0)
        tests, time = self.tests[kind][weights > 0], self.time[kind][weights > 0]
        usable, weights = (time > 0).all(axis=0) & tests.any(axis=0), weights[weights > 0] / max(weights.sum(), 1)
        tests, time = tests[:, usable], time[:, usable]
        return np.mean(self.periods, axis=1)[usable], weights @ (tests / time), np.sqrt(weights**2 @ (tests / time**2))
