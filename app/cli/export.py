"""lexisdb export"""

from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project, ReleaseOption, Tables
from lexisdb.cli.common.terminal import progress, say
from lexisdb.errors import SettingsError


def run(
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
    release: ReleaseOption = None,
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
    from lexisdb.exporting.run import export, sentence

    if target is not None and output is not None:
        raise SettingsError("Give the place once: as TARGET or with --output. Repeat --table for each table.")
    with progress() as step:
        done = export(
            project,
            target or output,
            progress=step,
            format=form,
            release=release,
            tables=tables,
            internal=internal,
            schema=schema,
            password_env=password_env,
            lock_timeout=lock_timeout,
        )
    for one in done:
        say(sentence(one))
