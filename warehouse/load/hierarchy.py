"""Levels that overlap must not be added: a region and its country, a site and its group, a part and 'all'."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from itertools import product

from lexisdb.errors import SettingsError
from lexisdb.warehouse.load.sites import Sites


class Hierarchy:
    def __init__(self, sites: Sites, areas: Iterable[Mapping[str, str]] = ()) -> None:
        """Work out which areas lie inside which, from `areas`, the rows of ref.area_hierarchy."""
        self.sites = sites
        self._sites_overlap = cache(sites.overlap)
        self._inside: dict[str, set[str]] = {}
        for row in areas:
            self._inside.setdefault(row["parent"], {row["parent"]}).add(row["area"])
        for middle, held in self._inside.items():
            for outer in self._inside.values():
                if middle in outer:
                    outer |= held

    def overlap(self, stratum: str, first: str, second: str) -> bool:
        if stratum == "site":
            return self._sites_overlap(first, second)
        inside = self._inside if stratum == "area" else {}
        return "all" in (first, second) or bool(inside.get(first, {first}) & inside.get(second, {second}))

    def holding(self, stratum: str, level: str, others: Collection[str]) -> str | None:
        """Find the smallest of the other levels that holds this one: an area around it, or else 'all'."""
        around = [name for name in others if stratum == "area" and level in self._inside.get(name, ())]
        return min(around, key=lambda name: len(self._inside[name]), default="all" if "all" in others else None)

    def parts(self, stratum: str, levels: Iterable[str]) -> list[tuple[str, list[str]]]:
        """List each level that holds others, with the largest of those. A level comes after all that it holds."""
        inside: dict[str, set[str]] = {}
        for pair in self.overlapping(stratum, levels):
            for outer, inner in (pair, pair[::-1]):
                if self._holds(stratum, outer, inner) and not self._holds(stratum, inner, outer):
                    inside.setdefault(outer, set()).add(inner)
        return [
            (outer, sorted(held.difference(*(inside.get(name, ()) for name in held))))
            for outer, held in sorted(inside.items(), key=lambda item: (len(item[1]), item[0]))
        ]

    def _holds(self, stratum: str, outer: str, inner: str) -> bool:
        if stratum == "site" and "all" not in (outer, inner):
            return self.sites.selects(outer, inner)
        return self.holding(stratum, inner, [outer]) == outer

    def overlap_warnings(self, sites: Iterable[str]) -> tuple[str, ...]:
        """Word a warning about pooled sites whose overlap cannot be ruled out."""
        names = sorted(set(sites) - {"unknown"})
        unplaced = [name for name in names if not self.sites.codes(name) and not name.lower().startswith("other")]
        if len(names) < 2 or not unplaced:
            return ()
        listed = ", ".join(f"'{name}'" for name in unplaced[:5]) + (", ..." if len(unplaced) > 5 else "")
        return (f"The pooled sites may overlap: the codes of {listed} are not known. Give them in `sites`.",)

    def overlapping(self, stratum: str, levels: Iterable[str]) -> Iterator[tuple[str, str]]:
        """Yield the pairs of the levels that overlap."""
        names = sorted(set(levels))
        # Apart from sites, only 'all' and the areas that hold others can overlap anything.
        wide = names if stratum == "site" else [name for name in names if name == "all" or name in self._inside]
        for first, second in map(sorted, product(wide, names)):
            if first != second and self.overlap(stratum, first, second):
                yield first, second

    def refuse_overlap(self, stratum: str, levels: Iterable[str], doing: str) -> None:
        for first, second in self.overlapping(stratum, levels):
            raise SettingsError(
                f"{doing} would count twice what is in both {stratum} '{first}' and {stratum} '{second}'. "
                f"Pick levels that do not overlap with `where`, or keep them apart by listing {stratum} in `by`."
            )
