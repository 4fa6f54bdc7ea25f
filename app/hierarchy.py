"""Levels that overlap must not be added: a region and its country, a site and its group, a part and 'all'."""

from collections.abc import Iterable
from itertools import combinations

from lexisdb.errors import SettingsError
from lexisdb.load.context import Context


def refuse_overlap(context: Context, stratum: str, levels: Iterable[str], doing: str) -> None:
    inside = _areas_inside(context) if stratum == "area" else {}
    for first, second in combinations(sorted(set(levels)), 2):
        if stratum == "site":
            overlap = context.sites.overlap(first, second)
        else:
            overlap = "all" in (first, second) or bool(inside.get(first, {first}) & inside.get(second, {second}))
        if overlap:
            raise SettingsError(
                f"{doing} would count twice what is in both {stratum} '{first}' and {stratum} '{second}'. "
                f"Pick levels that do not overlap with `where`, or keep them apart by listing {stratum} in `by`."
            )


def _areas_inside(context: Context) -> dict[str, set[str]]:
    """Each parent area with itself and all the areas in it, at any depth."""
    inside: dict[str, set[str]] = {}
    for row in context.store.table("ref.area_hierarchy").to_pyarrow().to_pylist():
        inside.setdefault(row["parent"], {row["parent"]}).add(row["area"])
    for middle in inside:
        for areas in inside.values():
            if middle in areas:
                areas |= inside[middle]
    return inside
