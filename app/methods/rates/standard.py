"""The rates of a project that lists no analysis."""

from collections.abc import Collection
from typing import Any

from lexisdb.methods.base import Outline


def offer(outline: Outline, taken: Collection[str]) -> dict[str, Any] | None:
    """Offer the rates of a measure's cells, standardised if they have several classes of age."""
    if outline.kind != "cells":
        return None
    settings: dict[str, Any] = {"name": f"{outline.name}_rates"}
    if outline.ages:
        settings["ages"] = list(outline.ages)
    if len({first for first, _last in outline.classes}) == 1:
        settings["standard"] = "none"
    return settings
