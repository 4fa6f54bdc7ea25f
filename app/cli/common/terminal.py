"""Progress and messages on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lexisdb.progress import Progress

_QUIET_SECONDS = 2.0


def say(text: object) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress() -> Iterator[Progress]:
    """Show the step and the time so far on a terminal; in a log, write a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress as Display
        from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Display(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as display:
            task = display.add_task("Starting", total=None)
            yield lambda step: display.update(task, description=step)
        return
    start, shown = time.monotonic(), -_QUIET_SECONDS

    def log(step: str) -> None:
        nonlocal shown
        if (now := time.monotonic() - start) - shown >= _QUIET_SECONDS:
            say(f"[{now:5.1f} s] {step}")
            shown = now

    yield log
