"""The commands that make a warehouse, and query it."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.options import Format, FormatOption, Project, Release, app


@app.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to make it (default: lexisdb-demo).")
    ] = None,
    project: Annotated[Path | None, typer.Option("--project", "-p", metavar="DIR", help="The same as DIR.")] = None,
    births: Annotated[int, typer.Option(min=100, max=50_000, help="Births a year in the population.")] = 8300,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 1,
    short: Annotated[
        bool, typer.Option("--short", help="Observe 1995-2009, not 1970-2020; of all sites, 2013-2022, not 2005-2022.")
    ] = False,
    all_sites: Annotated[
        bool, typer.Option("--all-sites", help="Simulate every cancer, coded in ICD-O-3, not prostate cancer alone.")
    ] = False,
) -> None:
    """Make a synthetic registry, refresh it, and say what to try next."""
    from lexisdb.commands.demo import run

    run(folder or project or Path("lexisdb-demo"), births, seed, short, all_sites)


@app.command()
def init(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Files or folders (default: the project's folder).")
    ] = None,
    project: Project = Path(),
) -> None:
    """Look at files and write a commented lexisdb.toml."""
    from lexisdb.commands.init import run

    run(project, files or [project])


@app.command()
def read(
    file: Annotated[str, typer.Argument(help="A file, or the URL of a PostgreSQL database.")],
    kind: Annotated[str | None, typer.Option(help="What it holds, as in lexisdb.toml (default: a guess).")] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(
            "--setting", "-s", metavar="KEY=VALUE", help="A setting of a source, such as where.site=prostate."
        ),
    ] = None,
    output: FormatOption = Format.TABLE,
    project: Project = Path(),
) -> None:
    """Show a file as it is understood. It needs no project."""
    from lexisdb.commands.read import run

    run(project, file, kind, setting or [], output)


@app.command()
def refresh(
    project: Project = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print a summary for programs, also on failure.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would run, and change nothing.")] = False,
    name: Annotated[str | None, typer.Option(help="Name the release, which spares it from pruning.")] = None,
    accept_revisions: Annotated[
        bool, typer.Option("--accept-revisions", help="Publish although old years moved by more than max_revision.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Rebuild from nothing, even if nothing changed.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print nothing unless something is wrong.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show progress without a terminal too.")] = False,
) -> None:
    """Load, check, fit and publish what has changed.

    Exits with 0 when published or nothing changed, 2 for a bad file or setting, 3 when a blocking check fails, 4 when
    another refresh is running, and 5 when the release is published but an export failed.
    """
    from lexisdb.commands.refresh import run

    shown = {"as_json": as_json, "dry_run": dry_run, "quiet": quiet, "verbose": verbose}
    run(project, **shown, name=name, accept_revisions=accept_revisions, force=force)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help="The query, or - to read it from standard input.")],
    project: Project = Path(),
    output: FormatOption = Format.TABLE,
    release: Release = None,
    records: Annotated[bool, typer.Option("--records", help="Attach the private listings as `records`.")] = False,
    failed: Annotated[bool, typer.Option("--failed", help="Read the refresh that a check stopped.")] = False,
) -> None:
    """Run read-only SQL on the warehouse."""
    from lexisdb.commands.sql import run

    run(project, sys.stdin.read() if query == "-" else query, output, release, records, failed)
