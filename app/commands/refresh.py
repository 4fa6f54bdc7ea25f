"""lexisdb refresh"""

import gc
from pathlib import Path

from lexisdb.commands.terminal import progress, say


def run(project: Path) -> None:
    gc.set_threshold(100_000)  # the libraries and Ibis make millions of objects, and hardly any garbage
    with progress() as show:
        from lexisdb.pipeline import refresh

        summary = refresh(project, progress=show)
    say(summary)
