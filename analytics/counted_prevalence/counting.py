"""Who is alive on a day, and the chance of it for those who were lost to follow-up before."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.survival.clock import DAYS_A_YEAR, years_between

# A lost patient takes the survival of those diagnosed in the same class of age and the same decade before the day.
_AGE_BREAKS = (45, 55, 65, 75, 85)
_PERIOD_YEARS = 10


@dataclass(frozen=True)
class Survivors:
    """Patients diagnosed by the day and not known to have died. `alive` is 1, or for the lost its probability.

    `variance` is each one's share in the variance of the sum of `alive`. It errs upwards for a part of the patients.
    """

    age: Floats
    years_since_diagnosis: Floats
    lost: NDArray[np.bool_]
    alive: Floats
    variance: Floats


def survivors(diagnosis: Floats, exit: Floats, dead: NDArray[np.bool_], age: Floats, day: int) -> Survivors:
    """Find the patients who are alive, or may be, at the end of `day`.

    Dates are days since 1970, and `age` is the exact age at diagnosis.
    """
    by_then = diagnosis <= day
    diagnosis, exit, dead, age = diagnosis[by_then], exit[by_then], dead[by_then], age[by_then]
    dead, lost = dead & (exit <= day), ~dead & (exit < day)
    followed, elapsed = np.minimum(exit, day) - diagnosis, day - diagnosis
    years = years_between(diagnosis, np.array(day + 1), "calendar")
    group = np.digitize(age, _AGE_BREAKS) + (len(_AGE_BREAKS) + 1) * (elapsed // (_PERIOD_YEARS * DAYS_A_YEAR))
    alive, variance = np.ones(len(age)), np.ones(len(age))
    for number in np.unique(group[lost]):
        alike = group == number
        own = alike & lost
        alive[own], variance[own] = _chances(followed[alike], dead[alike], followed[own], elapsed[own])
    return Survivors((age + elapsed / DAYS_A_YEAR)[~dead], years[~dead], lost[~dead], alive[~dead], variance[~dead])


def _chances(time: Floats, dead: NDArray[np.bool_], last_seen: Floats, now: Floats) -> tuple[Floats, Floats]:
    """Estimate lost patients' Kaplan-Meier chances of living from `last_seen` to `now`, and their variance shares.

    That is the Poisson variance of a complete count, plus the binomial one of the unknown fates, plus Greenwood's.
    """
    times, deaths = np.unique(time[dead], return_counts=True)
    at_risk = len(time) - np.searchsorted(np.sort(time), times)
    curve = np.append(1.0, np.cumprod(1 - deaths / at_risk))
    start, end = (np.searchsorted(times, at, "right") for at in (last_seen, now))
    chance = curve[end] / curve[start]
    # At each time of death, the sum of the chances that depend on its hazard.
    exposed = np.cumsum(np.bincount(start, chance, len(curve)) - np.bincount(end, chance, len(curve)))[:-1]
    greenwood = np.append(0.0, np.cumsum(exposed * deaths / (at_risk * np.maximum(at_risk - deaths, 1))))
    return chance, chance * (2 - chance + greenwood[end] - greenwood[start])
