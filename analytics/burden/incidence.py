"""Age-period-cohort incidence, inside the data and beyond them.

link(I) = age + period + cohort. The period term has no straight line, so the drift lies in the cohort term.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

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

    def design(self, window: Window, *, by_year: bool = False) -> Floats:
        """Build the design matrix, by the window's cohorts and ages or, with `by_year`, by its ages and years."""
        form, last, (age, period, cohort) = self.form, self.fitted.last_year, self.terms
        ages, born = np.arange(window.ages), window.cohorts
        years = np.arange(born[0], born[-1] + window.ages)
        by_period = period.basis(np.clip(years, self.fitted.first_year, last))
        if form.period_rule == "linear":
            span = max(min(form.slope_years, last - self.fitted.first_year), 1)
            by_period = _continued(period.basis, np.maximum(years, self.fitted.first_year), last, span)
        ruled = cohort.basis(np.minimum(born, self.last_cohort))
        if form.cohort_rule == "linear":
            ruled = _continued(cohort.basis, born, self.last_cohort, form.slope_years)
        # The cohort term has its own rows up to the last year, and then the ruled ones.
        by_cohort = np.vstack([cohort.basis(born), ruled])
        born_at, age_at = window.places_by_year if by_year else np.indices((len(born), window.ages))
        year_at = born_at + age_at
        places = age_at, year_at, born_at + len(born) * (year_at > last - years[0])
        columns = age.basis(ages), by_period, by_cohort
        return np.concatenate([each.take(at, axis=0) for each, at in zip(columns, places, strict=True)], axis=2)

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


class Models:
    """The models of any degrees for some counts. Those that share a term's degree share the term."""

    def __init__(self, counts: Counts, form: Form) -> None:
        self._counts, self._form, window, events = counts, form, counts.window, counts.spread
        self._by_cohort = np.bincount(window.places_by_year[0].ravel(), events.ravel())
        few = min(_FEW_EVENTS, events.sum() / 10)
        self._cohorts = _with_events(window.cohorts, self._by_cohort, few)
        self._ages = _with_events(np.arange(window.ages), events.sum(axis=1), few)
        firm = _with_events(window.cohorts, self._by_cohort, max(few, _YOUNG_SHARE * events.sum()))[1]
        self._last_cohort = int(min(form.last_cohort or firm, self._cohorts[1]))
        self._terms: dict[tuple[str, int], Term] = {}

    def of(self, degrees: Degrees) -> IncidenceModel:
        wanted = degrees._asdict().items()
        self._terms |= {key: _remembering(self._term(*key)) for key in wanted if key not in self._terms}
        counts, (age, period, cohort) = self._counts, (self._terms[key] for key in wanted)
        return IncidenceModel(
            self._form, degrees, counts.window, counts.youngest, self._last_cohort, (age, period, cohort)
        )

    def _term(self, name: str, degree: int) -> Term:
        counts, window, spline = self._counts, self._counts.window, self._form.basis == "spline"
        if name == "age":
            top = min(window.oldest, (counts.open_age or window.oldest) + _INTO_OPEN_CLASS)
            # Knots at the events' quantiles would leave the young to a straight line, and their survivors add up.
            knots = np.linspace(self._ages[0], min(self._ages[1], top), degree + 1)
            return _spline(name, knots, 0) if spline else _polynomial(name, counts.youngest, top, degree, 0)
        if name == "period":
            if spline:
                term = _spline(name, cell_knots(window.years, degree + 1), 2)
            else:
                term = _polynomial(name, window.first_year, window.last_year, degree, 2)
            return _without_line(term, window.years.astype(float))
        if spline:
            return _spline(name, event_knots(window.cohorts, self._by_cohort, degree + 1), 1)
        return _polynomial(name, *self._cohorts, degree, 1)


def _remembering(term: Term) -> Term:
    """Keep the values of a term's basis, since the choice of degrees asks for the same ones again and again."""
    known = cache(lambda values: term.basis(np.frombuffer(values)))
    return term._replace(basis=lambda values: known(np.asarray(values, dtype=float).tobytes()))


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
