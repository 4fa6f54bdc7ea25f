"""The Human Mortality Database's period tables."""

import re
from pathlib import Path
from typing import Any

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request, mapped
from lexisdb.warehouse.spellings.text import fold, key

_SEXES = ["female", "male", "total"]
# What a file holds, by a word in its title or name: the column, the kind of source, and the settings implied.
_CONTENTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    r"death rates|\bmx_": ("hazard", "life_table", {}),
    "deaths": ("deaths", "deaths", {"cause": "all_causes"}),
    "exposure": ("person_years", "population", {}),
    "population": ("population", "population", {"basis": "january_1"}),
}
_TABLE_OF = {r"\bfemales|fltper": "female", r"\bmales|mltper": "male", r"\btotal|both sexes|bltper": "all"}
_TERRITORY = {"-": "old", "+": "new"}


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    row = next((row for row in grid.head[:4] if [key(cell) for cell in row.filled[:2]] == ["year", "age"]), None)
    names = [key(cell) for cell in row.cells] if row else []
    is_life_table = {"mx", "qx", "ax", "tx"} <= {*names}
    if row is None or not (is_life_table or [name for name in names if name][-3:] == _SEXES):
        return None
    title = fold(" ".join(cell for above in grid.head if above.line < row.line for cell in above.filled))
    untitled = grid.separator == " " and any(other.filled[1:2] == ["110+"] for other in grid.head)
    if "last modified" not in title and not untitled:
        return None
    said = title.partition(",")[2] or path.name.lower()
    if re.search(r"\(cohort \d|\bc(mx|exposures)|ltcoh", said):
        raise InputError("it is one of the Human Mortality Database's cohort tables. Use its period table.")
    table = grid.table(row.cells, row.end)
    frame = table.frame()
    table.format, table.defaults = "hmd", {"decimal": "."} if grid.separator == " " else {}
    if country := re.match(r"([A-Z]{3}[A-Z_]*)\.", path.name):
        table.suggested["set"] = {"area": country[1]}
    if is_life_table:
        table.suggested["kind"] = "life_table"
        sex = next((sex for pattern, sex in _TABLE_OF.items() if re.search(pattern, said)), None)
        return table.holding(frame.assign(sex=sex) if sex else frame, "Human Mortality Database life table.")

    year = row.cells[names.index("year")].strip()
    territory = mapped(frame[year], lambda text: _TERRITORY.get(fold(text)[4:], ""))
    if (territory != "").any():
        frame = frame.assign(**{year: frame[year].str.strip().str[:4]}, territory=territory)
        said = f"{said} population"
    content = next((content for word, content in _CONTENTS.items() if re.search(word, said)), None)
    if content is None:
        return table.holding(frame, "Human Mortality Database table; without its title, `kind` says what it holds.")
    column, table.suggested["kind"], defaults = content
    table.defaults |= defaults
    frame = frame.rename(columns={name: f"{column} {name}" for name in frame.columns if key(name) in _SEXES})
    return table.holding(frame, f"Human Mortality Database: {column.replace('_', '-')}.")
