"""Lexis cells added into a table of age classes by periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, label
from lexisdb.analytics.intervals import Floats
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

# Cells by their columns. Plain arrays cost far less than a data frame where each stratum is handled alone.
Arrays = dict[str, np.ndarray]
Cells: TypeAlias = pd.DataFrame | Arrays

BOUNDS = ("age_from", "age_to", "year_from", "year_to")
# No model by age is fitted if events of unknown age are this many, and over this share.
_MANY_UNKNOWN, _UNKNOWN_SHARE = 10, 0.1


@dataclass(frozen=True)
class Grid:
    """Arrays of classes by periods. A sum is NaN if a cell in it is, or if the cells do not fill it."""

    classes: Sequence[Bounds]
    periods: Sequence[Bounds]
    events: Floats
    person_years: Floats


def column(cells: Cells, name: str, dtype: type | None = None) -> np.ndarray:
    """Take one column as an array."""
    values = cells[name]
    return values.to_numpy(dtype) if isinstance(values, pd.Series) else np.asarray(values, dtype)


def rows(cells: Arrays, which: np.ndarray) -> Arrays:
    """Select some of the cells, by a mask or by their positions."""
    return {name: values[which] for name, values in cells.items()}


def joined(parts: Sequence[Arrays]) -> Arrays:
    """Put tables with the same columns one after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _bounds(cells: Cells, axis: str) -> tuple[np.ndarray, np.ndarray]:
    return column(cells, f"{axis}_from"), column(cells, f"{axis}_to")


def spans(cells: Cells, axis: str) -> list[Bounds]:
    """List the distinct classes on the axis 'age' or 'year', in order."""
    low, high = _bounds(cells, axis)
    # As a complex number a pair is hashed in one step. Equal parts would all hash alike, so one is negated.
    pairs = pd.unique(low - 1j * high)
    return sorted(zip(pairs.real.astype(low.dtype).tolist(), (-pairs.imag).astype(high.dtype).tolist(), strict=True))


def periods_ending(first: int, last: int, width: int) -> list[Bounds]:
    """Count whole periods back from the last year, since the latest years matter most."""
    return [(end - width + 1, end) for end in range(last, first + width - 2, -width)][::-1]


def locate(cells: Cells, axis: str, classes: Sequence[Bounds]) -> np.ndarray:
    """Find the number of the class that holds each cell, or -1. A cell that lies across a bound is refused."""
    low, high = _bounds(cells, axis)
    firsts, lasts = np.array(classes).reshape(-1, 2).T
    at = np.minimum(np.searchsorted(lasts, low), len(lasts) - 1)
    meets = (low <= lasts[at]) & (high >= firsts[at])
    if (cut := meets & ((low < firsts[at]) | (high > lasts[at]))).any():
        row, what = int(cut.argmax()), "ages" if axis == "age" else "years"
        raise FitError(
            f"The {what} {label(low[row], high[row])} do not fit into the class {label(*classes[at[row]])}, and a "
            f"cell is never split. Choose `{what}` and widths that follow the data's classes."
        )
    return np.where(meets, at, -1)


def tabulate(cells: Cells, classes: Sequence[Bounds], periods: Sequence[Bounds]) -> Grid:
    """Add up the cells into a grid of the classes and periods. Cells outside them are ignored."""
    row, period = locate(cells, "age", classes), locate(cells, "year", periods)
    inside = (row >= 0) & (period >= 0)
    place = (row * len(periods) + period)[inside]

    def add(values: np.ndarray) -> np.ndarray:
        return np.bincount(place, values[inside], len(classes) * len(periods)).reshape(len(classes), len(periods))

    filled = add(extent(cells))
    whole = np.outer(_ages_in(*np.array(classes).T), [last - first + 1 for first, last in periods])
    if (filled > whole).any():
        raise FitError("Cells repeat or overlap. Keep strata apart, and give each age and year once.")
    events, time = column(cells, "events", float), column(cells, "person_years", float)
    # Tables differ in how they list the few people above this age.
    time = np.where((column(cells, "age_from") > NEARLY_OPEN) & np.isnan(time), 0, time)
    return Grid(classes, periods, *(np.where(filled == whole, add(values), np.nan) for values in (events, time)))


def extent(cells: Cells) -> np.ndarray:
    """Count the one-year squares in each cell, up to the last age that a table must list."""
    first, last = _bounds(cells, "year")
    return _ages_in(*_bounds(cells, "age")) * (last - first + 1)


def _ages_in(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(high, NEARLY_OPEN) - low + 1, 0)


def checked(cells: pd.DataFrame, limits: Bounds | None, *also: str) -> tuple[pd.DataFrame, list[str]]:
    """Give what `checked_arrays` does as a data frame."""
    arrays, notes = checked_arrays(cells, limits, *also)
    return pd.DataFrame(arrays), notes


def checked_arrays(cells: Cells, limits: Bounds | None, *also: str) -> tuple[Arrays, list[str]]:
    """Check the cells, and keep those of known age within the limits.

    They are returned with whole bounds, and with a note on any events of unknown age.
    """
    columns = {name: column(cells, name, float) for name in (*BOUNDS, "events", "person_years", *also)}
    bounds, values = (
        np.array([columns[name] for name in BOUNDS]),
        np.array([columns["events"], columns["person_years"]]),
    )
    if not (np.isfinite(bounds) & (bounds == bounds.round())).all():
        raise FitError("Ages and years must be whole numbers: the first and last of each class, not its middle.")
    if (bounds[1::2] < bounds[::2]).any():
        raise FitError("An age class or a period ends before it starts. Correct it.")
    if ((values < 0) | np.isinf(values)).any():
        raise FitError("A count or a number of person-years is negative or infinite. Correct it.")
    columns |= dict(zip(BOUNDS, bounds.astype(int), strict=True))
    first, last = limits or (0, OPEN)
    unknown = np.nansum(values[0, bounds[0] < 0])
    if unknown >= _MANY_UNKNOWN and unknown > _UNKNOWN_SHARE * (events := np.nansum(values[0])):
        raise FitError(
            f"{unknown / events:.0%} of the events are of unknown age, so a model by age would be too low. Give them "
            "their ages, or choose `years` in which most have one."
        )
    columns = rows(columns, in_ages(columns, first, last))
    if not len(columns["events"]):
        raise FitError("No cell has a known age" + (f" in {label(first, last)}." if limits else "."))
    years = spans(columns, "year")
    if any(after[0] <= before[1] for before, after in pairwise(years)):
        raise FitError(
            "The periods overlap. `year_width` says how wide the data's own periods are; it does not regroup them."
        )
    return columns, [f"Left out: {unknown:g} events of unknown age."] if unknown else []


def in_ages(cells: Cells, first: int, last: int) -> np.ndarray:
    """Say which cells lie in a range of ages. A range that ends at a great age may end inside an open class."""
    inside = locate(cells, "age", [(first, OPEN if last >= NEARLY_OPEN else last)]) == 0
    return inside & (column(cells, "age_from") <= last)


def within(cells: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """Select the cells that `in_ages` finds."""
    return cells[in_ages(cells, first, last)]


def years_in(periods: Iterable[Bounds]) -> set[int]:
    return {year for first, last in periods for year in range(first, last + 1)}
