"""The command line. Each command imports what it needs when it runs, so that starting up stays quick."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lexisdb.errors import LexisError

app = typer.Typer(
    help="A cancer registry's files as a checked DuckDB warehouse of Lexis cells, rates and trends.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Project = Annotated[Path, typer.Option("--project", "-p", metavar="DIR", help="The folder with lexisdb.toml.")]
FormatOption = Annotated[Format, typer.Option("--format", "-f", help="CSV and JSON keep full precision.")]
Release = Annotated[int | None, typer.Option(metavar="N", help="Read this release instead of the current one.")]


def _version(wanted: bool) -> None:
    if wanted:
        import lexisdb

        print(f"lexisdb {lexisdb.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to make it (default: lexisdb-demo).")
    ] = None,
    project: Annotated[Path | None, typer.Option("--project", "-p", metavar="DIR", help="The same as DIR.")] = None,
    births: Annotated[int, typer.Option(min=100, max=50_000, help="Births a year in the population.")] = 8300,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 1,
    short: Annotated[bool, typer.Option("--short", help="Observe 1995-2009 only, not 1970-2020.")] = False,
) -> None:
    """Make a synthetic registry, refresh it, and say what to try next."""
    from lexisdb.commands.demo import run

    run(folder or project or Path("lexisdb-demo"), births, seed, short)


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
def refresh(project: Project = Path()) -> None:
    """Load, check, fit and publish.

    Exits with 0 when published, 2 for a bad file or setting, 3 when a blocking check fails, and 4 when another
    refresh is running.
    """
    from lexisdb.commands.refresh import run

    run(project)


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


@app.command()
def report(
    project: Project = Path(),
    release: Release = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write (default: report.html).")
    ] = None,
) -> None:
    """Write the HTML report of a release."""
    from lexisdb.commands.report import run

    run(project, release, output)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="lexisdb")
    except LexisError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if os.environ.get("LEXISDB_DEBUG"):
            raise
        print(
            f"A fault in LexisDB stopped the command. {type(error).__name__}: {error}\n"
            "Please report it. Set LEXISDB_DEBUG=1 to see where it happened.",
            file=sys.stderr,
        )
        sys.exit(1)
