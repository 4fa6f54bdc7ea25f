"""The detailed files of a volume of Cancer Incidence in Five Continents: one for each registry, without a header."""

import re
from itertools import islice
from pathlib import Path

from lexisdb.warehouse.paths import VOLUME_REGISTRIES, VOLUME_SITES
from lexisdb.warehouse.readers.formats import causes
from lexisdb.warehouse.readers.formats.download import Download
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.readers.textfile import TextFile
from lexisdb.warehouse.spellings.text import clean, fold

_HEADER = ["sex", "cancer", "age", "cases", "person_years"]
_AGES = {str(n): f"{5 * n - 5}-{5 * n - 1}" for n in range(1, 18)} | {"18": "85+", "19": "unknown"}
# The halves of rectum, gallbladder, lung and myeloma. As bare codes they are added; by name, one would pass for both.
_HALF = re.compile(r".*\((C19|C20|C23|C24|C33|C34|C88|C90)\)")


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    rows = list(islice((row for row in grid.head if len(row.filled) >= len(_HEADER) - 1), len(_AGES)))
    if [_number(row.cells[2]) for row in rows] != list(_AGES) or max(len(row.filled) for row in rows) != len(_HEADER):
        return None
    if sum(fold(row.cells[0]) in ("1", "2") and fold(row.cells[1]).isdecimal() for row in rows) < len(rows) - 1:
        return None
    table = grid.table(_HEADER, rows[0].line - 1)
    download = Download(table, request)
    sites, parts = _sites(_listed(path, VOLUME_SITES, table))
    download.use("sex", "sex")
    download.use("age", "age", lambda code: _AGES.get(_number(code)))
    # A bare number such as 151 would be taken for a code of ICD-9.
    download.use("site", "cancer", lambda code: sites.get(_number(code), f"cancer {_number(code)}") if code else None)
    notes = ["Cancer Incidence in Five Continents: a registry's detailed file."]
    if not sites:
        notes.append("Its cancers are only numbered, and some hold others. Put the volume's cancer.txt beside it.")
    number = re.match(r"\d*", path.name)[0]  # type: ignore[index]
    entries = (
        re.fullmatch(r"(\d+)\W+(.*?) ?\((\d{4}-\d{4})\)\W*", clean(line))
        for line in _listed(path, VOLUME_REGISTRIES, table)
    )
    if entry := next((entry for entry in entries if entry and entry[1] == number), None):
        table.defaults["set"] = {"area": entry[2], "year": entry[3]}
    else:
        table.defaults["set"] = {"area": number} if number else {}
    download.apply_where()
    if "cancer" not in request.where:
        named = {number for number in parts if causes.is_named(download, sites[number])}
        inside = download.test("cancer", lambda code: _number(code) in parts - named)
        download.leave_out(inside, "a subsite or histological type of another cancer (list its number in where.cancer)")
    download.offer("cases")
    return download.done("ci5", *notes)


def _number(code: str) -> str:
    return fold(code).lstrip("0")


def _listed(path: Path, names: tuple[str, ...], table: RawTable) -> list[str]:
    """Read the lines of the list beside the file, if there is one."""
    listed = next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)
    if listed is None:
        return []
    table.companions.append(listed)
    return TextFile.detect(listed, None).head(10_000)


def _sites(lines: list[str]) -> tuple[dict[str, str], set[str]]:
    """Name each cancer by its number, and find those that are indented as parts of the one above."""
    entries = [found for line in lines if (found := re.match(r"\s*(\d+)(\s+)(\S.*)", line))]
    sites, parts, whole = {}, set(), ""
    for number, indent, name in (entry.groups() for entry in entries):
        if len(indent.expandtabs()) > len(entries[0][2].expandtabs()):
            sites[_number(number)] = f"{whole}: {clean(name)}"
            parts.add(_number(number))
        else:
            sites[_number(number)], whole = _HALF.sub(r"\1", clean(name)), clean(name.partition("(")[0])
    return sites, parts
