"""Which person-years each stratum of events is divided by."""

from collections.abc import Sequence
from dataclasses import dataclass

import ibis
import pandas as pd
from ibis import _

from lexisdb.errors import InputError
from lexisdb.load.context import Context
from lexisdb.load.events import people_strata
from lexisdb.load.source import LoadedSource
from lexisdb.transforms import population as population_rules
from lexisdb.transforms.classes import BOUNDS, bounded

# Strata that plainly describe the tumour, so that nobody expects a population for each of their levels.
_TUMOUR_WORDS = ("stage", "grade", "gleason", "morpholog", "histolog", "subsite", "behavio", "lateral", "detection")


@dataclass(frozen=True)
class Denominator:
    """`units` gives each stratum of events its `unit`; `cells` has the person-years and `share` of each unit."""

    units: ibis.Table
    cells: ibis.Table
    people: list[str]
    doubts: tuple[str, ...] = ()


def own(context: Context, source: LoadedSource, events: ibis.Table, levels: pd.DataFrame) -> Denominator:
    """The person-years that a grouped file carries itself."""
    strata, people = context.strata, people_strata(context, source)
    units = _table(context, levels.assign(unit=range(len(levels))))
    cells = population_rules.shared_time(events, units.drop("unit"), people, strata).join(units, strata)
    return Denominator(units, context.store.keep(_shares(cells.mutate(parts=1))), people, _undivided(levels, people))


def from_population(
    context: Context, source: LoadedSource, levels: pd.DataFrame, name: str | None
) -> Denominator | None:
    """The named population source, or the default ones; None if there are none.

    Events that are not divided by a stratum get the sum of the population's levels, unless it has a level 'all'.
    """
    cells = bounded(context.store.table("lexis.population"))
    cells = cells.filter(_.is_default if name is None else _.source == name)
    available = cells.select(context.population_strata).distinct().to_pandas()
    if available.empty:
        return None
    own_strata = context.settings.general.strata
    people = ["area", "sex", *(n for n in own_strata if (available[n] != "all").any())]
    if "all" in set(levels.sex) and not source.has("sex") and "all" not in set(available.sex):
        raise InputError(
            f"The source '{source.name}' has no sex, but the population is by sex. Say whose events they are: "
            'set = { sex = "male" }, "female", or "all" for both.'
        )
    wanted = levels[people].drop_duplicates().sort_values(people, ignore_index=True).rename_axis("unit").reset_index()
    links = [_parts(context, available, unit, people) for unit in wanted.to_dict("records")]
    linked = cells.join(_table(context, pd.concat(links)), context.population_strata)
    units = _table(context, levels.merge(wanted))
    return Denominator(units, _shares(linked), people, _doubts(source, levels, available, people))


def _parts(context: Context, available: pd.DataFrame, unit: dict, people: Sequence[str]) -> pd.DataFrame:
    parts = available
    for name in people:
        same = parts[parts[name] == unit[name]]
        if unit[name] != "all" or not same.empty:
            parts = same
        elif name == "sex" and parts.sex.nunique() < 2:
            parts = parts.head(0)
        else:
            context.hierarchy.refuse_overlap(name, parts[name].unique(), "Adding up the population")
    return parts.assign(unit=unit["unit"], parts=len(parts))


def _doubts(
    source: LoadedSource, levels: pd.DataFrame, available: pd.DataFrame, people: Sequence[str]
) -> tuple[str, ...]:
    doubts = []
    areas, populated = set(levels.area), set(available.area)
    if not source.has("area") and len(populated) > 1 and "all" not in populated:
        doubts.append(f"the events name no area, so they are divided by all {len(populated)} areas of the population")
    doubts += _undivided(levels, people)
    if areas != {"all"} and source.listing and (eventless := sorted(populated - areas - {"all"})):
        doubts.append(
            f"no record is from {', '.join(eventless[:10])}, so there is no rate there, nor a share in pooled rates"
        )
    return tuple(doubts)


def _undivided(levels: pd.DataFrame, people: Sequence[str]) -> tuple[str, ...]:
    names = (n for n in levels.columns if n not in (*people, "site") and not any(w in n for w in _TUMOUR_WORDS))
    return tuple(
        f"the population is not divided by {name}, so each {name} is divided by all of it"
        for name in names
        if levels[name].nunique() > 1
    )


def _shares(cells: ibis.Table) -> ibis.Table:
    return cells.select(
        "unit", *BOUNDS, "person_years", share=_.cohort.isnull().ifelse(1.0, 0.5).cast("float64") / _.parts
    )


def _table(context: Context, frame: pd.DataFrame) -> ibis.Table:
    types = {name: "int32" if name in ("unit", "parts") else "string" for name in frame.columns}
    return context.store.lookup(frame.itertuples(index=False, name=None), **types)
