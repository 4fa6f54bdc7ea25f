"""Testing intensities under which the model's men reproduce an archive's yearly counts of men tested.

A yearly rate of first tests is not the intensity: it divides by all men, and counts as new those last tested before
the archive. So each cohort is followed through three states (never tested, tested only before the archive, seen in
it), and the intensities are chosen to make the expected counts match.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.sparse import csr_array

from lexisdb.errors import FitError

from .curves import MAX_AGE, Curve, Floats
from .policy import Intensity, Opportunistic

_AGES = np.arange(35.0, MAX_AGE)
_AGE_KNOTS = (40.0, 47.0, 55.0, 65.0, 75.0, 85.0, 95.0)
_REFERENCE = _AGE_KNOTS.index(65)
_YEARS_PER_KNOT = 3
FIRST_TO_LATER = 0.3
"""Assumed where first tests are not counted: the ratio of the two intensities in US-like testing."""
# Weights, in standard deviations per unit of log intensity: of a bend in a curve, and of a step between its knots.
_BEND, _LEVEL = 4.0, 1.0
# Counts are taken to be this far from any smooth surface, however large they are.
_ROUGHNESS = 0.03


@dataclass(frozen=True)
class FittedTesting:
    testing: Opportunistic
    cells: pd.DataFrame
    """The cells used, with `expected_tested` and `expected_first_tested`."""
    error: float
    """The absolute differences between counts and expected counts, as a share of all the counts."""
    has_first_tests: bool


def fit_testing(cells: pd.DataFrame, start: int, archive_start: int | None = None) -> FittedTesting:
    """Fit the intensities of testing to bounded cells of `tested`, `first_tested` and `person_years`.

    `first_tested` is NaN if it is unknown.

    First tests rise in a straight line from none in `start` to the first year of the cells. After the last, nothing
    changes.
    """
    cells = cells[cells.tested.notna() & (cells.person_years > 0) & (cells.age_to >= 40)]
    cells = cells[cells.age_from.between(0, 94)]
    if cells.year_from.nunique() < 3 or cells.age_from.nunique() < 3 or not cells.tested.sum():
        raise FitError("Fitting the testing needs men tested in three or more years and age classes. Or set `testing`.")
    first, last = int(cells.year_from.min()), int(cells.year_to.max())
    if start > first:
        raise FitError(f"Men were tested in {first}, before testing_start = {start}. Lower it.")
    knots = np.linspace(first + 0.5, last + 0.5, max(round((last - first) / _YEARS_PER_KNOT), 1) + 1)
    years, split = np.arange(start, last + 1.0), bool(cells.first_tested.notna().any())
    spread = csr_array(_spread(cells, years) * cells.person_years.to_numpy()[:, None])
    observed = cells[["tested", "first_tested"]].to_numpy(float).T
    known = np.isfinite(observed)
    deviation = np.sqrt(observed + 1 + (_ROUGHNESS * observed) ** 2)

    def curves(logs: Floats) -> list[tuple[Floats, Floats]]:
        """Unpack the logarithms at the knots of age and of year, for first tests and for later ones."""
        ages = len(_AGE_KNOTS) - 1
        found = [(np.insert(half[:ages], _REFERENCE, 0), half[ages:]) for half in logs.reshape(1 + split, -1)]
        return found if split else [(found[0][0], found[0][1] + np.log(FIRST_TO_LATER)), found[0]]

    def testing(logs: Floats) -> Opportunistic:
        intensities = []
        for later, (by_age, by_year) in enumerate(curves(logs)):
            rates = np.exp(by_year).tolist()
            by_date = Curve((start, *knots.tolist()), (rates[0] if later else 0, *rates))
            intensities.append(Intensity(Curve(_AGE_KNOTS, tuple(np.exp(by_age).tolist())), by_date))
        return Opportunistic(intensities[0], intensities[1])

    def expected(logs: Floats) -> Floats:
        return (spread @ expected_shares(testing(logs), years, archive_start or first).reshape(2, -1).T).T

    def residuals(logs: Floats) -> Floats:
        lines = [line for pair in curves(logs) for line in pair]
        smooth = [weight * np.diff(line, order) for line in lines for order, weight in ((2, _BEND), (1, _LEVEL))]
        return np.concatenate([((expected(logs) - observed) / deviation)[known], *smooth])

    guess = [np.r_[np.zeros(len(_AGE_KNOTS) - 1), np.full(len(knots), np.log(rate))] for rate in (0.1, 0.5)]
    logs = least_squares(residuals, np.concatenate(guess[not split :]), bounds=(-9, 2), ftol=1e-4, max_nfev=40).x
    counts = expected(logs)
    error = float(np.abs(counts - observed)[known].sum() / observed[known].sum())
    return FittedTesting(
        testing(logs), cells.assign(expected_tested=counts[0], expected_first_tested=counts[1]), error, split
    )


def expected_shares(testing: Opportunistic, years: Floats, archive_start: int) -> Floats:
    """Compute the men tested, and the men new to the archive, per undiagnosed man.

    Each is an array of ages from 35 by years.

    Testing starts with `years`. A man aged `a` on 1 January spends half the year at that age and half at the next.
    """
    first, later = (np.exp(-(grid[:-1] + grid[1:]) / 2) for grid in testing.grids(np.r_[_AGES, MAX_AGE], years))
    never, unseen = np.ones((2, len(_AGES), len(years) + 1))
    unseen[0], unseen[:, 0] = 0, 0
    for at, year in enumerate(years):
        never[1:, at + 1] = (never[:, at] * first[:, at])[:-1]
        unseen[1:, at + 1] = 1 - never[1:, at + 1] if year < archive_start else (unseen[:, at] * later[:, at])[:-1]
    never, unseen = never[:, :-1], unseen[:, :-1]
    shares = never * (1 - first) + np.array([1 - never, unseen]) * (1 - later)
    return (shares + np.pad(shares[:, :-1], ((0, 0), (1, 0), (0, 0)))) / 2


def _spread(cells: pd.DataFrame, years: Floats) -> Floats:
    """Build, for each cell, weights that average the flattened grid over it.

    An open class stands for its first ten years.
    """
    low, high, start, end = (cells[name].to_numpy()[:, None] for name in ("age_from", "age_to", "year_from", "year_to"))
    ages = (low <= _AGES) & (np.where(high >= MAX_AGE, low + 9, high) >= _AGES)
    inside = (ages[:, :, None] & ((years >= start) & (years <= end))[:, None, :]).reshape(len(cells), -1)
    return inside / inside.sum(axis=1, keepdims=True)
