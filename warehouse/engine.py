"""DuckDB connections as LexisDB needs them: offline, quiet, and never a cached instance of a file."""

from pathlib import Path

import duckdb

from lexisdb.sql import quote

# Below this size of input, more threads only add to the CPU time, and save none by the clock.
_SMALL_BYTES = 16_000_000


def threads_for(input_bytes: int | None) -> int | None:
    """Choose DuckDB's threads for files of this size, if it is known: one, or None for all the cores."""
    return 1 if input_bytes is not None and input_bytes < _SMALL_BYTES else None


def connect() -> duckdb.DuckDBPyConnection:
    """Open a fresh in-memory DuckDB instance.

    Files are attached to it, because DuckDB serves stale data for a path it has seen.
    """
    connection = duckdb.connect(":memory:", config={"autoinstall_known_extensions": False})
    connection.execute("SET enable_progress_bar = false")
    return connection


def unoptimised(*statements: str) -> str:
    """Join statements that only define things. DuckDB would spend a third of their time on trying to optimise them."""
    return ";\n".join(["PRAGMA disable_optimizer", *statements, "PRAGMA enable_optimizer"])


def attach(connection: duckdb.DuckDBPyConnection, path: Path, name: str, *, read_only: bool = False) -> None:
    """Attach a file. A new one is written in the storage format of DuckDB 1.0, which older BI drivers can read."""
    options = "READ_ONLY" if read_only else "STORAGE_VERSION 'v1.0.0'"
    connection.execute(f"ATTACH {quote(path.absolute())} AS {name} ({options})")
