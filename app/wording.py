"""Wording that messages and the report share."""

from collections.abc import Iterable
from typing import Any


def listed(items: Iterable[Any], last: str = "and") -> str:
    """Write one or more items as 'a, b and c'."""
    *first, end = map(str, items)
    return f"{', '.join(first)} {last} {end}" if first else end
