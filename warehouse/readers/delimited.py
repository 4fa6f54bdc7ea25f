"""CSV and its relatives, streamed. Clean stretches go through Arrow's parser, the rest row by row."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.raw import RawTable, Request, batch
from lexisdb.warehouse.readers.rows import HEADER_SEARCH_ROWS, find_header, text_batch
from lexisdb.warehouse.readers.textfile import TextFile

_SEPARATORS = (",", ";", "\t", "|", " ")


def read(path: Path, request: Request) -> RawTable:
    file = TextFile.detect(path, request.encoding)
    head = file.head(HEADER_SEARCH_ROWS)
    if not any(line.strip() for line in head):
        raise InputError("it is empty.")
    separators = [request.separator] if request.separator else _SEPARATORS
    separator, header, header_end = max((_header(head, s, request) for s in separators), key=lambda c: c[0])[1]

    def batches() -> Iterator[pa.Table]:
        yield text_batch([], header)
        for first_line, text in file.chunks(skip=header_end):
            yield _quick_batch(text, first_line, header, separator) or _careful_batch(
                text, first_line, header, separator
            )

    notes = [f"It is not UTF-8, and is read as {file.encoding}; set `encoding` if names look wrong."] * file.guessed
    if any(line.strip() for line in head[: header_end - 1]):
        notes.append(f"The header is on line {header_end}; the lines above it are taken as a title.")
    return RawTable("csv", header, batches, separator, notes)


def _header(head: list[str], separator: str, request: Request) -> tuple[tuple[int, ...], tuple[str, list[str], int]]:
    """How well a separator explains the first lines, and the header and its last line if it is the one."""
    rows: list[tuple[int, int, list[str]]] = []
    with suppress(InputError):
        rows.extend(_rows(head, 1, separator))
    if not rows:
        return (-1,), (separator, [""], 1)
    index, known = find_header([cells for _, _, cells in rows], request.knows)
    _, end, header = rows[index]
    widths = [len(cells) for _, _, cells in rows[index + 1 :] if cells]
    regular = len(header) > 1 and 2 * sum(0 <= width - len(header) <= 1 for width in widths) >= len(widths)
    if widths and 2 * widths.count(len(header) + 1) > len(widths):
        ends = [cells[-1] for _, _, cells in rows[index + 1 :] if len(cells) == len(header) + 1]
        header = header if any(cell.strip() for cell in ends) else [*header, ""]
    return (regular and known > 0, known, regular, separator != " ", len(header)), (separator, header, end)


def _rows(lines: Iterable[str], first_line: int, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row with its first and last line."""
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = first_line
    try:
        for cells in reader:
            end = first_line + reader.line_num - 1
            yield start, end, cells
            start = end + 1
    except csv.Error:
        raise InputError(
            f"line {start} opens a quote that is never closed, or has a field of extreme length."
        ) from None


def _quick_batch(text: str, first_line: int, header: Sequence[str], separator: str) -> pa.Table | None:
    """The rows of a stretch in which every line is one full row of data; otherwise None."""
    if separator == " " or len(header) < 2 or f'{separator} "' in text:
        return None
    names = [f"c{i}" for i in range(len(header))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 25),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    filled = sum(pc.utf8_length(pc.utf8_trim_whitespace(column)).to_numpy() > 0 for column in table.columns)
    repeated = pc.any(pc.and_(pc.ends_with(table["c0"], header[0]), pc.equal(table["c1"], header[1]))).as_py()
    if len(table) != text.count("\n") + (not text.endswith("\n")) or repeated or 2 * np.min(filled) <= len(header):
        return None
    return batch(np.arange(first_line, first_line + len(table)), table.columns)


def _careful_batch(text: str, first_line: int, header: Sequence[str], separator: str) -> pa.Table:
    def rows() -> Iterator[tuple[int, list[str]]]:
        for start, end, cells in _rows(io.StringIO(text), first_line, separator):
            swallowed = (line for cell in cells for line in cell.split("\n")[1:])
            if end > start and any(line.count(separator) >= len(header) - 1 > 0 for line in swallowed):
                raise InputError(f"a quote opened on line {start} swallows the rows after it. Close or remove it.")
            yield start, cells

    return text_batch(rows(), header, separator)
