"""Which records of a listing of cases or deaths count, once all its files are read."""

import ibis
from ibis import _

from lexisdb.errors import InputError
from lexisdb.transforms.people import ROW
from lexisdb.warehouse.load import multiple_primaries, people, tumour_sites
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.engines import engine_of
from lexisdb.warehouse.load.multiple_primaries import NOT_A_NEW_PRIMARY
from lexisdb.warehouse.load.people import REPEAT, with_marks
from lexisdb.warehouse.load.settings.sources import CasesSource
from lexisdb.warehouse.load.source import LoadedSource


def settle_counting(context: Context, source: LoadedSource) -> None:
    """Exclude repeats, and the tumours that do not count or that `where` does not list."""
    found = people.identify(context, source)
    rows, several, source.marked = found.rows, found.several, found.marked
    source.files[0].notes += found.notes
    repeats = None if found.marked is None else found.marked.filter(_.repeats_)
    repeats = repeats if repeats is not None and repeats.count().to_pyarrow().as_py() else None
    if not isinstance(source.settings, CasesSource):
        if repeats is not None:
            rows = with_marks(rows, repeats.select(*ROW, exclusion=_.exclusion.coalesce(REPEAT)))
        source.rows = rows
        return
    if repeats is not None:
        marks = repeats.select(*ROW, uncounted_=ibis.literal(REPEAT))
        rows, several = with_marks(rows, marks), with_marks(several, marks)
        if found.marked is not None and (further := people.further_labels(context, source)):
            rows = with_marks(rows, found.marked.filter(~_.repeats_).select(*ROW, *further))
    rows = _under_iarc_rules(context, source, rows, several)
    valid = ibis.cases((rows.rejection.isnull(), rows.uncounted_))
    source.rows = rows.mutate(exclusion=_.exclusion.coalesce(_.unlisted_, valid))


def tumours(rows: ibis.Table) -> ibis.Table:
    """Keep the valid tumours that the source selects, whether they count or not."""
    return rows.filter(_.rejection.isnull(), _.exclusion.isnull() | (_.exclusion == _.uncounted_))


def selected(records: ibis.Table) -> ibis.Table:
    """Keep, of valid records whose counting is not settled yet, those that `where`, `years` and `ages` select."""
    return records.filter(_.exclusion.isnull(), *([_.unlisted_.isnull()] if "unlisted_" in records.columns else []))


def _under_iarc_rules(
    context: Context, source: LoadedSource, rows: ibis.Table, several: ibis.Table | None
) -> ibis.Table:
    """Apply the rules if the source asks for them, and otherwise say what they would do."""
    applies, engine = (
        getattr(source.settings, "multiple_primaries", None) == "iarc",
        engine_of(context, source.settings),
    )
    if all("international_primary" in file.fields for file in source.files):
        # A listing may leave out a person's other tumours, which those who set this flag did see.
        repeated = ~rows.international_primary_.fill_null(True) & rows.uncounted_.isnull()
        if applies:
            return rows.mutate(uncounted_=repeated.ifelse(NOT_A_NEW_PRIMARY, rows.uncounted_))
        duplicates = rows.filter(repeated, _.rejection.isnull())
    elif not all({"id", "icdo3"} <= file.fields for file in source.files):
        if applies:
            raise InputError(
                f'multiple_primaries = "iarc" needs the person\'s id and the ICD-O-3 topography and morphology of each '
                f"tumour, which the source '{source.name}' lacks. Name their columns with `columns`, or set "
                'multiple_primaries = "registered" on that source.'
            )
        return rows
    else:
        changed = None if several is None else multiple_primaries.judge(context, engine, several)
        if applies and changed is not None:
            duplicates = changed.filter(_.reported_.isnull()).select(*ROW, uncounted_=ibis.literal(NOT_A_NEW_PRIMARY))
            rows = with_marks(rows, duplicates)
            recoded = tumour_sites.recoded(context, source, changed.filter(_.reported_.notnull()))
            return engine.keep_long(rows if recoded is None else with_marks(rows, recoded))
        if applies:
            return rows
        duplicates = None if changed is None else changed.filter(_.reported_.isnull())
    count = 0 if duplicates is None else selected(duplicates).count().to_pyarrow().as_py()
    source.files[0].notes.append(
        f'Tumours count as registered. The IARC rules would remove {count:,}; set multiple_primaries = "iarc" for them.'
    )
    return rows
