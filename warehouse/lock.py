"""One refresh at a time."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from lexisdb.errors import BusyError
from lexisdb.warehouse.layout import Layout


@contextmanager
def exclusive(layout: Layout) -> Iterator[None]:
    """Hold the project's lock and an empty work folder. The system frees the lock when the process dies."""
    layout.private.mkdir(mode=0o700, exist_ok=True)
    lock = FileLock(layout.private / "refresh.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(f"Another refresh of {layout.root.absolute()} is running. Try again when it ends.") from None
    try:
        shutil.rmtree(layout.work, ignore_errors=True)
        layout.work.mkdir()
        yield
    finally:
        shutil.rmtree(layout.work, ignore_errors=True)
        lock.release()
