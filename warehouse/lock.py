"""One writer at a time, and the private folder in which it works."""

import logging
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lexisdb.errors import BusyError
from lexisdb.warehouse.files import remove_folder
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.scratch import sweep


@contextmanager
def exclusive(layout: Layout) -> Iterator[None]:
    """Hold the project's lock and an empty work folder. The system frees the lock when the process dies."""
    layout.private.mkdir(mode=0o700, exist_ok=True)
    _restrict(layout.private)
    lock = FileLock(layout.private / "refresh.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BusyError(
            f"Another refresh of {layout.root.absolute()} is running, or a rollback or pruning. Try again when it ends."
        ) from None
    try:
        remove_folder(layout.work)
        layout.work.mkdir()
        sweep()
        yield
    finally:
        with suppress(OSError):  # the next holder tries again, and says what is in the way
            remove_folder(layout.work)
        lock.release()


def _restrict(folder: Path) -> None:
    """Restrict the folder to its owner. Some shared drives have no such rights, so a failure is only reported."""
    try:
        if os.name == "nt":
            _restrict_on_windows(folder)
        elif folder.stat().st_mode & 0o077:
            folder.chmod(0o700)
            if folder.stat().st_mode & 0o077:
                raise OSError("its file system ignores access rights")
    except (OSError, subprocess.SubprocessError) as error:
        logging.getLogger("lexisdb").warning(
            "%s holds rows about people, and could not be restricted to its owner: %s. Restrict it yourself.",
            folder.absolute(),
            error,
        )


def _restrict_on_windows(folder: Path) -> None:
    """Drop the folder's own grants and then the inherited ones, leaving this user, the owner and the system."""
    tools = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32")

    def run(tool: str, *arguments: str | Path) -> bytes:
        return subprocess.run([tools / tool, *arguments], check=True, capture_output=True, timeout=600).stdout

    user = run("whoami.exe", "/user", "/fo", "csv", "/nh").rsplit(b",", 1)[-1].strip(b'" \r\n').decode("ascii")
    # The mark saves a pass over every file at each refresh, during which the inherited rights would apply again.
    mark, present = folder / "access.txt", run("icacls.exe", folder.absolute())
    if mark.exists() and mark.read_bytes() == present:
        return
    run("icacls.exe", folder.absolute(), "/reset", "/q")
    grants = (f"*{account}:(OI)(CI)F" for account in (user, "S-1-3-4", "S-1-5-18"))
    run("icacls.exe", folder.absolute(), "/inheritance:r", "/grant:r", *grants, "/q")
    mark.write_bytes(run("icacls.exe", folder.absolute()))
