"""The log of one refresh. It is private, because a message about a listing may quote a value."""

import os
import time
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from types import TracebackType
from typing import Self

from lexisdb.errors import LexisError
from lexisdb.progress import Progress
from lexisdb.warehouse.layout import Layout

_KEPT = 1000


class RunLog:
    """Each line reaches the disk at once, so a killed run leaves its trace. A log that fails never stops a refresh."""

    def __init__(self, layout: Layout, progress: Progress) -> None:
        self.layout, self.progress, self.start, self.last = layout, progress, time.monotonic(), ""
        self.now = datetime.now(UTC)
        self.path: Path = layout.private / "logs" / f"refresh-{self.now:%Y%m%d-%H%M%S-%f}-{os.getpid()}.log"

    def __enter__(self) -> Self:
        with suppress(OSError):
            self.layout.private.mkdir(mode=0o700, exist_ok=True)
            self.path.parent.mkdir(exist_ok=True)
            for old in sorted(self.path.parent.glob("refresh-*.log"))[: 1 - _KEPT]:
                old.unlink()
        self.write(f"LexisDB {version('lexisdb')}, {self.now:%Y-%m-%d %H:%M:%S} UTC, in {self.layout.root.absolute()}")
        return self

    def step(self, text: str) -> None:
        """Log a step and pass it to the progress callback. Of the steps that count strata, only the first is logged."""
        if (head := text.partition(": ")[0]) != self.last:
            self.write(text)
        self.last = head
        self.progress(text)

    def write(self, text: str) -> None:
        with suppress(OSError), self.path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"[{time.monotonic() - self.start:7.1f} s] {text}\n")

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, LexisError):
            error.log = self.path
            self.write(f"{error}\nEnded with exit code {error.exit_code}.")
        elif error is not None:
            vars(error)["log"] = self.path
            self.write("".join(traceback.format_exception(error)).rstrip())
        else:
            self.write("Ended with exit code 0.")
