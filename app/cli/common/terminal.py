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
    """Show a spinner on a terminal; in a log, write a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Starting") as status:
            yield lambda step: status.update(Text(step))
        return
    start, shown = time.monotonic(), -_QUIET_SECONDS

    def log(step: str) -> None:
        nonlocal shown
        if (now := time.monotonic() - start) - shown >= _QUIET_SECONDS:
            say(f"[{now:5.1f} s] {step}")
            shown = now

    yield log
