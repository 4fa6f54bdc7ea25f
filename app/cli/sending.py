"""The commands that send a release to other tools."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.options import Project, Release, app

Tables = Annotated[
    list[str] | None,
    typer.Option("--table", "-t", metavar="NAME", help="Only this table or schema; * is any text. May be repeated."),
]


class DictionaryFormat(StrEnum):
    MARKDOWN = "markdown"
    CSV = "csv"
    JSON = "json"


@app.command()
def export(
    target: Annotated[
        str | None, typer.Argument(metavar="[TARGET]", help="A file, a folder, or postgresql://user@host/database.")
    ] = None,
    project: Project = Path(),
    form: Annotated[
        str | None,
        typer.Option(
            "--format", "-f", metavar="FORMAT", help="parquet, csv, duckdb, excel or postgres (default: from TARGET)."
        ),
    ] = None,
    output: Annotated[str | None, typer.Option("--output", "-o", metavar="TARGET", help="The same as TARGET.")] = None,
    release: Release = None,
    tables: Tables = None,
    internal: Annotated[
        bool, typer.Option("--internal", help="Give exact figures, small counts included, for use inside the registry.")
    ] = False,
    schema: Annotated[str | None, typer.Option(metavar="NAME", help="PostgreSQL: put all in this schema.")] = None,
    password_env: Annotated[
        str | None, typer.Option(metavar="NAME", help="PostgreSQL: the password's variable (default: PGPASSWORD).")
    ] = None,
    lock_timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="PostgreSQL: the longest wait for a lock (default: 30).")
    ] = None,
) -> None:
    """Send a release, under disclosure control, to files or PostgreSQL.

    Without TARGET or --format, it runs every [[export]] of lexisdb.toml, or with --internal the internal ones.
    """
    from lexisdb.commands.export import run

    server = {"schema": schema, "password_env": password_env, "lock_timeout": lock_timeout}
    run(project, target, output, format=form, release=release, tables=tables, internal=internal, **server)


@app.command()
def dictionary(
    project: Project = Path(),
    form: Annotated[
        DictionaryFormat | None, typer.Option("--format", "-f", help="Default: from --output, or markdown.")
    ] = None,
    release: Release = None,
    tables: Tables = None,
    built_in: Annotated[
        bool, typer.Option("--built-in", help="Describe all that this version writes. It needs no project.")
    ] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file to write.")] = None,
) -> None:
    """Describe every table, view and column."""
    from lexisdb.commands.dictionary import run

    run(project, form, release, tables or [], built_in, output)


@app.command()
def cookbook(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The query to print.")] = None) -> None:
    """List the example queries, or print one: lexisdb cookbook crude_rates | lexisdb sql -"""
    from lexisdb.commands.cookbook import run

    run(name)
