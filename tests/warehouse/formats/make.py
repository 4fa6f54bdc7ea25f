"""Stores a small synthetic project of the installed LexisDB's format version beside this file.

    uv run python tests/warehouse/formats/make.py

Release 2 adds the year 2007 and three late cases of 2003. Never make an earlier version's sample again.
"""

import random
import tarfile
import tempfile
from pathlib import Path

import lexisdb
from lexisdb.warehouse.layout import FORMAT_VERSION

SETTINGS = """\
title = "A synthetic sample"

[[source]]
kind = "population"
path = "population.csv"
synthetic = true

[[source]]
kind = "cases"
path = "cases_*.csv"
status_codes = { alive = [0], dead = [1] }
synthetic = true

[[analysis]]
name = "rates"
method = "rates"
input = "incidence"

[[analysis]]
name = "trend"
method = "joinpoint"
input = "rates"

[[analysis]]
name = "survival"
method = "survival"
estimator = "observed"
step = "year"
"""


def cases(path, years):
    draw, lines = random.Random(path.name), ["id,sex,birth_date,diagnosis_date,exit_date,status"]
    for number, year in enumerate(years):
        born, left, month = year - draw.randint(30, 80), year + draw.randint(1, 6), 1 + number % 12
        sex, status = draw.choice(["male", "female"]), draw.randint(0, 1)
        lines.append(f"{path.stem}-{number},{sex},{born}-06-15,{year}-{month:02}-20,{left}-03-01,{status}")
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")


def anonymous(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def main():
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (root / "lexisdb.toml").write_text(SETTINGS, encoding="utf-8")
        cells = (f"{s},{a},{y},20000" for s in ("male", "female") for a in ("0-49", "50+") for y in range(2000, 2009))
        (root / "population.csv").write_text("\n".join(["sex,age,year,person_years", *cells, ""]), encoding="utf-8")
        cases(root / "cases_a.csv", sorted([*range(2000, 2007)] * 48))
        lexisdb.refresh(root)
        cases(root / "cases_a.csv", sorted([*range(2000, 2007)] * 48) + [2003] * 3)
        cases(root / "cases_b.csv", [2007] * 48)
        lexisdb.refresh(root)
        target = Path(__file__).with_name(f"version-{FORMAT_VERSION}.tar.xz")
        with tarfile.open(target, "w:xz", preset=1) as archive:
            for pattern in ("*.toml", "*.csv", "*.duckdb", "releases/*.duckdb", "private/records-*"):
                for path in sorted(root.glob(pattern)):
                    archive.add(path, path.relative_to(root).as_posix(), filter=anonymous)
    print(f"{target}: {target.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
