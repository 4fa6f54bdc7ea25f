"""One period's events and person-years by age class, and their sums over ages and over years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, merge_overlapping
from lexisdb.analytics.intervals import Floats


@dataclass(frozen=True, eq=False)
class Period:
    """Classes are in order and do not overlap. What is not known is NaN, and so is any sum that includes it."""

    years: Bounds
    classes: tuple[Bounds, ...]
    events: Floats
    person_years: Floats
    status: NDArray[np.object_]
    unknown_age_events: float = 0.0

    def absent(self, first: int, last: int) -> list[Bounds]:
        """The ages from `first` to `last` that no class holds. Past the age of 99 that means that nobody is alive."""
        edges = [(-1, first - 1), *self.classes, (last + 1, last + 1)]
        return [(a[1] + 1, b[0] - 1) for a, b in pairwise(edges) if a[1] + 1 < b[0] and a[1] < NEARLY_OPEN]

    def with_missing(self, absent: Sequence[Bounds]) -> "Period":
        """The period with further classes, of which nothing is known."""
        classes = [*self.classes, *absent]
        order, blank = sorted(range(len(classes)), key=classes.__getitem__), np.full(len(absent), np.nan)
        return replace(
            self,
            classes=tuple(sorted(classes)),
            events=np.append(self.events, blank)[order],
            person_years=np.append(self.person_years, blank)[order],
            status=np.append(self.status, ["missing"] * len(absent))[order],
        )

    def regroup(self, classes: Sequence[Bounds]) -> "Period":
        """Sums in classes that split none of this period's. Ages outside them are left out."""
        own, (firsts, lasts) = np.array([first for first, _last in self.classes]), np.array(classes).T
        target = np.searchsorted(firsts, own, side="right") - 1
        inside = (target >= 0) & (own <= lasts[target])

        def add(values: NDArray[np.generic]) -> Floats:
            return np.bincount(target[inside], values[inside].astype(float), len(classes)).astype(float)

        status = np.full(len(classes), "observed", dtype=object)
        unobserved = inside & (self.status != "observed")
        status[target[unobserved]] = self.status[unobserved]
        status[(status != "observed") & (add(np.ones(len(own))) > 1)] = "incomplete"
        sums = add(self.events), add(self.person_years)
        return Period(self.years, tuple(classes), *sums, status, self.unknown_age_events)


def pool(periods: Sequence[Period]) -> Period:
    """The sum of periods that are in order, in the finest classes that all can form. A gap leaves nothing known."""
    if len(periods) == 1:
        return periods[0]
    classes = merge_overlapping({bounds for period in periods for bounds in period.classes})
    parts = [period.regroup(classes) for period in periods]
    gap = np.nan if any(a.years[1] + 1 < b.years[0] for a, b in pairwise(periods)) else 0.0
    events = gap + np.sum([part.events for part in parts], axis=0)
    return Period(
        years=(periods[0].years[0], periods[-1].years[1]),
        classes=tuple(classes),
        events=events,
        person_years=gap + np.sum([part.person_years for part in parts], axis=0),
        status=np.where(np.isnan(events), "incomplete", "observed").astype(object),
        unknown_age_events=sum(period.unknown_age_events for period in periods),
    )
