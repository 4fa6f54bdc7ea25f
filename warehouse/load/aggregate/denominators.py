"""Which person-years each stratum of events is divided by."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import ibis
import pandas as pd
from ibis import _

from lexisdb.cells import BOUNDS
from lexisdb.errors import InputError
from lexisdb.transforms import population as population_rules
from lexisdb.transforms.classes import bounded
from lexisdb.transforms.prepared import prepared
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.events import people_strata, stored_coverage
from lexisdb.warehouse.load.sites import Sites
from lexisdb.warehouse.load.source import LoadedSource

# Strata that plainly describe the tumour, so that nobody expects a population for each of their levels.
TUMOUR_WORDS = (
    *("stage", "grade", "gleason", "morpholog", "histolog", "subsite", "behavio", "lateral", "detection"),
    *("topograph", "icd10", "seer_code", "iccc"),
)
# A stratum with such a name divides people, so its levels cannot share one population.
PEOPLE_WORDS = re.compile(
    r"race|ethni|indigen|hispanic|depriv|socio|educat|income|occupation|nationalit|citizen|birthplace|migra|marital|"
    r"religio|urban|rural"
)
# The genital organs that each sex lacks.
_OTHER_SEX = {"female": "C60-C63, 185-187", "male": "C51-C58, 179-184"}


@dataclass(frozen=True)
class Denominator:
    """`units` gives each stratum of events its `unit`; `cells` has the person-years and `share` of each unit."""

    units: pd.DataFrame
    cells: ibis.Table
    people: list[str]
    doubts: tuple[str, ...] = ()
    # Where the events are of only some of the people that they are divided by.
    undivided: tuple[str, ...] = ()
    # The sites of one sex whose events, of sex 'all', have only the population of both sexes. They get no rate.
    over_both: tuple[str, ...] = ()


def not_at_risk(sites: Sites, levels: pd.DataFrame) -> list[tuple[str, str]]:
    """List the pairs of `sex` and `site` among the levels in which that sex cannot have that site."""
    pairs = levels[["sex", "site"]].drop_duplicates().itertuples(index=False, name=None)
    return [(sex, site) for sex, site in pairs if sex in _OTHER_SEX and sites.selects(_OTHER_SEX[sex], site)]


def sex_of_site(sites: Sites, site: str) -> str:
    """Name the one sex that can have a site, or 'all'."""
    lacking = [sex for sex, organs in _OTHER_SEX.items() if sites.selects(organs, site)]
    return next(sex for sex in _OTHER_SEX if sex not in lacking) if len(lacking) == 1 else "all"


def sex_at_risk(sites: Sites, levels: pd.DataFrame, populated: Collection[str]) -> pd.Series:
    """Give the sex of each level's population. For 'all' at a site of one sex it is that sex, if it is `populated`."""
    sexes = levels.sex.astype(str)
    own = {site: sex_of_site(sites, site) for site in levels.site[sexes == "all"].unique()}
    of_site = levels.site.astype(str).map(own)
    return sexes.mask((sexes == "all") & of_site.isin(list(populated)), of_site)


def _over_both(context: Context, source: LoadedSource, units: pd.DataFrame) -> tuple[str, ...]:
    """List the sites of one sex whose population is of both. A source that names no sex may be all of one."""
    own = {site: sex_of_site(context.sites, site) for site in sorted(set(units.site[units.sex == "all"]))}
    of_both = source.has("sex") or {*_OTHER_SEX} <= {*own.values()}
    return tuple(site for site, sex in own.items() if sex != "all" and of_both)


def without_time(frame: pd.DataFrame, sites: Sites) -> pd.DataFrame:
    """Take the person-years from the rows of a sex that cannot have their site."""
    for sex, site in not_at_risk(sites, frame):
        frame = frame.assign(person_years=frame.person_years.mask((frame.sex == sex) & (frame.site == site), 0.0))
    return frame


def own(context: Context, source: LoadedSource, events: ibis.Table, levels: pd.DataFrame) -> Denominator:
    """Build a denominator from the person-years that a grouped file carries itself. Each level is a unit."""
    strata, people = context.strata, people_strata(context, source)
    units = levels.assign(unit=range(len(levels)))
    numbers = _table(context, units)
    cells = population_rules.shared_time(events, numbers.select(strata), people, strata)
    cells = context.store.keep(_own_shares(cells, numbers, strata))
    doubts = _unknown_levels(levels, people) + _shared_strata(levels, people)
    return Denominator(units, cells, people, doubts, over_both=_over_both(context, source, levels))


@prepared
def _own_shares(cells: ibis.Table, units: ibis.Table, strata: Sequence[str]) -> ibis.Table:
    return _shares(cells.join(units, strata), 1, 1)


def from_population(
    context: Context, source: LoadedSource, levels: pd.DataFrame, name: str | None
) -> Denominator | None:
    """Build a denominator from the named population source, or the default ones; None if there are none.

    Events that are not divided by a stratum get the sum of the population's levels, unless it has a level 'all'.
    """
    population, strata = context.store.table("lexis.population"), context.population_strata
    available = _levels(population, name, strata).to_pyarrow().to_pandas()
    if available.empty:
        return None
    own_strata = context.settings.general.strata
    people = ["area", "sex", *(n for n in own_strata if (available[n] != "all").any())]
    if "all" in set(levels.sex) and not source.has("sex") and "all" not in set(available.sex):
        raise InputError(
            f"The source '{source.name}' has no sex, but the population is by sex. Say whose events they are: "
            'set = { sex = "male" }, "female", or "all" for both.'
        )
    at_risk = levels.assign(sex=sex_at_risk(context.sites, levels, set(available.sex)))
    wanted = at_risk[people].drop_duplicates().sort_values(people, ignore_index=True).rename_axis("unit").reset_index()
    # A table may have a row for those whose place is not known. In a listing, they may not be residents at all.
    unpeopled = [*own_strata, *([] if source.listing else ["area"])]
    links = _links(context, available.to_dict("records"), wanted.to_dict("records"), people, unpeopled)
    linked = _table(context, pd.DataFrame(links, columns=[*strata, "unit", "parts", "peopled"]))
    cells = _linked_shares(population, name, strata, linked)
    units = levels.assign(unit=at_risk.merge(wanted, how="left").unit.to_numpy())
    doubted = levels.drop(columns=[*context.settings.general.tumour_groups])
    doubts = _unknown_levels(doubted, people) + _eventless_areas(source, doubted, available, _served(context, source))
    of_people = [name for name in doubted.columns if PEOPLE_WORDS.search(name)]
    doubts += _shared_areas(source, available) + _shared_strata(doubted.drop(columns=of_people), people)
    undivided = _shared_strata(doubted[of_people], people)
    return Denominator(units, cells, people, doubts, undivided, _over_both(context, source, at_risk))


def _chosen(population: ibis.Table, name: str | None) -> ibis.Table:
    return population.filter(_.is_default if name is None else _.source == name)


@prepared
def _levels(population: ibis.Table, name: str | None, strata: Sequence[str]) -> ibis.Table:
    return _chosen(population, name).select(strata).distinct()


@prepared
def _linked_shares(population: ibis.Table, name: str | None, strata: Sequence[str], links: ibis.Table) -> ibis.Table:
    return _shares(bounded(_chosen(population, name)).join(links, strata), _.parts, _.peopled)


def _served(context: Context, source: LoadedSource) -> set[str]:
    """Find the areas that any source of the same measures covers."""
    coverage = stored_coverage(context)
    return set(coverage.area[coverage.measure.isin(coverage.measure[coverage.source == source.name])])


def _links(
    context: Context,
    parts: Sequence[dict],
    units: Sequence[dict],
    people: Sequence[str],
    unpeopled: Sequence[str],
    peopled: int = 1,
) -> list[dict]:
    """Link each unit to the levels of the population that make it up, narrowing them by one stratum at a time.

    An unknown level has another's cells, with nobody in them.
    """
    if not people:
        return [part | {"unit": u["unit"], "parts": len(parts), "peopled": peopled} for u in units for part in parts]
    name, links = people[0], []
    available = _by_level(parts, name)
    for level, alike in _by_level(units, name).items():
        own, has_people = available.get(level, []), peopled
        if not own and level == "unknown" and name in unpeopled and available:
            own, has_people = available[min(available)], 0
        elif not own and level == "all" and (name != "sex" or len(available) > 1):
            context.hierarchy.refuse_overlap(name, available, "Adding up the population")
            own = [*parts]
        links += _links(context, own, alike, people[1:], unpeopled, has_people)
    return links


def _by_level(rows: Sequence[dict], name: str) -> dict[str, list[dict]]:
    groups: dict[str, list[dict]] = {}
    for row in rows:
        groups.setdefault(row[name], []).append(row)
    return groups


def _shared_areas(source: LoadedSource, available: pd.DataFrame) -> tuple[str, ...]:
    populated = set(available.area)
    if source.has("area") or len(populated) < 2 or "all" in populated:
        return ()
    return (f"the events name no area, so they are divided by all {len(populated)} areas of the population",)


def _eventless_areas(
    source: LoadedSource, levels: pd.DataFrame, available: pd.DataFrame, elsewhere: set[str]
) -> tuple[str, ...]:
    areas = set(levels.area)
    # A table may leave out the rows that are zero, and so a whole area. One that `where` or `set` narrows is meant to.
    chosen = not source.listing and (source.settings.where or "area" in source.settings.set)
    if areas == {"all"} or chosen or not (eventless := sorted(set(available.area) - areas - elsewhere - {"all"})):
        return ()
    return (f"no row is from {', '.join(eventless[:10])}, so there is no rate there, nor a share in pooled rates",)


def _unknown_levels(levels: pd.DataFrame, people: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        f"some events are of unknown {name}: they count in pooled rates, but the rate of each {name} lacks them"
        for name in people
        if name != "sex" and (levels[name] == "unknown").any()
    )


def _shared_strata(levels: pd.DataFrame, people: Sequence[str]) -> tuple[str, ...]:
    names = (n for n in levels.columns if n not in (*people, "site") and not any(w in n for w in TUMOUR_WORDS))
    return tuple(
        f"the population is not divided by {name}, so each {name} is divided by all of it"
        for name in names
        if levels[name].nunique() > 1
    )


def _shares(cells: ibis.Table, parts: Any, peopled: Any) -> ibis.Table:
    share = _.cohort.isnull().ifelse(1.0, 0.5).cast("float64") / parts
    return cells.select("unit", *BOUNDS, person_years=_.person_years * peopled, share=share)


def _table(context: Context, frame: pd.DataFrame) -> ibis.Table:
    types = {name: "int32" if name in ("unit", "parts", "peopled") else "string" for name in frame.columns}
    return context.store.lookup(frame.itertuples(index=False, name=None), **types)
