"""lexisdb name"""

from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project
from lexisdb.cli.common.terminal import say


def run(
    text: Annotated[str, typer.Argument(metavar="NAME", help="The name, such as annual-report-2025.")],
    project: Project = Path(),
    release: Annotated[
        str | None, typer.Option(metavar="N|NAME", help="Name this release instead of the current one.")
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the name away.")] = False,
) -> None:
    """Name a release, which also protects it from pruning."""
    from lexisdb.history import api

    number = api.name_release(project, text, release, remove=remove)
    say(f"Release {number} is no longer named '{text}'." if remove else f"Release {number} is named '{text}'.")
