"""Folders in the system's temporary folder that may hold rows about people, and that a killed command leaves behind."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from lexisdb.warehouse.files import remove_folder

_PREFIX, _LOCK, _ROWS = "lexisdb-scratch-", "in-use.lock", "rows"


@contextmanager
def scratch() -> Iterator[Path]:
    """Give an empty folder that only this account can enter. The system frees its lock when the process dies."""
    sweep()
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name, FileLock(Path(name, _LOCK)):
        # Made once the lock is held, which tells a sweep that the lock can be trusted.
        (rows := Path(name, _ROWS)).mkdir()
        yield rows


def sweep() -> None:
    """Remove this account's folders whose process has died."""
    with suppress(OSError):
        for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with suppress(OSError):  # as when its lock is held
                is_own = os.name == "nt" or folder.lstat().st_uid == os.getuid()
                if is_own and not folder.is_symlink() and (folder / _ROWS).is_dir():
                    with FileLock(folder / _LOCK, timeout=0):
                        remove_folder(folder / _ROWS)
                    remove_folder(folder)
