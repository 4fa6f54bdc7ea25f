"""lexisdb rollback"""

from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project
from lexisdb.cli.common.terminal import say


def run(
    release: Annotated[str, typer.Argument(metavar="N|NAME", help="The release to make current.")],
    project: Project = Path(),
) -> None:
    """Make another release the current one. Later releases stay readable."""
    from lexisdb.history import api

    say(api.rollback(project, release))
