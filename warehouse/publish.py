"""Turning a working database into a release, all or nothing.

Every file is written whole under a temporary name, flushed, and then renamed. The listings and the release come
first and change nothing that a reader sees; replacing warehouse.duckdb is the one step that publishes.
"""

import hashlib
import os
import shutil
import stat
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from lexisdb.errors import WarehouseError
from lexisdb.warehouse import engine, session
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.store import Store

_READ_ONLY = ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)


def earlier_releases(layout: Layout) -> list[dict[str, Any]]:
    """The history that the next release continues. Raises if the current warehouse must not be replaced."""
    _refuse_log(layout)
    if layout.warehouse.exists():
        return _history(layout.warehouse)
    # The warehouse was moved away, so the newest release that can be read has the history.
    for number in reversed(layout.release_numbers()):
        with suppress(WarehouseError):
            return _history(layout.release(number))
    return []


def _history(path: Path) -> list[dict[str, Any]]:
    with closing(session.open_file(path)) as connection:
        return connection.execute("FROM meta.releases").to_arrow_table().to_pylist()


def next_number(layout: Layout, history: Sequence[Mapping[str, Any]]) -> int:
    return max([0, *layout.release_numbers(), *(row["release"] for row in history)]) + 1


def write_release(store: Store, layout: Layout, macros: str) -> Path:
    """Write the tables that hold no row about a person to a new file in the work folder."""
    path = layout.work / "release.duckdb"
    names = {name: name for name in store.tables if not name.startswith("records.")}
    _write(store, path, names, "ORDER BY ALL", macros)
    return path


def write_records(store: Store, layout: Layout) -> str:
    """Write the listings to the private folder, and return the file's name.

    The name comes from the content, so releases share a file for as long as their listings are the same.
    """
    names = {name: name.partition(".")[2] for name in store.tables if name.startswith("records.")}
    digest = hashlib.sha256()
    for name in names:
        content = store.connection.execute(f"SELECT count(*), sum(hash(t)) FROM {name} AS t").fetchall()
        digest.update(repr((store.tables[name], content)).encode())
    target = layout.private / f"records-{digest.hexdigest()[:20]}.duckdb"
    if not target.exists():
        path = layout.work / "listings.duckdb"
        _write(store, path, names, "", "")
        _move_into_place(path, target, read_only=True)
    return target.name


def publish(layout: Layout, built: Path, number: int) -> None:
    layout.releases.mkdir(exist_ok=True)
    _refuse_log(layout)
    copy_into_place(built, layout.release(number), read_only=True)
    try:
        copy_into_place(built, layout.warehouse, read_only=True)
    except PermissionError:
        raise WarehouseError(
            f"Release {number} is complete, but {layout.warehouse} could not be replaced: another program has it open. "
            f"Close that program and refresh again. Until then, `lexisdb sql --release {number}` reads the release."
        ) from None


def copy_into_place(path: Path, target: Path, *, read_only: bool = False) -> None:
    """The copy is made beside its target, so that it has the access rights of that folder, not of the private one."""
    copy = target.with_name(f".next{target.suffix}.tmp")
    _remove(copy)
    try:
        shutil.copyfile(path, copy)
        _move_into_place(copy, target, read_only=read_only)
    finally:
        _remove(copy)


def _move_into_place(path: Path, target: Path, *, read_only: bool = False) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
    if read_only:
        path.chmod(path.stat().st_mode & _READ_ONLY)
    if os.name == "nt" and target.exists():
        target.chmod(stat.S_IWRITE)
    for pause in (0.1, 0.5, 2.0):
        try:
            path.replace(target)
            break
        except PermissionError:  # on Windows, while a virus scanner or a reader has the file open
            time.sleep(pause)
    else:
        path.replace(target)
    if os.name != "nt":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _write(store: Store, path: Path, names: Mapping[str, str], order: str, macros: str) -> None:
    connection = store.connection
    engine.attach(connection, path, "outgoing")
    schemas = sorted({name.partition(".")[0] for name in names.values() if "." in name})
    statements = ["USE outgoing", "BEGIN", *(f"CREATE SCHEMA {schema}" for schema in schemas)]
    for name, new_name in names.items():
        statements.append(store.tables[name].definition(new_name))
        if connection.execute(f"FROM {name} LIMIT 1").fetchall():
            statements.append(f"INSERT INTO {new_name} FROM build.{name} {order}")
    connection.execute(
        ";\n".join([*statements, macros, "COMMIT", "CHECKPOINT outgoing", "USE build", "DETACH outgoing"])
    )


def _refuse_log(layout: Layout) -> None:
    log = layout.warehouse.with_name(layout.warehouse.name + ".wal")
    if log.exists():
        raise WarehouseError(
            f"{log} exists: a program has written to the warehouse, and its changes would be replayed into the new "
            "one. Close that program; if the file remains, move it away. Open the warehouse read-only."
        )


def _remove(path: Path) -> None:
    if path.exists():
        path.chmod(stat.S_IWRITE | stat.S_IREAD)
        path.unlink()
