"""lexisdb report"""

from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project, ReleaseOption, Share
from lexisdb.cli.common.terminal import say
from lexisdb.errors import SettingsError
from lexisdb.warehouse.layout import Layout


def run(
    project: Project = Path(),
    release: ReleaseOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The file to write (default: report.html, or report-shared.html)."),
    ] = None,
    share: Share = False,
) -> None:
    """Write the HTML report of a release."""
    from lexisdb.cli.common.release import numbered, opened
    from lexisdb.report import render

    layout = Layout(project)
    name = "report" + numbered(layout, release) + ("-shared" if share else "")
    target = output or layout.root / f"{name}.html"
    if share and target.resolve() == layout.report.resolve():
        raise SettingsError(f"Each refresh writes the internal report to {target}. Give the shared one another name.")
    with opened(layout, release, share) as connection:
        page = render(connection)
    target.write_text(page, encoding="utf-8")
    say(f"Report{' for sharing' if share else ''}: {target}")
