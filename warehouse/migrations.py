"""From one format version to the next.

A release's file is never rewritten: every table is built anew by the next refresh, and code that reads a release copes
with the tables and columns that it lacks. Only the history passes from one file into the next, so that is what a step
upgrades. A new version raises FORMAT_VERSION, adds its step here, and stores a sample in tests/warehouse/formats.
"""

from collections.abc import Callable
from typing import Any

from lexisdb.warehouse.layout import FORMAT_VERSION

History = list[dict[str, Any]]


def _to_version_2(history: History) -> History:
    """Upgrade the rows of meta.releases from format version 1 to 2.

    Version 1 had no names, fingerprints or acceptances, and each release replaced the one before it.
    """
    unknown = dict.fromkeys(("name", "fingerprint", "code_hash"))
    before = [None, *(row["release"] for row in history)]
    return [
        row | unknown | {"previous_release": previous, "revisions_accepted": False}
        for row, previous in zip(history, before, strict=False)
    ]


# By the version that each step starts from.
STEPS: dict[int, Callable[[History], History]] = {1: _to_version_2}


def upgraded(history: History, version: int) -> History:
    """Upgrade the rows of meta.releases, oldest first, from a file's format version to the present one."""
    for step in range(version, FORMAT_VERSION):
        history = STEPS[step](history)
    return history
