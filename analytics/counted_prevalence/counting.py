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
    """Patients diagnosed by the day and not known to have died. `alive` is 1, or for the lost its probability."""

    age: Floats
    years_since_diagnosis: Floats
    lost: NDArray[np.bool_]
    alive: Floats


def survivors(diagnosis: Floats, exit: Floats, dead: NDArray[np.bool_], age: Floats, day: int) -> Survivors:
    """At the end of `day`. Dates are days since 1970, and `age` is exact, at diagnosis."""
    by_then = diagnosis <= day
    diagnosis, exit, dead, age = diagnosis[by_then], exit[by_then], dead[by_then], age[by_then]
    dead, lost = dead & (exit <= day), ~dead & (exit < day)
    followed, elapsed = np.minimum(exit, day) - diagnosis, day - diagnosis
    years = years_between(diagnosis, np.array(day + 1), "calendar")
    group = np.digitize(age, _AGE_BREAKS) + (len(_AGE_BREAKS) + 1) * (elapsed // (_PERIOD_YEARS * DAYS_A_YEAR))
    alive = np.ones(len(age))
    for number in np.unique(group[lost]):
        alike = group == number
        times, curve = _kaplan_meier(followed[alike], dead[alike])
        last_seen, now = (curve[np.searchsorted(times, at[alike & lost], "right")] for at in (followed, elapsed))
        alive[alike & lost] = now / last_seen
    return Survivors((age + elapsed / DAYS_A_YEAR)[~dead], years[~dead], lost[~dead], alive[~dead])


def _kaplan_meier(time: Floats, dead: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The times of death, and survival before the first and after each."""
    times, deaths = np.unique(time[dead], return_counts=True)
    at_risk = len(time) - np.searchsorted(np.sort(time), times)
    return times, np.append(1.0, np.cumprod(1 - deaths / at_risk))
