"""The full model, its submodels, and estimates of linear functions of its coefficients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri, stdtrit

from lexisdb.analytics.apc.term import DECIMALS, Term
from lexisdb.analytics.designs import Additive
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import AliasedError, ConvergenceError, PoissonFit, fit_poisson
from lexisdb.errors import FitError

TERMS = ("age", "period", "cohort")
Knots = Mapping[str, Floats]
# Takes the design, the events, the person-years, and as `near` the fitted events of the full model or None.
Fitter = Callable[..., PoissonFit]
# With fewer residual degrees of freedom, normal limits about an estimated dispersion cover under 93.5%.
FEW_DF = 20


@dataclass(frozen=True)
class Cells:
    """Each cell's mean age and date, events and person-years. The cohort is always derived."""

    age: Floats
    period: Floats
    events: Floats
    person_years: Floats

    @property
    def cohort(self) -> Floats:
        return self.period - self.age

    def term(self, name: str, knots: Floats | None = None) -> Term:
        factor = self._factors[name]
        return factor if knots is None else Term(name, factor.levels, factor.level, knots)

    @cached_property
    def _factors(self) -> dict[str, Term]:
        found = {name: pd.factorize(getattr(self, name).round(DECIMALS), sort=True) for name in TERMS}
        return {name: Term(name, levels, level) for name, (level, levels) in found.items()}


@dataclass(frozen=True)
class Contrast:
    """Estimates on the log scale, with their standard errors, at the values `at`."""

    at: Floats
    log: Floats
    se: Floats

    def limits(self, alpha: float) -> tuple[Floats, Floats]:
        reach = ndtri(1 - alpha / 2) * self.se
        return self.log - reach, self.log + reach

    @property
    def p_value(self) -> Floats:
        return 2 * ndtr(-np.abs(self.log / self.se))


def contrast(at: Floats, rows: Floats, fit: PoissonFit, scale: float) -> Contrast:
    variance = scale * np.vecdot(rows @ fit.covariance, rows)
    return Contrast(at, rows @ fit.coefficients, np.sqrt(np.maximum(variance, 0)))


@dataclass(frozen=True)
class DevianceRow:
    model: str
    residual_df: int
    deviance: float
    aic: float
    test_df: int | None
    test_deviance: float | None
    p_value: float | None


def design(age: Term, period: Term, cohort: Term, parts: str = "dpc") -> Additive:
    """Build the design of age, with its constant, and of the terms that `parts` names.

    These are the drift (d), the period's bends (p) and the cohort's bends (c).
    """
    return Additive(
        (age.level, age.basis),
        (period.level, period.basis[:, 1 if "d" in parts else 2 : None if "p" in parts else 2]),
        (cohort.level, cohort.bends[:, : None if "c" in parts else 0]),
    )


class Coefficients:
    """Rows that pick the parts of a model out of its coefficients."""

    def __init__(self, age: Term, columns: Additive) -> None:
        self._age, self._blocks, self._width = age, columns.blocks, columns.width
        self.age = self._placed(columns.terms[0][1], 0)
        self.drift = self._placed(np.ones((1, 1)), self._blocks[1].start)[0]

    def age_at(self, value: float) -> Floats:
        return self._placed(np.concatenate([self._age.line([value])[0], self._age.bends_at(value)])[None], 0)[0]

    def bends(self, term: Term, rows: Floats) -> Floats:
        """Widen rows over one term's bends into rows over all the coefficients."""
        start = {"age": 2, "period": self._blocks[1].start + 1, "cohort": self._blocks[2].start}[term.name]
        return self._placed(rows, start)

    def _placed(self, rows: Floats, start: int) -> Floats:
        placed = np.zeros((len(rows), self._width))
        placed[:, start : start + rows.shape[1]] = rows
        return placed


class ApcModel:
    """log rate = age curve + drift x period + period bends + cohort bends. Every convention follows from this fit."""

    def __init__(
        self,
        cells: Cells,
        age: Term,
        period: Term,
        cohort: Term,
        overdispersion: bool = False,
        fitter: Fitter = fit_poisson,
    ) -> None:
        self._fitter = fitter
        self.cells, self.age, self.period, self.cohort = cells, age, period, cohort
        self._fits: dict[str, tuple[PoissonFit, Additive]] = {}
        self.fit = self.submodel("dpc")
        self.scale = self.fit.variance_scale if overdispersion else 1.0

    def allow_for_few_df(self, alpha: float) -> None:
        """Scale the variances so that normal limits become Student's, where the dispersion is poorly known."""
        if 0 < (df := self.fit.residual_df) < FEW_DF:
            self.scale = max(1.0, self.fit.dispersion * float(stdtrit(df, alpha / 2) / ndtri(alpha / 2)) ** 2)

    @cached_property
    def rows(self) -> Coefficients:
        return self.rows_of("dpc")

    def rows_of(self, parts: str) -> Coefficients:
        self.submodel(parts)
        return Coefficients(self.age, self._fits[parts][1])

    def submodel(self, parts: str) -> PoissonFit:
        if parts not in self._fits:
            columns = design(self.age, self.period, self.cohort, parts)
            near = self.fit.fitted if self._fits else None
            self._fits[parts] = self._fitter(columns, self.cells.events, self.cells.person_years, near=near), columns
        return self._fits[parts][0]

    def estimate(self, at: Floats, rows: Floats, parts: str = "dpc") -> Contrast:
        return contrast(at, rows, self.submodel(parts), self.scale)

    def slope(self, row: Floats, parts: str = "dpc") -> Contrast:
        return self.estimate(np.array([np.nan]), row[None], parts)

    def deviance_table(self) -> list[DevianceRow]:
        """Test each submodel against the one before it, by the change in deviance over the variance scale."""
        steps = {"": "Age", "d": "Age-drift", "dc": "Age-Cohort", "dpc": "Age-Period-Cohort", "dp": "Age-Period"}
        table: list[DevianceRow] = []
        for parts in (*steps, "d"):
            fit, df, change, p_value = self.submodel(parts), None, None, None
            if table:
                # Nested models of one size are the same model, and their deviances differ only by rounding.
                df = abs(fit.residual_df - table[-1].residual_df)
                change = abs(fit.deviance - table[-1].deviance) if df else 0.0
                p_value = float(chdtrc(df, change / self.scale)) if df else None
            table.append(DevianceRow(steps[parts], fit.residual_df, fit.deviance, fit.aic, df, change, p_value))
        return table


def fit_apc(
    cells: Cells, knots: Knots | None = None, overdispersion: bool = False, fitter: Fitter = fit_poisson
) -> ApcModel:
    """Fit natural splines with the given knots for each term or, without knots, factors."""
    terms = [cells.term(name, None if knots is None else knots[name]) for name in TERMS]
    for term in terms:
        if len(term.levels) < 2:
            raise FitError(f"There is a single {term.name}, and an age-period-cohort model needs at least two.")
        empty = term.levels[term.totals(cells.events) == 0]
        if knots is None and fitter is fit_poisson and len(empty) and cells.events.any():
            shown = ", ".join(f"{level:g}" for level in empty[:6]) + (", ..." if len(empty) > 6 else "")
            raise FitError(
                f"There are no events at the {term.name} {shown}, so a factor has no finite estimate there. Use "
                'basis = "spline", wider classes, or narrower `ages` and `years`.'
            )
    remedy = 'Use basis = "spline".' if knots is None else "Use fewer knots."
    try:
        return ApcModel(cells, terms[0], terms[1], terms[2], overdispersion, fitter)
    except AliasedError:
        raise FitError(
            "The cells cannot tell age, period and cohort apart, even with the drift set aside. That happens with "
            f"triangles, unequal widths or gaps in the table. {remedy}"
        ) from None
    except ConvergenceError as error:
        raise FitError(f"{error} {remedy}") from None
