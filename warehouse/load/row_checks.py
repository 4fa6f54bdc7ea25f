"""Running the checks on a source's own rows."""

from dataclasses import replace

import ibis
from ibis import _

from lexisdb.quality import cells, listings, tumours
from lexisdb.quality.catalogue import Outcome
from lexisdb.transforms.classes import stack
from lexisdb.transforms.rows import kept
from lexisdb.warehouse.load import counting
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.engines import engine_of, sent
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.load.tumour_codes import CODE_COLUMNS, classes, distinct_codes

_TEST = ("id", "birth_date", "age", "sex", "site_label", "code")
# The columns of records.flagged that describe a row, as far as its kind of listing has them.
_DESCRIBED = {"id": "id", "tumour_id": "tumour_id", "sex": "sex", "age": "age", "diagnosis_basis": "diagnosis_basis"}
_DESCRIBED |= {name.removesuffix("_"): name for name in CODE_COLUMNS}
_MARKS = {"duplicate_records": "repeats_", "conflicting_records": "conflicts_", "inconsistent_person": "inconsistent_"}


def check_rows(context: Context, source: LoadedSource) -> None:
    rows, sites = kept(source.rows), context.store.table("ref.sex_specific_sites")
    if source.listing:
        _check_records(context, source, counting.tumours(source.rows) if source.kind == "cases" else rows, sites)
        return
    may_repeat = source.settings.overlap == "add"
    context.outcomes += cells.grouped_rows(
        source.name, rows, source.keys(context), source.values, may_repeat=may_repeat
    )
    if source.kind in ("cases", "deaths") and source.has("site") and source.has("sex"):
        context.outcomes += cells.sex_against_site(
            source.name, rows.mutate(events=_[source.kind]), sites, context.strata
        )


def _check_records(context: Context, source: LoadedSource, records: ibis.Table, sites: ibis.Table) -> None:
    checked = int(records.count().to_pyarrow().as_py())
    if not checked:
        return
    engine = engine_of(context, source.settings)
    suspects = listings.misdated(records, source.event_date, source.has("age") and source.has("birth_date"))
    if source.has("site"):
        uncoded = records.filter(_.topography_.isnull()) if source.has("icdo3") else records
        suspects["sex_against_site"] = listings.in_wrong_sex(uncoded, sent(context, source.settings, sites))
    if source.kind == "psa_tests":
        content = [name for name in _TEST if source.has(name.removesuffix("_label"))]
        suspects |= listings.repeated_tests(records, content, engine.keep)
    elif source.has("id") or source.marked is not None:
        selected = None if source.marked is None else counting.selected(source.marked)
        suspects |= {code: None if selected is None else selected.filter(_[mark]) for code, mark in _MARKS.items()}
    parts = [_described(rows.mutate(check_=ibis.literal(code), expected_=ibis.literal(listings.EXPECTED[code])))
             for code, rows in suspects.items() if rows is not None]  # fmt: skip
    codes = list(suspects)
    if source.has("icdo3"):
        parts.append(_described(_inconsistent(context, source, records)))
        codes += [
            code for code in tumours.CHECKS if code != "basis_against_morphology" or source.has("diagnosis_basis")
        ]
    # One query for them all would first copy the whole listing.
    flagged = stack(*map(engine.keep_long, parts))
    if not source.settings.on_spark:
        context.store.insert("records.flagged", flagged.mutate(source=ibis.literal(source.name)))
    failed = dict(flagged.group_by("code").agg(n=_.count()).to_pandas().itertuples(index=False))
    for code in dict.fromkeys(codes):
        places = listings.lines(flagged.filter(_.code == code)) if code in failed else ()
        outcome = Outcome(code, source.name, "ibis", checked, int(failed.get(code, 0)), places)
        context.outcomes.append(outcome if source.settings.on_spark else replace(outcome, listed_in="flagged"))
    _note_end_of_follow_up(context, source, records)


def _described(rows: ibis.Table) -> ibis.Table:
    described = {name: column for name, column in _DESCRIBED.items() if column in rows.columns}
    return rows.select("file", "line", code="check_", expected="expected_", **described)


def _inconsistent(context: Context, source: LoadedSource, records: ibis.Table) -> ibis.Table:
    found = classes(context, distinct_codes(records), tumours.CHECKS)
    rows = [
        (*codes, *row)
        for codes, outcomes in found.items()
        for row in tumours.expectations(dict(zip(tumours.CHECKS, outcomes, strict=True)))
    ]
    expected = engine_of(context, source.settings).lookup(rows, **CODE_COLUMNS, **tumours.EXPECTATIONS)
    return tumours.inconsistent(records, expected, list(CODE_COLUMNS))


def _note_end_of_follow_up(context: Context, source: LoadedSource, records: ibis.Table) -> None:
    if source.kind != "cases" or getattr(source.settings, "follow_up_end", None):
        return
    dated = source.has("exit_date") and all(file.dated for file in source.files)
    if dated and (latest := records.exit_date.max(where=records.status == "alive").to_pyarrow().as_py()):
        context.note(source.name, f"The latest exit of a living patient is {latest:%Y-%m-%d}; see follow_up_end.")
