"""Audits disclosure control on synthetic registries, and times the export of Scotland's cancer statistics.

    python run.py tool python benchmarks/disclosure.py [--registries 3] [--secrets 4]
    python run.py tool python benchmarks/disclosure.py --against CHECKOUT

The registries and the auditor are those of the tests. With --against, it instead exports Scotland's two files from
../shared to a workbook, with this version and with the one in CHECKOUT, and compares their CPU time.
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pages import ROOT
from timing.versions import CURRENT, Version, released

sys.path.append(str(ROOT / "tests" / "helpers"))

from audited import releases
from auditor import Auditor
from protecting import exported, to_nearest_five, with_secret

SHARED = ROOT.parent / "shared"
# The control's search stops after it has determined this many figures, since each takes seconds.
ENOUGH = 10


def audit(folder: Path, registries: int, secrets: int) -> None:
    totals = np.zeros(5, int)
    for seed in range(2, 2 + registries):
        project, truth = releases(folder / str(seed), seed)
        for secret in range(secrets):
            with_secret(project.root, f"{seed} {secret}")
            auditor = Auditor([exported(project.root, release) for release in (1, 2, 3)], truth)
            if auditor.contradictions or not auditor.allows(auditor.truth):
                sys.exit(f"Registry {seed}, secret {secret}: the exports break their own rule.")
            small = auditor.small()
            totals += [len(small), len(auditor.determined(small)), *auditor.guesses()]
        exports = [to_nearest_five(exported(project.root, release, internal=True)) for release in (1, 2, 3)]
        control = Auditor(exports, truth, reach=2)
        found = len(control.determined(control.small(), ENOUGH))
        print(f"Registry {seed}, rounded to the nearest 5: {'at least ' if found == ENOUGH else ''}{found} determined.")
    figures, determined, counts, guessed, expected = totals
    print(f"Keyed rounding: {determined} of {figures:,} counts and differences of 1-4 determined.")
    print(f"Of {counts:,} counts of 1-4, {guessed / counts:.1%} are guessed right from the exports and the expected")
    print(f"counts, and {expected / counts:.1%} from the expected counts alone.")


def export_seconds(version: Version, project: Path) -> float:
    """Find the least CPU time of three exports, from the start of the program."""
    project.mkdir()
    shutil.copy(SHARED / "faults/disclosure/phs_total_suppressed/lexisdb.toml", project)
    for path in (SHARED / "files/phs").glob("*.csv"):
        shutil.copy(path, project)
    version.lexisdb("refresh", project)
    return min(version.lexisdb("export", project, str(project / "x.xlsx")).cpu_seconds for _ in range(3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--registries", type=int, default=3)
    parser.add_argument("--secrets", type=int, default=4)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        if arguments.against:
            ours = export_seconds(CURRENT, Path(scratch) / "ours")
            theirs = export_seconds(released(arguments.against), Path(scratch) / "theirs")
            print(f"{ours:.1f} CPU seconds against {theirs:.1f}: a ratio of {ours / theirs:.2f}.")
        else:
            audit(Path(scratch), arguments.registries, arguments.secrets)
