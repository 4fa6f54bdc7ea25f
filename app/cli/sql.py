"""lexisdb sql"""

import re
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from lexisdb import methods
from lexisdb.cli.common.options import Format, FormatOption, Project, ReleaseOption
from lexisdb.errors import WarehouseError
from lexisdb.warehouse.layout import Layout


def run(
    query: Annotated[str, typer.Argument(help="The query, or - to read it from standard input.")],
    project: Project = Path(),
    output: FormatOption = Format.TABLE,
    release: ReleaseOption = None,
    records: Annotated[bool, typer.Option("--records", help="Attach the private listings as `records`.")] = False,
    failed: Annotated[bool, typer.Option("--failed", help="Read the refresh that a check stopped.")] = False,
) -> None:
    """Run read-only SQL on the warehouse."""
    import duckdb

    from lexisdb.cli.common.output import show
    from lexisdb.warehouse.session import open_failed, open_warehouse

    if query == "-":
        query = sys.stdin.read()
    if not query.strip():
        raise WarehouseError('The query is empty. Try: lexisdb sql "SHOW ALL TABLES"')
    layout = Layout(project)
    with closing(open_failed(layout) if failed else open_warehouse(layout, release, records)) as connection:
        # The Python functions take a second or two to import, so only a query that may call one pays for them.
        if re.search(rf"\b({'|'.join(methods.names())})\"?\s*\(", query, re.IGNORECASE):
            from lexisdb.fitting.sql_functions import register

            register(connection)
        try:
            if (result := connection.sql(query)) is not None:
                show(result, output)
        except duckdb.Error as error:
            raise WarehouseError(_explain(str(error))) from None


def _explain(message: str) -> str:
    """Reword DuckDB's message. It passes on the error of a Python function as text, without its type."""
    if found := re.search(r"(?:BadSettingError|SettingsError): (.*)", message):
        return f"A function's setting is wrong: {found[1]}"
    if re.search(r'"records[".]', message):
        return f"{message}\nThe listings are private: add --records to attach them."
    return message
