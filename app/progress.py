"""Saying what a long job is doing."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(step: str) -> None:
    """Ignore a step: this is the progress callback that shows nothing."""
