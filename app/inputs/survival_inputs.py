"""Patients and grouped survival in a refresh."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from ibis import _

from lexisdb import sql
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Selection
from lexisdb.inputs.grouped_survival import select_survival
from lexisdb.inputs.options import Options, PatientOptions
from lexisdb.inputs.patients import BY_RULE, STATUSES, Records, select_patients
from lexisdb.transforms.partial_dates import day_number
from lexisdb.warehouse.load.source import LoadedSource

if TYPE_CHECKING:
    from lexisdb.inputs.warehouse import WarehouseInputs

# As an input, this measure stands for all the case listings.
_EVERY_LISTING = "incidence"
_BATCH = 500_000


def _listings(inputs: "WarehouseInputs") -> list[LoadedSource]:
    return [source for source in inputs.sources if source.kind == "cases" and source.listing]


def followed_listings(inputs: "WarehouseInputs") -> list[str]:
    """The names by which listings with follow-up can be asked for."""
    names = [source.name for source in _listings(inputs) if source.has("exit_date") and source.has("status")]
    return [_EVERY_LISTING, *names] if names else []


def _grouped_sources(inputs: "WarehouseInputs") -> list[str]:
    return [source.name for source in inputs.sources if source.kind == "survival"]


def _choose(inputs: "WarehouseInputs", known: list[str], what: str) -> str:
    """Settle the input's name: the one given, or the only candidate."""
    given = inputs.analysis.input
    candidates = [name for name in known if name not in followed_listings(inputs)[1:]]
    if given is None and len(candidates) == 1:
        given = candidates[0]
    if given is None or given not in known:
        fault = f"its input must be {what}" if given or not known else "it needs an `input`"
        raise SettingsError(f"{fault}. " + (f"Choose from: {', '.join(known)}." if known else "The project has none."))
    inputs.name = given
    return given


def _grouped_analyses(inputs: "WarehouseInputs") -> list[str]:
    """The `survival` analyses whose counts another method may read. A source of the same name comes first."""
    if inputs.analysis.method.name == "survival":
        return []
    names = [each.name for each in inputs.context.settings.analyses if each.method.name == "survival"]
    return [name for name in names if name not in _grouped_sources(inputs)]


def has_patients(inputs: "WarehouseInputs") -> bool:
    known = [*followed_listings(inputs), *_grouped_sources(inputs)]
    what = "a case listing with exit_date and status, or a source of kind 'survival'"
    if inputs.analysis.input is not None and (analyses := _grouped_analyses(inputs)):
        known, what = [*known, *analyses], f"{what}, or a `survival` analysis"
    return _choose(inputs, known, what) in followed_listings(inputs)


def patients(inputs: "WarehouseInputs", options: PatientOptions) -> Selection:
    name = _choose(inputs, followed_listings(inputs), "a case listing with exit_date and status")
    if options.status_codes:
        raise SettingsError("`status_codes` belongs on the source that has the vital status.")
    sources = [source for source in _listings(inputs) if name in (_EVERY_LISTING, source.name)]
    for source in sources:
        source.require_records()
        source.require_status()
    inputs.used |= {source.name for source in sources}
    return select_patients(_records(inputs, sources, options), inputs.selector, options)


def _records(inputs: "WarehouseInputs", sources: list[LoadedSource], options: PatientOptions) -> Records:
    """The listings as narrow arrays, in an order that does not depend on that of the files' rows."""
    connection, strata = inputs.context.store.connection, ", ".join(inputs.context.strata)
    own = f"source IN ({', '.join(sql.quote(source.name) for source in sources)})"
    stated: dict[str, Any] = {source.name: getattr(source.settings, "follow_up_end", None) for source in sources}
    ends = stated.items()
    closing = "".join(f"WHEN {sql.quote(name)} THEN {sql.quote(end) if end else 'NULL'}::DATE " for name, end in ends)
    closing = f"CASE source {closing} END"
    cause = "cause" if any(source.has("cause") for source in sources) else "status_code"
    registry = inputs.context.store.own_column("records.cases", "registry")
    # Hashes are counted faster than texts, and leave few ids to look at.
    repeated = "hash(id) IN (SELECT hash(id) FROM counted WHERE id NOTNULL GROUP BY 1 HAVING count(*) > 1)"
    # Two listings of one area may each number their own patients.
    born = "coalesce(year(birth_date), year(diagnosis_date) - age)"
    unlike = f"min(sex) <> max(sex) OR max({born}) - min({born}) > (count(birth_date) < count(*))::INTEGER"
    people = f"""SELECT {registry}, id, coalesce({unlike}, false) AS apart_ FROM counted
        WHERE {repeated} AND {options.tumours == "first"} GROUP BY {registry}, id HAVING count(*) > 1"""
    rows = f"FROM counted LEFT JOIN people USING ({registry}, id) WHERE {own} OR people.n NOTNULL"
    listings = [source.name for source in _listings(inputs)]
    listing = f"(list_position([{', '.join(map(sql.quote, listings))}], source) - 1)"
    lookups = {
        "people": (f"{registry}, id", people),
        "levels": (strata, f"SELECT DISTINCT {strata} {rows}"),
        "causes": ("name", f"SELECT DISTINCT {cause} AS name FROM counted WHERE {cause} NOTNULL"),
    }
    connection.execute("CREATE OR REPLACE TEMPORARY VIEW counted AS FROM records.cases WHERE reason IS NULL")
    for name, (order, query) in lookups.items():
        numbered = f"SELECT *, (row_number() OVER (ORDER BY {order}) - 1)::INTEGER AS n FROM ({query})"
        connection.execute(f"CREATE OR REPLACE TEMPORARY TABLE {name} AS {numbered}")
    levels = connection.sql(f"SELECT {strata} FROM levels ORDER BY n").df()
    causes = connection.sql("SELECT name FROM causes ORDER BY n").df().name
    query = f"""
        SELECT levels.n AS level,
            (diagnosis_date - DATE '1970-01-01')::FLOAT AS diagnosis,
            (coalesce(exit_date, if(status = 'alive', {closing}, NULL)) - DATE '1970-01-01')::FLOAT AS exit,
            (birth_date - DATE '1970-01-01')::FLOAT AS birth,
            age::FLOAT AS age,
            coalesce(list_position({list(STATUSES)}, status) - 1, -1)::TINYINT AS status,
            coalesce(causes.n, -1) AS cause,
            coalesce(person_, -1)::INTEGER AS person,
            CASE WHEN diagnosis_basis = 'death_certificate_only' THEN 1 WHEN diagnosis_basis = 'autopsy' THEN 2
                 WHEN diagnosis_date > {closing} THEN 3 ELSE 0 END::TINYINT AS rule,
            (NOT {own})::TINYINT AS outside,
            {listing}::SMALLINT AS source
        FROM (SELECT counted.*, people.n * {len(listings)} + if(apart_, {listing}, 0) AS person_ {rows}) tumours
            JOIN levels USING ({strata})
            LEFT JOIN causes ON causes.name = tumours.{cause}
        ORDER BY ALL"""
    table = pa.table(connection.sql(query).to_arrow_reader(_BATCH))
    connection.execute(";".join(f"DROP TABLE {name}" for name in lookups) + "; DROP VIEW counted")
    columns = {}
    for name in table.column_names:
        columns[name], table = table[name].to_numpy(), table.drop_columns(name)
    rule, codes, outside = columns.pop("rule"), columns.pop("cause"), columns.pop("outside")
    return Records(
        levels,
        **columns,
        closings=[day_number(stated[name]) if stated.get(name) else np.nan for name in listings],
        cause=pd.Categorical.from_codes(codes, pd.Index(causes)),
        flags={BY_RULE[code]: rule == code for code in (1, 2, 3)},
        outside=outside.astype(np.bool_),
        dated=all(file.dated for source in sources for file in source.files),
    )


def survival(inputs: "WarehouseInputs", options: Options, nested: bool, name: str | None = None) -> Selection:
    sources, analyses = _grouped_sources(inputs), _grouped_analyses(inputs)
    name = name or _choose(inputs, [*sources, *analyses], "a source of kind 'survival' or a `survival` analysis")
    table = inputs.context.store.table("lexis.survival")
    if name in sources:
        inputs.used.add(name)
        rows, subject = table.filter(_.source == name), f"The groups of the source {name}"
    elif name in analyses and (earlier := inputs.run(name)):
        inputs.used |= earlier.sources
        rows, subject = table.filter(_.analysis == name), f"The groups of the analysis {name}"
    else:
        raise SettingsError(f"'{name}' is not a source of kind 'survival' or a `survival` analysis.")
    return select_survival(rows.to_pandas(), inputs.selector, options, nested, subject)
