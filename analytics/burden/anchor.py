"""Prevalence tied to the survivors whom the registry counted."""

import numpy as np
import pandas as pd

from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.population import on_january_1
from lexisdb.analytics.burden.study import Study
from lexisdb.analytics.burden.survival import Survivors
from lexisdb.analytics.intervals import Floats

# A listing holds the cases of a period if their numbers agree within this share.
_AGREEMENT = 0.05
# Earlier patients are taken to fare as those of this many first years of the registry.
_FIRST_YEARS = 10
# At each duration, the factor of all their long-term survivors weighs as much as this many expected survivors.
_POOLED_WEIGHT = 50


def counted_survivors(study: Study) -> pd.DataFrame:
    """Select the rows of the study's `counted` that belong to its fitted cases, up to the 1 January after the fit."""
    if (counted := study.data.counted) is None:
        return pd.DataFrame()
    listed, years = counted.groupby("diagnosed").tumours.first(), list[int]()
    for (first, last), cases in study.counts.cells.groupby(["year_from", "year_to"]).events.sum().items():
        if abs(listed.loc[first:last].sum() - cases) <= _AGREEMENT * cases:
            years += range(first, last + 1)
    # A listing of other patients may agree with a few periods by chance.
    if 2 * len(years) < len(listed.loc[study.fitted.first_year : study.fitted.last_year]):
        return pd.DataFrame()
    return counted[counted.diagnosed.isin(years) & (counted.year <= study.fitted.last_year + 1)].dropna()


def anchoring(study: Study, counted: pd.DataFrame, incidence: Floats, survivors: Survivors, time: Floats) -> Floats:
    """Compute the factors for `Burden.exact` that turn each year of diagnosis's survivors into those counted.

    After the last count, a year of diagnosis keeps its factor. The years before the first take, at each duration, the
    factor of the registry's first years. `time` is the counted population's person-years, from the window's start.
    """
    window, durations = study.window, np.array(study.request.durations, int)
    shares, people = engine.by_duration(window, incidence, survivors), on_january_1(time)
    # Those of an exact age are half of the people of the completed ages on either side.
    halves = np.pad(people, ((1, 1), (0, 0))) / 2
    modelled = np.einsum("ay,ayd->yd", halves[:-1] + halves[1:], shares[:, : people.shape[1]])

    counted = counted[counted.year - counted.diagnosed <= window.ages]
    date, since = (counted.year - window.first_year).to_numpy(), (counted.year - counted.diagnosed - 1).to_numpy()
    alive, expected = counted.alive.to_numpy(), modelled[date, since]
    factors, first = np.ones(shares.shape[1:]), counted.diagnosed.min()
    early = (counted.diagnosed < first + _FIRST_YEARS).to_numpy()
    seen, due = (np.bincount(since[early], each[early], window.ages) for each in (alive, expected))
    long_term = (seen[since.max() // 2 :].sum() + 1) / (due[since.max() // 2 :].sum() + 1)
    diagnosed = window.first_year + np.arange(len(factors))[:, None] - np.arange(window.ages) - 1
    factors = np.where(diagnosed < first, (seen + _POOLED_WEIGHT * long_term) / (due + _POOLED_WEIGHT), factors)
    factors[date, since] = np.divide(alive, expected, out=np.ones(len(alive)), where=expected > 0)
    for later in range(date.max() + 1, len(factors)):
        factors[later, 1:] = factors[later - 1, :-1]

    # The cured and the uncured take the factor of the whole.
    within = (np.arange(window.ages)[:, None] < np.append(durations, [window.ages] * 3)).astype(float)
    plain, anchored = (
        (shares.swapaxes(0, 1) @ weights).swapaxes(0, 1) for weights in (within, factors[..., None] * within)
    )
    return np.divide(anchored, plain, out=np.ones_like(plain), where=plain > 0)[..., None]
