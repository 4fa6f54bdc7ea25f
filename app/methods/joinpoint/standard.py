"""The trends of a project that lists no analysis."""

from collections.abc import Collection
from typing import Any

from lexisdb.analytics.ages import widest
from lexisdb.methods.base import Outline

# Fewer periods than this make no trend worth fitting unasked.
_FEWEST_PERIODS = 5


def offer(outline: Outline, taken: Collection[str]) -> dict[str, Any] | None:
    """Offer a trend of a measure's rates, and of a source's series if it has rates of all its ages."""
    if outline.kind != "series":
        return None
    if outline.measure:
        return {"name": f"{outline.measure}_trend"} if outline.periods >= _FEWEST_PERIODS else None
    if widest(outline.classes) not in outline.classes:
        return None
    name = f"{outline.name}_trend"
    return {"name": f"{outline.name}_series_trend" if name in taken else name}
