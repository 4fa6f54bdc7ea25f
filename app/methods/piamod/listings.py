"""What a case listing gives `piamod` and `miamod`: survival by age and period, and the survivors that it counts."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.counted_prevalence import survivors
from lexisdb.analytics.survival.clock import day_numbers
from lexisdb.errors import FitError
from lexisdb.inputs.base import Inputs
from lexisdb.inputs.exclusions import NOT_COUNTED, included
from lexisdb.inputs.options import PatientOptions
from lexisdb.methods import cure
from lexisdb.transforms.partial_dates import day_number

# Survival is split into periods, and then into classes of age, only while each holds about this many patients.
_IN_A_PERIOD, _IN_A_CLASS = 500, 100
_SHORTEST_PERIOD = 3


def is_coarse(options: Any) -> bool:
    """Say whether a `survival` analysis gives one curve for all ages, or one for all years."""
    return not (options.age_breaks and options.year_breaks) and not options.period and options.estimator != "observed"


def by_age_and_period(inputs: Inputs, options: Any) -> pd.DataFrame:
    """Count a `survival` analysis's patients into intervals by stratum, age and period, over all their follow-up."""
    shared = (*PatientOptions.model_fields, "life_table", "causes", "age_breaks", "year_breaks")
    given = {name: getattr(options, name) for name in shared}
    if options.estimator == "cause_specific":
        given["causes"] = options.causes or ["cancer"]
    # Yearly intervals would overstate survival in the first year, in which deaths come early.
    settings = cure.CureOptions.parse(given | {"step": "month"})
    patients = cure.select_patients(inputs, settings)
    strata, parts = inputs.strata, []
    for key, rows in patients.frame.groupby(strata, observed=True):
        if (own := included(rows)).empty:
            continue
        breaks = {name: given[name] or usual for name, usual in _breaks(own).items()}
        try:
            fit = cure.counted(rows, settings.model_copy(update=breaks), patients.extras.get(key))
        except FitError:
            continue
        parts.append(fit.tables["intervals"].assign(**dict(zip(strata, key, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _breaks(patients: pd.DataFrame) -> dict[str, list[int] | None]:
    years = None
    if patients.year.notna().any():
        first, length = int(patients.year.min()), int(patients.year.max() - patients.year.min()) + 1
        count = max(min(len(patients) // _IN_A_PERIOD, length // _SHORTEST_PERIOD), 1)
        years = [first + number * length // count for number in range(count)]
    ages, fewest = [0], min(_IN_A_CLASS, len(patients) / 3)
    for age in cure.USUAL_AGE_BREAKS[1:]:
        if min(patients.age.between(ages[-1], age, "left").sum(), (patients.age >= age).sum()) >= fewest:
            ages.append(age)
    return {"age_breaks": ages, "year_breaks": years}


def counted(inputs: Inputs, options: PatientOptions) -> pd.DataFrame | None:
    """Count, by stratum, the patients `alive` on 1 January of each `year` and the `tumours` of their diagnosis year.

    They were diagnosed at `ages`, and are no older. `alive` is NaN once follow-up has ended.
    """
    frame = inputs.patients(options).frame
    if not frame.attrs["dated"] or included(frame).empty:
        return None
    strata, oldest = frame.attrs["strata"], (options.ages or (0, np.inf))[1]
    frame = frame[(frame.excluded != NOT_COUNTED) & frame.year.notna()]
    diagnosis = day_numbers(frame.diagnosed.to_numpy(), options.time_scale).round()
    frame = frame.assign(diagnosis=diagnosis, exit=diagnosis + np.floor(frame.days.to_numpy(float)))
    first, years = int(frame.year.min()), int(frame.year.max() - frame.year.min()) + 1
    closing, parts = included(frame).exit.max(), []
    diagnosed, since = np.triu_indices(years)
    for key, rows in frame.groupby(strata, observed=True):
        own, alive = included(rows), np.full((years, years), np.nan)
        start, end, dead, age = (own[name].to_numpy() for name in ("diagnosis", "exit", "dead", "age"))
        for number in range(years):
            if (day := day_number(date(first + number, 12, 31))) <= closing:
                living = survivors(start, end, dead, age, day)
                earlier = np.ceil(living.years_since_diagnosis - 1e-9).astype(int) - 1
                alive[:, number] = np.bincount(number - earlier, living.alive * (living.age < oldest + 1), years)
        tumours = np.bincount(rows.year.astype(int) - first, minlength=years)
        found = {"diagnosed": first + diagnosed, "year": first + since + 1, "tumours": tumours[diagnosed]}
        parts.append(pd.DataFrame(found | {"alive": alive[diagnosed, since]} | dict(zip(strata, key, strict=True))))
    return pd.concat(parts, ignore_index=True)
