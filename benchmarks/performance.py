"""Regenerates docs/reference/performance.md: whole refreshes, each method beside its R peer, and starting up.

Run with `python run.py tool python benchmarks/performance.py`, on an idle Linux or macOS machine. The peers are the R
packages Epi, popEpi, survival, segmented and epitools (Debian: r-cran-epi and so on). Each part's figures are kept in
benchmarks/results, and the page is written whenever all the parts are there. The released commit that the refreshes
are compared with is installed there too, unless --against names a checkout of it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import pages
from timing import cases, commands, machine, page, startup, versions

HERE = Path(__file__).resolve().parent
PARTS = (*pages.METHODS, "startup", "commands", "national")
QUICK_SCALE = 0.01


def national(scale: float, against: Path | None) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "national.json")
        command = [sys.executable, str(HERE / "national.py"), "--scale", str(scale), "--json", str(file)]
        command += ["--against", str(against)] if against else []
        if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
            sys.exit("The national refresh failed. The other parts are kept: try again with --only national.")
        return json.loads(file.read_text(encoding="utf-8"))


def measure(part: str, options: argparse.Namespace) -> Any:
    if part == "national":
        return national(options.scale or (QUICK_SCALE if options.quick else 1), options.against)
    if part == "commands":
        return commands.measure(versions.released(options.against), options.quick)
    if part == "startup":
        return startup.rows(options.quick)
    return [cases.measure(case, options.quick) for case in import_module(f"timing.{part}").CASES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=["methods", *PARTS], help="measure only these parts again")
    parser.add_argument("--scale", type=float, help="of the national refresh; by default 1, which the targets are for")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help=f"of {versions.COMMIT}, if you have one")
    parser.add_argument("--quick", action="store_true", help="try each part on a small input, print, and keep nothing")
    options = parser.parse_args()
    if sys.platform == "win32":
        sys.exit("Peak memory cannot be measured this way on Windows. Run this on Linux or macOS.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program is compiled once
    wanted = options.only or PARTS
    parts = [part for part in PARTS if part in wanted or ("methods" in wanted and part in pages.METHODS)]
    files, results = {part: HERE / "results" / f"{part}.json" for part in PARTS}, {}
    for part in parts:
        print(f"Measuring {part}", file=sys.stderr)
        results[part] = {"machine": machine.describe(), "figures": measure(part, options)}
        if not options.quick:
            files[part].parent.mkdir(exist_ok=True)
            files[part].write_text(json.dumps(results[part], indent=1), encoding="utf-8")
    if not options.quick:
        results = {part: json.loads(file.read_text(encoding="utf-8")) for part, file in files.items() if file.exists()}
    if options.quick or len(results) < len(PARTS):
        print(page.whole(results))
        lacking = f"These parts are not measured yet: {', '.join(part for part in PARTS if part not in results)}."
        print("The inputs were small." if options.quick else lacking, "The page is left as it is.", file=sys.stderr)
    else:
        pages.write("reference/performance.md", page.whole(results))
    if differing := page.disagreements(results):
        sys.exit(f"R and LexisDB gave different answers in {', '.join(differing)}.")


if __name__ == "__main__":
    main()
