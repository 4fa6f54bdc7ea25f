"""Use each dependency once, on synthetic files. .ci/run does this with the lowest versions that are allowed."""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from typer.main import get_command
from typer.testing import CliRunner

import lexisdb
from lexisdb.cli import app

PATIENTS = 1500
SETTINGS = """
source = [
    { kind = "cases", path = "cases.dta" },
    { kind = "population", path = "population.xlsx" },
    { kind = "life_table", path = "life_table.parquet" },
]
analysis = [{ method = "rates" }, { method = "joinpoint" }, { method = "survival" }]
export = [{ path = "figures.xlsx" }]
"""


def run(*arguments: str | Path) -> str:
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    if result.exit_code:
        sys.exit(f"lexisdb {arguments[0]} exited with {result.exit_code}:\n{result.output}")
    return result.output


def write_project(folder: Path) -> None:
    random = np.random.default_rng(1)
    diagnosed, end = np.datetime64("2010-01-01") + random.integers(0, 3652, PATIENTS), np.datetime64("2020-12-31")
    died = diagnosed + 1 + random.exponential(3000, PATIENTS).astype(int)
    cases = {
        "id": np.arange(PATIENTS),
        "sex": "male",
        "site": "C61",
        "birth_date": (diagnosed - random.integers(15_000, 30_000, PATIENTS)).astype(str),
        "diagnosis_date": diagnosed.astype(str),
        "exit_date": np.minimum(died, end).astype(str),
        "status": np.where(died <= end, "dead", "alive"),
    }
    pd.DataFrame(cases).to_stata(folder / "cases.dta", write_index=False)
    cells = pd.MultiIndex.from_product([range(2010, 2021), ["male"], range(100)], names=["year", "sex", "age"])
    grid = cells.to_frame(index=False)
    grid.assign(person_years=2000).to_excel(folder / "population.xlsx", index=False)
    grid.assign(mx=5e-5 * np.exp(0.09 * grid.age)).to_parquet(folder / "life_table.parquet")
    deaths = "área;year;age;deaths\nCádiz;2010;60-64;7\nMálaga;2010;60-64;9\nCórdoba;2010;60-64;8\n"
    (folder / "deaths.csv").write_text(deaths, encoding="cp1252")
    (folder / "lexisdb.toml").write_text(SETTINGS, encoding="utf-8")


def main() -> None:
    run("--help")
    for command in get_command(app).commands:
        run(command, "--help")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_project(folder)
        assert "Córdoba" in run("read", folder / "deaths.csv")
        run("refresh", "-p", folder)
        with closing(lexisdb.connect(folder).con) as connection:
            assert connection.sql("SELECT sum(cases) FROM lexis.cases").fetchall() == [(PATIENTS,)]
            fits = connection.sql("SELECT DISTINCT method, status FROM results.fits ORDER BY ALL").fetchall()
        assert fits == [("joinpoint", "ok"), ("rates", "ok"), ("survival", "ok")], fits
        assert "<svg" in (folder / "report.html").read_text(encoding="utf-8")
        assert pd.read_excel(folder / "figures.xlsx", sheet_name=None, engine="calamine")
    print("The smoke run passed.")


if __name__ == "__main__":
    main()
