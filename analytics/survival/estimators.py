"""Survival in intervals."""

from typing import Any

import numpy as np

from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival import WITHOUT_LIFE_TABLE, Estimator
from lexisdb.analytics.survival import kernel as k
from lexisdb.analytics.survival.actuarial import actuarial
from lexisdb.analytics.survival.cohort import Cohort
from lexisdb.analytics.survival.curves import Curve, median
from lexisdb.analytics.survival.life_table import Hazards


class InIntervals:
    """Survival in intervals, from the deaths that `cohort.event` marks. The first of `breaks` is 0."""

    def __init__(
        self, cohort: Cohort, hazards: Hazards, breaks: np.ndarray, estimator: Estimator, calculation: str
    ) -> None:
        self._cohort, self._hazards, self._breaks, self._how = cohort, hazards, breaks, (estimator, calculation)
        self._width, year = np.diff(breaks).round(14), cohort.diagnosed - hazards.first_year
        self._whole_years = bool(year[0] % 1 == 0.5 and (year % 1 == 0.5).all())
        self._sums = self._summed(cohort, hazards)
        self.curve = self._curve(self._sums, hazards)

    def estimate_under(self, other: Hazards) -> np.ndarray:
        """Estimate survival again under other hazards on the same grid."""
        cohort, reach = self._cohort, np.minimum(self._cohort.leave, self._breaks[-1]) + self._width.max()
        touched = self._hazards.differs_for(other, cohort.diagnosed, cohort.age, reach)
        # Mostly the hazards differ only for the very old, so only their part of the sums is exchanged.
        if 3 * np.count_nonzero(touched) > len(cohort):
            return self._curve(self._summed(cohort, other), other).estimate
        few = cohort.take(touched)
        return self._curve(self._sums - self._summed(few, self._hazards) + self._summed(few, other), other).estimate

    def _where(self, cohort: Cohort, hazards: Hazards) -> tuple[Any, ...]:
        place = cohort.age, cohort.diagnosed - hazards.first_year, cohort.whole_age, self._whole_years, cohort.table
        return *place, hazards.values, hazards.used, self._breaks

    def _summed(self, cohort: Cohort, hazards: Hazards) -> np.ndarray:
        where, middles = self._where(cohort, hazards), (self._breaks[:-1] + self._breaks[1:]) / 2
        return k.interval_sums(cohort.entry, cohort.leave, cohort.event, *where, self._width, middles).T

    def _curve(self, sums: np.ndarray, hazards: Hazards) -> Curve:
        cohort, population = self._cohort, None
        if self._how[0] in ("ederer1", "hakulinen"):
            start, end = k.expected_survivors(cohort.entry, cohort.potential, *self._where(cohort, hazards)).T
            population = np.cumprod(ratio(end, start))
        return _from_sums(sums, self._breaks[1:], self._width, population, *self._how)


def _from_sums(
    sums: np.ndarray,
    end: np.ndarray,
    width: np.ndarray,
    population: np.ndarray | None,
    estimator: Estimator,
    calculation: str,
) -> Curve:
    """Build the curve. `population` is expected survival, where it is not that of the patients at risk."""
    at_risk, deaths, time, expected = sums[[k.AT_RISK, k.DEATHS, k.TIME, k.EXPECTED]]
    effective, rate = at_risk - sums[k.WITHDRAWN] / 2, width * ratio(deaths, time)
    if calculation == "hazard":
        observed, variance = np.exp(-np.cumsum(rate)), np.cumsum(width * ratio(rate, time))
        observed_se, expected_interval = observed * np.sqrt(variance), np.exp(-width * ratio(expected, time))
    else:
        observed, observed_se = actuarial(effective, deaths)
        variance, expected_interval = ratio(observed_se, observed) ** 2, ratio(sums[k.EXPECTED_SURVIVORS], at_risk)

    columns = {"heaviest": ratio(sums[k.W_LARGEST], sums[k.W_AT_RISK])} if estimator == "pohar_perme" else {}
    if estimator == "pohar_perme":
        estimate, variance = _pohar_perme(sums, width, calculation)
        se = estimate * np.sqrt(variance)
    elif estimator == "ederer2" and calculation == "life_table":
        estimate = _product(1 - ratio(deaths - expected, effective))
        se = ratio(observed_se, np.cumprod(1 - ratio(expected, at_risk)))
    else:
        population = np.cumprod(expected_interval) if population is None else population
        estimate, se = ratio(observed, population), ratio(observed_se, population)
    if estimator not in WITHOUT_LIFE_TABLE:
        columns |= {"expected_deaths": expected, "expected_interval": expected_interval}
    columns |= {"at_risk": at_risk, "deaths": deaths, "withdrawn": sums[k.WITHDRAWN], "person_years": time}
    columns |= {"cumulative_hazard": np.cumsum(rate), "observed": observed, "observed_se": observed_se}
    return Curve.of(end, median(end, observed), **columns, estimate=estimate, se=se, variance=variance)


def _pohar_perme(sums: np.ndarray, width: np.ndarray, calculation: str) -> tuple[np.ndarray, np.ndarray]:
    """Estimate Pohar Perme net survival, and the variance of its log."""
    deaths, squares, time, expected = sums[[k.W_DEATHS, k.W_DEATHS_SQUARED, k.W_TIME, k.W_EXPECTED]]
    effective = sums[k.W_AT_RISK] - sums[k.W_WITHDRAWN] / 2
    if calculation == "hazard":
        return np.exp(-np.cumsum(width * ratio(deaths - expected, time))), np.cumsum(width**2 * ratio(squares, time**2))
    if calculation == "life_table":
        unweighted = sums[k.AT_RISK] - sums[k.WITHDRAWN] / 2
        return _product(1 - ratio(deaths - expected, effective)), np.cumsum(ratio(squares, unweighted**2))
    terms = np.where(deaths >= effective, 0, ratio(squares, effective * (effective - deaths)))
    return _product((1 - ratio(deaths, effective)) * np.exp(width * ratio(expected, time))), np.cumsum(terms)


def _product(survival: np.ndarray) -> np.ndarray:
    return np.cumprod(np.maximum(survival, 0))
