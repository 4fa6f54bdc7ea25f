"""A table as worksheets: their names and headers, and a fitting format for each column."""

import re
from dataclasses import dataclass
from itertools import count
from typing import Any

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from lexisdb.sql import Column, Table
from lexisdb.warehouse.exports.bundle import INTERNAL, Bundle
from lexisdb.warehouse.exports.sheet_rows import Body, Styles

ROWS_PER_SHEET = 1_048_575
_LONGEST_NAME = 31
_RED = "#A11212"
_CALENDAR = re.compile(r"(^|_)(year|cohort|period|midpoint|knot)(_from|_to|_lower|_upper)?$")
# These are not counts of events, and may be absent from a suppressed row for reasons of their own.
_NEVER_SUPPRESSED = re.compile("person_years|people|weight|mean_age|mean_cohort|confidence_pct|rounded_to")


@dataclass(frozen=True)
class Sheet:
    table: Table
    name: str | None
    """None for a table without rows."""
    rows: int
    part: str = ""


class Book:
    def __init__(self, file: xlsxwriter.Workbook) -> None:
        self.file = file
        self.bodies: dict[int, Body] = {}
        """The rows below the header of each sheet, by its number."""
        self._styles: dict[tuple[Any, ...], Format] = {}

    def style(self, **properties: Any) -> Format:
        if (key := tuple(properties.items())) not in self._styles:
            self._styles[key] = self.file.add_format(properties)
        return self._styles[key]

    def header(self, of_text: bool) -> Format:
        """Make the style of a column's heading.

        On the right, the indent keeps a heading clear of the filter's button.
        """
        place = {"align": "left", "indent": 1} if of_text else {"align": "right", "indent": 2}
        return self.style(bold=True, font_color="white", bg_color="#1F3864", **place)

    def text(self, page: Worksheet, row: int, column: int, text: str, style: Format) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):  # the library would copy this into the file as markup
            page.write_rich_string(row, column, text[0], text[1], text[2:], style)
        elif text:
            page.write_string(row, column, text, style)

    def add_sheet(self, wanted: str) -> Worksheet:
        taken = {page.name.lower() for page in self.file.worksheets()}
        endings = (f" ({n})" if n > 1 else "" for n in count(1))
        names = (wanted[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
        return self.file.add_worksheet(next(name for name in names if name.lower() not in taken))

    def add_table(self, bundle: Bundle, table: Table) -> list[Sheet]:
        """Add a table to the workbook. One that is longer than a sheet continues on further sheets."""
        # Most tables are empty, and the first query is much the quicker to plan.
        has_rows = bundle.connection.execute(f"SELECT 1 FROM {table.name} LIMIT 1").fetchall()
        total, looks = _looks(bundle, table) if has_rows else (0, [])
        if not total:
            return [Sheet(table, None, 0)]
        schema, _, short = table.name.partition(".")
        title = short.replace("_", " ").capitalize() if schema == "dashboard" else table.name
        sheets, mark = [], self._number(bold=True, font_color=_RED, indent=1) if bundle.about["internal"] else None
        for first in range(0, total, ROWS_PER_SHEET):
            page, size = self.add_sheet(title), min(ROWS_PER_SHEET, total - first)
            self._head(page, table, looks, size, bundle.about["internal"])
            styles = [self._styles_of(look) for look in looks]
            self.bodies[page.index + 1] = Body(bundle, table, styles, size, mark, first if size < total else None)
            part = f", rows {first + 1:,} to {first + size:,} of {total:,}" if size < total else ""
            sheets.append(Sheet(table, page.name, size, part))
        return sheets

    def _head(self, page: Worksheet, table: Table, looks: list["_Look"], size: int, internal: bool) -> None:
        """Write a sheet's headings and set up its columns.

        An internal sheet starts with a column that says so, which goes along when rows are copied.
        """
        columns = list(zip(table.column_names, looks, strict=True))
        if internal:
            columns.insert(0, ("sharing", _Look("@", len(INTERNAL) + 4)))
            page.set_tab_color(_RED)
            page.set_header(f"&C{INTERNAL}")
        for at, (name, look) in enumerate(columns):
            page.set_column(at, at, look.width)
            page.write_string(0, at, name, self.header(look.format == "@"))
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, size, len(columns) - 1)
        page.repeat_rows(0)
        page.set_landscape()
        page.ignore_errors({"number_stored_as_text": "A1:XFD1048576", "two_digit_text_year": "A1:XFD1048576"})

    def _styles_of(self, look: "_Look") -> Styles:
        usual = self._number(num_format=look.format, indent=int(look.format == "@"))
        hidden = self._number(italic=True, font_color="#666666", align="right") if look.may_be_hidden else None
        return Styles(usual, self._number(num_format="0.0E+00"), hidden, look.least)

    def _number(self, **properties: Any) -> int:
        """Return a style's number in the file."""
        return int(self.style(**properties)._get_xf_index())


@dataclass(frozen=True)
class _Look:
    format: str
    width: int
    least: float = 0.0
    """A smaller number would look like zero in this format."""
    may_be_hidden: bool = False


def _looks(bundle: Bundle, table: Table) -> tuple[int, list[_Look]]:
    """Count a table's rows, and choose how each column should look."""
    measures = (
        f"[max(length({c.name}::VARCHAR)), NULL, NULL]"
        if c.type != "DOUBLE"
        else f"[max(abs({c.name})), min(({c.name} = round({c.name}))::INTEGER), median(nullif(abs({c.name}), 0))]"
        for c in table.columns
    )
    query = f"SELECT count(*), {', '.join(measures)} FROM {bundle.rows(table)}"
    [(total, *found)] = bundle.connection.execute(query).fetchall()
    return total, [_look(column, *measured) for column, measured in zip(table.columns, found, strict=True)]


def _look(column: Column, largest: float | None, whole: float | None, typical: float | None) -> _Look:
    """Choose a column's format and width. `largest` is a number's size, or the length of anything else."""
    narrowest = len(column.name) + 6  # with room for the filter's button
    if column.type != "DOUBLE":
        formats = {"VARCHAR": "@", "DATE": "yyyy-mm-dd", "TIMESTAMP": "yyyy-mm-dd hh:mm:ss"}
        return _Look(formats.get(column.type, "General"), max(narrowest, min(int(largest or 0) + 4, 110)))
    if _CALENDAR.search(column.name):
        return _Look("General", max(narrowest, 10))
    size = 0.0 if column.name.endswith("p_value") else typical or 0.0
    decimals = 0 if whole else 1 if size >= 100 else 2 if size >= 1 else 4
    width = max(narrowest, 12, min(len(f"{largest or 0:,.{decimals}f}") + 3, 30))
    pattern = "#,##0" + ("." if decimals else "") + "0" * decimals
    return _Look(pattern, width, 0.5 * 10.0**-decimals, not _NEVER_SUPPRESSED.fullmatch(column.name))
