"""One period's events and person-years by age class, and their sums over ages and over years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.ages import Bounds, merge_overlapping
from lexisdb.analytics.intervals import Floats

# Events of unknown age matter above the first share if they are many, and above the second in any number.
_MATERIAL_IF_MANY, _MATERIAL, _MANY, _MOST = 0.01, 0.1, 10, 0.5


@dataclass(frozen=True, eq=False)
class Period:
    """Classes are in order and do not overlap. What is not known is NaN, and so is any sum that includes it."""

    years: Bounds
    classes: tuple[Bounds, ...]
    events: Floats
    person_years: Floats
    status: NDArray[np.object_]
    unknown_age_events: float = 0.0
    # The events of known age that `ages` has left out.
    other_age_events: float = 0.0

    @property
    def unknown_share(self) -> float:
        """Give the share of the events of all ages whose age is unknown."""
        if not self.unknown_age_events > 0:
            return 0.0
        return float(self.unknown_age_events / (self.unknown_age_events + self.other_age_events + self.events.sum()))

    @property
    def age_correction(self) -> float:
        """Give IARC's factor for events of unknown age: 1 if they hardly matter, and NaN if they are most."""
        share = self.unknown_share
        material = share > (_MATERIAL_IF_MANY if self.unknown_age_events >= _MANY else _MATERIAL)
        return np.nan if share > _MOST else 1 / (1 - share) if material else 1.0

    def with_missing(self, absent: Sequence[Bounds]) -> "Period":
        """Copy the period with further classes, of which nothing is known."""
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
        """Sum the period into classes that split none of its own. Ages outside them are left out."""
        inside, target, several = _targets(self.classes, tuple(classes))

        def add(values: Floats) -> Floats:
            return np.bincount(target, values[inside], len(classes)).astype(float)

        status, own = np.full(len(classes), "observed", dtype=object), self.status[inside]
        if (unobserved := own != "observed").any():
            status[target[unobserved]] = own[unobserved]
            status[(status != "observed") & several] = "incomplete"
        sums = add(self.events), add(self.person_years)
        return Period(self.years, tuple(classes), *sums, status, self.unknown_age_events, self.other_age_events)


@lru_cache(maxsize=256)
def _targets(own: tuple[Bounds, ...], classes: tuple[Bounds, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find which of `own` lie in the classes, the class of each of those, and whether a class holds more than one."""
    starts, (firsts, lasts) = np.array([first for first, _last in own]), np.array(classes).T
    target = np.searchsorted(firsts, starts, side="right") - 1
    inside = (target >= 0) & (starts <= lasts[target])
    return inside, target[inside], np.bincount(target[inside], minlength=len(classes)) > 1


def pool(periods: Sequence[Period]) -> Period:
    """Sum periods that are in order, in the finest classes that all can form.

    A gap between them leaves nothing known.
    """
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
        other_age_events=sum(period.other_age_events for period in periods),
    )
