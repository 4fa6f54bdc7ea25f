"""The WHO Mortality Database's raw files of deaths and population, whose numbered columns are ages by `Frmat`."""

import re
from itertools import pairwise
from pathlib import Path

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.formats import causes
from lexisdb.warehouse.readers.formats.download import Download, headed
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request, mapped
from lexisdb.warehouse.spellings.text import clean, fold, key

_TOTAL, _UNKNOWN = 1, 26
# The ages at which each format's classes start. The last is open, and format 9 has only the total.
_STARTS = {
    "0": [0, 1, 2, 3, 4, *range(5, 96, 5)],
    "1": [0, 1, 2, 3, 4, *range(5, 86, 5)],
    "2": [0, 1, *range(5, 86, 5)],
    "3": [0, 1, 2, 3, 4, *range(5, 76, 5)],
    "4": [0, 1, *range(5, 76, 5)],
    "5": [0, 1, *range(5, 71, 5)],
    "6": [0, 1, *range(5, 66, 5)],
    "7": [0, 1, *range(5, 76, 10)],
    "8": [0, 1, *range(5, 66, 10)],
    "9": [],
}
_DETAILED = ("103", "104", "10m")
_ALL_CAUSES = {"aaa", "1000", "b00", "a000", "b000", "ch00"}
# The cancers of ICD-10's condensed list, from 1027 on.
_CONDENSED = (
    "C00-C14; C15; C16; C18-C21; C22; C25; C32; C33-C34; C43; C50; C53; C54-C55; C56; C61; C67; C70-C72; C82-C85; C90; "
    "C91-C95; other cancers"
)
# The cancers of ICD-9's Basic Tabulation List. A code of two digits holds those of three that start with it.
_BASIC = (
    "08 140-149; 09 150-159; 090 150; 091 151; 092 152; 093 153; 094 154; 095 155.0; 096 157; 10 160-165; 100 161; "
    "101 162; 11 170-175; 110 170; 111 172; 112 173; 113 174; 12 179-189; 120 180; 121 181; 122 179,182; 123 183; "
    "124 185; 125 186; 126 188; 13 190-199; 130 191; 14 200-208; 140 201; 141 204-208"
)
_SITES = {str(code): site for code, site in enumerate(_CONDENSED.split("; "), 1027)}
_SITES |= {f"b{code}": site for code, site in map(str.split, _BASIC.split("; "))}
# The sites that every list of ICD-10 tells apart.
_IN_EVERY_LIST = re.compile(r"c(0\d|1[0-6]|2[25]|3[2-4]|43|5[036]|6[17]|7[0-2]|9[1-5])")


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    table = headed(grid, lambda names: {"country", "year", "sex", "frmat"} <= names and names & {"deaths1", "pop1"})
    if table is None:
        return None
    download = Download(table, request)
    kind, stub = ("deaths", "deaths") if download.header("Deaths1") else ("population", "pop")
    if request.kind not in (None, kind):
        raise InputError(f'it is the WHO Mortality Database\'s file of {kind}. Set kind = "{kind}".')
    download.offer(kind)
    country, sex, form, cause, listed = map(download.header, ("Country", "Sex", "Frmat", "Cause", "List"))
    if kind == "deaths" and not (cause and listed):
        raise InputError("it lacks the column Cause or List, so its cancers cannot be told from other causes.")
    download.require(country, form, cause, listed)
    if any(re.search(r"\d", text) for text in download.values(country)):
        coded = download.test(country, lambda text: re.fullmatch(r"\d+|\d[,. ']\d{3}", fold(text)))
        download.reject(~coded, country, "is not a code such as 4220, written with all its digits")
    download.frame["area"] = _areas(download, country)
    download.use("area", "area")
    download.use("sex", sex)
    download.use("site", cause)
    download.apply_where()
    if request.kind is None:
        return download.done("who")
    download.leave_out(download.test(sex, lambda text: fold(text) == "9"), "its sex is not specified")
    _keep_whole_countries(download, country)
    if kind == "deaths":
        _keep_cancers(download, cause, listed)
    table.defaults["basis"] = "mid_year"
    _by_age(download, form, stub, kind)
    return download.done(
        "who", "WHO Mortality Database: ages follow each row's Frmat, and the area is its country's code."
    )


def _areas(download: Download, country: str) -> pd.Series:
    """Name each row's area by its country's code, followed by those of its region or part."""
    area = mapped(download.frame[country], key)
    for header in filter(None, map(download.header, ("Admin1", "SubDiv"))):
        area = area + mapped(
            download.frame[header], lambda text: f"-{fold(text).upper()}" if key(text) not in ("", "na") else ""
        )
    return area


def _keep_whole_countries(download: Download, country: str) -> None:
    if not {"area", "admin1", "subdiv"} & {*map(key, download.request.where)}:
        part = download.test("area", lambda text: "-" in text)
        has_whole = download.frame[country].isin(download.values(country, ~part))
        download.leave_out(
            part & has_whole, "part of a country that is in the file (list its area in `where` to read it)"
        )


def _keep_cancers(download: Download, cause: str, listed: str) -> None:
    """Keep the rows whose cause is a cancer, unless the source asks for all causes.

    A code means something only within its list: B08 is a cancer in ICD-9 and a virus in ICD-10.
    """
    family = mapped(download.frame[listed], lambda text: "104" if fold(text) in _DETAILED else fold(text).zfill(3))
    own = download.test(cause, lambda text: download.own_code("site", text) or fold(text) in _ALL_CAUSES)
    known = family.isin(["104", "101", "09a", "09b", "09n"])
    if download.request.cause != "all_causes" and (unknown := download.values(listed, ~known)):
        named = download.test(cause, lambda text: download.own_code("site", text))
        if not download.values(cause, known | named):
            raise InputError(
                f"the cancers of its List {', '.join(map(clean, unknown))} are not known. Name their codes with "
                '`recode`, as in recode = { site = { A057 = "prostate" } }, or set cause = "all_causes".'
            )
    download.leave_out(~known & ~own, "its List is not one whose cancers are known (name their sites with `recode`)")
    # Outside the detailed lists of ICD-10, a C does not mean cancer.
    coded = download.test(cause, lambda text: fold(text).startswith("c")) & (family == "104")
    tabulated = download.test(cause, lambda text: fold(text) in _SITES) & (family != "104")
    download.leave_out(~(own | coded | tabulated), "its cause is not a cancer, or not one that is listed by itself")
    download.use("site", cause, lambda text: _SITES.get(fold(text)))
    causes.keep_cancers(download, lambda text: "all_causes" if fold(text) in _ALL_CAUSES else "cancer")
    lists = family[download.live].unique()
    if len(lists) < 2 or download.table.defaults["cause"] == "all_causes" or download.is_picked("site"):
        return
    if not all(_IN_EVERY_LIST.match(fold(download.meaning("site", text))) for text in download.values(cause)):
        names = ", ".join(map(clean, download.values(listed)))
        raise InputError(
            f"it has lists of causes that divide the cancers differently ({names}), so "
            "a site that one of them lacks would seem to have no deaths. Pick sites, a country or lists, as in "
            'where = { site = "lung" } or where = { List = ["103", "104", "10M"] }.'
        )


def _by_age(download: Download, form: str, stub: str, count: str) -> None:
    """Make a row for each class of a line's format, and for its total and its unknown age."""
    formats = mapped(download.frame[form], lambda text: fold(text).lstrip("0") or "0")
    download.reject(~formats.isin(_STARTS), form, "is not one of the age formats 00 to 09")
    frame, live = download.frame, download.live
    keys = frame.drop(
        columns=[name for name in frame.columns if re.fullmatch(rf"(im)?{stub}\d+|lb|imfrmat", key(name))]
    )
    parts = [keys[~live].assign(age="", **{count: ""})]
    for code in formats[live].unique():
        for number, age in _classes(_STARTS[code]).items():
            if not (header := download.header(f"{stub}{number}")):
                raise InputError(f"it lacks the column {stub.title()}{number}, which Frmat {code.zfill(2)} needs.")
            rows = live & (formats == code)
            if number == _UNKNOWN:
                rows &= download.test(header, lambda text: fold(text).strip("0."))
            parts.append(keys[rows].assign(age=age, _place=f"column {header}", **{count: frame.loc[rows, header]}))
    download.gather(parts)


def _classes(starts: list[int]) -> dict[int, str]:
    """Give the age class in each numbered column. A merged class stands in the column of its first age."""
    if not starts:
        return {_TOTAL: "Total"}
    labels = [*(f"{first}-{following - 1}" for first, following in pairwise(starts)), f"{starts[-1]}+"]
    numbers = [first + 2 if first < 5 else first // 5 + 6 for first in starts]
    return {_TOTAL: "Total", **dict(zip(numbers, labels, strict=True)), _UNKNOWN: "unknown"}
