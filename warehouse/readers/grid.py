"""A text file or a sheet as rows of cells, and finding the table among its titles and notes."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import NamedTuple

import pyarrow as pa

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.raw import RawTable, Request
from lexisdb.warehouse.spellings.headers import split_header
from lexisdb.warehouse.spellings.text import clean

HEAD_ROWS = 250
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class Row(NamedTuple):
    """`end` is the last line of a row with line breaks in a cell."""

    line: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [text for cell in self.cells if (text := clean(cell))]

    @property
    def is_blank(self) -> bool:
        return not any(map(clean, self.cells))


@dataclass
class Grid:
    """`head` holds the first rows that are not blank; `body` gives the batches below a line, for a header."""

    format: str
    head: list[Row]
    body: Callable[[Sequence[str], int], Iterator[pa.Table]]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    name: str = ""

    def table(self, header: Sequence[str], after: int) -> RawTable:
        return RawTable(self.format, list(header), lambda: self.body(header, after), self.separator, list(self.notes))


def find_header(rows: Sequence[Row], request: Request) -> tuple[int, int]:
    """Find the row most like a header, and return its index and how many of its cells are known names."""
    asked = (row.cells if request.numbered else filterfalse(_NUMBER.fullmatch, row.cells) for row in rows)
    known = [len({text for text in map(clean, cells) if text and request.role(text)}) for cells in asked]
    # A title can use the names too, but the rows below it have another width.
    fits = [
        any(0 <= len(below.cells) - len(row.cells) <= 1 for below in rows[i + 1 : i + 4]) for i, row in enumerate(rows)
    ]
    if any(count >= 2 and fit for count, fit in zip(known, fits, strict=True)):
        known = [count * fit for count, fit in zip(known, fits, strict=True)]
    if isinstance(request.header, int):
        index = next((i for i, row in enumerate(rows) if row.line == request.header), None)
        if index is None:
            raise InputError(f"`header` names line {request.header}, which is empty or past its first {HEAD_ROWS}.")
    elif request.header:
        index = next((i for i, row in enumerate(rows) if len(row.cells) >= len(request.header)), 0)
    elif max(known) >= 2:
        index = known.index(max(known))
    else:
        widest = max(len(row.filled) for row in rows)
        wide = [i for i, row in enumerate(rows) if 2 * len(row.filled) > widest]
        # A title can have as many cells as the header of a narrow table.
        index = next((i for i in wide[:5] if known[i] and len(rows[i].filled) == widest), wide[0])
    return index, known[index]


def find_table(grid: Grid, request: Request) -> RawTable:
    rows = grid.head
    index, _known = find_header(rows, request)
    if request.header and not isinstance(request.header, int):
        return grid.table(request.header, rows[index].line - 1)
    upper: list[str] = []
    if index + 1 < len(rows) and _continues(rows[index], rows[index + 1]):
        upper, index = rows[index].cells, index + 1
    elif index and _spans(rows[index - 1], rows[index]):
        upper = rows[index - 1].cells
    header = rows[index].cells + [""] * (len(upper) - len(rows[index].cells))
    if not upper and all(_NUMBER.fullmatch(cell) for cell in rows[index].filled) and header[0].strip():
        raise InputError(
            f"it has no header: line {rows[index].line} holds only numbers. If it is a SEER*Stat export, put its .dic "
            'beside it. Otherwise name its columns, as in header = ["year", "rate", "se"].'
        )
    table = grid.table(_fitted(header, rows[index + 1 :]), rows[index].end)
    titles = rows[: index - bool(upper)]
    table.title = "\n".join(" ".join(row.filled) for row in titles)
    table.upper = upper and [*upper, *[""] * len(table.header)][: len(table.header)]
    if titles:
        table.notes.append(f"The header is on line {rows[index].line}; the lines above it are taken as a title.")
    return table


def _spans(upper: Row, lower: Row) -> bool:
    """Say whether the row above a header tells its repeated names apart, or supplies those that it lacks."""
    if upper.end + 1 != lower.line or not any(map(clean, upper.cells[1:])):
        return False
    supplies = any(clean(above) and not clean(name) for above, name in zip(upper.cells, lower.cells, strict=False))
    return len(set(lower.filled)) < len(lower.filled) or (supplies and not clean(lower.cells[0]))


def _continues(upper: Row, lower: Row) -> bool:
    """Say whether the row below a header is its second row, and not the first of the data."""
    pairs = list(zip([*map(clean, upper.cells), *[""] * len(lower.cells)], map(clean, lower.cells), strict=False))
    spread = len(set(upper.filled)) < len(upper.filled) or any(below and not above for above, below in pairs[1:])
    labelled = sum(bool(split_header(cell).labels) or not _NUMBER.fullmatch(cell) for cell in lower.filled)
    return spread and pairs[0][1] in ("", pairs[0][0]) and labelled == len(lower.filled) > 1


def _fitted(header: list[str], rows: Sequence[Row]) -> list[str]:
    """Lengthen the header if the rows end in a separator or start with R's row names."""
    longer = [row.cells for row in rows if len(row.cells) == len(header) + 1]
    if 2 * len(longer) <= len(rows):
        return header
    if not any(cells[-1].strip() for cells in longer):
        return [*header, ""]
    firsts = [clean(cells[0]) for cells in longer]
    numbered = firsts == [str(n) for n in range(1, len(firsts) + 1)]
    return ["", *header] if numbered or all(split_header(name).labels for name in header) else header
