"""The two versions of LexisDB whose times are compared: this checkout, and a released commit."""

import io
import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from pages import ROOT

from .processes import Usage, run

COMMIT = "c01f034"


@dataclass(frozen=True)
class Version:
    root: Path
    python: Path

    def run(self, *arguments: object, expect: int = 0) -> Usage:
        """Run its Python in its folder of benchmarks. As in an installed program, compiled code is kept."""
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment["NUMBA_CACHE_DIR"] = str(self.root / ".venv" / "numba")
        return run([str(self.python), *map(str, arguments)], self.root / "benchmarks", environment, expect)

    def lexisdb(self, command: str, project: Path, *more: str, expect: int = 0) -> Usage:
        return self.run("-m", "lexisdb", command, *more, "--project", project, expect=expect)


CURRENT = Version(ROOT, Path(sys.executable))


def released(checkout: Path | None = None) -> Version:
    """Install the released commit with its own locked libraries, from a checkout of it or else from git's history."""
    root = (checkout or ROOT / "benchmarks" / "results" / COMMIT).resolve()
    if checkout is None and not root.exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(root, filter="data")
    subprocess.run([sys.executable, root / "run.py", "tool", "python", "--version"], check=True, stdout=sys.stderr)
    return Version(root, root / ".venv" / "bin" / "python")
