"""Whole refreshes of the synthetic national project at two scales ten times apart, against the targets.

    uv run python benchmarks/national.py --scale 1 --json national.json

For Linux or macOS. Scale 1 needs about 15 GB of disk. Wall times mean something only on an idle machine.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import national_data
import national_sql
import pages
import phases
from timing import page, versions

OVERHEAD = ("imports", "checks", "report")


def refresh(project: Path, threads: int, until: str = "") -> dict[str, Any]:
    settings = project / "lexisdb.toml"
    lines = [line for line in settings.read_text(encoding="utf-8").splitlines() if not line.startswith("threads")]
    settings.write_text("\n".join([f"threads = {threads}", *lines, ""]), encoding="utf-8")
    return phases.measure(project, until)


def measure(folder: Path, scale: float, options: argparse.Namespace, *, one_thread: bool) -> dict[str, Any]:
    project = folder / f"scale-{scale:g}-{options.format}"
    print(f"Scale {scale:g}: writing the files", file=sys.stderr)
    national_data.write(project, scale, format=options.format, memory_limit=options.memory_limit)
    print(f"Scale {scale:g}: refreshing", file=sys.stderr)
    run = {"scale": scale} | refresh(project, options.threads)
    print(f"Scale {scale:g}: {run['wall_s']:.0f} s and {run['peak_mb']:,.0f} MB; now by hand", file=sys.stderr)
    run["sql"] = national_sql.measure(project, options.threads, options.memory_limit)
    if scale == options.scale:
        print(f"Scale {scale:g}: refreshing with {versions.COMMIT}", file=sys.stderr)
        phases.clear(project)
        run["released"] = versions.released(options.against).lexisdb("refresh", project)._asdict()
    if one_thread:
        print(f"Scale {scale:g}: refreshing on one thread", file=sys.stderr)
        # The tests are left out, since they take most of the time to load and about 2% of the time to fit.
        national_data.configure(project, scale, options.format, options.memory_limit, tests=False)
        run["models_on_one_thread"] = refresh(project, 1, "Writing the release")["phases"]["models"]
    return run


def ratios(small: dict[str, Any], large: dict[str, Any]) -> dict[str, Any]:
    spent, threaded = large["phases"], large if "models_on_one_thread" in large else small
    found: dict[str, Any] = {
        "growth": {clock: large[clock] / small[clock] for clock in ("wall_s", "cpu_s")},
        "cells_over_sql": {c: spent["reading to cells"][c] / large["sql"][c] for c in ("wall_s", "cpu_s")},
        "overhead_share": {c: sum(spent[name][c] for name in OVERHEAD) / large[c] for c in ("wall_s", "cpu_s")},
    }
    speed_up = threaded["models_on_one_thread"]["wall_s"] / threaded["phases"]["models"]["wall_s"]
    return found | {"models_speed_up": {"wall_s": speed_up, "scale": threaded["scale"]}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="the larger of the two")
    parser.add_argument("--format", choices=["csv", "parquet"], default="csv", help="of the two listings")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--memory-limit", default=national_data.MEMORY_LIMIT)
    parser.add_argument("--one-thread-at", choices=["small", "large"], default="large", help="the scale to repeat")
    parser.add_argument("--folder", type=Path, help="where to leave the projects; by default they are deleted")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help=f"of {versions.COMMIT}, if you have one")
    parser.add_argument("--json", type=Path, help="a file for the figures")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        runs = [
            measure(
                (options.folder or Path(temporary)).resolve(), scale, options, one_thread=options.one_thread_at == name
            )
            for name, scale in (("small", options.scale / 10), ("large", options.scale))
        ]
    result = {"threads": options.threads, "memory_limit": options.memory_limit, "format": options.format}
    result |= {"runs": runs, "ratios": ratios(*runs)}
    if options.json:
        options.json.write_text(json.dumps(result, indent=2), encoding="utf-8")
    print(pages.document(page.refreshes({"national": {"figures": result}})))


if __name__ == "__main__":
    main()
