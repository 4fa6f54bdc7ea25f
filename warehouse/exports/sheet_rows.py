"""The rows of a workbook's sheets, as XML.

The library that lays out the workbook takes ten times as long over each cell. Here a column's distinct values are
written once each, and joined into rows by Arrow.
"""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import IO, Any
from xml.sax.saxutils import escape

import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_rowcol_to_cell

from lexisdb.sql import Table
from lexisdb.warehouse.exports.bundle import INTERNAL, Bundle

_LONGEST_TEXT = 32_767
_CUT = " [cut at Excel's limit; the other formats hold the whole text]"
# Characters that XML cannot hold are written _xHHHH_, and so is the first of any text that looks like that.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
_DAY_ZERO = datetime(1899, 12, 30)
_EMPTY = "<c/>"
_ROWS_AT_ONCE = 20_000
# A sheet of more cells than this may pass the size that a plain ZIP entry can hold.
_MANY_CELLS = 5_000_000


@dataclass(frozen=True)
class Styles:
    """The numbers of a column's styles. A number below `least` would look like zero in the usual one."""

    usual: int
    extreme: int
    hidden: int | None
    least: float


@dataclass(frozen=True)
class Body:
    """A table's rows, or `size` of them from `first`. `mark` is the style of a column that says they are internal."""

    bundle: Bundle
    table: Table
    styles: list[Styles]
    size: int
    mark: int | None
    first: int | None

    def chunks(self) -> Iterator[bytes]:
        query = self.bundle.query(self.table)
        if self.first is not None:
            query += f" LIMIT {self.size} OFFSET {self.first}"
        start = "" if self.mark is None else _text(INTERNAL, self.mark)
        number = 2
        for batch in self.bundle.connection.execute(query).to_arrow_reader(_ROWS_AT_ONCE):
            hidden = pc.equal(batch["count_status"], "suppressed") if "count_status" in batch.schema.names else False
            cells = [_cells(column, style, hidden) for column, style in zip(batch.columns, self.styles, strict=True)]
            numbers = pa.array(range(number, number := number + len(batch))).cast(pa.string())
            rows = pc.binary_join_element_wise('<row r="', numbers, '">' + start, *cells, "</row>", "")
            yield b"".join(rows.cast(pa.binary()).to_pylist())


def with_rows(frame: IO[bytes], bodies: Mapping[int, Body], path: Path) -> None:
    """Write the workbook `frame`, whose sheets have only their headers, with each sheet's rows put in."""
    sheets = {f"xl/worksheets/sheet{number}.xml": body for number, body in bodies.items()}
    with zipfile.ZipFile(frame) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            if (body := sheets.get(name)) is None:
                target.writestr(name, source.read(name))
                continue
            width = len(body.styles) + (body.mark is not None)
            extent = f'<dimension ref="A1:{xl_rowcol_to_cell(body.size, width - 1)}"/>'.encode()
            head, end, tail = re.sub(rb"<dimension [^>]*>", extent, source.read(name)).partition(b"</sheetData>")
            with target.open(name, "w", force_zip64=body.size * width > _MANY_CELLS) as sheet:
                sheet.write(head)
                sheet.writelines(body.chunks())
                sheet.write(end + tail)


def _cells(column: pa.Array, styles: Styles, hidden: pa.Array | bool) -> pa.Array:
    coded = column.dictionary_encode()
    cells = pa.array([_cell(value, styles) for value in coded.dictionary.to_pylist()], pa.string()).take(coded.indices)
    if styles.hidden is not None:
        cells = pc.coalesce(cells, pc.if_else(hidden, _text("suppressed", styles.hidden), _EMPTY))
    return cells.fill_null(_EMPTY)


def _cell(value: Any, styles: Styles) -> str:
    if type(value) is float and styles.least <= value < 1e15:
        return f'<c s="{styles.usual}"><v>{value:.16G}</v></c>'
    if isinstance(value, bool):
        return f'<c t="b"><v>{value:d}</v></c>'
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = (moment - _DAY_ZERO).total_seconds() / 86_400
    if isinstance(value, float | int) and math.isfinite(value):
        fits = value == 0 or styles.least <= abs(value) < 1e15
        return f'<c s="{styles.usual if fits else styles.extreme}"><v>{value:.16G}</v></c>'
    return _text(str(value), styles.usual)


def _text(text: str, style: int) -> str:
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - len(_CUT)] + _CUT
    written = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text))
    kept = ' xml:space="preserve"' if text != text.strip() else ""
    return f'<c s="{style}" t="inlineStr"><is><t{kept}>{written}</t></is></c>' if text else _EMPTY
