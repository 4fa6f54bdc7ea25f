"""What testing does after the last year that is known."""

from dataclasses import dataclass

import numpy as np

from lexisdb.analytics.ages import Bounds
from lexisdb.analytics.joinpoint import JoinpointOptions, Segment, Series, fit_joinpoint
from lexisdb.analytics.umich.intensities import COLUMNS, Exposure
from lexisdb.analytics.umich.testing import AGES, Surface, Testing
from lexisdb.errors import FitError

_FEWEST_YEARS = 3


@dataclass(frozen=True)
class Scenario:
    """From `from_year`, the intensities are those of `instead`, or else the last known by age.

    They change by `slopes` a year on the log scale for `trend_years`, are multiplied by `factor`, and are zero from
    `stop_age` on.
    """

    from_year: int
    factor: float = 1.0
    stop_age: int | None = None
    slopes: tuple[float, float] = (0.0, 0.0)
    trend_years: int = 0
    instead: Testing | None = None

    def applied(self, known: Testing, until: int) -> Testing:
        later = self.instead or known
        return Testing(
            self._extended(known.first, later.first, self.slopes[0], until),
            self._extended(known.repeat, later.repeat, self.slopes[1], until),
            known.ramp,
        )

    def _extended(self, known: Surface, later: Surface, slope: float, until: int) -> Surface:
        past, ahead = known.until(self.from_year - 1), later.over(self.from_year, max(until, self.from_year))
        ahead = ahead * self.factor * np.exp(slope * np.minimum(np.arange(ahead.shape[1]) + 1, self.trend_years))
        ahead[AGES if self.stop_age is None else self.stop_age :] = 0
        return Surface(past.first_year, np.column_stack([past.values, ahead]))


def last_segments(known: Testing, exposure: Exposure | None, ages: Bounds) -> tuple[Segment, Segment]:
    """Fit a joinpoint trend to each intensity's mean over the ages, and return its last segment.

    The fit is to the estimated years, if there are any.
    """
    segments = []
    for kind in COLUMNS:
        if exposure is None:
            surface = getattr(known, kind)
            means = surface.values[ages[0] : ages[1] + 1].mean(axis=0)
            years, means = surface.first_year + np.flatnonzero(means), means[means > 0]
            se = means
        else:
            years, means, se = exposure.series(kind, ages)
        if len(years) < _FEWEST_YEARS:
            raise FitError(f"A trend needs {_FEWEST_YEARS} years with {kind} tests, and there are {len(years)}.")
        trend = fit_joinpoint(Series.with_se(years, means, se), JoinpointOptions(interval="parametric"))
        segments.append(trend.selected.segments[-1])
    return segments[0], segments[1]
