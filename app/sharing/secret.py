"""The secret from which a project's keys come. With another one, each count would be rounded afresh."""

import hashlib
import os
import secrets
from pathlib import Path

import duckdb
from filelock import FileLock

from lexisdb.errors import WarehouseError
from lexisdb.warehouse.layout import Layout

_BYTES = 32


def project_of(connection: duckdb.DuckDBPyConnection) -> Layout:
    """Find the project whose warehouse or release the connection has open."""
    [(path,)] = connection.execute(
        "SELECT path FROM duckdb_databases() WHERE database_name = current_database()"
    ).fetchall()
    for folder in Path(path).parents[:2] if path else ():
        if Layout(folder).releases.is_dir():
            return Layout(folder)
    raise WarehouseError(
        "This database is not in its project's folder, so the secret that rounds its counts cannot be found. Open "
        "the project's own warehouse.duckdb, or give its folder as `project`."
    )


def secret(layout: Layout) -> bytes:
    """Read the project's secret, or make it if nothing has been shared yet."""
    try:
        if not (layout.secret.exists() and layout.secret_check.exists()):
            _make(layout)
        found = layout.secret.read_bytes()
        expected = layout.secret_check.read_text(encoding="utf-8").strip()
    except OSError as error:
        raise WarehouseError(
            f"The secret that rounds shared counts, {layout.secret}, cannot be used: {error.strerror}. Run this as the "
            "account that refreshes the project."
        ) from None
    if _fingerprint(found) != expected:
        raise _lost(layout, "is not the one that it used")
    return found


def _make(layout: Layout) -> None:
    layout.private.mkdir(mode=0o700, exist_ok=True)
    with FileLock(layout.private / "secret.lock"):
        if not layout.secret.exists():
            if layout.secret_check.exists():
                raise _lost(layout, "is missing")
            _write(layout.secret, secrets.token_hex(_BYTES).encode(), 0o600)
        if not layout.secret_check.exists():
            _write(layout.secret_check, _fingerprint(layout.secret.read_bytes()).encode(), 0o644)


def _write(path: Path, content: bytes, mode: int) -> None:
    partial = path.with_suffix(".partial")
    with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _fingerprint(found: bytes) -> str:
    return hashlib.sha256(found).hexdigest()


def _lost(layout: Layout, state: str) -> WarehouseError:
    return WarehouseError(
        f"This project has shared rounded counts before, and its secret, {layout.secret}, {state}. Restore that file "
        "from a backup. A new secret rounds every count afresh, and a reader who has both roundings learns more about "
        f"each. To go on with a new one all the same, delete {layout.secret_check}, and the secret if it is there."
    )
