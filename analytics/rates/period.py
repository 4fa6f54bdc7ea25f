"""Periods' events and person-years by age class, and their sums over ages and over years.

The periods of many strata are held in one set of arrays. They mostly have the same classes, and whatever depends only
on the classes is worked out once for each such layout.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.ages import Bounds, merge_overlapping
from lexisdb.analytics.distinct import Ints, distinct_rows, positions
from lexisdb.analytics.intervals import Floats

T = TypeVar("T")
Classes = tuple[Bounds, ...]
Flags = NDArray[np.bool_]

# A cell's status is a position in a list of names that starts with these.
STATUSES = ("observed", "missing", "incomplete")
OBSERVED, MISSING, INCOMPLETE = range(3)
# Events of unknown age matter above the first share if they are many, and above the second in any number.
_MATERIAL_IF_MANY, _MATERIAL, _MANY, _MOST = 0.01, 0.1, 10, 0.5
_OF_PERIODS = ("stratum", "first", "last", "layout", "unknown_age_events", "other_age_events")
_OF_CELLS = ("events", "person_years", "status")


@dataclass(frozen=True, eq=False)
class Periods:
    """Periods in order of stratum and year. What is not known is NaN, and so is any sum that includes it."""

    # One value for each period. `layout` is the position of its classes in `layouts`.
    stratum: Ints
    first: Ints
    last: Ints
    layout: Ints
    unknown_age_events: Floats
    # The events of known age that `ages` has left out.
    other_age_events: Floats
    # The classes of a layout are in order and do not overlap.
    layouts: Sequence[Classes]
    # One value for each cell: the classes of one period after another.
    events: Floats
    person_years: Floats
    status: NDArray[np.integer]

    def __len__(self) -> int:
        return len(self.layout)

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(classes) for classes in self.layouts], int)[self.layout]

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def total_events(self) -> Floats:
        """The events of known age."""
        return np.add.reduceat(self.events, self.starts)

    @cached_property
    def total_time(self) -> Floats:
        return np.add.reduceat(self.person_years, self.starts)

    @property
    def age_range(self) -> Ints:
        """The youngest ages, and the oldest."""
        return np.array([(classes[0][0], classes[-1][1]) for classes in self.layouts])[self.layout].T

    @cached_property
    def age_correction(self) -> Floats:
        """IARC's factor for events of unknown age: 1 if they hardly matter, and NaN if they are most."""
        unknown = self.unknown_age_events
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(unknown > 0, unknown / (unknown + self.other_age_events + self.total_events), 0.0)
            material = share > np.where(unknown >= _MANY, _MATERIAL_IF_MANY, _MATERIAL)
            return np.where(share > _MOST, np.nan, np.where(material, 1 / (1 - share), 1.0))

    def years(self, at: int) -> Bounds:
        return int(self.first[at]), int(self.last[at])

    def any_cell(self, flags: Flags) -> Flags:
        """Say of each period whether one of its cells is flagged."""
        return np.logical_or.reduceat(flags, self.starts)

    def per_cell(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat each period's value for its cells."""
        return np.repeat(values, self.sizes)

    def spread(self, tables: Sequence[Any], which: Ints) -> NDArray[Any]:
        """Give each cell its class's value. `which` says which of the tables has those of each period."""
        if len(tables) == 1:
            return np.tile(tables[0], len(self))
        lengths = np.array([len(table) for table in tables])
        return np.concatenate(tables)[positions((np.cumsum(lengths) - lengths)[which], self.sizes)]

    def by_layout(self, function: Callable[..., T], *keys: NDArray[Any]) -> tuple[list[T], Ints]:
        """Call the function once for each layout and keys that some period has. Also says which result is whose."""
        firsts, which = distinct_rows(self.layout, *keys)
        return [function(self.layouts[self.layout[at]], *(int(key[at]) for key in keys)) for at in firsts], which

    def take(self, chosen: Ints) -> "Periods":
        """Keep the periods at these positions."""
        cells = positions(self.starts[chosen], self.sizes[chosen])
        own = {name: getattr(self, name)[chosen] for name in _OF_PERIODS}
        return replace(self, **own, **{name: getattr(self, name)[cells] for name in _OF_CELLS})

    def regroup(self, layouts: Sequence[Classes], layout: Ints, absent: bool = False) -> "Periods":
        """Sum each period into other classes, which split none of its own. Ages outside them are left out.

        A class that holds none of its own has no events and no people, or with `absent` is missing.
        """
        pairs, which = self.by_layout(lambda own, at: (own, layouts[at]), layout)
        result = replace(self, layouts=layouts, layout=layout)
        if all(own == classes for own, classes in pairs):
            return result
        target = self.spread([_targets(*pair) for pair in pairs], which)
        inside, count = target >= 0, result.sizes.sum()
        target = (target + self.per_cell(result.starts))[inside]
        events, time = (
            np.bincount(target, values[inside], count).astype(float) for values in (self.events, self.person_years)
        )
        held, own = np.bincount(target, minlength=count), self.status[inside]
        status = np.full(count, OBSERVED, own.dtype)
        status[target[own != OBSERVED]] = own[own != OBSERVED]
        status[(status != OBSERVED) & (held > 1)] = INCOMPLETE
        if absent:
            events[held == 0], time[held == 0], status[held == 0] = np.nan, np.nan, MISSING
        return replace(result, events=events, person_years=time, status=status)

    def pool(self, starts: Ints, sizes: Ints) -> "Periods":
        """Sum runs of periods, each in the finest classes that all of it can form. A gap leaves nothing known."""
        parts, own = self.take(positions(starts, sizes)), self.layout.tolist()
        sets: dict[frozenset[int], int] = {}
        runs = zip(starts.tolist(), sizes.tolist(), strict=True)
        layout = np.array([sets.setdefault(frozenset(own[at : at + size]), len(sets)) for at, size in runs])
        layouts = [tuple(merge_overlapping({bounds for at in each for bounds in self.layouts[at]})) for each in sets]
        run, ends = np.repeat(np.arange(len(sizes)), sizes), starts + sizes - 1
        parts = parts.regroup(layouts, layout[run])
        first, last = self.first[starts], self.last[ends]
        unknown, other = (
            np.bincount(run, each).astype(float) for each in (parts.unknown_age_events, parts.other_age_events)
        )
        heads = parts.take(np.cumsum(sizes) - sizes)
        target = positions(heads.starts[run], parts.sizes)
        gap = heads.per_cell(np.where(np.bincount(run, parts.last - parts.first + 1) <= last - first, np.nan, 0.0))
        events, time = (gap + np.bincount(target, each) for each in (parts.events, parts.person_years))
        status = np.where(heads.per_cell(sizes == 1), heads.status, np.where(np.isnan(events), INCOMPLETE, OBSERVED))
        return Periods(heads.stratum, first, last, layout, unknown, other, layouts, events, time, status)


@lru_cache(maxsize=256)
def _targets(own: Classes, classes: Classes) -> Ints:
    """Find the position of the class in which each of `own` lies, or -1."""
    starts, (firsts, lasts) = np.array([first for first, _last in own]), np.array(classes).T
    target = np.searchsorted(firsts, starts, side="right") - 1
    return np.where(starts <= lasts[target], target, -1)
