"""Person-years by single year of age: split from classes, carried over gaps, and projected."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lexisdb.analytics.ages import label
from lexisdb.analytics.burden.window import OLDEST
from lexisdb.analytics.intervals import Floats
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

# Single years by age, for each calendar year that has them.
ByYear = dict[int, Floats]
_AGES = np.arange(OLDEST + 1)


def folded(cells: pd.DataFrame) -> pd.DataFrame:
    """Add the cells above the model's last age to the one that holds that age, which becomes open."""
    top = cells.age_to >= OLDEST
    if not top.any():
        return cells
    old = cells[top]
    above = old.age_from > OLDEST
    old = old.assign(**{name: old[name].mask(above & old[name].isna(), 0.0) for name in ("events", "person_years")})
    groups = old.groupby(["year_from", "year_to"])
    added = (
        groups[["events", "person_years"]]
        .sum()
        .mask(groups[["events", "person_years"]].count().lt(groups.size(), axis=0))
    )
    added = added.assign(age_from=groups.age_from.min(), age_to=OPEN).reset_index()
    return pd.concat([cells[~top], added[added.age_from <= OLDEST]], ignore_index=True)


def single_years(cells: pd.DataFrame, hazards: ByYear | None = None, finer: ByYear | None = None) -> ByYear:
    """Split `folded` cells, keeping each one's total. Ages that no cell covers are NaN.

    Shares within a class come from a `finer` population if it has the year. Otherwise they come from a monotone cubic
    through the cumulative sum and, in the open class, from the life table's person-years.
    """
    known = cells[cells.person_years.notna()].sort_values(["year_from", "age_from"])
    lows, highs = known.age_from.to_numpy(), np.minimum(known.age_to.to_numpy(), OLDEST)
    firsts, lasts, time = known.year_from.to_numpy(), known.year_to.to_numpy(), known.person_years.to_numpy(float)
    found: ByYear = {}
    for first, last in sorted(set(zip(firsts.tolist(), lasts.tolist(), strict=True))):
        rows = (firsts == first) & (lasts == last)
        low, high, total = lows[rows], highs[rows], time[rows] / (last - first + 1)
        if (low[1:] <= high[:-1]).any() or first in found:
            raise FitError(f"Cells of {label(first, last)} repeat or overlap. Give each age and year once.")
        place = np.searchsorted(low, _AGES, side="right") - 1
        inside = (place >= 0) & (high[place] >= _AGES)
        for year in range(first, last + 1):
            shape = (finer or {}).get(year)
            if shape is None or not np.isfinite(shape[inside]).all():
                shape = _smooth(low, high, total, nearest(hazards, year) if hazards else None)
            shape = np.where(inside, np.maximum(shape, 1e-12), 0.0)
            sums = np.bincount(place[inside], shape[inside])
            found[year] = np.where(inside, shape * (total / sums)[place], np.nan)
    return found


def _smooth(low: NDArray[np.int64], high: NDArray[np.int64], total: Floats, hazard: Floats | None) -> Floats:
    if (low == high).all():
        return np.ones(len(_AGES))
    from scipy.interpolate import CubicSpline, PchipInterpolator

    # A class that is absent takes its neighbours' level, so that it does not bend them.
    bounds = np.unique(np.concatenate([low, high + 1]))
    sizes = np.interp(bounds[:-1], low, total / (high - low + 1)) * np.diff(bounds)
    # A life table whose own open class starts as early says nothing about ageing inside it.
    if hazard is not None and high[-1] == OLDEST and np.ptp(rates := hazard[low[-1] :]) > 0:
        lived = np.exp(rates / 2 - np.cumsum(rates))
        bounds, sizes = (
            np.append(bounds[:-1], _AGES[low[-1] :] + 1),
            np.append(sizes[:-1], total[-1] * lived / lived.sum()),
        )
    edges, reached = np.clip(np.arange(len(_AGES) + 1), bounds[0], bounds[-1]), np.append(0, np.cumsum(sizes))
    # The spline follows a smooth population more closely, but only the other curve is sure to be monotone.
    spline, monotone = (np.diff(curve(bounds, reached)(edges)) for curve in (CubicSpline, PchipInterpolator))
    return spline if np.allclose(spline, monotone, rtol=0.25) else monotone


def yearly_hazards(cells: pd.DataFrame) -> ByYear:
    """Expand a life table's `hazard` to every age and year. Ages that it lacks take their neighbours' hazard."""
    found: ByYear = {}
    known = cells[cells.hazard.notna() & cells.age_from.between(0, OLDEST)].sort_values("age_from")
    for (first, last), rows in known.groupby(["year_from", "year_to"]):
        place = np.maximum(np.searchsorted(rows.age_from.to_numpy(), _AGES, side="right") - 1, 0)
        found |= dict.fromkeys(range(int(first), int(last) + 1), rows.hazard.to_numpy(float)[place])
    return found


def pooled_hazard(members: Sequence[tuple[pd.DataFrame, pd.DataFrame]], year: int) -> Floats:
    """Average the hazards of populations, weighted by their person-years.

    Each population is given as `folded` cells and a life table.
    """
    tables = [yearly_hazards(table) for _cells, table in members]
    people = [single_years(cells, table) for (cells, _table), table in zip(members, tables, strict=True)]
    if not all([*tables, *people]):
        raise FitError("One of the pooled populations has no person-years or no life table, so none can be projected.")
    # Where nobody lives, the populations count alike.
    weights = [np.fmax(nearest(each, year), 1e-12) for each in people]
    return np.average([nearest(table, year) for table in tables], axis=0, weights=weights)


def nearest(by_year: ByYear, year: int) -> Floats:
    return by_year[min(by_year, key=lambda known: abs(known - year))]


def filled(by_year: ByYear, years: NDArray[np.int64]) -> Floats:
    """Build an array by age and year, interpolated across absent years and level beyond the ends."""
    known = np.array(sorted(by_year))
    table = np.array([by_year[year] for year in known]).T
    seen = np.isfinite(table)
    return np.array(
        [
            np.interp(years, known[at], row[at]) if at.any() else np.zeros(len(years))
            for row, at in zip(table, seen, strict=True)
        ]
    )


def projected(last: Floats, other_causes: Floats, mortality: Floats, youngest: int) -> Floats:
    """Project the population by a year for each column of `mortality`, which starts with the year of `last`.

    Nobody migrates.

    As many enter at the `youngest` age as in that year.
    """
    people = [last]
    for cancer in mortality.T:
        left = people[-1] * np.exp(-(other_causes + cancer))
        following = np.append(0.0, left[:-1])
        following[youngest] = last[youngest]
        following[OLDEST:] += left[OLDEST:]
        people.append(following)
    return np.array(people[1:]).T


def on_january_1(time: Floats) -> Floats:
    """Estimate the people on each 1 January as the mean of the years on either side.

    The 1 January after the last year is included.
    """
    ends = time[:, [0, -1]]
    beyond = np.maximum(2 * ends - time[:, [1, -2]], 0) if time.shape[1] > 1 else ends
    padded = np.column_stack([beyond[:, 0], time, beyond[:, 1]])
    return (padded[:, :-1] + padded[:, 1:]) / 2
