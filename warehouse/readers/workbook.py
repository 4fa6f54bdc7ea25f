"""Excel workbooks: each sheet as a grid, and the sheets that hold data as one table."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lexisdb.errors import InputError, suggest
from lexisdb.warehouse.readers.grid import HEAD_ROWS, Grid, Row
from lexisdb.warehouse.readers.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES
from lexisdb.warehouse.readers.raw import BOOKKEEPING, RawTable, Request, constant
from lexisdb.warehouse.readers.rows import text_batch
from lexisdb.warehouse.spellings.headers import Header, split_header
from lexisdb.warehouse.spellings.labels import SEXES
from lexisdb.warehouse.spellings.text import fold, key

SIGNATURES = (b"PK\x03\x04", bytes.fromhex("d0cf11e0a1b11ae1"))
_DAMAGED = "it is a damaged or password-protected workbook ({}). Open it in Excel and save it again."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br=["\']([A-Z]+)(\d+)["\'][^<>]*(?<!/)>')


def sheets(path: Path, request: Request) -> list[Grid]:
    """Read the sheets that `sheet` names, or else the visible ones that are not empty."""
    _check_size(path)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
        if request.sheet:
            every = {fold(sheet.name): sheet.name for sheet in listed}
            for name in request.sheet:
                if fold(name) not in every:
                    raise InputError(f"it has no sheet '{name}'. {suggest(name, every.values())}")
            names = [every[name] for name in dict.fromkeys(map(fold, request.sheet))]
        grids = [_grid(book.get_sheet_by_name(name)) for name in names]
    except CalamineError as error:
        raise InputError(_DAMAGED.format(error)) from None
    if not any(grid.head for grid in grids):
        raise InputError("it is empty.")
    return [grid for grid in grids if grid.head]


def _check_size(path: Path) -> None:
    """Refuse a workbook that is too large to load.

    A sheet is loaded as a full rectangle, so one stray far cell can cost as much as a full sheet.
    """
    too_large = f"it expands to over {MAX_WORKBOOK_BYTES // 10**6:,} MB. Save its table as CSV, which has no limit."
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if path.stat().st_size > MAX_WORKBOOK_BYTES:
        raise InputError(too_large)
    if not zipped:
        return
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("it is an archive but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
            if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
                raise InputError(too_large)
            cells = sum(_extent(archive, member) for member in members if member.filename.endswith(".xml"))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(_DAMAGED.format(error)) from None
    if cells > MAX_SHEET_CELLS:
        raise InputError(
            f"its sheets span {cells:,} cells; the limit is {MAX_SHEET_CELLS:,}. Delete stray cells far from the "
            "table, or save it as CSV."
        )


def _extent(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    rows, letters, tail = 0, {b""}, b""
    with archive.open(member) as file:
        while block := file.read(4_000_000):
            if found := _FILLED_CELL.findall(tail + block):
                rows = max(rows, *(int(row) for _column, row in found))
                letters.update(column for column, _row in found)
            tail = block[-200:]
    last = max(letters, key=lambda column: (len(column), column))
    return rows * sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(last)))


def _grid(sheet: Any) -> Grid:
    values = sheet.to_python(skip_empty_area=False) if sheet.start is not None else []
    left = sheet.start[1] if values else 0
    for (top, column), (bottom, _right) in sheet.merged_cell_ranges or ():
        # A label merged downwards belongs to each of its rows. A merged number is not repeated, unless it is a year.
        value = values[top][column] if top < len(values) and column < len(values[top]) else ""
        if isinstance(value, str) or "year" in split_header(_text(value)).labels:
            for row in values[top + 1 : bottom + 1]:
                if column < len(row):
                    row[column] = value

    def rows(after: int) -> Iterator[Row]:
        numbered = (Row(n, n, [_text(v) for v in row[left:]]) for n, row in enumerate(values[after:], after + 1))
        return (row for row in numbered if any(map(str.strip, row.cells)))

    def body(header: Sequence[str], after: int) -> Iterator[pa.Table]:
        # Beside the table, a sheet often has remarks and working figures under no header.
        remaining = ((row.line, row.cells[: len(header)]) for row in rows(after))
        yield text_batch([], header)
        while part := list(islice(remaining, 100_000)):
            yield text_batch(part, header)

    return Grid("excel", list(islice(rows(0), HEAD_ROWS)), body, name=sheet.name)


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A stored 1.234 must not look like a thousand.
        return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    if isinstance(value, datetime):
        return value.date().isoformat()
    return value.isoformat() if isinstance(value, date) else str(value)


def stack(tables: dict[str, RawTable], request: Request) -> RawTable:
    """Stack sheets with the same columns into one table, with each sheet's name in the column `sheet`."""
    (first_name, first), *_rest = tables.items()
    names = [key(name) for name in first.header if key(name)]
    positions = {sheet: {key(name): i for i, name in enumerate(table.header)} for sheet, table in tables.items()}
    parts = {sheet: split_header(sheet) for sheet in tables}
    roles = {request.role(name) for name in first.header}
    if {"male", "female"} <= {SEXES.get(key(sheet)) for sheet in tables}:
        parts |= {sheet: Header("", {"sex": sheet}) for sheet in tables if SEXES.get(key(sheet)) == "all"}
    told = [name for name in ("year", "sex") if all(part.label(name) for part in parts.values())]
    if len(tables) > 1:
        alike = all(set(found) - {""} == set(names) for found in positions.values()) and len(set(names)) == len(names)
        if not alike or not (told or request.sheet or request.role("sheet")):
            every = 'To read them all, say what their names are, as in columns = { area = "sheet" }.'
            raise InputError(
                f"it has tables on {len(tables)} sheets ({', '.join(list(tables)[:12])}). "
                f'Pick one with sheet = "{first_name}". {every if alike else "Their columns differ."}'
            )
    added = [name for name in told if name not in roles]

    def batches() -> Iterator[pa.Table]:
        for sheet, table in tables.items():
            same = table is first
            order = [i if same else positions[sheet][key(name)] for i, name in enumerate(first.header) if key(name)]
            for rows in table.batches():
                place = f"sheet {sheet}"
                within = rows["place"].to_pandas().radd(place + ", ").fillna(place)
                labels = [constant(parts[sheet].label(name) or "", rows) for name in added]
                columns = [*rows.columns[:3], pa.array(within, pa.string()), *(rows[f"c{i}"] for i in order)]
                columns += [*labels, constant(sheet, rows)]
                yield pa.table(columns, [*BOOKKEEPING, *(f"c{i}" for i in range(len(columns) - len(BOOKKEEPING)))])

    notes = [f"The {name} is taken from each sheet's name." for name in added]
    header = [*(name for name in first.header if key(name)), *added, "sheet"]
    return replace(first, header=header, batches=batches, sparing=None, notes=[*first.notes, *notes])
