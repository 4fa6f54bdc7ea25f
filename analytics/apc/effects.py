"""The three curves of a fit, under a convention that fixes the two levels and the slope which the data cannot."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lexisdb.analytics.apc.model import ApcModel, Contrast, contrast
from lexisdb.analytics.apc.term import Term
from lexisdb.analytics.designs import Additive
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import fit_poisson
from lexisdb.errors import FitError

PARAMETRISATIONS = ("APC", "ACP", "AdPC", "AdCP", "AP-C", "AC-P")
Weights = Literal["cases", "person_years", "unit"]
Reference = float | Literal["median"] | None


@dataclass(frozen=True)
class Convention:
    """A curve equals 1 at its reference. With none, its bends are zero on average and its drift is 1 at the median."""

    parametrisation: str = "APC"
    drift_weights: Weights = "cases"
    reference_period: Reference = None
    reference_cohort: Reference = None

    @property
    def main(self) -> str:
        """The term to whose reference the age curve belongs."""
        return "period" if self.parametrisation in ("APC", "AdPC", "AP-C") else "cohort"

    @property
    def sequential(self) -> bool:
        return "-" in self.parametrisation


@dataclass(frozen=True)
class Effects:
    """`age` is a log rate per person-year and the others are log ratios. `fitted` has each cell's events."""

    age: Contrast
    period: Contrast
    cohort: Contrast
    drift: Contrast
    age_drift: Contrast
    references: dict[str, float]
    fitted: Floats


class Detrended:
    """A term's bends less their weighted line, as rows over the full model's coefficients."""

    def __init__(self, model: ApcModel, term: Term, weights: Floats) -> None:
        self._model, self.term = model, term
        self._trend = model.rows.bends(term, term.trend(weights))
        self.slope = self._trend[1]
        self.rows = model.rows.bends(term, term.bends) - term.basis[:, :2] @ self._trend

    def line_at(self, value: float) -> Floats:
        return self.term.line([value])[0] @ self._trend

    def at(self, value: float) -> Floats:
        if (level := np.flatnonzero(np.abs(self.term.levels - value) < 1e-6)).size:
            return self.rows[level[0]]
        return self._model.rows.bends(self.term, self.term.bends_at(value)[None])[0] - self.line_at(value)


class Decomposition:
    """log rate = trend(age, period) + period deviation + cohort deviation, where the trend is straight in time."""

    def __init__(self, model: ApcModel, weights: Floats) -> None:
        self._model = model
        self.period, self.cohort = (Detrended(model, term, weights) for term in (model.period, model.cohort))
        self.drift = model.rows.drift + self.period.slope + self.cohort.slope

    def age_curve(self, along: str, date: float, age: float | None = None) -> Floats:
        """Build the contrast rows of the trend in the period or cohort `date`, at every age or at one."""
        model = self._model
        ages = model.age.levels if age is None else np.array([age])
        own = model.rows.age if age is None else model.rows.age_at(age)[None]
        at_birth = (date - model.period.centre) * model.rows.drift + self.period.line_at(date)
        at_birth = at_birth + self.cohort.line_at(date)
        slope = -self.cohort.slope if along == "period" else self.drift - self.cohort.slope
        return own + at_birth + np.outer(ages, slope)


def effects(model: ApcModel, convention: Convention) -> Effects:
    cells, terms = model.cells, {"period": model.period, "cohort": model.cohort}
    weights = {"cases": cells.events, "person_years": cells.person_years, "unit": np.ones_like(cells.events)}
    parts = Decomposition(model, weights[convention.drift_weights])
    given = {"period": convention.reference_period, "cohort": convention.reference_cohort}
    references = {name: reference_in(terms[name], given[name], cells.events) for name in terms}
    drifts = model.slope(parts.drift), model.slope(model.rows_of("d").drift, "d")
    main = convention.main
    if convention.sequential:
        curves, fitted = _sequential(model, main, references[main])
    else:
        age, curves, fitted = parts.age_curve(main, references[main]), {}, model.fit.fitted
        for name, detrended in (("period", parts.period), ("cohort", parts.cohort)):
            rows, levels = detrended.rows, terms[name].levels
            if given[name] is not None:
                anchor = detrended.at(references[name])
                age, rows = age + anchor, rows - anchor
            if name == main and "d" not in convention.parametrisation:
                rows = rows + np.outer(levels - references[name], parts.drift)
            curves[name] = model.estimate(levels, rows)
        curves["age"] = model.estimate(model.age.levels, age)
    return Effects(curves["age"], curves["period"], curves["cohort"], *drifts, references, fitted)


def reference_in(term: Term, given: Reference, events: Floats) -> float:
    if given is None or given == "median":
        return term.median(events)
    # Half a class beyond the outer midpoints is still inside the data.
    margin = float(np.diff(term.levels).max())
    if not term.levels[0] - margin <= given <= term.levels[-1] + margin:
        raise FitError(
            f"reference_{term.name} = {given:g} lies outside the data, whose {term.name}s run from "
            f"{term.levels[0]:g} to {term.levels[-1]:g}."
        )
    return term.nearest(given) if abs(term.nearest(given) - given) < 1e-6 else float(given)


def _sequential(model: ApcModel, main: str, reference: float) -> tuple[dict[str, Contrast], Floats]:
    """Fit age and the main term first, then the third term alone, with the first fit taken as known."""
    first, third = (model.period, model.cohort) if main == "period" else (model.cohort, model.period)
    parts = "d" + main[0]
    rows, ages = model.rows_of(parts), model.age.levels
    anchor = rows.bends(first, first.bends_at(reference)[None])
    dates = reference + ages * (main == "cohort")
    age = rows.age + np.outer(dates - model.period.centre, rows.drift) + anchor
    own = rows.bends(first, first.bends) - anchor + np.outer(first.levels - reference, rows.drift)

    basis = third.basis
    rest = fit_poisson(Additive((third.level, basis)), model.cells.events, model.submodel(parts).fitted)
    curves = {
        "age": model.estimate(ages, age, parts),
        main: model.estimate(first.levels, own, parts),
        third.name: contrast(third.levels, basis, rest, model.scale),
    }
    return curves, rest.fitted
