"""IHME's Global Burden of Disease results: a row for each measure, metric, location, sex, age, cause and year."""

import re
from pathlib import Path

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.formats import causes, overlaps
from lexisdb.warehouse.readers.formats.download import Download, headed
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.spellings.text import clean, fold, key

_KINDS = {"incidence": "cases", "deaths": "deaths", "population": "population"}
_AGES = {"agestandardized": "0+", "agestandardised": "0+", "1223months": "1-1", "12to23months": "1-1"}
_INFANTS = re.compile(r"days|months|neonatal|birth")
_SITES = {"totalcancers": "all cancers", "totalcancersexcludingnonmelanomaskincancer": "all_but_skin"}
# The causes that IHME divides further, each with the pattern of its parts.
_PARTS = {
    "leukemia": r"(acute|chronic|other) .*leukemia",
    "livercancer": r"liver cancer due to .*|hepatoblastoma",
    "nonmelanomaskincancer": r"non-melanoma skin cancer \(.*",
    "nonhodgkinlymphoma": r"burkitt lymphoma|other non-hodgkin lymphoma",
    "eyecancer": r"retinoblastoma|other eye cancers",
}
# Groups of countries, in the order in which they are preferred. Groups of one pattern do not overlap.
_GROUPS = (
    r"(central|east|south|southeast) asia|(central|eastern|western) europe|australasia|oceania|caribbean"
    r"|high-income (asia pacific|north america)|(andean|central|southern|tropical) latin america"
    r"|north africa and middle east|(central|eastern|southern|western) sub-saharan africa",
    r"high-income|sub-saharan africa|latin america and caribbean|southeast asia, east asia,? and oceania"
    r"|central europe, eastern europe,? and central asia",
    r".* sdi",
    r"world bank .*income.*",
    r".* - wb",
    r"(african|eastern mediterranean|european|south-east asia|western pacific) region|region of the americas",
    r"africa|america|asia|europe",
    r"g20|oecd.*|.* union|commonwealth.*|nordic region|.* health system|.* regions?|league of .*|association of .*",
    r"global",
)
# The countries for whose provinces IHME gives results.
_DIVIDED = (
    r"(.* of (the )?)?(brazil|china|ethiopia|india|indonesia|iran.*|italy|japan|kenya|mexico|new zealand|nigeria|norway"
    r"|pakistan|philippines|poland|russia.*|south africa|sweden|ukraine|england"
    r"|united kingdom.*|united states( of america)?)"
)
# IHME has no rows for most cancers in children and young people, where it takes them to be zero.
_ZERO_BELOW = 25


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    table = headed(grid, _fits)
    if table is None:
        return None
    download = Download(table, request)
    measure, metric, area, sex, cause, risk, group = (
        download.header(f"{name}_name", name)
        for name in ("measure", "metric", "location", "sex", "cause", "rei", "population_group")
    )
    age, value = download.header("age_name", "age", "age_group_name"), download.header("val")
    if not (year := download.header("year", "year_id")):
        raise InputError("it holds changes between two years. Download the results for single years instead.")
    cell = [area, sex, cause, year, risk, group]
    download.require(measure, metric, age, *cell)
    _tell_namesakes_apart(download, area)
    download.use("area", area)
    download.use("sex", sex)
    download.use("year", year)
    download.use("age", age, lambda text: _AGES.get(key(text)))
    download.use("site", cause, lambda text: _SITES.get(key(text)))
    if request.kind in ("cases", "deaths"):
        _add_rates(download, [name for name in (measure, age, *cell) if name], metric, value)
    download.apply_where()
    if request.kind is None:
        _offer(download, measure, metric, age)
        return download.done("gbd")
    if cause:
        causes.keep_cancers(download, causes.cause_by_name)
    infants = download.test(age, lambda text: _INFANTS.search(fold(download.meaning("age", text))))
    download.leave_out(infants, "part of the first year of life")
    download.keep_one(group, ["All Population"])
    if request.kind == "series":
        note = _series(download, measure, metric, age)
        download.keep_one(risk)
        return download.done("gbd", note)
    if risk:
        raise InputError('its figures are only the part that is attributed to a risk. Read them with kind = "series".')
    _counts(download, measure, metric, age)
    if "locationid" not in map(key, request.where):
        overlaps.keep_smallest_areas(download, area, _rank)
        _refuse_provinces_beside_countries(download, area)
    overlaps.keep_single_sexes(download, [area, cause, year])
    overlaps.keep_finest_ages(download, cell, value, _ZERO_BELOW if cause else 0)
    return download.done("gbd", "Global Burden of Disease: its numbers are modelled estimates, and are read as counts.")


def _fits(names: set[str]) -> bool:
    plain = {name.removesuffix("name").removesuffix("group") for name in names}
    dated = names & {"year", "yearid", "yearstart"}
    return {"location", "sex", "age", "metric", "measure", "val"} <= plain and bool(dated)


def _tell_namesakes_apart(download: Download, area: str) -> None:
    """Add its number to the name of a location that shares it, as the country and the state of Georgia do."""
    if number := download.header("location_id"):
        frame = download.frame
        shared = frame[number].groupby(frame[area]).transform("nunique") > 1
        frame[area] = frame[area].mask(shared & download.live, frame[area] + " (" + frame[number] + ")")


def _refuse_provinces_beside_countries(download: Download, area: str) -> None:
    """Refuse a download that has both provinces and countries that IHME divides, unless `where` picks areas.

    Only their numbers tell provinces from countries. The loader finds a country beside all its provinces.
    """
    if not (number := download.header("location_id")) or download.is_picked("area"):
        return
    countries = download.values(area, download.test(area, lambda text: re.fullmatch(_DIVIDED, fold(text))))
    inner = download.test(number, lambda text: fold(text).isdecimal() and _is_province(int(fold(text))))
    if countries and (provinces := [name for name in download.values(area, inner) if name not in countries]):
        raise InputError(
            f"it has both countries that IHME divides, such as {countries[0]}, and provinces, such as {provinces[0]}, "
            "which may be counted twice. List the locations to read, as in where = { area = [...] }, and declare any "
            "that hold others in `areas`."
        )


def _is_province(number: int) -> bool:
    """Say whether a location's number is that of a province.

    Countries are numbered up to 435, and Sudan is 522. Northern Ireland and Scotland are 433 and 434.
    """
    return number >= 433 and number not in (435, 522)


def _add_rates(download: Download, cell: list[str], metric: str, value: str) -> None:
    """Put each rate beside its number, from which the loader works out the person-years."""
    frame = download.frame
    rates = frame[download.live & download.test(metric, lambda text: key(text) == "rate")].drop_duplicates(cell)
    if len(rates):
        frame["crude_rate"] = frame[cell].merge(rates[[*cell, value]], how="left", on=cell)[value].fillna("")


def _is_standardised(text: str) -> bool:
    return key(text).startswith("agestandardi")


def _offer(download: Download, measure: str, metric: str, age: str) -> None:
    """Offer each measure's counts and its standardised rates. Counts come first if they are by age."""
    found = []
    names = download.values(measure)
    for name in names:
        own, kind = download.frame[measure] == name, _KINDS.get(key(name))
        numbers, rates = (
            download.values(age, own & download.test(metric, lambda text, wanted=wanted: key(text) == wanted))  # type: ignore[misc]
            for wanted in ("number", "rate")
        )
        if kind and numbers:
            found.append((0 if {*map(key, numbers)} - {"allages"} else 2, kind, name))
        if any(map(_is_standardised, rates)) or (rates and not (kind and numbers)):
            found.append((1 if kind else 3, "series", name))
    for _order, kind, name in sorted(found):
        where = {measure: clean(name)} if kind == "series" and len(names) > 1 else None
        download.offer(kind, clean(name).split()[0], where=where)
    if not found:
        download.offer("series")


def _series(download: Download, measure: str, metric: str, age: str) -> str:
    """Keep one measure's rates. The standardised rate stands for all ages, in place of the crude one."""
    if "rate" not in download.request.columns or "rate" in map(key, download.values(metric)):
        download.leave_out(download.test(metric, lambda text: key(text) != "rate"), "its metric is not Rate")
    download.keep_one(metric)
    download.keep_one(measure)
    for field, header in {"rate": "val", "ci_lower": "lower", "ci_upper": "upper"}.items():
        download.use(field, download.header(header))
    what = ", ".join(map(clean, download.values(measure)))
    if not any(map(_is_standardised, download.values(age))):
        return f"Global Burden of Disease: {what}, not standardised."
    crude = download.test(age, lambda text: key(text) == "allages")
    download.leave_out(crude, 'the crude rate, beside the standardised one (where = { age = "All ages" } picks it)')
    return f"Global Burden of Disease: {what}. The rate for all ages is the age-standardised one."


def _counts(download: Download, measure: str, metric: str, age: str) -> None:
    """Keep the numbers of the measure that the source's kind counts, without the parts of a cause that is there."""
    kind = str(download.request.kind)
    wanted = next((name for name, of in _KINDS.items() if of == kind), None)
    if wanted is None:
        raise InputError(
            f"results of the Global Burden of Disease are cases, deaths, a population or a series, not {kind}."
        )
    other = download.test(measure, lambda text: key(text) != wanted)
    download.leave_out(other, f"its measure is not {wanted.title()} (see `kind`)")
    unwanted = download.test(metric, lambda text: key(text) != "number") | download.test(age, _is_standardised)
    download.leave_out(unwanted, 'a rate or a percentage, not a number (kind = "series" reads rates)')
    download.use(kind, download.header("val"))
    download.table.defaults["basis"] = "mid_year"
    # These are the limits of the number, and would be shown as those of the rate.
    download.frame = download.frame.drop(columns=list(filter(None, map(download.header, ("lower", "upper")))))
    if cause := download.reading.columns.get("site"):
        parts = "|".join(_PARTS[name] for name in map(key, download.values(cause)) if name in _PARTS)
        inside = download.test(cause, lambda t: re.fullmatch(parts, fold(t)) and not causes.is_named(download, t))
        download.leave_out(inside, "part of another cause in the file (list it in `where` to read it)")


def _rank(location: str) -> int:
    name = re.sub(r" \(\d+\)$", "", fold(location))
    return next((rank for rank, pattern in enumerate(_GROUPS, 1) if re.fullmatch(pattern, name)), 0)
