"""The commands that show a release to people."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.options import Project, Release, app


class Image(StrEnum):
    SVG = "svg"
    PNG = "png"


class Prose(StrEnum):
    TEXT = "text"
    MARKDOWN = "markdown"


Share = Annotated[bool, typer.Option("--share", help="Use only what may leave the registry.")]


@app.command()
def report(
    project: Project = Path(),
    release: Release = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The file to write (default: report.html, or report-shared.html)."),
    ] = None,
    share: Share = False,
) -> None:
    """Write the HTML report of a release."""
    from lexisdb.commands.report import run

    run(project, release, output, share)


@app.command()
def figures(
    project: Project = Path(),
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder (default: figures, or figures-internal)."),
    ] = None,
    format: Annotated[list[Image] | None, typer.Option("--format", "-f", help="Default: both.")] = None,
    analysis: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this analysis. May be repeated.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="STRATUM=LEVEL", help="Only these strata. May be repeated.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Give each stratum figures of its own.")] = False,
    release: Release = None,
    share: Annotated[
        bool,
        typer.Option("--share/--internal", help="Round and hide counts, or draw everything for use in the registry."),
    ] = True,
) -> None:
    """Write the figures as SVG and PNG files, under disclosure control unless --internal is given."""
    from lexisdb.commands.figures import run

    run(project, output, format or (), analysis or (), where or (), each, release, share)


@app.command()
def methods(
    analysis: Annotated[str | None, typer.Argument(help="Its name (default: every analysis).")] = None,
    project: Project = Path(),
    format: Annotated[Prose, typer.Option("--format", "-f")] = Prose.TEXT,
    release: Release = None,
    share: Share = False,
) -> None:
    """Print an analysis's methods paragraph and references, for a paper."""
    from lexisdb.commands.methods import run

    run(project, analysis, format == Prose.MARKDOWN, release, share)
