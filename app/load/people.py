"""Who is who in a listing of cases or deaths, and which of its records count only once."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import ibis
from ibis import _

from lexisdb.load.context import Context
from lexisdb.load.engines import engine_of
from lexisdb.transforms import people
from lexisdb.transforms.people import ROW

if TYPE_CHECKING:
    from lexisdb.load.source import LoadedSource

REPEAT = "repeats another record"
# Registries that number their patients from 1 share far more ids than patients who move could explain.
_MANY_IDS, _MANY_SHARED = 10, 0.25
_UNUSED = (
    *("value", "selected_by", "rejection", "birth_date", "stated_age", "age_differs_", "status_code", "cohort"),
    *("year_to", "age_from", "age_to", "verified_", "icd10_", "seer_code_", "iccc_group_"),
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
    """The valid records, with those outside the source's years and ages: they are still a person's history."""
    return rows.filter(_.rejection.isnull(), _.exclusion.isnull() | _.exclusion.startswith("outside"))


def identify(context: Context, source: "LoadedSource") -> People:
    """Find the people with several records, and mark among those the repeats and the conflicts."""
    engine, rows, kind = engine_of(context, source.settings), source.rows, source.kind
    areas = rows.filter(_.area.notnull()).select("area").distinct().limit(2).to_pyarrow()["area"].to_pylist()
    stated = source.has("registry_id") and "registry_id" not in context.strata
    registry = _.registry_id_.fill_null("unknown") if stated else ibis.literal(areas[0] if len(areas) == 1 else "all")
    found, records = People(rows.mutate(registry_=registry)), _identified(source)
    if records is None:
        return found
    counted = records.group_by("id").agg(n=_.count())
    ids = engine.keep(counted.filter(_.n > 1).select("id"))
    if not ids.count().to_pyarrow().as_py():
        return found
    unused = [name for name in _UNUSED if name in records.columns]
    several = engine.keep_long(records.drop(*unused).semi_join(ids, "id"))
    scopes = {"area": len(areas) > 1, "file": len(source.files) > 1}
    for scope in (name for name, varies in scopes.items() if varies and not stated):
        [row] = people.shared_ids(several.mutate(registry_=registry), scope).to_pyarrow().to_pylist()
        # The files of one registry may well have most of their patients in common.
        if numbers_apart(
            **row, ids=counted.count().to_pyarrow().as_py() if scope == "area" and row["shared"] else math.inf
        ):
            registry = _[scope] if not found.notes else _.area + ", " + _.file
            found.notes.append(
                f"Each {scope} is taken to number its own patients, so an id in two of them is two people. "
                'If it is one person, write set = { registry_id = "NAME" }.'
                if kind == "cases"
                else f"Each {scope} is taken to number its own records."
            )
    mark = partial(_mark_tumours, context) if kind == "cases" else _mark_deaths
    found.rows, found.several = rows.mutate(registry_=registry), several.mutate(registry_=registry)
    found.marked = engine.keep(mark(people.doubtful(found.several, source.event_date)))
    return found


def _identified(source: "LoadedSource") -> ibis.Table | None:
    """The records that have an id. Without a column of them, numbers that are each tumour's own can stand in."""
    records = registered(source.rows)
    if source.has("id"):
        return records.filter(_.id.notnull())
    if not source.has("tumour_id"):
        return None
    [row] = records.agg(n=_.count(), numbers=_.tumour_id.nunique()).to_pyarrow().to_pylist()
    is_own = row["numbers"] > max(_MANY_IDS, row["n"] / 3)
    return records.mutate(id=_.tumour_id).filter(_.id.notnull()) if is_own else None


def numbers_apart(shared: int, unlike: int, ids: float) -> bool:
    """Whether several registries each number their own patients, from how many of all ids they share."""
    return 2 * unlike > shared or (shared >= _MANY_IDS and shared > _MANY_SHARED * ids)


def _mark_tumours(context: Context, several: ibis.Table) -> ibis.Table:
    """Of the records of one tumour, the one with the latest follow-up counts."""
    content: list[Any] = ["tumour_id", "sequence_", "laterality_", "born_", "diagnosis_date", "site_label", "stage"]
    content += ["topography_", "morphology_", "behaviour_", *(name for name in context.strata if name != "stage")]
    # Two tumours of one year may be told apart by nothing but their lengths of follow-up.
    content.append(ibis.cases(((several.open_days_ > 0) & several.tumour_id.isnull(), several.exit_date)))
    several = people.with_repeats(several, content, [_.exit_date.desc(), _.status.desc()])
    return people.with_conflicts(several, ["tumour_id", "site"], _.tumour_id.notnull())


def _mark_deaths(several: ibis.Table) -> ibis.Table:
    """A person dies once, although a file may have a row for each cause."""
    identity = ["born_", "sex", "site_label", "cause"]
    several = people.with_repeats(several, [*identity, "death_date"], [])
    return people.with_conflicts(several, identity, _.id.notnull())


def with_marks(rows: ibis.Table, marks: ibis.Table) -> ibis.Table:
    """The rows with the values of `marks` in the columns of the same names, for those rows that it has."""
    names = [name for name in marks.columns if name not in ROW]
    marks = marks.select(*ROW, marked_=ibis.literal(True), **{f"new_{name}_": name for name in names})
    joined = rows.left_join(marks, ROW)
    changed = {name: joined.marked_.isnull().ifelse(joined[name], joined[f"new_{name}_"]) for name in names}
    return joined.mutate(**changed).select(rows.columns)
