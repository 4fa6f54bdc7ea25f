"""A place for the caches of numba and matplotlib, for an account without a home of its own."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path


def use_temporary_caches() -> None:
    """Point the caches of numba and matplotlib at a temporary folder, for an account without a home of its own.

    The folder serves worker processes too, and ends with this process.

    numba runs what it finds in its cache. The folder is therefore new and closed to other users, and is never in the
    project, which may have come from someone else.
    """
    home = Path(os.path.expanduser("~"))  # noqa: PTH111  (Path.home raises for an account that the system does not list)
    if os.name == "nt" or all(map(_is_own, [home, *filter(os.path.exists, [home / ".cache"])])):
        return
    unset = [name for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR") if not os.environ.get(name)]
    if not unset:  # as in a worker, which is killed and could not remove a folder of its own
        return
    folder = tempfile.mkdtemp(prefix="lexisdb-cache-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ.update(dict.fromkeys(unset, folder))
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _is_own(folder: Path) -> bool:
    return os.access(folder, os.W_OK) and folder.is_dir() and not folder.stat().st_mode & stat.S_IWOTH
