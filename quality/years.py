"""Years that a file of events does not hold in full, although it has years before or after them."""

from collections.abc import Iterator
from itertools import groupby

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
    areas = dict(list(tally.groupby("area")))
    chance = FALSE_ALARMS / max(len(areas) * tally.year.nunique(), 10)
    found = {
        (area, year): why for area, own in areas.items() for year, why in _judge(own, listing, chance, _STRAY_SHARE)
    }
    if len(areas) > 1:
        # An area too small to be judged alone goes with the whole. It may well be covered for longer than a large one.
        for year, why in _judge(tally, listing, chance, 0):
            found |= {(area, year): why for area, own in areas.items() if own.year.min() <= year <= own.year.max()}
    return pd.DataFrame([(*key, why) for key, why in sorted(found.items())], columns=["area", "year", "why"])


def absent_levels(yearly: pd.DataFrame, whole: pd.DataFrame, name: str, listing: bool, by_files: bool) -> pd.DataFrame:
    """Find where a sex or a site is absent from a year that its area holds in full.

    Each row gives the `area`, level, `year` and `why`.

    `yearly` has the events `n` by `file`, `area`, level and `year`, and whether some rows there are `zeros`. `whole`
    has each area's full years. With `by_files`, a level that has files of its own has only the years that those reach.
    """
    found: dict[tuple[str, str, int], str] = {}
    yearly = yearly.merge(whole)
    if yearly[name].nunique() < 2:
        return pd.DataFrame(columns=["area", name, "year", "why"])
    alone = (yearly.groupby("file")[name].transform("nunique") == 1).groupby(yearly[name]).all()
    areas = whole.groupby("area").year.agg(sorted).to_dict()
    chance = FALSE_ALARMS / max(len(yearly), 10)
    every_year = sorted(set(whole.year))
    for level, rows in yearly.groupby(name):
        # A table that writes out its zeros leaves out only what it does not know.
        spanned = rows.zeros.any() or (by_files and alone[level])
        outside = [year for year in every_year if spanned and not rows.year.min() <= year <= rows.year.max()]
        everywhere = dict.fromkeys(outside, "it has no rows then")
        reporting = sorted({year for area in rows.area.unique() for year in areas[area]})
        everywhere |= _absent_years(rows, reporting, listing, chance)
        found |= {(area, level, year): why for area in areas for year, why in everywhere.items()}
        for area, own in rows.groupby("area") if len(areas) > 1 else ():
            found |= {
                (area, level, year): why for year, why in _absent_years(own, areas[area], listing, chance).items()
            }
    return pd.DataFrame([(*key, why) for key, why in sorted(found.items())], columns=["area", name, "year", "why"])


def _absent_years(rows: pd.DataFrame, years: list[int], listing: bool, chance: float) -> dict[int, str]:
    """Find runs of years without events, beside years that have many.

    A cancer that is truly new comes in more slowly.
    """
    at = np.searchsorted(years, rows.year.to_numpy())
    counts = np.bincount(at, rows.n.to_numpy(float), len(years))
    # A table may write zeros for the years before a level enters it, or after it leaves.
    ends = (counts.cumsum() == 0) | (counts[::-1].cumsum()[::-1] == 0)
    thin = counts <= _STRAYS if listing else ends | (np.bincount(at, minlength=len(years)) == 0)
    found: dict[int, str] = {}
    for run in ([*each] for is_thin, each in groupby(range(len(years)), thin.__getitem__) if is_thin):
        beside = [counts[edge] for edge in (run[0] - 1, run[-1] + 1) if 0 <= edge < len(years)]
        if beside and min(beside) >= _MANY:
            before, after = counts[: run[0]][~thin[: run[0]]], counts[run[-1] :][~thin[run[-1] :]]
            around = np.concatenate([before[-_NEIGHBOURS:], after[:_NEIGHBOURS]])
            if _too_few(counts[run], around, chance):
                why = f"it has next to no events, where the years around have {around.mean():,.0f}"
                found |= {years[each]: why for each in run}
    return found


def _judge(tally: pd.DataFrame, listing: bool, chance: float, stray_share: float) -> Iterator[tuple[int, str]]:
    years = range(tally.year.min(), tally.year.max() + 1)
    counts = tally.groupby("year").n.sum().reindex(years, fill_value=0)
    # The year of the middle event: empty years and strays do not move it.
    ordered = counts.sort_values()
    usual = ordered.iloc[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)]
    stated = tally.year[tally.days > 0]
    thin = counts <= max(_STRAYS, stray_share * usual) if listing else ~counts.index.to_series().isin(stated)
    full = counts[~thin]
    for run in ([*each] for is_thin, each in groupby(years, thin.get) if is_thin):
        around = pd.concat([full.loc[: run[0]].tail(_NEIGHBOURS), full.loc[run[-1] :].head(_NEIGHBOURS)])
        if not around.empty and _too_few(counts[run], around, chance):
            for year in run:
                # A small area's first or last real year may lie at the end of the run.
                borders = counts[year] > 0 and (year - 1 in full or year + 1 in full)
                if not borders or _too_few(counts[[year]], around, 10 * FALSE_ALARMS):
                    has = f"only {counts[year]:,.0f}" if counts[year] else "no events"
                    yield year, f"it has {has}, where the years around have {around.mean():,.0f}"
    if listing:
        yield from _cut_years(tally[tally.year.isin(full.index) & (tally.month > 0)], full, chance)


def _too_few(counts: pd.Series | np.ndarray, around: pd.Series | np.ndarray, chance: float) -> bool:
    """Say whether some years have under a fifth of the yearly events of those around them, and not by chance."""
    share = len(counts) / (len(counts) + len(around))
    return 5 * counts.mean() < around.mean() and _at_most(counts.sum(), counts.sum() + around.sum(), share) < chance


def _at_most(count: float, total: float, share: float) -> float:
    from scipy.special import bdtr

    return float(bdtr(round(count), round(total), share))


def _cut_years(tally: pd.DataFrame, full: pd.Series, chance: float) -> Iterator[tuple[int, str]]:
    """Yield the years whose events stop early, start late or break off, as those of the other years do not."""
    months = tally.pivot_table("n", "year", "month", "sum", 0).reindex(columns=range(1, 13), fill_value=0)
    days = tally.groupby("year").days.sum()
    for year, own in zip(months.index, months.to_numpy(), strict=True):
        others = months.to_numpy().sum(axis=0) - own
        around = full.drop(year)[lambda counts, year=year: abs(counts.index - year) <= _NEIGHBOURS]
        # Dates that are filled in by convention fall on few days or months, and show nothing.
        alone = around.empty and days[year] > 12 and own[0] > 0 and own[1] > 0
        if not (alone or (not around.empty and days[year] > 1 and np.count_nonzero(others) >= 9)):
            continue
        usual = np.full(12, 1 / 12) if alone else others / others.sum()
        counts, shares = _LACKING @ own, _LACKING @ usual
        expected = (own.sum() - counts) * shares / np.maximum(1 - shares, 1e-9)
        # Late reports trickle in after a year's last delivery, but a real dip within a year can be deep.
        strays = counts <= np.maximum(_STRAYS, np.where(_AT_AN_END, 1 / 5, _STRAY_SHARE) * expected)
        # Lacking a month or two need not make a year the smaller, if its neighbours are small too.
        short = (
            _LACKING[:, -1]
            if alone
            else (_AT_AN_END & (shares < 0.25)) | (full[year] < around.mean() * (1 - shares / 2))
        )
        # Of the runs of months that may be lacking, the one that best accounts for the counts.
        found = sorted(
            (_at_most(counts[at], own.sum(), shares[at]), -shares[at], at) for at in np.flatnonzero(strays & short)
        )
        if found and found[0][0] < chance / (1 if _AT_AN_END[found[0][2]] else 10):
            yield year, _lack(*_RUNS[found[0][2]])


def _lack(first: int, last: int) -> str:
    names = _MONTHS.split()
    if first == 0 or last == 11:
        return f"its events stop in {names[first - 1]}" if first else f"its events start in {names[last + 1]}"
    return f"it has next to no events after {names[first - 1]} until {names[last + 1]}"
