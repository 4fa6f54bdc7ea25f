"""The method `counted_prevalence`: the patients of a listing who are alive on an index date."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.counted_prevalence import survivors
from lexisdb.analytics.survival.clock import calendar_time, years_between
from lexisdb.cells import OPEN
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum, Tables
from lexisdb.methods.base import Fit, Method, frame_of_lists
from lexisdb.transforms.partial_dates import day_number

from . import tables
from .options import CountedOptions
from .selecting import Registry, index_date, select

# Above this share of the count, the estimate for the lost is worth a warning.
_MANY_LOST = 0.05
# A first year is left out if it has under half the cases of the next ones, and those have at least this many.
_ENOUGH_CASES = 20


class CountedPrevalence(Method[CountedOptions]):
    """Counts the living in a table of `birth_date`, `diagnosis_date`, `exit_date` and `status`."""

    options = CountedOptions
    reads = ("patients", "life_table", "population")
    sql_arguments = ("birth_day", "diagnosis_day", "exit_day", "dead")
    sql_required = 4

    def select(self, inputs: Inputs, options: CountedOptions) -> Selection:
        return select(inputs, options)

    def fit(self, frame: pd.DataFrame, options: CountedOptions, registry: Registry) -> Fit:
        day, notes = registry.day, [*registry.notes]
        first = registry.first_year if options.years else _full_start(frame.year, registry.first_year)
        if first > registry.first_year:
            notes.append(
                f"Diagnoses count from {first}, since the years before have too few to be complete. If they are "
                "complete, include them with `years`."
            )
        length = day.year - first + ((day.month, day.day) == (12, 31))
        if day.year > registry.last_year or length < 1:
            years = label(first, registry.last_year)
            raise FitError(f"The diagnoses of {years} do not cover the year before {day}. Set another index_date.")
        diagnosis, exit_day, dead, age = (frame[name].to_numpy() for name in ("diagnosis", "exit", "dead", "age"))
        living, classes = survivors(diagnosis, exit_day, dead, age, day_number(day)), tables.age_classes(options)
        durations = sorted({length, *(each for each in options.durations if each < length)})
        parts = [
            tables.sums(living, classes, each, np.ones_like(living.age)).assign(part="limited") for each in durations
        ]
        if (index := registry.completeness) is not None:
            index = index[index.duration == min(index.duration.max(), length)]
            parts.append(tables.completed(living, classes, index, notes))
        by_age = pd.concat(
            [part.assign(people=tables.people(registry.population, classes)) for part in parts], ignore_index=True
        )
        groups = by_age.drop(columns=["age_from", "age_to"]).groupby(["part", "duration"], sort=False)
        whole = groups.sum(skipna=False).assign(heaviest=groups.heaviest.max()).reset_index()
        longest = whole.iloc[len(durations) - 1]
        if longest.lost > _MANY_LOST * (longest.known_alive + longest.lost):
            notes.append(
                f"{longest.lost:,.0f} patients were last seen before the index date, against "
                f"{longest.known_alive:,.0f} known to be alive. They are taken to have survived as others did. "
                "If all deaths are registered, give the living the closing date as their exit."
            )
        found = {"prevalence": whole, "by_age": by_age.assign(age_to=by_age.age_to.where(by_age.age_to != OPEN))}
        found = {name: tables.finished(rows, options.alpha).assign(index_date=str(day)) for name, rows in found.items()}
        return Fit(found, tuple(notes))

    def describe(self, subject: str, options: CountedOptions) -> str:
        aged = f" at ages {label(*options.ages)}" if options.ages else ""
        completed = f" The count is completed by the index of the analysis {options.completeness}."
        return (
            f"{subject} alive{aged} on the index date, counted in the listing. Those lost to follow-up count by "
            f"their chance of being alive.{completed if options.completeness else ''}"
        )

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: CountedOptions) -> Stratum:
        if options.completeness is not None:
            raise SettingsError("in SQL, divide by results.prevalence_completeness in place of `completeness`.")
        frame = self.sql_frame(frame_of_lists(self.name, lists))
        day = index_date(options, int(frame.year.max()), frame.exit.max())
        return Stratum(frame, Registry(day, int(frame.year.min()), int(frame.year.max())))

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        birth, diagnosis, exit_day, dead = lists.to_numpy().T
        ordered = (birth > -1e5) & (birth <= diagnosis) & (diagnosis <= exit_day) & (exit_day < 1e5)
        if lists.empty or not (ordered & np.isin(dead, (0, 1))).all():
            raise SettingsError(
                "every patient needs days of birth, diagnosis and exit, in that order and counted from 1970-01-01, "
                "and `dead` as 0 or 1."
            )
        columns = {
            "age": years_between(birth, diagnosis, "days_365_25"),
            "year": calendar_time(diagnosis, "calendar") // 1,
        }
        return pd.DataFrame({"diagnosis": diagnosis, "exit": exit_day, "dead": dead == 1, **columns})

    def sql_summary(self, tables: Tables) -> pd.Series:
        return tables["prevalence"].iloc[-1]


def _full_start(years: pd.Series, first: int) -> int:
    """Find the first year of full registration.

    A few old diagnoses in a listing would otherwise pass for years of it.
    """
    counts = np.bincount((years[years >= first] - first).astype(int), minlength=1)
    start = int(np.argmax(counts >= np.median(counts[counts > 0]) / 10)) if counts.any() else 0
    later = counts[start + 1 : start + 4]
    if not len(later) or np.median(later) < _ENOUGH_CASES:
        return first
    # A first year at half the level of the next can be chance only where counts are small.
    level = np.median(later)
    return first + int(np.argmax((2 * counts >= level) | (level - counts < 3 * np.sqrt(level))))


METHOD = CountedPrevalence()
