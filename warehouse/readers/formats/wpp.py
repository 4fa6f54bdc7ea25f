"""Populations of the UN's World Population Prospects, in thousands: its CSV files, and those of the R packages."""

import re
from pathlib import Path

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.formats import overlaps
from lexisdb.warehouse.readers.formats.download import Download, headed
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.spellings.labels import parse_period
from lexisdb.warehouse.spellings.text import fold, key

_SEXES = {"PopMale": "male", "PopFemale": "female", "popM": "male", "popF": "female"}
# The last year that each revision estimates; later years are projections.
_LAST_ESTIMATE = {"2012": 2010, "2015": 2015, "2017": 2015, "2019": 2020, "2022": 2021, "2024": 2023}
_YEAR = re.compile(r"x?(\d{4})")
# The UN's codes for groups of countries start here, and 900 is the world.
_WORLD = 900


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    table = headed(grid, _fits)
    if table is None or request.kind not in (None, "population"):
        return None
    download = Download(table, request)
    sexes = {header: {"sex": sex} for name, sex in _SEXES.items() if (header := download.header(name))}
    area, code = (
        download.header("Location", "name", "country", "LocID", "country_code"),
        download.header("LocID", "country_code"),
    )
    # The R packages keep death rates and other figures in the same layout, and only the UN numbers its countries.
    named = request.kind or "pop" in path.name.lower()
    if not (sexes or (named and any(map(_number, download.values(code))))):
        return None
    if "percent" in path.name.lower():
        raise InputError("its name says that it holds percentages. Download the population in thousands instead.")
    download.use("area", area)
    download.use("age", download.header("AgeGrp", "age"))
    download.require(area, download.header("Variant"))
    # A large file is made long only as far as it is wanted.
    download.apply_where()
    if sexes:
        download.use("year", download.header("Time", "year"))
        _by_sex(download, sexes)
    else:
        years = {name: {"year": found[1]} for name in download.frame.columns if (found := _YEAR.fullmatch(key(name)))}
        download.melt(years, "population")
        download.use("year", "year")
        _sex_from_name(download, path)
    download.use("sex", download.header("sex"))
    download.use("population", "population")
    download.apply_where()
    if not {"loctypename", "loctypeid", "iso3code", "iso2code"} & {*map(key, request.where)}:
        overlaps.keep_smallest_areas(download, code, _rank)
    _imply_settings(download, path)
    last = _split_at_projections(download, path)
    if request.kind and (variant := download.header("Variant")):
        # Some files give the estimates as a variant of their own, which the medium one carries on.
        estimates = download.test(variant, lambda text: key(text) == "estimates")
        download.frame[variant] = download.frame[variant].mask(estimates, "Medium")
        download.keep_one(variant, ["Medium"])
    unit = "thousands" if request.population_unit in (None, 1000) else "the source's `population_unit`"
    return download.done("wpp", f"World Population Prospects: read in {unit}. Years after {last} are projections.")


def _fits(names: set[str]) -> bool:
    in_bulk = {"locid", "time", "popmale", "popfemale"} <= names
    across = "age" in names and any(map(_YEAR.fullmatch, names))
    return in_bulk or ("countrycode" in names and (across or {"year", "popm", "popf"} <= names))


def _number(code: str) -> int:
    digits = key(code)
    return int(digits) if digits.isdecimal() else 0


def _year(text: str) -> int:
    span = parse_period(text)
    return (span.first or 0) if span else 0


def _rank(code: str) -> int:
    number = _number(code)
    return 0 if number < _WORLD else 2 if number == _WORLD else 1


def _by_sex(download: Download, sexes: dict[str, dict[str, str]]) -> None:
    """Give each sex a row, unless `columns` names the one column of people to read."""
    columns = sexes | {header: {"sex": "all"} for header in map(download.header, ("PopTotal", "pop")) if header}
    named = {*map(key, download.request.columns.values())}
    if chosen := next((header for header in columns if key(header) in named), None):
        download.frame = download.frame.assign(**columns[chosen], population=download.frame[chosen])
    else:
        download.melt(sexes, "population", [header for header in columns if header not in sexes])


def _sex_from_name(download: Download, path: Path) -> None:
    """Take the sex from a file's name, popM or popF, where one source names both.

    One file alone may serve events that state no sex.
    """
    if found := re.match(r"pop[MF](?![A-Z])", path.name):
        table, paths, sex = download.table, download.request.path, _SEXES[found[0]]
        several = len(paths) > 1 or any(re.search(r"[*?[]", pattern) for pattern in paths)
        (table.defaults if several else table.suggested)["set"] = {"sex": sex}
        if not several:
            table.notes.append(f'Its name says that it counts one sex, which set = {{ sex = "{sex}" }} records.')


def _imply_settings(download: Download, path: Path) -> None:
    defaults, numbers = download.table.defaults, download.values("population")
    defaults |= {"population_unit": 1000, "year_width": 1}
    # The UN gives three decimals, so 250.125 is never a quarter of a million.
    marks = {mark for mark in ".," if any(mark in text for text in numbers)}
    if len(marks) == 1:
        defaults["decimal"] = min(marks)
    # Someone may have turned them into people already. Only the UN's own headers vouch for small whole numbers.
    doubtful = any(len(key(text)) > 4 or not download.header("LocID") for text in numbers)
    if not marks and doubtful and download.request.population_unit is None:
        raise InputError(
            "it has the layout of the World Population Prospects, which count in thousands, but its numbers are whole. "
            "Set population_unit = 1000, or 1 if they are people."
        )
    if download.header("LocID"):
        defaults["basis"] = "january_1" if "january" in path.name.lower() else "mid_year"
    if (age := download.reading.columns.get("age")) and {"99", "100"} <= {*map(fold, download.frame[age].unique())}:
        defaults["open_last_age"] = True


def _split_at_projections(download: Download, path: Path) -> int:
    """Keep the estimates, or the projections if the source is `projected`, and return the last year of estimates."""
    request, year = download.request, download.reading.columns["year"]
    revision = re.search(r"wpp.?(\d{4})", path.name.lower())
    last = _LAST_ESTIMATE.get(revision[1], int(revision[1]) - 1) if revision else max(_LAST_ESTIMATE.values())
    # The count on the next 1 January ends the last year.
    end = last + 1 if download.table.defaults.get("basis") == "january_1" else last
    later = download.test(year, lambda text: _year(text) > end)
    earlier = download.test(year, lambda text: 0 < _year(text) <= last)
    if not download.values(year, later):
        download.offer("population")
        return last
    if download.values(year, earlier):
        download.offer("population")
    download.offer("population", projected=True, name="projected_population")
    if request.kind and request.projected and not request.years:
        download.leave_out(earlier, "an estimate, in a source that is `projected`")
    elif request.kind and not request.years and not download.is_picked("year"):
        download.leave_out(later, "a projection (projected = true reads those, and `years` takes them as estimates)")
    return last
