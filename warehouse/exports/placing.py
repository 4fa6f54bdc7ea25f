"""Putting a file or a folder in its place, whole or not at all."""

import errno
import os
import re
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import duckdb
from filelock import FileLock

from lexisdb.errors import WarehouseError

_PAUSES = (0.1, 0.5, 2.0)


@contextmanager
def replacing(target: Path, check: Callable[[Path], None]) -> Iterator[Path]:
    """Yield a path in a scratch folder beside the target; what is written there replaces it if all goes well.

    `check` raises if what stands at the target is not an earlier export.
    """
    stage = target.with_name(f".{target.name}.lexisdb-{uuid4().hex[:8]}")
    new = stage / f"new{target.suffix}"
    try:
        if target.exists():
            check(target)
        _sweep(target)
        stage.mkdir(parents=True)
        with FileLock(stage / "lock"):
            yield new
            for path in new.iterdir() if new.is_dir() else [new]:
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            if target.exists():
                check(target)
                _keep_rights(target, new)
            _swap(new, target, stage / "old")
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise WarehouseError(f"{target} was left as it was: {_cause(error)}") from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def not_ours(target: Path, why: str = "is not an export of LexisDB") -> WarehouseError:
    return WarehouseError(f"{target} {why}, so it is not replaced. Move it away, or export to another place.")


def _sweep(target: Path) -> None:
    """Remove what a killed export left. One that is still running holds its lock."""
    for stage in target.parent.iterdir() if target.parent.is_dir() else ():
        if re.fullmatch(rf"\.{re.escape(target.name)}\.lexisdb-[0-9a-f]{{8}}", stage.name):
            with suppress(OSError):
                with FileLock(stage / "lock", timeout=0):
                    pass
                shutil.rmtree(stage)


def _keep_rights(old: Path, new: Path) -> None:
    """Copy the earlier export's group and permissions, so that the same people and no others can read this one."""
    if hasattr(os, "chown"):
        rights = old.stat()
        with suppress(PermissionError):
            for path in [new, *(new.iterdir() if new.is_dir() else ())]:
                os.chown(path, -1, rights.st_gid)
        with suppress(PermissionError):
            new.chmod(stat.S_IMODE(rights.st_mode) | stat.S_IWUSR)


def _swap(new: Path, target: Path, aside: Path) -> None:
    if not target.is_dir():
        _rename(new, target)
        return
    _rename(target, aside)
    try:
        _rename(new, target)
    except BaseException:
        _rename(aside, target)
        raise


def _rename(path: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            path.replace(target)
            return
        except PermissionError:  # on Windows, while a virus scanner or a reader has a file open
            time.sleep(pause)
    path.replace(target)


def _cause(error: Exception) -> str:
    text = (getattr(error, "strerror", None) or str(error)).splitlines()[0].rstrip(".")
    if getattr(error, "errno", None) == errno.ENOSPC or re.search("No space left|not enough space|quota", text):
        return "the disk is full. Free some space, then export again."
    if isinstance(error, PermissionError):
        return (
            "it is open in another program, such as Excel, or you may not write in its folder. "
            "Close it or check your rights, then export again."
        )
    return f"{text}. Put that right, then export again."
