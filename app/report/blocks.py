"""Figures and tables made ready for the page's template."""

from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from lexisdb.report import canvas, formats
from lexisdb.report.parts import Plot, Table
from lexisdb.report.results import Results

MAX_ROWS = 120


@dataclass(frozen=True)
class FigureBlock:
    plot: Plot
    images: list[tuple[str, Markup]]
    key: list[canvas.Key]


@dataclass(frozen=True)
class TableBlock:
    """`words` says of each column whether it holds words, not numbers. `total` counts the rows before the cut."""

    table: Table
    headings: list[str]
    words: list[bool]
    cells: list[list[str]]
    total: int
    query: str


def figure_block(plot: Plot, name: str) -> FigureBlock:
    images, key = canvas.inline(plot, name)
    return FigureBlock(plot, [(p.title, Markup(image)) for p, image in zip(plot.panels, images, strict=True)], key)


def table_block(table: Table, results: Results, where: str = "") -> TableBlock:
    rows = table.rows.head(MAX_ROWS)
    named = results.several and "stratum" in rows
    if named and len(table.rows) > MAX_ROWS and rows.stratum.nunique() > 1:
        # Half a stratum would look like a series that ends early.
        rows = rows[rows.stratum != table.rows.stratum.iloc[MAX_ROWS]]
    columns: dict[str, Any] = ({"Stratum": "stratum"} if named else {}) | dict(table.columns)
    records = list(rows.itertuples(index=False))
    texts = [
        [formats.cell(how, value) for value in rows[how].tolist()] if isinstance(how, str) else list(map(how, records))
        for how in columns.values()
    ]
    words = [
        at == 0 or how == "stratum" or any(text[:1].isalpha() for text in column)
        for at, (how, column) in enumerate(zip(columns.values(), texts, strict=True))
    ]
    cells = [list(row) for row in zip(*texts, strict=True)]
    return TableBlock(
        table, list(columns), words, cells, len(table.rows), f"FROM {results.sources[table.source]} {where}".strip()
    )
