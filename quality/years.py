"""Years that a file of events does not hold in full, although it has years before or after them."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

# Chance alone leaves out a year in at most this share of files.
FALSE_ALARMS = 0.001
# So few events, or this share of a usual year's, may be mistyped dates.
_STRAYS, _STRAY_SHARE = 2, 0.05
_NEIGHBOURS, _MANY = 5, 5
_MONTHS = "January February March April May June July August September October November December"
# Each run of months that a year could lack, by its first and last and as a row of flags.
_RUNS = [(first, last) for first in range(12) for last in range(first, 12) if last - first < 11]
_LACKING = np.array([[first <= month <= last for month in range(12)] for first, last in _RUNS])
_AT_AN_END = _LACKING[:, 0] | _LACKING[:, -1]


def incomplete_years(tally: pd.DataFrame, listing: bool) -> pd.DataFrame:
    """Find the years that must get no rate, and give the `area`, `year` and `why` of each.

    `tally` has the number `n` of events by `area`, `year` and `month`, which is 0 where it is not known, and the number
    of different `days` that they are on. It has a row of no events for the ends of the years that an area should have.
    A grouped file states each year that it has rows for, however few its events.
    """
    columns = tally[["year", "month", "n", "days"]].to_numpy(float, na_value=0)
    areas = {area: columns[at] for area, at in tally.groupby("area").indices.items()}
    chance = FALSE_ALARMS / max(len(areas) * tally.year.nunique(), 10)
    found = {
        (area, year): why for area, own in areas.items() for year, why in _judge(own, listing, chance, _STRAY_SHARE)
    }
    if len(areas) > 1:
        # An area too small to be judged alone goes with the whole. It may well be covered for longer than a large one.
        for year, why in _judge(columns, listing, chance, 0):
            found |= {(area, year): why for area, own in areas.items() if own[:, 0].min() <= year <= own[:, 0].max()}
    return pd.DataFrame([(*key, why) for key, why in sorted(found.items())], columns=["area", "year", "why"])


def absent_levels(yearly: pd.DataFrame, whole: pd.DataFrame, name: str, listing: bool, by_files: bool) -> pd.DataFrame:
    """Find where a sex or a site is absent from a year that its area holds in full.

    Each row gives the `area`, level, `year` and `why`.

    `whole` has each area's full years. For those, `yearly` has the events `n` by `file`, `area`, level and `year`, and
    whether some rows there are `zeros`. With `by_files`, a level that has files of its own has only the years that
    those reach.
    """
    found: dict[tuple[str, str, int], str] = {}
    if yearly[name].nunique() < 2:
        return pd.DataFrame(columns=["area", name, "year", "why"])
    mixed = set(yearly[name][yearly.groupby("file")[name].transform("nunique") > 1]) if by_files else set()
    chance = FALSE_ALARMS / max(len(yearly), 10)
    areas, years = np.unique(whole.area.to_numpy(object)), np.unique(whole.year)
    area, year = pd.Index(areas).get_indexer(yearly.area), np.searchsorted(years, yearly.year)
    held = np.zeros((len(areas), len(years)), bool)
    held[pd.Index(areas).get_indexer(whole.area), np.searchsorted(years, whole.year)] = True
    events, zeros = yearly.n.to_numpy(float), yearly.zeros.to_numpy(bool)
    for level, rows in yearly.groupby(name).indices.items():
        cell = area[rows] * len(years) + year[rows]
        counts, listed = (np.bincount(cell, each, held.size).reshape(held.shape) for each in (events[rows], None))
        # A table that writes out its zeros leaves out only what it does not know.
        spanned = zeros[rows].any() or (by_files and level not in mixed)
        outside = [*years[: year[rows].min()], *years[year[rows].max() + 1 :]] if spanned else []
        everywhere = dict.fromkeys(map(int, outside), "it has no rows then")
        at = held[listed.any(axis=1)].any(axis=0)
        everywhere |= _absent_years(years[at], counts.sum(axis=0)[at], listed.sum(axis=0)[at], listing, chance)
        found |= {(each, level, absent): why for absent, why in everywhere.items() for each in areas}
        for own in np.flatnonzero(counts.max(axis=1) >= _MANY) if len(areas) > 1 else ():
            at = held[own]
            lacking = _absent_years(years[at], counts[own, at], listed[own, at], listing, chance)
            found |= {(areas[own], level, absent): why for absent, why in lacking.items()}
    return pd.DataFrame([(*key, why) for key, why in sorted(found.items())], columns=["area", name, "year", "why"])


def _absent_years(
    years: np.ndarray, counts: np.ndarray, rows: np.ndarray, listing: bool, chance: float
) -> dict[int, str]:
    """Find runs of years without events, beside years that have many. `rows` counts each year's rows in the file.

    A cancer that is truly new comes in more slowly.
    """
    # A table may write zeros for the years before a level enters it, or after it leaves.
    ends = (counts.cumsum() == 0) | (counts[::-1].cumsum()[::-1] == 0)
    thin = counts <= _STRAYS if listing else ends | (rows == 0)
    found: dict[int, str] = {}
    for run in _runs(thin):
        beside = [counts[edge] for edge in (run[0] - 1, run[-1] + 1) if 0 <= edge < len(years)]
        if beside and min(beside) >= _MANY:
            before, after = counts[: run[0]][~thin[: run[0]]], counts[run[-1] :][~thin[run[-1] :]]
            around = np.concatenate([before[-_NEIGHBOURS:], after[:_NEIGHBOURS]])
            if _too_few(counts[run], around, chance):
                why = f"it has next to no events, where the years around have {around.mean():,.0f}"
                found |= {int(years[each]): why for each in run}
    return found


def _runs(thin: np.ndarray) -> list[list[int]]:
    """List the runs of positions that are marked."""
    return [[*each] for is_thin, each in groupby(range(len(thin)), thin.tolist().__getitem__) if is_thin]


def _judge(tally: np.ndarray, listing: bool, chance: float, stray_share: float) -> Iterator[tuple[int, str]]:
    """Yield the years that are not whole, from rows of a year, a month, their events and their days."""
    (year, month), (events, days) = tally.T[:2].astype(int), tally.T[2:]
    first = int(year.min())
    year -= first
    counts = np.bincount(year, events)
    # The year of the middle event: empty years and strays do not move it.
    ordered = np.sort(counts)
    usual = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    thin = counts <= max(_STRAYS, stray_share * usual) if listing else np.bincount(year, days) == 0
    full = np.flatnonzero(~thin)
    for run in _runs(thin):
        around = counts[[*full[full < run[0]][-_NEIGHBOURS:], *full[full > run[-1]][:_NEIGHBOURS]]]
        if len(around) and _too_few(counts[run], around, chance):
            for at in run:
                # A small area's first or last real year may lie at the end of the run.
                borders = counts[at] > 0 and (at - 1 in full or at + 1 in full)
                if not borders or _too_few(counts[[at]], around, 10 * FALSE_ALARMS):
                    has = f"only {counts[at]:,.0f}" if counts[at] else "no events"
                    yield first + at, f"it has {has}, where the years around have {around.mean():,.0f}"
    if listing:
        months = np.bincount(13 * year + month, events, 13 * len(counts)).reshape(-1, 13)[full, 1:]
        dates = np.bincount(year, days * (month > 0))[full]
        yield from _cut_years(first + full, counts[full], months, dates, chance)


def _too_few(counts: np.ndarray, around: np.ndarray, chance: float) -> bool:
    """Say whether some years have under a fifth of the yearly events of those around them, and not by chance."""
    share = len(counts) / (len(counts) + len(around))
    return 5 * counts.mean() < around.mean() and _at_most(counts.sum(), counts.sum() + around.sum(), share) < chance


def _at_most(count: Any, total: float, share: Any) -> Any:
    from scipy.special import bdtr

    return bdtr(np.round(count), round(total), share)


def _cut_years(
    years: np.ndarray, events: np.ndarray, months: np.ndarray, days: np.ndarray, chance: float
) -> Iterator[tuple[int, str]]:
    """Yield the years whose events stop early, start late or break off, as those of the other years do not."""
    together = months.sum(axis=0)
    for year, total, own, dates in zip(years.tolist(), events, months, days, strict=True):
        others = together - own
        around = events[(years != year) & (abs(years - year) <= _NEIGHBOURS)]
        # Dates that are filled in by convention fall on few days or months, and show nothing.
        alone = not len(around) and dates > 12 and own[0] > 0 and own[1] > 0
        if not (alone or (len(around) and dates > 1 and np.count_nonzero(others) >= 9)):
            continue
        usual = np.full(12, 1 / 12) if alone else others / others.sum()
        counts, shares = _LACKING @ own, _LACKING @ usual
        expected = (own.sum() - counts) * shares / np.maximum(1 - shares, 1e-9)
        # Late reports trickle in after a year's last delivery, but a real dip within a year can be deep.
        strays = counts <= np.maximum(_STRAYS, np.where(_AT_AN_END, 1 / 5, _STRAY_SHARE) * expected)
        # Lacking a month or two need not make a year the smaller, if its neighbours are small too.
        short = (
            _LACKING[:, -1] if alone else (_AT_AN_END & (shares < 0.25)) | (total < around.mean() * (1 - shares / 2))
        )
        if not len(runs := np.flatnonzero(strays & short)):
            continue
        # Of the runs of months that may be lacking, the one that best accounts for the counts.
        chances = _at_most(counts[runs], own.sum(), shares[runs])
        best = np.lexsort((-shares[runs], chances))[0]
        if chances[best] < chance / (1 if _AT_AN_END[runs[best]] else 10):
            yield year, _lack(*_RUNS[runs[best]])


def _lack(first: int, last: int) -> str:
    names = _MONTHS.split()
    if first == 0 or last == 11:
        return f"its events stop in {names[first - 1]}" if first else f"its events start in {names[last + 1]}"
    return f"it has next to no events after {names[first - 1]} until {names[last + 1]}"
