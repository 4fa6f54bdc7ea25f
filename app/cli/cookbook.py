"""lexisdb cookbook"""

from typing import Annotated

import typer

from lexisdb.errors import SettingsError, suggest


def run(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The query to print.")] = None) -> None:
    """List the example queries, or print one: lexisdb cookbook crude_rates | lexisdb sql -"""
    from lexisdb import sql

    queries = sql.cookbook()
    if name is None:
        for title, text in queries.items():
            print(f"{title:<22}{text.splitlines()[0].removeprefix('-- ')}")
    elif query := queries.get(name.removesuffix(".sql")):
        print(query, end="")
    else:
        raise SettingsError(f"The cookbook has no query '{name}'. {suggest(name, queries)}")
