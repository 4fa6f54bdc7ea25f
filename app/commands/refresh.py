"""lexisdb refresh"""

from pathlib import Path

from lexisdb.commands.terminal import progress, say


def run(project: Path) -> None:
    with progress() as show:
        from lexisdb.pipeline import refresh

        summary = refresh(project, progress=show)
    say(summary)
