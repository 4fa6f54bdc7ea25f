"""Two tables of incidence brought to common classes, and the excess of one over the other."""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lexisdb.analytics import grid
from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, label, merge_overlapping, runs
from lexisdb.analytics.cell_errors import completed, term_columns
from lexisdb.analytics.division import signed_ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

_SUMS = ("year", "year_to", "age_from", "age_to", "person_years", "observed", "expected", "expected_se")


@dataclass(frozen=True)
class Comparison:
    """`values` are by period and class: `person_years`, `observed`, `expected`, and then the terms of its error."""

    periods: list[Bounds]
    classes: list[Bounds]
    values: Floats
    notes: list[str]

    def sums(self, by_year: bool, by_age: bool) -> dict[str, np.ndarray]:
        """Add up the cells, keeping periods or classes apart, into columns of bounds, counts and `expected_se`.

        The terms of the errors are added before they are squared.
        """
        periods = self.periods if by_year else [(self.periods[0][0], self.periods[-1][1])]
        classes = self.classes if by_age else [(self.classes[0][0], self.classes[-1][1])]
        added = tuple(axis for axis, kept in enumerate((by_year, by_age)) if not kept)
        sums = self.values.sum(axis=added).reshape(len(periods) * len(classes), -1).T
        bounds = *np.repeat(periods, len(classes), axis=0).T, *np.tile(classes, (len(periods), 1)).T
        return dict(zip(_SUMS, (*bounds, *sums[:3], np.linalg.norm(sums[3:], axis=0)), strict=True))


def compare(observed: pd.DataFrame, expected: pd.DataFrame, ages: Bounds | None = None) -> Comparison:
    """Compare observed with expected cases, cell by cell.

    Expected rates are applied to the observed person-years, since the two populations may differ.

    Both are cells with `events` and `person_years`, and the expected have `se`, and perhaps the terms of
    `cell_errors`. Without `ages`, those of both count.
    """
    terms = term_columns(expected := completed(expected))
    (observed, notes), (expected, _notes) = grid.checked(observed, ages), grid.checked(expected, None, *terms)
    reach = [(cells.age_from.min(), _opened(cells.age_to.max())) for cells in (observed, expected)]
    first, last = max(low for low, _high in reach), min(high for _low, high in reach)
    if first > last or (ages and (first, last) != reach[0]):
        raise FitError(f"The expectation is for ages {label(*reach[1])}. Set `ages` within them.")
    years = grid.years_in(grid.spans(observed, "year")) & grid.years_in(grid.spans(expected, "year"))
    if not years:
        known = runs(grid.years_in(grid.spans(expected, "year")))
        raise FitError(f"The expectation is for {known}, and none of those years is among the observed.")
    observed, expected = grid.within(observed, first, last), grid.within(expected, first, last)
    classes = merge_overlapping(
        (low, _opened(high)) for each in (observed, expected) for low, high in grid.spans(each, "age")
    )
    periods = merge_overlapping([*grid.spans(observed, "year"), *grid.spans(expected, "year")])
    periods = [period for period in periods if grid.years_in([period]) & years]
    seen, model = grid.tabulate(observed, classes, periods), grid.tabulate(expected, classes, periods)
    errors = np.zeros((len(classes), len(periods), len(terms)))
    row, column = grid.locate(expected, "age", classes), grid.locate(expected, "year", periods)
    inside = (row >= 0) & (column >= 0)
    np.add.at(errors, (row[inside], column[inside]), expected[terms].to_numpy(float)[inside])
    scale = np.where(seen.person_years == 0, 0, signed_ratio(seen.person_years, model.person_years))
    if observed.person_years.isna().all() and expected.person_years.isna().all():
        scale = np.ones_like(scale)
    whole = np.asarray(np.isfinite(seen.events + scale * model.events).all(0))
    if not whole.all():
        lacking = runs(grid.years_in(period for period, full in zip(periods, whole, strict=True) if not full) & years)
        gap = f"Some age lacks a count, a population or an expectation in {lacking}"
        if not whole.any():
            raise FitError(f"{gap}. Narrow `ages` or `years`.")
        notes.append(f"{gap}, which is left out.")
    values = np.dstack([seen.person_years, seen.events, scale * model.events, scale[..., None] * errors])
    return Comparison(list(compress(periods, whole)), classes, values.swapaxes(0, 1)[whole], notes)


def measures(observed: Floats, expected: Floats, error: Floats | float, alpha: float = 0.05) -> dict[str, Floats]:
    """Compute the excess and the ratio, with limits, from the two counts and the standard error of the expected."""
    ratio = signed_ratio(observed, expected)
    spread = ndtri(1 - alpha / 2) * np.sqrt(
        signed_ratio(1.0, observed) + signed_ratio(np.nan_to_num(error), expected) ** 2
    )
    # Limits further out than this say nothing, and would overflow.
    factor = np.exp(np.where(spread < 50, spread, np.nan))
    return {
        "excess_cases": observed - expected,
        "excess_share": signed_ratio(observed - expected, observed),
        "ci_lower": 1 - factor / ratio,
        "ci_upper": 1 - 1 / (ratio * factor),
        "observed_to_expected": ratio,
        "ratio_lower": ratio / factor,
        "ratio_upper": ratio * factor,
    }


def _opened(last: int) -> int:
    return OPEN if last >= NEARLY_OPEN else last
