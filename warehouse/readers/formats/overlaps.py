"""Leaving out the rows of a download that hold others: wide age groups, both sexes, and groups of areas."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import pandas as pd

from lexisdb.cells import OPEN
from lexisdb.warehouse.readers.formats.download import Download
from lexisdb.warehouse.spellings.labels import SEXES, parse_age
from lexisdb.warehouse.spellings.numbers import absence, parse_number
from lexisdb.warehouse.spellings.text import key

Bounds = tuple[int, int]
_ALL_AGES = (0, OPEN)


def keep_single_sexes(download: Download, cell: Sequence[str] = ()) -> None:
    """Leave out both sexes together, wherever a sex has rows of its own."""
    if not (header := download.reading.columns.get("sex")):
        return
    both = download.test(header, lambda text: SEXES.get(key(download.meaning("sex", text))) == "all")
    single = download.live & ~both
    groups = [download.frame[name] for name in cell if name]
    divided = single.groupby(groups).transform("any") if groups else single.any()
    download.leave_out(both & divided, "both sexes, beside single sexes (`where` picks either)")


def keep_smallest_areas(download: Download, header: str, rank: Callable[[str], int]) -> None:
    """Keep the areas of the lowest rank, so that none is pooled with a group that holds it. `where` overrides this."""
    if download.is_picked("area") or key(header) in map(key, download.request.where):
        return
    lowest = min(map(rank, download.values(header)), default=0)
    reason = "an area that may hold others in the file (list it in `where` to read it)"
    download.leave_out(download.test(header, lambda text: rank(text) > lowest), reason)


def keep_finest_ages(download: Download, cell: Sequence[str], count: str, zero_below: int = 0) -> None:
    """Keep, in each cell, the finest age classes that fill its range. Ages that were not downloaded are not zeros.

    So the source covers only the file's range of ages, and a gap in it gets a row without a count. An agency may omit
    the ages under `zero_below` because they have no events.
    """
    if not (age := download.reading.columns.get("age")):
        return
    known = {text: bounds for text in download.values(age) if (bounds := _bounds(download.meaning("age", text)))}
    rows = download.frame[download.live & download.frame[age].isin(known)]
    if rows.empty:
        return
    numbers = rows[count].map({text: _amount(text) for text in rows[count].unique()}).astype(float)
    cells = rows.groupby([name for name in cell if name]).ngroup()
    # Cells that have numbers for the same classes share one choice.
    marks = pd.util.hash_pandas_object(pd.DataFrame({"age": rows[age], "given": numbers.notna()}), index=False)
    choices = []
    for _pattern, alike in numbers.groupby((marks // 1024).groupby(cells).transform("sum")):
        sums = {known[text]: total for text, total in alike.groupby(rows[age]).sum(min_count=1).items()}
        choices.append((alike.index, _finest(sums, download.request.ages)))
    first, last = min(kept[0][0] for _index, kept in choices), max(kept[-1][1] for _index, kept in choices)
    wider, gaps = pd.Series(False, download.frame.index), []
    for index, kept in choices:
        wider[index] = ~rows.loc[index, age].isin([text for text, bounds in known.items() if bounds in kept])
        one_each = rows.loc[cells[index].drop_duplicates().index]
        absent = (gap for gap in _gaps(kept, first, last) if gap[1] >= zero_below or gap[0] > first)
        gaps += [one_each.assign(**{age: _written(gap), count: ""}) for gap in absent]
    download.leave_out(wider, "its ages overlap the finer classes that are read (`where` picks others)")
    if gaps:
        download.gather([download.frame, *gaps])
        download.table.notes.append("Age classes that it lacks inside its range are read as missing.")
    if download.request.kind != "population":
        download.table.defaults["ages"] = (first, last)
    if (first, last) != _ALL_AGES:
        download.table.notes.append(f"It covers ages {_written((first, last))} only.")


def _amount(text: str) -> float | None:
    """Read a number well enough to compare sums. The loader settles the decimal mark, and rejects what is no number."""
    return None if absence(text) else parse_number(text) or parse_number(text, ",") or 0.0


def _bounds(text: str) -> Bounds | None:
    span = parse_age(text)
    if span and span.kind == "total":
        return _ALL_AGES
    if span is None or span.first is None or span.kind == "bound":
        return None
    return span.first, OPEN if span.last is None else span.last


def _written(bounds: Bounds) -> str:
    return f"{bounds[0]}+" if bounds[1] == OPEN else f"{bounds[0]}-{bounds[1]}"


def _finest(sums: Mapping[Bounds, float], limits: Bounds | None) -> list[Bounds]:
    """Choose among overlapping classes, given the sum of each; that is NaN for a class without numbers."""
    given = {bounds for bounds, total in sums.items() if not math.isnan(total)}
    if given == {_ALL_AGES} or {*sums} == {_ALL_AGES}:
        return [_ALL_AGES]
    classes = {*sums} - {_ALL_AGES}

    def adds_nothing(outer: Bounds) -> bool:
        inside = [inner for inner in given - {outer} if outer[0] <= inner[0] and inner[1] <= outer[1]]
        parts = _tiling(inside, inside)
        return len(parts) > 1 and sums[outer] > 0 and math.isclose(sum(map(sums.__getitem__, parts)), sums[outer])

    low, high = limits or _ALL_AGES
    # A class that the source's `ages` would cut is a last resort.
    uncut = {c for c in given if (low <= c[0] and c[1] <= high) or c[1] < low or c[0] > high}
    return _tiling([bounds for bounds in classes if not adds_nothing(bounds)], uncut)


def _tiling(classes: Collection[Bounds], good: Collection[Bounds]) -> list[Bounds]:
    """Choose classes that do not overlap: the good ones that cover most ages, and then as many as can be."""
    best: dict[int, tuple[tuple[int, ...], list[Bounds]]] = {-1: ((0, 0, 0, 0), [])}
    for bounds in sorted(classes, key=lambda bounds: bounds[::-1]):
        score, chosen = max(found for end, found in best.items() if end < bounds[0])
        width = bounds[1] - bounds[0] + 1
        gain = (width, 1, width, 1) if bounds in good else (0, 0, width, 1)
        longer = (tuple(map(sum, zip(score, gain, strict=True))), [*chosen, bounds])
        best[bounds[1]] = max(longer, best.get(bounds[1], longer))
    return max(best.values())[1]


def _gaps(classes: Sequence[Bounds], first: int, last: int) -> Iterator[Bounds]:
    for low, high in [*classes, (last + 1, last + 1)]:
        if low > first:
            yield first, low - 1
        first = high + 1
