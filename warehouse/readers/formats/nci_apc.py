"""Input of NCI's age-period-cohort tool: `Key: value` lines, then counts and populations in pairs, an age a row."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.grid import Grid, find_table
from lexisdb.warehouse.readers.raw import NOTE, RawTable, Request
from lexisdb.warehouse.spellings.text import key

_NEEDED = ("startyear", "startage", "intervalyears")
_NOTE = (
    "NCI age-period-cohort input. As in that tool, its populations are taken as person-years; if they are the "
    'people at mid-period, set basis = "mid_year".'
)


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    lines = {row.end: " ".join(row.filled).partition(":") for row in grid.head[:8]}
    stated = {key(name): (end, value.strip()) for end, (name, colon, value) in lines.items() if colon}
    if not {"startyear", "startage"} <= {*stated}:
        return _spreadsheet(grid, request)
    if not all(stated.get(name, (0, ""))[1].isdecimal() for name in _NEEDED):
        raise InputError("its lines Start Year, Start Age and Interval (Years) must each give a whole number.")
    year, age, width = (int(stated[name][1]) for name in _NEEDED)
    after = max(end for end, _value in stated.values())
    rows = [row for row in grid.head if row.line > after]
    columns = max((len(row.filled) for row in rows), default=0)
    if columns % 2 or not columns:
        raise InputError(f"its rows have {columns} numbers, which are not pairs of a count and a population.")
    table = grid.table([f"column {n}" for n in range(1, columns + 1)], after)
    frame = table.frame()
    # A broken row still stands for an age, so that those below it keep theirs.
    first = age + width * ((frame["_flaw"].fillna("") != NOTE).cumsum() - 1)
    keys = frame.iloc[:, :4].assign(age=first.astype(str) + "-" + (first + width - 1).astype(str))
    parts = [
        keys.assign(
            year=f"{start}-{start + width - 1}",
            count=frame[f"column {2 * n + 1}"],
            population=frame[f"column {2 * n + 2}"],
            _place=f"column {2 * n + 1} or {2 * n + 2}",
        )[frame["_flaw"].isna() | (n == 0)]
        for n, start in enumerate(range(year, year + width * columns // 2, width))
    ]
    table.title = stated.get("title", (0, ""))[1]
    return _marked(table.holding(pd.concat(parts).sort_values("_line", kind="stable")))


def _spreadsheet(grid: Grid, request: Request) -> RawTable | None:
    """Read the tool's spreadsheet layout, or return None if the grid is not in it.

    That layout has ages down the side, under headers such as '1935 - 1939 events' and '... offset'.
    """
    for row in grid.head[:5]:
        if [key(cell)[-6:] for cell in row.filled[-2:]] == ["events", "offset"] and row.filled[-1][:4].isdigit():
            table = find_table(grid, replace(request, header=row.line))
            table.header = ["age", *(re.sub(r"(?i)offset\s*$", "population", name) for name in table.header[1:])]
            return _marked(table)
    return None


def _marked(table: RawTable) -> RawTable:
    kind = "deaths" if re.search("mortality|death", table.title, re.IGNORECASE) else "cases"
    notes = [*table.notes, _NOTE]
    return replace(table, format="nci_apc", notes=notes, defaults={"basis": "person_years"}, suggested={"kind": kind})
