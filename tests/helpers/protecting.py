"""Releases and their protected copies as data frames."""

import re
from contextlib import closing

import duckdb

import lexisdb
from lexisdb.sharing.protect import protected
from lexisdb.warehouse.layout import Layout

# Columns that count people or events, unless they are among those that a model expects or simulates.
COUNTS = re.compile(
    r"(events|observed_events|observed_cases|unknown_age_events|cases|deaths|tests|tested|first_tested|first_tests"
    r"|repeat_tests|at_risk|withdrawn|patients|excluded|known_alive|lost|row_count|rows_(read|kept|excluded|rejected|failed))"
)
MODELLED = {
    ("results.burden_by_age", "events"),
    ("results.prevalence_by_age", "events"),
    ("results.umich_by_age", "events"),
    ("results.fhcrc_incidence", "cases"),
    ("results.fhcrc_policy_cells", "cases"),
}


def tables_of(connection):
    listed = "SELECT schema_name || '.' || table_name FROM duckdb_tables() WHERE database_name = current_database()"
    return {name: connection.sql(f"FROM {name}").df() for (name,) in connection.sql(listed).fetchall()}


def shared_tables(connection, rule, project=None):
    with protected(connection, rule, project=project) as copy:
        return tables_of(copy)


def with_secret(root, seed):
    """Give a project a secret that is the same in every run."""
    layout = Layout(root)
    layout.private.mkdir(exist_ok=True)
    layout.releases.mkdir(exist_ok=True)
    layout.secret.write_text(f"synthetic secret {seed}")
    layout.secret_check.unlink(missing_ok=True)


def exported(root, release=None, internal=False):
    """The tables of an export, read back as its reader would."""
    path = root / "exports" / f"{release}-{internal}.duckdb"
    lexisdb.export(root, path, release=release, internal=internal)
    with closing(duckdb.connect(path, read_only=True)) as connection:
        return tables_of(connection)


def to_nearest_five(tables):
    def rounded(rows):
        counts = [name for name in rows if COUNTS.fullmatch(name) or (name == "observed" and "sir" in rows)]
        return rows.assign(**{name: 5 * ((rows[name] + 2) // 5) for name in counts})

    return {name: rounded(rows) for name, rows in tables.items()}


def small_counts(tables):
    return {
        (name, column)
        for name, rows in tables.items()
        for column in filter(COUNTS.fullmatch, rows)
        if (name, column) not in MODELLED and rows[column].astype(float).between(1, 4).any()
    }
