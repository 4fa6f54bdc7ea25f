"""Telling a table's rows from the notes and blank lines among them."""

import re
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from lexisdb.warehouse.readers.raw import NOTE, batch
from lexisdb.warehouse.spellings import numbers
from lexisdb.warehouse.spellings.text import clean

_NOTE_START = re.compile(r"#|\*|©|---|```|//|(data )?(sources?|notes?|footnotes?|notas?|fonte|quelle|källa)\b", re.I)
_PROSE = re.compile(r"[^\W\d]{2}[.,:]? \S|\d \w{2}|[^\W\d]{2}:")
_FOOTER_START = re.compile(r"(data )?(sources?|(foot)?notes?|notas?|fonte|fuente|quelle|källa) ?:", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)\d\d\.?")
_FIGURE = re.compile(r"[-+<>\d\s.,/:%*]+")
_MAX_FOOTER_LINES = 40


def is_note(cells: Sequence[str], header: Sequence[str]) -> bool:
    filled = [clean(cell) for cell in cells if cell.strip()]
    names = [clean(name) for name in header if name.strip()]
    if filled == names:
        return True
    if len(filled) == 1 and len(names) > 1:
        return bool(_NOTE_START.match(filled[0]) or _PROSE.search(filled[0]))
    marked = _NOTE_START.match(filled[0]) or re.search(r"[^\W\d]{2}:", filled[0])
    return bool(marked) and (len(cells) != len(header) or 2 * len(filled) <= len(names))


def _footer_length(rows: Sequence[Sequence[str]]) -> int:
    """Count the last rows that are a footer, whose sentences may hold the separator and so look like rows.

    It starts with a word such as 'Source:', or with a sentence that runs on over a separator.
    """
    length = 0
    for number, cells in enumerate(reversed(rows[-_MAX_FOOTER_LINES:]), 1):
        filled = [text for cell in cells if (text := clean(cell))]
        figures = [text for text in filled if _FIGURE.fullmatch(text) or numbers.absence(text)]
        words = [len(text.split()) for text in filled]
        if filled and _FOOTER_START.match(filled[0]):
            length = number
        elif not all(map(_YEAR.fullmatch, figures)) or (figures and max(words) < 3):
            break
        elif length == number - 1 and not figures and sum(words) > 7 and _runs_on(filled):
            length = number
    return length


def _runs_on(filled: Sequence[str]) -> bool:
    return len(filled) > 1 and filled[0][0].isupper() and " " in filled[0] and all(t[0].islower() for t in filled[1:])


def text_batch(rows: Iterable[tuple[int, Sequence[str]]], header: Sequence[str], separator: str = ",") -> pa.Table:
    """Turn numbered rows of text into a batch. Blank rows go; notes and rows of the wrong length are marked."""
    width = len(header)
    needed = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    lines, flaws, texts, table = [], [], [], []
    written = [(line, cells) for line, cells in rows if any(cell.strip(" \t\xa0\x1a\ufeff") for cell in cells)]
    footer = len(written) - _footer_length([cells for _line, cells in written[1:]])
    for index, (line, cells) in enumerate(written):
        flaw = None
        suspect = len(cells) != width or not (cells[-1] and cells[1 % width]) or cells[0].endswith(header[0])
        if index >= footer or (suspect and is_note(cells, header)):
            flaw = NOTE
        elif len(cells) < needed or any(cell.strip() for cell in cells[width:]):
            flaw = f"the row has {len(cells)} fields where the header has {needed}"
        lines.append(line)
        flaws.append(flaw)
        texts.append(separator.join(cells)[:500] if flaw else None)
        table.append([""] * width if flaw else [*cells[:width], *[""] * (width - len(cells))])
    columns = [pa.array([row[i] for row in table], pa.string()) for i in range(width)]
    return batch(lines, columns, flaws, texts)


def filled_down(batches: Iterable[pa.Table], positions: Sequence[int]) -> Iterator[pa.Table]:
    """Fill each empty label with the one above, as in a pivot table."""
    last = dict.fromkeys(positions, "")
    for rows in batches:
        for position in positions:
            name = f"c{position}"
            text = pc.utf8_trim_whitespace(rows[name].cast(pa.string()))
            text = pc.fill_null_forward(pc.if_else(pc.equal(text, ""), None, text)).fill_null(last[position])
            rows = rows.set_column(rows.column_names.index(name), name, text)
            last[position] = text[-1].as_py() if len(text) else last[position]
        yield rows
