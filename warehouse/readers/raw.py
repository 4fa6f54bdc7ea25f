"""What every reader yields: a header, and rows that know their line."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.limits import MAX_CELLS_IN_MEMORY, MAX_COLUMNS

# The flaw of a line that is prose (a footnote, a comment) and not a broken row.
NOTE = "a note or repeated header, not a row of data"
# What starts the flaw of a sound row that a reader leaves out. The reason follows it.
LEFT_OUT = "left out: "
# The header of numbers that the file does not name, as under a row of years.
VALUE = "value"
BOOKKEEPING = ("line", "flaw", "text", "place")
# What a column is for. 'chosen' is a number that the settings pick, which shows that the table is long.
Role = Literal["age", "year", "sex", "count", "number", "chosen", "other"]


@dataclass(frozen=True)
class Request:
    """What a reader is told. `role` is empty for a text that names no column, which is how a header is found."""

    role: Callable[[str], Role | bool | None]
    # Whether a setting names a column by a number. If none does, the numbers in a file need not be asked their role.
    numbered: bool = True
    encoding: str | None = None
    separator: str | None = None
    header: int | Sequence[str] | None = None
    sheet: Sequence[str] | None = None
    wide: str | None = None
    table: str | None = None
    query: str | None = None
    first_year: int | None = None
    # For a download that holds more than one source can. `kind` is None while it is still to be guessed.
    kind: str | None = None
    path: Sequence[str] = ()
    strata: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    recode: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    years: tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    cause: str | None = None
    projected: bool | None = None
    population_unit: int | None = None
    fill_down: bool = False


@dataclass
class Reading:
    """How the reader of an agency's download understood it. Its table is long already."""

    # The header of each field, and what the agency's codes in it mean. The user's own settings come first.
    columns: dict[str, str] = field(default_factory=dict)
    recode: dict[str, dict[str, str]] = field(default_factory=dict)
    # The names in `where` that the reader has applied, and what to say if one of them matched no row.
    applied: list[str] = field(default_factory=list)
    unmatched: str | None = None
    # The settings of each source that the file can feed, the likeliest first. `topic` tells their names apart.
    offers: list[dict[str, Any]] = field(default_factory=list)


@dataclass
class RawTable:
    """One file's rows, not yet interpreted.

    Each batch has `line`, `flaw` (why the line is no row of the table, else null), `text` (the flawed line), `place`
    (the sheet or column, where the line is not enough) and a column `c0`, `c1`, ... for each name in the header:
    text, unless the format has types. There is always a first batch, which may be empty.
    """

    format: str
    header: list[str]
    batches: Callable[[], Iterator[pa.Table]]
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    # The lines above the header, and the upper row of a header that has two.
    title: str = ""
    upper: list[str] = field(default_factory=list)
    # Settings that the format implies, which the user's own override, and those that it only suggests to `init`.
    defaults: dict[str, Any] = field(default_factory=dict)
    suggested: dict[str, Any] = field(default_factory=dict)
    # The header's name for each column that the file calls otherwise. Settings may use either.
    renamed: dict[str, str] = field(default_factory=dict)
    # Other files that were read with it, such as a dictionary.
    companions: list[Path] = field(default_factory=list)
    # Rows that stay on a cluster have no batches. This gives the columns at some positions as an Ibis table there.
    stage: Callable[[Sequence[int]], Any] | None = None
    reading: Reading | None = None
    # A wide table repeats each line many times. This gives its batches with nulls in the columns that are not listed.
    sparing: Callable[[Collection[int]], Iterator[pa.Table]] | None = None

    def __post_init__(self) -> None:
        if len(self.header) > MAX_COLUMNS:
            raise InputError(f"it has {len(self.header):,} columns; the limit is {MAX_COLUMNS:,}.")

    def batches_with(self, positions: Collection[int]) -> Iterator[pa.Table]:
        """Give the batches to a reader that needs only the columns at some positions. The others may be empty."""
        return self.sparing(positions) if self.sparing else self.batches()

    def sample(self, size: int = 1000) -> list[list[str]]:
        """Read each column's first values, as text."""
        for rows in self.batches():
            if len(rows := rows.filter(rows["flaw"].is_null()).slice(0, size)):
                columns = rows.columns[len(BOOKKEEPING) :]
                return [["" if value is None else str(value) for value in column.to_pylist()] for column in columns]
        return [[] for _name in self.header]

    def frame(self) -> pd.DataFrame:
        """Load all the rows into a frame, under their headers.

        The columns `_line`, `_flaw`, `_text` and `_place` come first.
        """
        parts, cells = [], 0
        for rows in self.batches():
            cells += len(rows) * len(self.header)
            if cells > MAX_CELLS_IN_MEMORY:
                raise InputError(f"it has over {MAX_CELLS_IN_MEMORY:,} cells, the limit for its format. Split it.")
            parts.append(rows)
        names = [name.strip() for name in self.header]
        names = [name if name and name not in names[:i] else f"{name} ({i + 1})" for i, name in enumerate(names)]
        return pa.concat_tables(parts).rename_columns([*(f"_{n}" for n in BOOKKEEPING), *names]).to_pandas()

    def holding(self, frame: pd.DataFrame, *notes: str, **changes: Any) -> "RawTable":
        """Copy the table, with the rows of an edited `frame` in place of its own."""
        names = [name for name in frame.columns if name not in [f"_{n}" for n in BOOKKEEPING]]
        text = {name: pa.array(frame[name], pa.string(), from_pandas=True) for name in frame.columns if name != "_line"}
        rows = batch(frame["_line"], [text[name].fill_null("") for name in names])
        for position, name in enumerate(BOOKKEEPING[1:], 1):
            rows = rows.set_column(position, name, text[f"_{name}"])

        def batches() -> Iterator[pa.Table]:
            return (rows.slice(start, 200_000) for start in range(0, len(rows) or 1, 200_000))

        return replace(self, header=names, batches=batches, sparing=None, notes=[*self.notes, *notes], **changes)


def batch(
    lines: Iterable[int],
    columns: Sequence[pa.Array | pa.ChunkedArray],
    flaws: Sequence[str | None] | None = None,
    texts: Sequence[str | None] | None = None,
) -> pa.Table:
    numbers = pa.array(lines, pa.int64())
    marks = (pa.array(v, pa.string()) if v else pa.nulls(len(numbers), pa.string()) for v in (flaws, texts, None))
    return pa.table([numbers, *marks, *columns], [*BOOKKEEPING, *(f"c{i}" for i in range(len(columns)))])


def constant(text: str, rows: pa.Table) -> pa.Array:
    return pa.repeat(pa.scalar(text, pa.string()), len(rows))


def mapped(column: pd.Series, function: Callable[[str], str]) -> pd.Series:
    """Apply a function of text to a column, calling it once for each distinct value."""
    return column.map({text: function(text) for text in column.unique()})
