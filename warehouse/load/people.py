"""Who is who in a listing of cases or deaths, and which of its records count only once."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ibis
from ibis import _

from lexisdb.cells import CASE_LABELS
from lexisdb.transforms import people
from lexisdb.transforms.people import ROW
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.engines import engine_of
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.synonyms import FURTHER

REPEAT = "repeats another record"
# Registries that number their patients from 1 share far more ids than patients who move could explain.
MANY_IDS, _MANY_SHARED = 10, 0.25
# An id that so many records of different people have is no id.
MANY_RECORDS = 10
_UNUSED = (
    *("value", "selected_by", "rejection", "birth_date", "stated_age", "age_differs_", "status_code", "cohort"),
    *("year_to", "age_from", "age_to", "verified_", "seer_code_", "iccc_group_"),
)


@dataclass
class People:
    """`rows` have their `registry_`. `several` holds the records of those who have more than one, if anyone does.

    `marked` holds those of them that may be at fault, with the marks `repeats_`, `conflicts_` and `inconsistent_`.
    """

    rows: ibis.Table
    several: ibis.Table | None = None
    marked: ibis.Table | None = None
    notes: list[str] = field(default_factory=list)


def registered(rows: ibis.Table) -> ibis.Table:
    """Keep the valid records, even those outside the source's years and ages: they are still a person's history."""
    return rows.filter(_.rejection.isnull(), _.exclusion.isnull() | _.exclusion.startswith("outside"))


def identify(context: Context, source: LoadedSource) -> People:
    """Find the people with several records, and mark among those the repeats and the conflicts."""
    engine, rows, kind = engine_of(context, source.settings), source.rows, source.kind
    areas = rows.filter(_.area.notnull()).select("area").distinct().limit(2).to_pyarrow()["area"].to_pylist()
    stated = source.has("registry_id") and "registry_id" not in context.strata
    registry = _.registry_id_.fill_null("unknown") if stated else ibis.literal(areas[0] if len(areas) == 1 else "all")
    found, records = People(rows.mutate(registry_=registry)), _identified(source)
    if records is None:
        return found
    counted = records.group_by("id").agg(n=_.count())
    ids = engine.keep(counted.filter(_.n > 1))
    [sizes] = ids.agg(ids=_.count(), most=_.n.max()).to_pyarrow().to_pylist()
    if not sizes["ids"]:
        return found
    unused = [name for name in _UNUSED if name in records.columns]
    several = engine.keep_long(records.drop(*unused).semi_join(ids, "id"))
    scopes = {"area": len(areas) > 1, "file": len(source.files) > 1, "year_from": True}
    for scope in (name for name, varies in scopes.items() if varies and not stated):
        [row] = people.shared_ids(several.mutate(registry_=registry), scope).to_pyarrow().to_pylist()
        # The files and years of one registry may well have most of their patients in common.
        every = counted.count().to_pyarrow().as_py() if scope == "area" and row["shared"] else math.inf
        if numbers_apart(**row, ids=every) and (scope != "year_from" or row["shared"] >= MANY_IDS):
            level, name = _[scope].cast("string"), scope.removesuffix("_from")
            registry = registry + ", " + level if found.notes else level
            found.notes.append(
                f"Each {name} is taken to number its own "
                + ("patients, so an id in two of them is two people." if kind == "cases" else "records.")
                + (' If it is one person, write set = { registry_id = "NAME" }.' if kind == "cases" else "")
            )
    if sizes["most"] > MANY_RECORDS:
        listed = people.placeholders(several.mutate(registry_=registry), MANY_RECORDS).to_pyarrow()["id"].to_pylist()
        if listed:
            rows = rows.mutate(id=_.id.isin(listed).ifelse(ibis.null("string"), _.id))
            several = several.filter(~_.id.isin(listed))
            found.notes.append(f"Ids that many different people share ({len(listed):,}) are read as empty.")
    mark = partial(_mark_tumours, context, further_labels(context, source)) if kind == "cases" else _mark_deaths
    found.rows, found.several = rows.mutate(registry_=registry), several.mutate(registry_=registry)
    found.marked = engine.keep(mark(people.doubtful(found.several, source.event_date)))
    return found


def _identified(source: LoadedSource) -> ibis.Table | None:
    """Select the records that have an id. Without a column of ids, numbers that are each tumour's own can stand in."""
    records = registered(source.rows)
    if source.has("id"):
        return records.filter(_.id.notnull())
    if not source.has("tumour_id"):
        return None
    [row] = records.agg(n=_.count(), numbers=_.tumour_id.nunique()).to_pyarrow().to_pylist()
    is_own = row["numbers"] > max(MANY_IDS, row["n"] / 3)
    return records.mutate(id=_.tumour_id).filter(_.id.notnull()) if is_own else None


def numbers_apart(shared: int, unlike: int, ids: float) -> bool:
    """Say whether several registries each number their own patients, from how many of all ids they share."""
    return 2 * unlike > shared or (shared >= MANY_IDS and shared > _MANY_SHARED * ids)


def further_labels(context: Context, source: LoadedSource) -> list[str]:
    """List the columns of a case listing that describe a tumour, but have no say in which records are repeats."""
    return [name for name in CASE_LABELS if name in FURTHER and source.has(name) and name not in context.strata]


def _mark_tumours(context: Context, further: list[str], several: ibis.Table) -> ibis.Table:
    """Mark the repeats and conflicts among records of tumours.

    Of the records of one tumour, the one with the latest follow-up counts.
    """
    code = _.icd10_.coalesce(_.site_label)
    tumour: list[Any] = ["tumour_id", "sequence_", "laterality_", "born_", "age", "diagnosis_date", code]
    tumour += ["topography_", "morphology_", "behaviour_", "area", "sex"]
    # Two tumours of one year may be told apart by nothing but their lengths of follow-up.
    tumour.append(ibis.cases(((_.open_days_ > 0) & _.tumour_id.isnull(), _.exit_date)))
    own = [name for name in dict.fromkeys([*context.strata, "stage"]) if name not in ("area", "sex", "site")]
    # A later version of a record may fill in what was unknown.
    known = [_[name].nullif("unknown") for name in own]
    alike = ibis.window(group_by=[*people.PERSON, *tumour])
    several = several.mutate(
        **{f"filled_{name}_": value.coalesce(value.max().over(alike)) for name, value in zip(own, known, strict=True)},
        resent_=_.file.min().over(alike) != _.file.max().over(alike),
    )
    order = [*(value.isnull().asc() for value in known), _.exit_date.desc(), _.status.desc()]
    content = [*tumour, *(f"filled_{name}_" for name in own)]
    several = people.with_repeats(several, content, order)
    for name in further:
        # These tell no records apart. The latest that is known stands for all, whatever the order of the rows.
        versions = ibis.window(group_by=[*people.PERSON, *content], order_by=[_[name].isnull(), *order, name])
        several = several.mutate(**{name: _[name].first().over(versions)})
    # Without a number, records of one date and code are versions of one tumour if they come in different files.
    resent = _.resent_ & (_.open_days_ == 0)
    number = _.tumour_id.coalesce(ibis.cases((resent, _.diagnosis_date.cast("string") + _.laterality_.fill_null(""))))
    return people.with_conflicts(several.mutate(number_=number), ["number_", "site"], _.number_.notnull())


def _mark_deaths(several: ibis.Table) -> ibis.Table:
    """Mark the repeats and conflicts among records of deaths.

    A person dies once, although a file may have a row for each cause.
    """
    identity = ["born_", "sex", "site_label", "cause"]
    several = people.with_repeats(several, [*identity, "death_date"], [])
    return people.with_conflicts(several, identity, _.id.notnull())


def with_marks(rows: ibis.Table, marks: ibis.Table) -> ibis.Table:
    """Overwrite, in the rows that `marks` has, the columns of the same names with its values."""
    names = [name for name in marks.columns if name not in ROW]
    marks = marks.select(*ROW, marked_=ibis.literal(True), **{f"new_{name}_": name for name in names})
    joined = rows.left_join(marks, ROW)
    changed = {name: joined.marked_.isnull().ifelse(joined[name], joined[f"new_{name}_"]) for name in names}
    return joined.mutate(**changed).select(rows.columns)
