"""An Excel workbook: a sheet of contents, and a sheet for each table that has rows."""

import io
import zipfile
from pathlib import Path
from textwrap import wrap

import xlsxwriter

from lexisdb.sql import Table
from lexisdb.warehouse.exports.bundle import DICTIONARY, INTERNAL, Bundle
from lexisdb.warehouse.exports.placing import not_ours, replacing
from lexisdb.warehouse.exports.sheet_rows import with_rows
from lexisdb.warehouse.exports.sheets import Book, Sheet

_MARK = "LexisDB export"
_FIRST = ("rates", "rates_by_age", "trends", "trend_lines", "survival", "prevalence", "projections", "overdiagnosis")
_COLUMNS = {"Sheet": 34, "Table": 40, "Rows": 12, "What it holds": 70, "Disclosure control": 70}
_READING = (
    "A cell that says 'suppressed' is hidden, here or in its source. An empty cell is unknown, withheld or does not "
    "apply. Neither is zero."
)


def write_excel(bundle: Bundle, target: Path) -> None:
    with replacing(target, check) as path:
        frame = io.BytesIO()
        with xlsxwriter.Workbook(frame, {"in_memory": True}) as file:
            book = Book(file)
            file.set_properties({"title": bundle.about["title"], "comments": " ".join(bundle.headline())})
            file.set_custom_property(_MARK, f"Release {bundle.about['release']}")
            contents = book.add_sheet("Contents")
            tables = sorted(bundle.tables, key=_order)
            _contents(book, contents, bundle, [sheet for table in tables for sheet in book.add_table(bundle, table)])
        with_rows(frame, book.bodies, path)


def check(target: Path) -> None:
    try:
        with zipfile.ZipFile(target) as archive:
            ours = f'name="{_MARK}"'.encode() in archive.read("docProps/custom.xml")
    except (zipfile.BadZipFile, KeyError, IsADirectoryError):
        ours = False
    if not ours:
        raise not_ours(target)


def _order(table: Table) -> tuple[int, int, str]:
    """Give a table's sort key: the labelled figures come first, and what describes the workbook comes last."""
    schema, _, name = table.name.partition(".")
    group = 3 if table.name == DICTIONARY else {"dashboard": 0, "meta": 2}.get(schema, 1)
    return group, _FIRST.index(name) if group == 0 and name in _FIRST else len(_FIRST), table.name


def _contents(book: Book, page: xlsxwriter.worksheet.Worksheet, bundle: Bundle, sheets: list[Sheet]) -> None:
    page.hide_gridlines(2)
    page.set_row(0, 26)
    for column, width in enumerate(_COLUMNS.values()):
        page.set_column(column, column, width)
    book.text(page, 0, 0, bundle.about["title"], book.style(bold=True, font_size=16))
    lines = [*bundle.headline(), _READING, "Dictionary describes every column. Other formats may hold more tables."]
    if bundle.too_long:
        lines += wrap(f"Left out for their length; `--table` asks for them: {', '.join(bundle.too_long)}.", 150)
    for row, line in enumerate(lines, 1):
        book.text(page, row, 0, line, book.style(bold=line.startswith(("SYNTHETIC", INTERNAL))))
    top = len(lines) + 2
    for column, heading in enumerate(_COLUMNS):
        page.write_string(top, column, heading, book.header(heading != "Rows"))
    wrapped = book.style(text_wrap=True, valign="top", align="left", indent=1)
    # A table without rows is listed, after the others, only if disclosure control has something to say of it.
    listed = [sheet for sheet in sheets if sheet.name or sheet.table.name in bundle.notes]
    for row, sheet in enumerate(sorted(listed, key=lambda sheet: not sheet.name), top + 1):
        texts = {1: sheet.table.name + sheet.part, 3: sheet.table.comment, 4: bundle.notes.get(sheet.table.name, "")}
        widths = list(_COLUMNS.values())
        page.set_row(row, 3 + 15 * max(len(wrap(text, widths[column] - 2)) for column, text in texts.items()))
        if sheet.name:
            link = book.style(font_color="#0563C1", underline=1, valign="top", align="left", indent=1)
            page.write_url(row, 0, f"internal:'{sheet.name}'!A1", link, sheet.name)
        else:
            book.text(page, row, 0, "(no rows)", wrapped)
        page.write_number(row, 2, sheet.rows, book.style(num_format="#,##0", valign="top"))
        for column, text in texts.items():
            book.text(page, row, column, text, wrapped)
