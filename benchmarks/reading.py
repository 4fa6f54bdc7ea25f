"""CPU time and peak memory of loading synthetic files of growing size, each in a process of its own.

Run with `uv run python benchmarks/reading.py` (Linux or macOS). Prints a Markdown table.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb

TABLES = {
    "listing of cases": """
        SELECT i AS id, strftime(DATE '1920-01-01' + (hash(i) % 15000)::INT, '%d/%m/%Y') AS birth_date,
            strftime(DATE '1990-01-01' + (hash(i + 1) % 10957)::INT, '%d/%m/%Y') AS diagnosis_date
        FROM range({rows}) t(i)
    """,
    "wide table of cases": """
        SELECT 'area ' || i // 50 AS area, 1970 + i % 50 AS year,
            {ages} FROM range({rows} // 20) t(i)
    """,
}
AGES = ", ".join(f'hash(i + {age}) % 90 AS "{age}-{age + 4}"' for age in range(0, 100, 5))
SIZES = {"listing of cases": (400_000, 4_000_000), "wide table of cases": (100_000, 1_000_000)}


def refresh(folder: str, query: str) -> tuple[float, float]:
    duckdb.sql(query).write_csv(f"{folder}/synthetic.csv")
    settings = 'memory_limit = "500MB"\n[[source]]\nkind = "cases"\npath = "synthetic.csv"\nsynthetic = true\n'
    Path(folder, "lexisdb.toml").write_text(settings, encoding="utf-8")
    process = subprocess.Popen([sys.executable, "-m", "lexisdb", "refresh", "-p", folder], stderr=subprocess.DEVNULL)
    _pid, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The refresh failed with status {status}.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    print("| File | Rows | CPU s | Peak MB | Time ratio | Memory ratio |\n|---|---|---|---|---|---|")
    for name, query in TABLES.items():
        first = None
        for rows in SIZES[name]:
            with tempfile.TemporaryDirectory() as folder:
                time, memory = refresh(folder, query.format(rows=rows, ages=AGES))
            first = first or (time, memory)
            ratios = f"{time / first[0]:.1f} | {memory / first[1]:.1f}"
            print(f"| {name} | {rows:,} | {time:.0f} | {memory:,.0f} | {ratios} |")


if __name__ == "__main__":
    main()
