"""Run LexisDB or its tests from this folder, on a machine that has only Python.

    python run.py demo            any lexisdb command
    python run.py test            the tests; further arguments go to pytest
    python run.py test --quick    the tests that neither refresh a project nor take long
    python run.py tool ruff       any other program of the development environment

The first run installs uv into .bootstrap and the locked dependencies into .venv. Nothing else on the machine changes,
except that uv keeps a cache, and fetches a Python if this one is not a version that LexisDB runs on.
"""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def uv() -> str:
    folder = ROOT / ".bootstrap"
    scripts = str(folder / ("Scripts" if os.name == "nt" else "bin"))
    if found := shutil.which("uv", path=scripts) or shutil.which("uv"):
        return found
    print("Installing uv, once.", file=sys.stderr)
    try:
        venv.create(folder, with_pip=True, clear=True)
        python = str(shutil.which("python", path=scripts))
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "uv"], check=True)
    except (subprocess.CalledProcessError, OSError):
        sys.exit("uv could not be installed. Check the network; on Debian or Ubuntu, install python3-venv first.")
    return str(shutil.which("uv", path=scripts))


def main(arguments: "list[str]") -> int:
    first, rest = arguments[:1], arguments[1:]
    commands = {"test": ["pytest", "-n", "auto", "--dist", "loadfile", "--no-loadscope-reorder", *rest], "tool": rest}
    command = commands.get("".join(first), ["--no-dev", "lexisdb", *arguments])
    if not (ROOT / ".venv").exists():
        print("Installing the dependencies, once.", file=sys.stderr)
    # The demo prints its next steps with this command.
    environment = dict(os.environ, LEXISDB_COMMAND=f"python {sys.argv[0]}")
    # Any edit rebuilds the installed package, and the compiled kernels would be lost with it.
    environment.setdefault("NUMBA_CACHE_DIR", str(ROOT / ".venv" / "numba"))
    run = [uv(), "run", "--quiet", "--frozen", "--project", str(ROOT), *command]
    try:
        return subprocess.call(run, env=environment, cwd=ROOT if first == ["test"] else None)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
