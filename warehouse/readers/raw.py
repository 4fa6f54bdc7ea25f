"""What every reader yields: a header, and rows that know their line."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

MAX_COLUMNS = 2000
# The flaw of a line that is prose (a footnote, a comment) and not a broken row.
NOTE = "a note or repeated header, not a row of data"


@dataclass(frozen=True)
class Request:
    """What a reader is told. `knows` says whether a text names a column, which is how a header is found."""

    knows: Callable[[str], bool]
    encoding: str | None = None
    separator: str | None = None


@dataclass
class RawTable:
    """One file's rows, not yet interpreted.

    Each batch has `line`, `flaw` (why the line is no row of the table, else null), `text` (the flawed line) and
    a column `c0`, `c1`, ... for each name in the header: text, unless the format has types.
    """

    format: str
    header: list[str]
    batches: Callable[[], Iterator[pa.Table]]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


def batch(
    lines: Iterable[int],
    columns: Sequence[pa.Array | pa.ChunkedArray],
    flaws: Sequence[str | None] | None = None,
    texts: Sequence[str | None] | None = None,
) -> pa.Table:
    numbers = pa.array(lines, pa.int64())
    flaw, text = (pa.array(v, pa.string()) if v else pa.nulls(len(numbers), pa.string()) for v in (flaws, texts))
    return pa.table({"line": numbers, "flaw": flaw, "text": text} | {f"c{i}": c for i, c in enumerate(columns)})
