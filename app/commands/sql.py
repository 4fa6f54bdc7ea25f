"""lexisdb sql"""

import re
from contextlib import closing
from pathlib import Path

import duckdb

from lexisdb import methods
from lexisdb.commands.output import show
from lexisdb.errors import WarehouseError
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_failed, open_warehouse


def run(project: Path, query: str, output: str, release: int | str | None, records: bool, failed: bool) -> None:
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
    if found := re.search(r"(?:BadSettingError|SettingsError): (.*)", message):
        return f"A function's setting is wrong: {found[1]}"
    if re.search(r'"records[".]', message):
        return f"{message}\nThe listings are private: add --records to attach them."
    return message
