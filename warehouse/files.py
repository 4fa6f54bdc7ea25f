"""Opening one file of a warehouse, and putting one in its place."""

import os
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from lexisdb.errors import WarehouseError
from lexisdb.warehouse import engine
from lexisdb.warehouse.layout import FORMAT_VERSION

_READ_ONLY = ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
# There a read-only file can be neither replaced nor removed.
_WINDOWS = os.name == "nt"


class NewerFormatError(WarehouseError):
    """A later LexisDB wrote the file. Unlike damage, this is never worked round."""


def open_file(path: Path) -> duckdb.DuckDBPyConnection:
    connection = engine.connect()
    try:
        attach(connection, path, "warehouse")
    except WarehouseError:
        connection.close()
        raise
    connection.execute("USE warehouse")
    return connection


def attach(connection: duckdb.DuckDBPyConnection, path: Path, name: str) -> None:
    """Attach a release for reading, unless it is of a newer format. A working database has no version yet."""
    try:
        engine.attach(connection, path, name, read_only=True)
        [(version,)] = connection.execute(f"SELECT max(format_version) FROM {name}.meta.format").fetchall()
    except duckdb.Error as error:
        raise WarehouseError(
            f"{path} cannot be opened as a LexisDB warehouse: {str(error).splitlines()[0]}\n"
            "If another program has it open for writing, close that. Otherwise move it away and run `lexisdb refresh`."
        ) from None
    if (version or 0) > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format version {version}, and this LexisDB reads up to {FORMAT_VERSION}. Upgrade LexisDB."
        )


@contextmanager
def attached(connection: duckdb.DuckDBPyConnection, path: Path) -> Iterator[str]:
    """Attach a release for the time being, and yield the name under which the connection has it.

    DuckDB attaches a file only once, so one that is already there keeps its name.
    """
    held = connection.execute("SELECT database_name, path FROM duckdb_databases() WHERE path IS NOT NULL").fetchall()
    if name := next((name for name, file in held if Path(file).resolve() == path.resolve()), None):
        yield name
        return
    attach(connection, path, "compared")
    yield "compared"
    connection.execute("DETACH compared")


def latest(connection: duckdb.DuckDBPyConnection, column: str) -> Any:
    """Read a column of the open release's own row in meta.releases."""
    return connection.execute(f"SELECT {column} FROM meta.releases ORDER BY release DESC LIMIT 1").fetchall()[0][0]


def rows(connection: duckdb.DuckDBPyConnection, query: str) -> list[dict[str, Any]]:
    found = connection.execute(query)
    names = [column[0] for column in found.description]
    return [dict(zip(names, row, strict=True)) for row in found.fetchall()]


def copy_into_place(path: Path, target: Path, *, read_only: bool = False) -> None:
    """Copy a file to its target by way of a draft.

    The draft is made beside the target, so that it has the access rights of that folder, not of the private one.
    """
    copy = target.with_name(f".next{target.suffix}.tmp")
    remove(copy)
    try:
        shutil.copyfile(path, copy)
        move_into_place(copy, target, read_only=read_only)
    finally:
        remove(copy)


def drafts(folder: Path) -> list[Path]:
    """List the copies in a folder that never reached their place."""
    return list(folder.glob(".next.*.tmp"))


def move_into_place(path: Path, target: Path, *, read_only: bool = False) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    if read_only:
        make_read_only(path)
    for pause in (0.1, 0.5, 2.0):
        try:
            with _released(target):
                path.replace(target)
            break
        except PermissionError:  # on Windows, while a virus scanner or a reader has the file open
            time.sleep(pause)
    else:
        with _released(target):
            path.replace(target)
    if os.name != "nt":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def make_read_only(path: Path) -> None:
    path.chmod(path.stat().st_mode & _READ_ONLY)


def remove(path: Path) -> None:
    with _released(path):
        path.unlink(missing_ok=True)


def remove_folder(folder: Path) -> None:
    """Remove a folder, if it is there, even if it holds read-only files."""
    if folder.exists():
        for path in folder.rglob("*") if _WINDOWS else ():
            path.chmod(path.stat().st_mode | stat.S_IWRITE)
        shutil.rmtree(folder)


@contextmanager
def _released(path: Path) -> Iterator[None]:
    """Let Windows replace or remove a read-only file. If that fails, the file is read-only again."""
    if not (_WINDOWS and path.exists()):
        yield
        return
    mode = path.stat().st_mode
    path.chmod(mode | stat.S_IWRITE)
    try:
        yield
    except OSError:
        path.chmod(mode)
        raise
