"""The living, added up by age and duration."""

from contextlib import suppress

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, from_breaks, label
from lexisdb.analytics.counted_prevalence import Survivors
from lexisdb.analytics.intervals import Floats, gamma_limits
from lexisdb.analytics.rates import PER
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

from .options import CountedOptions


def age_classes(options: CountedOptions) -> list[Bounds]:
    first, last = options.ages or (0, OPEN)
    breaks = [*range(0, options.open_age, options.class_width), options.open_age]
    return [(max(low, first), min(high, last)) for low, high in from_breaks(breaks) if high >= first and low <= last]


def sums(living: Survivors, classes: list[Bounds], duration: int, factor: Floats) -> pd.DataFrame:
    """Sum the survivors by age class. Each patient stands for his chance of being alive times `factor`."""
    firsts, lasts = np.array(classes).T
    counted = (
        (living.years_since_diagnosis <= duration + 1e-9) & (living.age >= firsts[0]) & (living.age < lasts[-1] + 1)
    )
    place, weight = np.searchsorted(firsts, living.age[counted], "right") - 1, living.alive * factor
    amounts = {"known_alive": ~living.lost, "lost": living.lost, "lost_alive": living.alive * living.lost}
    amounts |= {"events": weight, "variance": living.variance * factor**2}
    added = {name: np.bincount(place, values[counted], len(classes)) for name, values in amounts.items()}
    heaviest = np.ones(len(classes))
    np.fmax.at(heaviest, place, factor[counted])
    return pd.DataFrame({"age_from": firsts, "age_to": lasts, "duration": duration, "heaviest": heaviest, **added})


def completed(living: Survivors, classes: list[Bounds], index: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Estimate complete prevalence, by dividing each patient by the completeness index of the model's own class.

    That holds whatever classes are shown.
    """
    by_age = np.full(OPEN + 1, np.nan)
    for first, last, value in index.query("completeness > 0")[["age_from", "age_to", "completeness"]].to_numpy(float):
        by_age[int(first) : None if last >= NEARLY_OPEN else int(last) + 1] = value
    rows = sums(living, classes, int(index.duration.iloc[0]), 1 / by_age[living.age.astype(int)])
    if len(lacking := rows[rows.events.isna()]):
        ages = ", ".join(label(*bounds) for bounds in zip(lacking.age_from, lacking.age_to, strict=True))
        notes.append(
            f"Some patients aged {ages} have no completeness index, so there is no complete total. Set `ages`."
        )
    return rows.assign(part="complete")


def people(population: pd.DataFrame | None, classes: list[Bounds]) -> Floats | float:
    if population is not None and len(population):
        # The population's classes may be wider than those asked for.
        with suppress(FitError):
            return grid.tabulate(population, classes, grid.spans(population, "year")).person_years[:, 0]
    return np.nan


def finished(rows: pd.DataFrame, alpha: float) -> pd.DataFrame:
    lower, upper = gamma_limits(rows.events, rows.variance, rows.heaviest, rows.heaviest**2, alpha)
    completeness = (rows.known_alive + rows.lost_alive) / rows.events.where(
        (rows.part == "complete") & (rows.events > 0)
    )
    rate = PER * rows.events / rows.people.where(rows.people > 0)
    rows = rows.drop(columns=["variance", "heaviest"])
    return rows.assign(ci_lower=lower, ci_upper=upper, completeness=completeness, rate=rate)
