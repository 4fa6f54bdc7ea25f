"""Age-period-cohort incidence, inside the data and beyond them.

link(I) = age + period + cohort. The period term has no straight line, so the drift lies in the cohort term.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from lexisdb.analytics.bases import Legendre, cell_knots, event_knots, natural_spline
from lexisdb.analytics.burden.counts import Counts
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import LINKS
from lexisdb.analytics.projection.recent import Future

Basis = Callable[[ArrayLike], Floats]
Extension = Literal["hold", "linear"]
# A polynomial runs straight through the outermost cohorts that have only this many events together, where nothing
# would keep it in check; and likewise from this far into an open age class.
_FEW_EVENTS, _INTO_OPEN_CLASS = 50, 7
# Projections do not rely on the youngest cohorts that have only this share of the events together.
_YOUNG_SHARE = 0.01


class Degrees(NamedTuple):
    """For splines, the number of knots less one."""

    age: int
    period: int
    cohort: int

    def proper(self) -> "Degrees":
        """Adjust the degrees so that a period term starts at degree 2 and has the drift, which is degree 1."""
        return Degrees(self.age, self.period if self.period > 1 else 0, max(self.cohort, min(self.period, 1)))

    @property
    def size(self) -> int:
        return 1 + self.age + max(self.period - 1, 0) + self.cohort


@dataclass(frozen=True)
class Form:
    """All but `basis` and `link` act only after the last year of the fit."""

    basis: Literal["polynomial", "spline"] = "polynomial"
    link: Literal["log", "logit"] = "log"
    period_rule: Extension = "hold"
    slope_years: int = 5
    cohort_rule: Extension = "hold"
    last_cohort: int | None = None
    future: Future = "model"


class Term(NamedTuple):
    """`knots` are a spline's, or the ends of the range that a polynomial maps to [-1, 1]."""

    name: str
    basis: Basis
    knots: Floats


@dataclass(frozen=True, eq=False)
class IncidenceModel:
    """Incidence is zero below the age `youngest`. Cohorts after `last_cohort` are projected by rule."""

    form: Form
    degrees: Degrees
    fitted: Window
    youngest: int
    last_cohort: int
    terms: tuple[Term, Term, Term]

    @classmethod
    def of(cls, counts: Counts, degrees: Degrees, form: Form) -> Self:
        window, events = counts.window, counts.spread
        ages = np.arange(window.ages)
        by_cohort = np.bincount(
            (window.ages + window.years - window.first_year - ages[:, None]).ravel(), events.ravel()
        )
        few = min(_FEW_EVENTS, events.sum() / 10)
        first, last = _with_events(window.cohorts, by_cohort, few)
        firm = _with_events(window.cohorts, by_cohort, max(few, _YOUNG_SHARE * events.sum()))[1]
        top = min(window.oldest, (counts.open_age or window.oldest) + _INTO_OPEN_CLASS)
        if form.basis == "spline":
            # Knots at the events' quantiles would leave the young to a straight line, and their survivors add up.
            young, old = _with_events(ages, events.sum(axis=1), few)
            age = _spline("age", np.linspace(young, min(old, top), degrees.age + 1), 0)
            period = _spline("period", cell_knots(window.years, degrees.period + 1), 2)
            cohort = _spline("cohort", event_knots(window.cohorts, by_cohort, degrees.cohort + 1), 1)
        else:
            age = _polynomial("age", counts.youngest, top, degrees.age, 0)
            period = _polynomial("period", window.first_year, window.last_year, degrees.period, 2)
            cohort = _polynomial("cohort", first, last, degrees.cohort, 1)
        terms = age, _without_line(period, window.years.astype(float)), cohort
        return cls(form, degrees, window, counts.youngest, int(min(form.last_cohort or firm, last)), terms)

    def design(self, window: Window) -> Floats:
        """Build the design matrix, by the window's cohorts and ages."""
        form, last, (age, period, cohort) = self.form, self.fitted.last_year, self.terms
        ages, born = np.arange(window.ages), window.cohorts
        years = np.arange(born[0], born[-1] + window.ages)
        by_year = period.basis(np.clip(years, self.fitted.first_year, last))
        if form.period_rule == "linear":
            span = max(min(form.slope_years, last - self.fitted.first_year), 1)
            by_year = _continued(period.basis, np.maximum(years, self.fitted.first_year), last, span)
        ruled = cohort.basis(np.minimum(born, self.last_cohort))
        if form.cohort_rule == "linear":
            ruled = _continued(cohort.basis, born, self.last_cohort, form.slope_years)
        year = np.add.outer(born, ages)
        by_cohort = np.where((year > last)[..., None], ruled[:, None], cohort.basis(born)[:, None])
        by_age = age.basis(ages)
        return np.concatenate(
            [np.broadcast_to(by_age, (len(born), *by_age.shape)), by_year[year - years[0]], by_cohort], axis=2
        )

    def rates(self, design: Floats, coefficients: Floats, *, by_year: bool = False, slopes: bool = True) -> Floats:
        """Compute incidence and, with `slopes`, its derivatives.

        The design is by cohort and age or, with `by_year`, by age and year.
        """
        link, predictor = LINKS[self.form.link], design @ coefficients
        rate = link.rate(predictor)
        (rate if by_year else rate.T)[: self.youngest] = 0
        if not slopes:
            return rate[..., None]
        return np.concatenate([rate[..., None], (rate * link.log_slope(predictor))[..., None] * design], axis=2)


def _with_events(values: np.ndarray, events: np.ndarray, few: float) -> tuple[int, int]:
    """Find the range of values beyond either end of which there are fewer than `few` events."""
    return int(values[np.cumsum(events) >= few][0]), int(values[np.cumsum(events[::-1])[::-1] >= few][-1])


def _continued(basis: Basis, values: ArrayLike, edge: float, span: float) -> Floats:
    """Continue a basis past the edge, along the line through the edge and the point `span` before it.

    A negative span looks the other way.
    """
    at, (inner, outer) = np.asarray(values, dtype=float), basis([edge - span, edge])
    beyond = np.maximum((at - edge) / span, 0)
    return basis(np.where(beyond > 0, edge, at)) + beyond[:, None] * (outer - inner)


def _polynomial(name: str, low: float, high: float, degree: int, lowest: int) -> Term:
    high = max(high, low + 1)
    legendre, span = Legendre(low, high, degree), min(high - low, 5)

    def basis(values: ArrayLike) -> Floats:
        return _continued(lambda inner: _continued(legendre, inner, low, -span), values, high, span)[:, lowest:]

    return Term(name, basis, np.array([low, high], dtype=float))


def _spline(name: str, knots: Floats, lowest: int) -> Term:
    kept = slice(min(lowest, 1), -1 if lowest == 2 else None)
    return Term(name, lambda values: natural_spline(values, knots)[:, kept], knots)


def _without_line(term: Term, years: Floats) -> Term:
    def line(values: ArrayLike) -> Floats:
        return np.vander(np.asarray(values, dtype=float) - years.mean(), 2)

    if not term.basis(years).size:
        return term
    slopes = np.linalg.lstsq(line(years), term.basis(years))[0]
    return term._replace(basis=lambda values: term.basis(values) - line(values) @ slopes)
