"""Survival as the engine needs it: for every age and year of diagnosis, before and after its own data too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.intervals import Floats

# Survival beyond the years of its data: held, following its trend, or following it as far as a year.
Rule = Literal["constant", "trend"] | int
Tail = Literal["no_excess", "last_hazard"]
# Survival bends little within a year after this many, so that three quadrature points do as well as five.
_STEEP_YEARS = 5
# Years whose survival is the same at these durations, at every age, have the same curves.
_PROBES = np.array([1.0, 5.0, 99.0])[:, None, None]


class Survival(Protocol):
    """Ages and dates are exact. `ages` and `years` say how far the data reached."""

    @property
    def ages(self) -> tuple[float, float]: ...

    @property
    def years(self) -> tuple[float, float]: ...

    def survival(self, age: ArrayLike, year: ArrayLike, duration: ArrayLike) -> Floats: ...

    def cured_share(self, age: ArrayLike, year: ArrayLike) -> Floats:
        """Return the share of the patients who are cured, or NaN if it is not known."""

    def draw(self, rng: np.random.Generator) -> Self:
        """Draw a copy of the model from its sampling distribution."""


@dataclass(frozen=True)
class Survivors:
    """Of those diagnosed evenly through a year, the share `alive` on each later 1 January, and the share `cured`.

    Both are by row and age at diagnosis, as are the years for which they were `followed`, if survival after those is
    not known. `row_of` gives the row of each year in `Window.cohorts`.
    """

    alive: Floats
    cured: Floats
    row_of: NDArray[np.intp]
    net: bool
    followed: Floats | None = None

    def with_tail(self, tail: Tail) -> Self:
        """Extend survival past follow-up: nobody dies of the cancer, or they die as in its last quarter."""
        if self.followed is None:
            return self
        since = np.arange(self.alive.shape[2])
        last = np.clip(np.floor(self.followed + 1e-6) - 1, 0, since[-1]).astype(int)[..., None]
        span = np.minimum(np.maximum(last // 4, 1), last)
        end, before = (np.take_along_axis(self.alive, at, axis=2) for at in (last, last - span))
        yearly = np.minimum(end / np.maximum(before, 1e-300), 1) ** (1 / np.maximum(span, 1))
        # The last year's share is that of its middle, so half a year of deaths follows it in either case.
        later = end * yearly ** (np.maximum(since - last, 0) if tail == "last_hazard" else 0.5)
        return replace(self, alive=np.where(since > last, later, self.alive))

    def with_fatality(self, factor: float) -> Self:
        """Multiply the share dead of the cancer at every duration by `factor`."""
        alive, cured = (np.maximum(1 - factor * (1 - share), 0.0) for share in (self.alive, self.cured))
        return replace(self, alive=alive, cured=cured)

    def fatality(self, window: Window, years: int) -> Floats:
        """Compute the share dead of the cancer `years` after diagnosis, by age and year of diagnosis."""
        rows, age = self.row_of[window.ages : len(window.cohorts)], np.arange(window.ages)
        reach = np.minimum(years, window.oldest - age)
        return 1 - (self.alive[:, age, reach] + self.alive[:, age, np.maximum(reach - 1, 0)])[rows].T / 2


@dataclass(frozen=True)
class Prognosis:
    """A survival model with the rules for using it. `floor` stops a backward trend at that five-year survival.

    `followed` gives, by age and date, the years after which the data say nothing about survival, or infinity if they
    settle it. Nobody is then known to be cured. With a `tail`, that replaces the model after those years.
    """

    model: Survival
    net: bool = False
    before: Rule = "constant"
    floor: float | None = None
    midpoint: bool = False
    followed: Callable[[Floats, Floats], Floats] | None = None
    tail: Tail | None = None

    def edges(self, fitted: Window) -> tuple[float, float]:
        """Return the first and last dates of diagnosis with data. A model that was given holds for the fitted years."""
        first, last = self.model.years
        return (
            first if np.isfinite(first) else fitted.first_year + 0.5,
            last if np.isfinite(last) else fitted.last_year + 0.5,
        )

    def survivors(self, window: Window, edges: tuple[float, float], after: Sequence[Rule]) -> list[Survivors]:
        """Tabulate the survivors under each forward rule. Years with the same survival share a row."""
        age = np.clip(np.arange(window.ages) + 0.5, *self.model.ages)
        dates = np.concatenate([self._dates(window, age, edges, rule) for rule in after])
        _sums, first, date_of = np.unique(dates.sum(axis=1), return_index=True, return_inverse=True)
        dates = dates[first]
        probes = np.broadcast_to(self.model.survival(age, dates, _PROBES), (len(_PROBES), *dates.shape))
        _sums, first, alike = np.unique(probes.sum(axis=(0, 2)), return_index=True, return_inverse=True)
        dates, row_of = dates[first], alike[date_of]
        alive = np.zeros((len(dates), window.ages, window.ages))
        diagnosed, since = np.nonzero(np.add.outer(np.arange(window.ages), np.arange(window.ages)) < window.ages)
        for chosen, points in ((since < _STEEP_YEARS, 5), (since >= _STEEP_YEARS, 3)):
            nodes, weights = np.polynomial.legendre.leggauss(1 if self.midpoint else points)
            j, d = diagnosed[chosen], since[chosen]
            for row, date in enumerate(dates):
                alive[row, j, d] = weights / 2 @ self.model.survival(age[j], date[j], d + (nodes[:, None] + 1) / 2)
        cured = np.ascontiguousarray(np.broadcast_to(self.model.cured_share(age, dates), dates.shape)).copy()
        followed = None if self.followed is None else np.broadcast_to(self.followed(age, dates), dates.shape)
        if followed is not None:
            cured[np.isfinite(followed)] = np.nan
        shared = Survivors(alive, cured, row_of, self.net, followed)
        shared = shared.with_tail(self.tail) if self.tail else shared
        return [replace(shared, row_of=rows) for rows in row_of.reshape(len(after), -1)]

    def _dates(self, window: Window, age: Floats, edges: tuple[float, float], after: Rule) -> Floats:
        """Choose the date whose survival applies, by year of diagnosis and age."""
        first = min(edges[0], _reach(self.before, edges[0], -np.inf))
        last = max(edges[1], _reach(after, edges[1], np.inf))
        dates = np.repeat(np.clip(window.cohorts + 0.5, first, last)[:, None], len(age), axis=1)
        if self.floor is not None:
            low = (dates < edges[0]) & (self.model.survival(age, dates, 5.0) < self.floor)
            dates = np.maximum(dates, np.minimum(np.where(low, dates + 1, -np.inf).max(axis=0), edges[0]))
        return dates


def _reach(rule: Rule, edge: float, end: float) -> float:
    return edge if rule == "constant" else end if rule == "trend" else rule + 0.5
