"""The Australian Bureau of Statistics' time series of population: a column for each series, and a row for each date."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.formats import overlaps
from lexisdb.warehouse.readers.formats.download import Download
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request, mapped
from lexisdb.warehouse.spellings.labels import SEXES, parse_age
from lexisdb.warehouse.spellings.text import clean, fold, key

_POPULATION = re.compile(r"estimated resident population( \(erp\))? ?;")
_DESCRIPTIONS = {
    "unit",
    "seriestype",
    "datatype",
    "frequency",
    "collectionmonth",
    "seriesstart",
    "seriesend",
    "noobs",
    "seriesid",
}
_DATES = (
    "%Y-%m-%d",
    "%Y-%m-%d %H:%M:%S",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%b-%Y",
    "%b %Y",
    "%B %Y",
    "%d-%b-%Y",
    "%d %b %Y",
)
_JUNE = 6


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    return read_sheets([grid], request)


def read_sheets(grids: Sequence[Grid], request: Request) -> RawTable | None:
    """Read the series of all the sheets as one table: the Bureau starts a new sheet after 250 columns."""
    if request.header or request.kind not in (None, "population"):
        return None
    sheets = [sheet for grid in grids if (sheet := _sheet(grid, request))]
    if not sheets:
        return None
    download = sheets[0]
    download.gather([sheet.frame for sheet in sheets])
    for field in ("area", "sex", "age", "year", "population"):
        download.use(field, download.header(field))
    download.apply_where()
    overlaps.keep_single_sexes(download)
    if download.header("area"):
        overlaps.keep_smallest_areas(download, "area", lambda name: int(key(name) == "australia"))
    download.offer("population")
    download.table.defaults["basis"] = "mid_year"
    return download.done("abs", "Australian Bureau of Statistics: the estimated resident population at 30 June.")


def _sheet(grid: Grid, request: Request) -> Download | None:
    row = next((row for row in grid.head[:12] if any(_POPULATION.match(fold(cell)) for cell in row.cells)), None)
    if row is None:
        return None
    # The dates are in the column that names the units.
    below = (other.cells for other in grid.head[:30] if other.line > row.line)
    at = next((i for cells in below for i, cell in enumerate(cells) if key(cell) in _DESCRIPTIONS), 0)
    download = Download(grid.table([*row.cells[:at], "date", *row.cells[at + 1 :]], row.end), request)
    frame = download.frame
    series = [name for name in frame.columns if _POPULATION.match(fold(name))]
    units = frame.loc[download.test("date", lambda text: key(text) == "unit"), series]
    if {key(text) for text in units.to_numpy().flat} - {"persons", "number"} and request.population_unit is None:
        raise InputError("its Unit is not Persons. If it counts in thousands, set population_unit = 1000.")
    download.leave_out(download.test("date", lambda text: key(text) in _DESCRIPTIONS), "a description of the series")
    download.reject(~download.test("date", _date), "date", "is not a date such as Jun-2019 or 2019-06-01")
    download.leave_out(
        download.test("date", lambda text: (day := _date(text)) and day.month != _JUNE), "not at mid-year"
    )
    frame["year"] = mapped(frame["date"], lambda text: str(day.year) if (day := _date(text)) else "")
    others = [name for name in frame.columns if name not in (*series, "year") and not name.startswith("_")]
    download.melt({name: _labels(name) for name in series}, "population", others)
    return download


def _labels(header: str) -> dict[str, str]:
    """Sort the parts of a series' name, such as 'Male ; 0', into sex, age and area."""
    labels = {}
    for part in filter(None, map(clean, header.split(";")[1:])):
        labels["age" if parse_age(part) else "sex" if key(part) in SEXES else "area"] = part
    return labels


def _date(text: str) -> date | None:
    if re.fullmatch(r"[1-5]\d{4}", fold(text)):
        return date(1899, 12, 30) + timedelta(int(fold(text)))
    for form in _DATES:
        with suppress(ValueError):
            day = datetime.strptime(clean(text), form).date()
            # The Bureau dates a quarter by its last month, which tells the month from the day.
            if day.month % 3 == 0:
                return day
    return None
