"""Whole commands and a simulation, each timed in this version and in the released one."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import phases
from pages import ROOT

from .versions import COMMIT, CURRENT, Version

SCOTLAND = ROOT.parent / "shared" / "files" / "phs"
RUNS = 2
# Each version times the case as its own benchmarks define it.
_SIMULATION = """
import json, pathlib, sys
from timing import cases, fhcrc
[case] = (case for case in fhcrc.CASES if "opportunistic" in case.name)
pathlib.Path(sys.argv[1]).write_text(json.dumps(cases.measure(case, sys.argv[2] == "True")["seconds"]))
"""


def measure(released: Version, quick: bool) -> dict[str, Any]:
    def compared(work: str, target: float, job: Callable[[Version], float]) -> dict[str, Any]:
        """Let the versions take turns. The least time is the least disturbed by other work."""
        print(f"  {work}", file=sys.stderr)
        ours, theirs = zip(*((job(CURRENT), job(released)) for _ in range(1 if quick else RUNS)), strict=True)
        row = {"work": work, "seconds": min(ours), "target": target}
        return row | {"beside": f"`{COMMIT}`", "its_seconds": min(theirs)}

    with tempfile.TemporaryDirectory() as temporary:
        demo, scotland, answer = (Path(temporary, name) for name in ("demo", "scotland", "seconds"))

        def simulation(version: Version) -> float:
            version.run("-c", _SIMULATION, answer, quick)
            return json.loads(answer.read_text(encoding="utf-8"))

        # These two runs also compile each version's kernels.
        released.lexisdb("demo", demo, *(["--short", "--births", "1000"] if quick else []))
        _first_refresh(demo, CURRENT)
        rows = [
            compared(f"The demo's refresh, as it was at `{COMMIT}`", 1 / 2, partial(_first_refresh, demo)),
            compared("`fhcrc`, a million lives under opportunistic testing", 1 / 2, simulation),
        ]
        if not SCOTLAND.is_dir():
            return {"rows": rows}
        shutil.copytree(SCOTLAND, scotland, ignore=lambda _folder, names: [n for n in names if n[-4:] != ".csv"])
        small = [
            compared("Scotland: `init`", 1 / 4, partial(_init, scotland)),
            compared("Scotland: a first refresh", 1 / 4, partial(_first_refresh, scotland)),
        ]
        profile = phases.measure(scotland)
        return {"rows": [*small, _accepting(scotland), *rows], "profile": profile}


def _init(project: Path, version: Version) -> float:
    (project / "lexisdb.toml").unlink(missing_ok=True)
    return version.lexisdb("init", project).cpu_seconds


def _first_refresh(project: Path, version: Version) -> float:
    phases.clear(project)
    return version.lexisdb("refresh", project).cpu_seconds


def _accepting(project: Path) -> dict[str, Any]:
    """Double the cases of one year in a refreshed project, which blocks its next refresh, and accept that."""
    [path] = project.glob("*_inc*.csv")
    rows = pd.read_csv(path, dtype=str, keep_default_na=False)
    figures = [name for name in rows if name.startswith("Incidence") or name == "CrudeRate"]
    revised = rows.Year == "2015"
    rows.loc[revised, figures] = (2 * rows.loc[revised, figures].apply(pd.to_numeric)).astype(str)
    path.unlink()
    rows.to_csv(path, index=False)
    blocked = CURRENT.lexisdb("refresh", project, expect=3).cpu_seconds
    seconds = CURRENT.lexisdb("refresh", project, "--accept-revisions").cpu_seconds
    row = {"work": "Scotland: `--accept-revisions`", "seconds": seconds, "target": 1 / 5}
    return row | {"beside": "the blocked refresh", "its_seconds": blocked}
