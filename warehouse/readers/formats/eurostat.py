"""Eurostat's tables: TSV, with its keys packed into the first column and the years across, and SDMX-CSV."""

import re
from pathlib import Path

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.formats import causes, overlaps
from lexisdb.warehouse.readers.formats.download import Download, headed
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request, mapped
from lexisdb.warehouse.spellings.labels import parse_age
from lexisdb.warehouse.spellings.text import clean, fold, is_missing, key

_YEAR, _VALUE = "TIME_PERIOD", "OBS_VALUE"
_PACKED = re.compile(r"(\w+(?:,\w+)+)\\([\w ]+)")
_FLAGGED = re.compile(r"(:|[\d.,' ]*\d) *([a-z@ ]*)", re.IGNORECASE)
_COUNTS, _THOUSANDS, _RATES = ("nr", "number", "per", "person"), ("ths", "thsper", "thousand"), ("rt", "rate", "phthab")
# Deaths of residents are the ones that match a population.
_USUAL = ("A", "Annual", "TOT_RESID", "All deaths of residents in or outside their home country", "TOTAL")
_SITES = {"c": "all cancers", "c_oth": "other cancers", "malignant neoplasms (c00-c97)": "all cancers"}
_GROUP = re.compile(r"(eu|ea|eea|efta)(\d\d.*)?|european (union|economic|free).*|euro area.*")


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    found = _packed(grid, request) or _sdmx(grid, request)
    if found is None:
        return None
    download, keys = found
    geo, sex, age, cause, unit = (name if name in keys else "" for name in ("geo", "sex", "age", "icd10", "unit"))
    download.require(*keys, _YEAR)
    download.use("area", geo, _code)
    download.use("sex", sex, _code)
    download.use("age", age, _age)
    download.use("site", cause, _site)
    download.use("year", _YEAR)
    for name in (name for name in keys if name not in download.reading.columns.values()):
        download.frame[name] = mapped(download.frame[name], _code)
    download.apply_where()
    flow = download.header("DATAFLOW", "STRUCTURE_ID")
    dataset = fold(" ".join(download.values(flow)) if flow else path.name)
    units = {*map(key, download.values(unit))} if unit else {"nr"}
    if units & {*_COUNTS, *_THOUSANDS} and (kind := "deaths" if cause and "indic_he" not in keys else _kind(dataset)):
        download.offer(kind)
    elif units & {*_RATES}:
        download.offer("series")
    if request.kind is None:
        return download.done("eurostat")
    if cause:
        causes.keep_cancers(download, _cause)
    elif _kind(dataset) == "deaths":
        download.table.defaults["cause"] = "all_causes"
    if _kind(dataset) == "population":
        download.table.defaults["basis"] = "january_1"
    _take_unit(download, unit)
    others = [name for name in keys if name not in (geo, sex, age, cause)]
    for name in others:
        download.keep_one(name, _USUAL)
    cell = [geo, cause, _YEAR, *others]
    if age:
        _settle_open_and_unknown_ages(download, [*cell, sex])
    if request.kind in ("cases", "deaths", "population"):
        _keep_smallest_areas(download, geo)
        overlaps.keep_single_sexes(download, cell)
        overlaps.keep_finest_ages(download, [*cell, sex], _VALUE)
    provisional = download.values(
        _YEAR, download.test("OBS_FLAG", lambda flags: re.fullmatch(r"[a-z]{0,2}p[a-z]?|provisional", fold(flags)))
    )
    notes = (
        [f"Eurostat flags figures of {', '.join(sorted(map(clean, provisional)))} as provisional."]
        if provisional
        else []
    )
    return download.done("eurostat", *notes)


def _packed(grid: Grid, request: Request) -> tuple[Download, list[str]] | None:
    """Unpack a TSV file's keys, and give each of its years a row."""
    row = next((row for row in grid.head[:12] if any(map(_PACKED.fullmatch, map(clean, row.cells)))), None)
    if row is None:
        return None
    at = next(i for i, cell in enumerate(row.cells) if _PACKED.fullmatch(clean(cell)))
    packed, across = fold(row.cells[at]).split("\\")
    if not across.startswith("time"):
        raise InputError(f"its columns are levels of {across}. Download it with the years across, or as SDMX-CSV.")
    keys = packed.split(",")
    download = Download(grid.table(row.cells, row.end), request)
    years = [name for name in download.frame.columns if not name.startswith("_")]
    first = years.pop(at)
    download.reject(
        download.test(first, lambda text: text.count(",") != len(keys) - 1), first, "has too few or too many keys"
    )
    parts = download.frame[first].str.split(",")
    download.frame = download.frame.assign(**{name: parts.str[i].fillna("") for i, name in enumerate(keys)})
    others = [name for name in years if not name[:1].isdigit()]
    download.melt({name: {_YEAR: name} for name in years if name not in others}, _VALUE, [first, *others])
    cells = download.frame.get(_VALUE, pd.Series("", download.frame.index))
    download.frame["OBS_FLAG"] = mapped(cells, lambda text: _without_flags(text)[1])
    download.frame[_VALUE] = mapped(cells, lambda text: _without_flags(text)[0])
    return _with_suppressed(download), keys


def _without_flags(text: str) -> tuple[str, str]:
    found = _FLAGGED.fullmatch(clean(text))
    return (found[1], found[2]) if found else (text, "")


def _sdmx(grid: Grid, request: Request) -> tuple[Download, list[str]] | None:
    """Find the keys of an SDMX-CSV file. Its second version has a column of labels after each, which goes."""
    table = headed(grid, lambda names: {"timeperiod", "obsvalue", "geo"} <= names and names & {"dataflow", "structure"})
    if table is None:
        return None
    names = list(map(clean, table.header))
    standard = {key(name): name for name in (_YEAR, _VALUE, "OBS_FLAG", "CONF_STATUS", "DATAFLOW", "STRUCTURE_ID")}
    described = ("", "lastupdate", "structure", "structurename", "action", *standard)
    # The keys stand on the side of the year on which geo does.
    year, geo = map(list(map(key, names)).index, ("timeperiod", "geo"))
    positions = [i for i in (range(year) if geo < year else range(year, len(names))) if key(names[i]) not in described]
    if "structurename" in map(key, names):
        positions = [i for i in positions if (i - geo) % 2 == 0]
    keys = {i: names[i].lower() for i in positions}
    kept = keys | {i: standard[key(name)] for i, name in enumerate(names) if key(name) in standard}
    table.header = [kept.get(i, "") for i in range(len(names))]
    frame = table.frame()
    frame = frame.drop(columns=[name for name in frame.columns if name.startswith(" (")])
    download = Download(table, request, frame if "OBS_FLAG" in frame else frame.assign(OBS_FLAG=""))
    return _with_suppressed(download), list(keys.values())


def _with_suppressed(download: Download) -> Download:
    for header in filter(None, map(download.header, ("OBS_FLAG", "CONF_STATUS"))):
        hidden = download.test(header, lambda flags: "c" in fold(flags)) & download.test(_VALUE, is_missing)
        download.frame[_VALUE] = download.frame[_VALUE].mask(hidden, "confidential")
    return download


def _code(text: str) -> str:
    """Take the code from a value such as 'M:Males'."""
    return re.sub(r"^([A-Z\d_-]+):.*", r"\1", clean(text))


def _age(text: str) -> str:
    code = fold(_code(text))
    if found := re.fullmatch(r"y_(lt|ge)(\d+)", code):
        return f"<{found[2]}" if found[1] == "lt" else f"{found[2]}+"
    if found := re.fullmatch(r"y(\d+)(?:-(\d+))?|(\d+) years?", code):
        return f"{found[1] or found[3]}-{found[2] or found[1] or found[3]}"
    return "all ages" if code == "total" else code.removeprefix("from ")


def _site(text: str) -> str:
    code = _code(text)
    return _SITES.get(code.lower()) or code.replace("_", ", ")


def _cause(text: str) -> causes.Cause:
    code = fold(_code(text))
    if code in ("a-r_v-y", "c00-d48"):
        return "neoplasms" if code == "c00-d48" else "all_causes"
    return "cancer" if re.fullmatch(r"c(_oth|\d\d([-_]c\d\d)*)?", code) else causes.cause_by_name(code)


def _kind(dataset: str) -> str | None:
    """Recognise the population on 1 January, and deaths from all causes, by the code of their dataset."""
    if re.search(r"(p|d2)jan", dataset):
        return "population"
    return "deaths" if re.search(r"demo_(r_)?magec", dataset) else None


def _take_unit(download: Download, unit: str) -> None:
    """Keep the rows whose unit suits the source's kind, and name their numbers."""
    kind = str(download.request.kind)
    wanted: tuple[str, ...]
    if kind == "series":
        wanted, reason = _RATES, "its unit is not a rate per 100,000 (see `kind`)"
    elif kind in ("cases", "deaths", "population"):
        wanted, reason = _COUNTS, 'its unit is not a number of people (kind = "series" reads rates)'
    else:
        return
    download.use("rate" if kind == "series" else kind, _VALUE)
    if not unit or "rate" in download.request.columns:
        return
    units = {*map(key, download.values(unit))}
    if kind == "population" and units and units <= {*_THOUSANDS}:
        download.table.defaults["population_unit"] = 1000
    else:
        download.leave_out(download.test(unit, lambda text: key(text) not in wanted), reason)


def _settle_open_and_unknown_ages(download: Download, cell: list[str]) -> None:
    """Start the class Y_OPEN after the last single age that has a number, and leave out an empty unknown age."""
    frame, given = download.frame, ~download.test(_VALUE, is_missing)
    spans = {text: parse_age(download.meaning("age", text)) for text in frame["age"].unique()}
    unknown = frame["age"].isin([text for text, span in spans.items() if span and span.kind == "unknown"])
    is_open = download.test("age", lambda text: key(_code(text)) in ("yopen", "openendedageclass"))
    nobody = download.test(_VALUE, lambda text: fold(text) == "0")
    download.leave_out((unknown & nobody) | ((unknown | is_open) & ~given), "no number of unknown or open-ended age")
    ends = frame["age"].map({text: span.last for text, span in spans.items() if span and span.last is not None})
    last = (
        ends.astype(float).where(given & download.live).groupby([frame[name] for name in cell if name]).transform("max")
    )
    placed = is_open & last.notna()
    frame["age"] = frame["age"].mask(placed, (last.fillna(0) + 1).astype(int).astype(str) + "+")


def _keep_smallest_areas(download: Download, geo: str) -> None:
    """Leave out the EU beside its countries, and a country or region beside the regions whose codes extend its own."""
    if not geo:
        return
    codes = {fold(_code(text)) for text in download.values(geo)}
    holders = {
        code[:length]
        for code in codes
        if re.fullmatch(r"[a-z]{2}[a-z\d]{1,3}", code) and not _GROUP.fullmatch(code)
        for length in range(2, len(code))
    }
    # France and Germany are also given under a second code, with other borders.
    holders |= {other for other, usual in (("fx", "fr"), ("de_tot", "de")) if usual in codes}

    def rank(text: str) -> int:
        code = fold(_code(text))
        return 2 if _GROUP.fullmatch(code) else int(code in holders)

    overlaps.keep_smallest_areas(download, geo, rank)
