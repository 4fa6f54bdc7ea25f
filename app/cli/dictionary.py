"""lexisdb dictionary"""

import sys
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project, ReleaseOption, Tables
from lexisdb.cli.common.terminal import say
from lexisdb.errors import SettingsError
from lexisdb.warehouse.layout import Layout

_SUFFIXES = {".md": "markdown", ".csv": "csv", ".json": "json"}


class DictionaryFormat(StrEnum):
    MARKDOWN = "markdown"
    CSV = "csv"
    JSON = "json"


def run(
    project: Project = Path(),
    form: Annotated[
        DictionaryFormat | None, typer.Option("--format", "-f", help="Default: from --output, or markdown.")
    ] = None,
    release: ReleaseOption = None,
    tables: Tables = None,
    built_in: Annotated[
        bool, typer.Option("--built-in", help="Describe all that this version writes. It needs no project.")
    ] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file to write.")] = None,
) -> None:
    """Describe every table, view and column."""
    from lexisdb.exporting import contents, dictionary
    from lexisdb.warehouse.exports.bundle import described
    from lexisdb.warehouse.session import latest, open_warehouse

    if output and output.suffix.lower() not in (*_SUFFIXES, ".txt"):
        raise SettingsError(f"The dictionary is text. Give {output.name} a name that ends in .md, .csv, .json or .txt.")
    if built_in:
        found, note = dictionary.built_in(), dictionary.BUILT_IN_NOTE
    else:
        with closing(open_warehouse(Layout(project), release)) as connection:
            found, note = described(connection), f"The tables and views of release {latest(connection, 'release')}."
    if tables:
        chosen = {name for pattern in tables for name in contents.matching(pattern, [t.name for t in found])}
        found = [table for table in found if table.name in chosen]
    text = dictionary.render(found, form or _SUFFIXES.get(output.suffix.lower() if output else "", "markdown"), note)
    if output is None:
        sys.stdout.write(text)
        return
    if output.exists() and output.stat().st_size and not dictionary.is_dictionary_file(output):
        raise SettingsError(f"{output} is not a data dictionary, so it is not replaced. Name another file.")
    output.write_text(text, encoding="utf-8", newline="\n")
    say(f"Dictionary: {output}")
