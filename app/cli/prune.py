"""lexisdb prune"""

from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project
from lexisdb.cli.common.terminal import say


def run(
    project: Project = Path(),
    keep: Annotated[
        int | None, typer.Option(metavar="N", help="Keep the newest N (default: `keep` in [releases], or all).")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be removed.")] = False,
) -> None:
    """Remove old releases and their listings, sparing named and current ones."""
    from lexisdb.history import api

    done = api.prune(project, keep=keep, dry_run=dry_run)
    verb = "Would remove" if dry_run else "Removed"
    if done.releases:
        say(f"{verb} release{'s' if len(done.releases) > 1 else ''} {', '.join(map(str, done.releases))}.")
    for path in done.listings:
        say(f"{verb} {path}, which no remaining release names.")
    for path in done.in_use:
        say(f"{path} could not be removed. Close the program that has it open, and prune again.")
    if done.releases or done.listings:
        say(f"That frees {done.freed_bytes / 1e6:,.1f} MB.")
    elif not done.in_use:
        hint = (
            " Every release is kept unless --keep, or `keep` under [releases], says how many." if keep is None else ""
        )
        say(f"There is nothing to remove.{hint}")
