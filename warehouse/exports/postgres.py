"""Tables in PostgreSQL, replaced in one transaction.

Nothing is ever dropped, so that users' views and grants survive. Rows go by DELETE: TRUNCATE would wait for every
reader, and would show an empty table to one whose transaction began earlier.
"""

import hashlib
import io
from dataclasses import dataclass, field
from typing import Any

import pyarrow.csv

from lexisdb.errors import WarehouseError
from lexisdb.sql import Table, quote
from lexisdb.warehouse.exports.bundle import Bundle

_TYPES = {"VARCHAR": "text", "DOUBLE": "double precision", "TIMESTAMP": "timestamp without time zone"}
_EMPTIED = "The latest export does not hold this table, so it was emptied."
_UNFILLED = "The latest export does not hold this column."
_LONGEST_NAME = 63
_RELATIONS = """
SELECT n.nspname, c.relname,
    array(SELECT conname::text FROM pg_constraint WHERE conrelid = c.oid),
    (SELECT json_object_agg(attname, json_build_array(format_type(atttypid, atttypmod), col_description(c.oid, attnum)))
        FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
FROM pg_class AS c JOIN pg_namespace AS n ON n.oid = c.relnamespace
WHERE n.nspname = ANY(%s)
"""
_SCHEMAS = ("agg", "dashboard", "lexis", "meta", "ref", "results")

Place = tuple[str, str]


@dataclass(frozen=True)
class Server:
    url: str
    """It holds no password."""
    schema: str | None
    lock_timeout: float
    password: str | None = field(default=None, repr=False)

    def place(self, table: Table) -> Place:
        schema, _, name = table.name.partition(".")
        return (self.schema, f"{schema}_{name}") if self.schema else (schema, name)

    def mark(self, place: Place) -> str:
        """Name the constraint that marks a table as an export's. It survives a dump, but not a copy or renaming."""
        return "lexisdb_" + hashlib.sha256(repr((self.schema, *place)).encode()).hexdigest()[:16]


def write_postgres(bundle: Bundle, server: Server) -> None:
    try:
        import psycopg
    except ImportError:
        raise WarehouseError(
            'Exporting to PostgreSQL needs an extra: in the LexisDB folder, pip install ".[postgres]"'
        ) from None
    try:
        options: dict[str, Any] = {"connect_timeout": 20} if "connect_timeout" not in server.url else {}
        connection = psycopg.connect(
            server.url, password=server.password, client_encoding="utf8", fallback_application_name="lexisdb", **options
        )
    except psycopg.Error as error:
        raise WarehouseError(
            f"{server.url} cannot be reached: {' '.join(str(error).split())}\n"
            "Check the URL. The password comes from PGPASSWORD, or from the variable that password_env names."
        ) from None
    writer = _Writer(connection, bundle, server)
    try:
        with connection:
            writer.write()
    except (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected):
        raise WarehouseError(
            f"Nothing was changed in {server.url}: another session held {writer.at} for more than "
            f"{server.lock_timeout:g} s. End that session's transaction, or raise lock_timeout, then export again."
        ) from None
    except psycopg.Error as error:
        cause = " ".join(filter(None, (error.diag.message_primary or str(error), error.diag.message_detail)))
        outcome = "Nothing was changed in" if error.sqlstate else "The connection broke during the export to"
        advice = " Ask for that right, or set `schema` to a schema of your own." if error.sqlstate == "42501" else ""
        raise WarehouseError(f"{outcome} {server.url}. At {writer.at}: {cause.rstrip('.')}.{advice}") from None


class _Writer:
    def __init__(self, connection: Any, bundle: Bundle, server: Server) -> None:
        self.connection, self.bundle, self.server = connection, bundle, server
        self.at = "the lock that lets one export run at a time"

    def write(self) -> None:
        run, server = self.connection.execute, self.server
        # After waiting for another export, this one must see the rows which that one wrote.
        run("SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL standard_conforming_strings = on")
        run(f"SET LOCAL lock_timeout = {max(1, round(1000 * server.lock_timeout))}")
        run("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"lexisdb {server.schema or ''}"])
        wanted = {server.place(table): table for table in self.bundle.tables}
        found = run(_RELATIONS, [[server.schema] if server.schema else list(_SCHEMAS)]).fetchall()
        own = {(s, name): columns for s, name, marks, columns in found if server.mark((s, name)) in marks}
        if others := sorted(".".join(row[:2]) for row in found if row[:2] in wanted and row[:2] not in own):
            raise WarehouseError(
                f"Nothing was changed in {server.url}: it has {', '.join(others[:5])}, which no export made. "
                "Rename or drop that, or set `schema` to another schema."
            )
        present = {name for (name,) in run("SELECT nspname FROM pg_namespace").fetchall()}
        for schema in sorted({schema for schema, _ in wanted} - present):
            self.at = f"the schema {schema}"
            run(f"CREATE SCHEMA {_name(schema)}")
        for place in own.keys() - wanted.keys():
            self.at = ".".join(place)
            run(f"DELETE FROM {_name(*place)}; COMMENT ON TABLE {_name(*place)} IS {quote(_EMPTIED)}")
        for place, table in wanted.items():
            self.at = ".".join(place)
            run(";".join(self._prepare(place, table, own.get(place))))
            self._copy(place, table)
        self.at = "the commit"

    def _prepare(self, place: Place, table: Table, had: dict[str, list[str]] | None) -> list[str]:
        """Write the statements that leave the table empty, with every column and comment."""
        name = _name(*place)
        types = {column.name: _TYPES.get(column.type, column.type.lower()) for column in table.columns}
        if had is None:
            columns = ", ".join(f"{_name(column)} {kind}" for column, kind in types.items())
            statements = [f"CREATE TABLE {name} ({columns}, CONSTRAINT {self.server.mark(place)} CHECK (true))"]
            had = {}
        else:
            statements = [f"DELETE FROM {name}"]
            for column, kind in types.items():
                if column not in had:
                    statements.append(f"ALTER TABLE {name} ADD COLUMN {_name(column)} {kind}")
                elif had[column][0] != kind:
                    statements.append(f"ALTER TABLE {name} ALTER COLUMN {_name(column)} TYPE {kind} USING NULL")
        statements.append(f"COMMENT ON TABLE {name} IS {quote(table.comment)}")
        comments = dict.fromkeys(had, _UNFILLED) | {column.name: column.comment for column in table.columns}
        return statements + [
            f"COMMENT ON COLUMN {name}.{_name(column)} IS {quote(comment)}"
            for column, comment in comments.items()
            if column not in had or had[column][1] != comment
        ]

    def _copy(self, place: Place, table: Table) -> None:
        statement = f"COPY {_name(*place)} ({', '.join(map(_name, table.column_names))}) FROM STDIN (FORMAT csv)"
        with self.connection.cursor().copy(statement) as copy:
            for batch in self.bundle.batches(table):
                text = io.BytesIO()
                pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
                copy.write(text.getvalue())


def _name(*parts: str) -> str:
    if long := [part for part in parts if len(part.encode()) > _LONGEST_NAME]:
        raise WarehouseError(f"PostgreSQL would cut the name '{long[0]}' to {_LONGEST_NAME} bytes. Pick a shorter one.")
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)
