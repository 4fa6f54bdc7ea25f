"""Survival in continuous time: Kaplan-Meier, and the relative and net estimators that go with it."""

import numpy as np
import pandas as pd

from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival import WITHOUT_LIFE_TABLE, Estimator
from lexisdb.analytics.survival import daily_kernel as k
from lexisdb.analytics.survival.actuarial import actuarial
from lexisdb.analytics.survival.clock import DAYS_A_YEAR, TimeScale, day_numbers
from lexisdb.analytics.survival.cohort import Cohort
from lexisdb.analytics.survival.curves import Curve
from lexisdb.analytics.survival.life_table import Hazards

_ROUNDING = 1e-6


def by_day(cohort: Cohort, hazards: Hazards, breaks: np.ndarray, estimator: Estimator, scale: TimeScale) -> Curve:
    """Estimate survival as a product over the days on which anyone leaves, read off at `breaks`.

    Part of a day counts as a day.
    """
    ends = np.floor(breaks * DAYS_A_YEAR + _ROUNDING).astype(int)
    days, last = ends[-1], ends[1:] - 1

    def in_days(time: np.ndarray) -> np.ndarray:
        """Convert times to whole days, with all those beyond the last break as one."""
        if scale == "calendar":
            whole = day_numbers(cohort.diagnosed + time, scale) - day_numbers(cohort.diagnosed, scale)
            time = np.where(np.isfinite(time) & (cohort.diagnosed > 0), whole / DAYS_A_YEAR, time)
        return np.minimum(np.ceil(time * DAYS_A_YEAR - _ROUNDING), days + 1).astype(np.int32)

    def count(day: np.ndarray) -> np.ndarray:
        return np.bincount(day, minlength=days + 2)[:days].astype(float)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.diff(np.cumsum(values)[last], prepend=0)

    leave = np.maximum(in_days(cohort.leave), 1)
    entry = np.minimum(in_days(cohort.entry), leave - 1)
    exits, entries, deaths = count(leave - 1), count(entry), count(leave[cohort.event] - 1)
    at_risk = np.cumsum(entries - exits) + exits
    # The days after the last exit add nothing, so that the interval in which it falls has a value.
    divisor = np.maximum(at_risk, 1)
    observed, observed_se = actuarial(divisor, deaths)
    columns = {"observed": observed, "observed_se": observed_se, "cumulative_hazard": np.cumsum(deaths / divisor)}
    columns |= {"estimate": observed, "se": observed_se, "variance": ratio(observed_se, observed) ** 2}
    counts = {
        "deaths": summed(deaths),
        "withdrawn": summed(exits - deaths),
        "person_years": summed(at_risk) / DAYS_A_YEAR,
    }
    counts["at_risk"] = (at_risk - entries)[ends[:-1]] + summed(entries)

    if estimator not in WITHOUT_LIFE_TABLE:
        horizon = np.maximum(in_days(cohort.potential), leave) if estimator in ("ederer1", "hakulinen") else leave
        age, day = (cohort.age * DAYS_A_YEAR).round(6), day_numbers(cohort.diagnosed, scale).round(4)
        where = age, day, day_numbers(hazards.years, "calendar"), cohort.table, hazards.values, hazards.used
        sums = k.daily_sums(entry, leave, horizon, cohort.event, *where, days).T
        weights = np.maximum(sums[k.W_AT_RISK], 1)
        variance = np.cumsum(deaths / divisor**2)
        if estimator == "pohar_perme":
            expected = _weighted_hazard(sums, exits > 0)
            estimate = _product(sums[k.W_DEATHS] / weights - expected, exits > 0)
            variance = np.cumsum(sums[k.W_DEATHS_SQUARED] / weights**2)
            counts["heaviest"] = np.maximum.reduceat(sums[k.W_LARGEST] / weights, ends[:-1])
        elif estimator == "ederer2":
            estimate = _product((deaths - sums[k.EXPECTED]) / divisor, exits > 0)
        else:
            estimate = observed / np.cumprod(np.where(at_risk > 0, ratio(sums[k.S_END], sums[k.S_START]), 1))
        columns |= {"estimate": estimate, "se": estimate * np.sqrt(variance), "variance": variance}
        counts["expected_deaths"] = summed(sums[k.EXPECTED])
        counts["expected_interval"] = np.exp(-summed(sums[k.EXPECTED] / divisor))
    return Curve.of(breaks[1:], _median(observed), **counts, **{name: each[last] for name, each in columns.items()})


def _weighted_hazard(sums: np.ndarray, exits: np.ndarray) -> np.ndarray:
    """Compute each day's expected hazard as relsurv does: weighted over the days since the last exit, at both ends."""
    columns = sums[[k.V_EXPECTED, k.W_EXPECTED, k.V_AT_RISK, k.W_AT_RISK]].T
    since = pd.DataFrame(columns).groupby(np.cumsum(exits) - exits).cumsum().to_numpy()
    return (since[:, :2] / np.maximum(since[:, 2:], 1)).mean(axis=1) * (columns[:, 2] > 0)


def _product(excess: np.ndarray, exits: np.ndarray) -> np.ndarray:
    """Compute, for each day, the product of one less the excess hazard between successive exit days so far."""
    total, passed = np.cumsum(excess), np.cumsum(exits)
    at_exits = np.append(0, total[exits])
    product = np.append(1, np.cumprod(np.maximum(1 - np.diff(at_exits), 0)))
    return product[passed] * (1 - (total - at_exits[passed]))


def _median(survival: np.ndarray) -> float:
    """Find the years until survival falls to a half or, if it rests at just a half, the middle of that stretch."""
    reached, passed = np.flatnonzero(survival <= 0.5 + 1e-12), np.flatnonzero(survival < 0.5 - 1e-12)
    if not len(reached):
        return np.nan
    return ((reached[0] + (passed[0] if len(passed) else reached[0])) / 2 + 1) / DAYS_A_YEAR
