"""How long the command line takes to start, beside Python itself and beside DuckDB opening the same file.

Run with `uv run python benchmarks/startup.py`. Prints a Markdown table.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lexisdb

REPEATS = 7
QUERY = "SELECT sum(cases) FROM lexis.cases"


def seconds(*arguments: str) -> float:
    """The shortest wall time, which is the least disturbed by other work on the machine."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "synthetic.csv").write_text("year,cases\n2000,1\n", encoding="utf-8")
        Path(folder, "lexisdb.toml").write_text(
            '[[source]]\nkind = "cases"\npath = "synthetic.csv"\n', encoding="utf-8"
        )
        warehouse = str(lexisdb.refresh(folder).warehouse)
        plain = f"import duckdb; duckdb.connect({warehouse!r}, read_only=True).sql({QUERY!r}).show()"
        print("| Command | Seconds | Target | Baseline | Its seconds | Ratio |\n|---|---|---|---|---|---|")
        for name, arguments, target, baseline, code in (
            ("--help", ["--help"], 0.3, "Python importing typer", "import typer"),
            ("sql", ["sql", "-p", folder, QUERY], 1.0, "the query in DuckDB's Python client", plain),
        ):
            own, other = seconds("-m", "lexisdb", *arguments), seconds("-c", code)
            print(f"| `lexisdb {name}` | {own:.2f} | {target} | {baseline} | {other:.2f} | {own / other:.1f} |")


if __name__ == "__main__":
    main()
