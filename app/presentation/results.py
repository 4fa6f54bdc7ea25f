"""One analysis's results as a section sees them, whether they come from a release or from a Python function."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from lexisdb import sql
from lexisdb.analytics.ages import label
from lexisdb.cells import OPEN
from lexisdb.presentation.formats import shorten
from lexisdb.presentation.units import Unit, unit_of

# Strata that are drawn and described one by one. There is a colour for each.
MAX_SHOWN = 6
_LONGEST_LEVEL = 80
_TOTALS = {"area": "all areas", "sex": "both sexes", "site": "all sites"}
# The key of the age class, in an analysis that fits each class apart.
AGE = "age"

# Reads a table by its short name. It may leave out rows that are not in the given strata, if any are given.
Reader = Callable[[str, pd.DataFrame | None], pd.DataFrame]


class About(str):
    """A finding that is about one stratum."""

    stratum: str
    sentence: str


@dataclass(frozen=True)
class Origin:
    """Where results come from: whether small counts are hidden, how to draw other strata, and what they are."""

    protected: bool = False
    chooser: str = "the setting 'where'"
    description: str = ""


class Results:
    """`results[name]` is a table by its short name, in the order of `strata`, with the added column `stratum`.

    strata    the names of the strata that were fitted, totals first; they say only what tells the strata apart
    shown     the first few of them, to be drawn and described one by one
    scope     what all the strata share, such as 'male, prostate'
    keys      the names of the strata's own columns, and `AGE` if each age class has its own fit
    fits      every stratum, failed and suppressed ones too, with its `status` and `message`
    settings  the analysis's settings; read them with `get`, since an old release lacks the newer ones
    sources   each table's name in the warehouse
    origin    whether they are a protected copy, in which any figure may be null and any table empty
    """

    def __init__(
        self,
        read: Reader,
        sources: Mapping[str, str],
        fits: pd.DataFrame,
        keys: Sequence[str],
        settings: Mapping[str, Any],
        origin: Origin | None = None,
    ) -> None:
        self.origin = origin or Origin()
        self._read, self.sources, self.keys, self.settings = read, sources, list(keys), settings
        self._tables: dict[str, pd.DataFrame] = {}
        self._places: dict[str, dict[str, Any]] = {}
        self._groups: dict[tuple[str, tuple[str, ...]], list[tuple[str, pd.DataFrame]]] = {}
        self._by_age = "age_from" in fits and bool(fits.age_from.notna().any())
        levels = list(_levels(fits, self.keys))
        if self._by_age:
            fits, strata = fits.assign(**{AGE: class_names(fits)}), [key for key in keys if key != AGE]
            levels = [(*own, f"{age:03.0f}") for own, age in zip(_levels(fits, strata), fits.age_from, strict=True)]
            self.keys = [*strata, AGE]
        order = sorted(range(len(levels)), key=lambda at: [(level != "all", str(level)) for level in levels[at]])
        fits = fits.iloc[order].reset_index(drop=True)
        varying = [key for key in self.keys if fits[key].nunique() > 1]
        shared = [(key, level) for key in self.keys if key not in varying for level in fits[key].head(1)]
        self.scope = ", ".join(level_name(key, level) for key, level in shared if level != "all")
        names = [", ".join(map(level_name, varying, row)) for row in fits[varying].to_numpy()]
        self.fits = fits.assign(stratum=_distinct([name or self.scope or "all" for name in names]))
        if "count_status" in fits:
            self.fits["status"] = fits.status.mask(fits.count_status == "suppressed", "suppressed")
        self.strata: list[str] = self.fits.stratum[~self.fits.status.isin(("failed", "suppressed"))].tolist()
        self.shown = self.strata[:MAX_SHOWN]

    @classmethod
    def of_frames(
        cls,
        method: str,
        tables: Mapping[str, pd.DataFrame],
        keys: Sequence[str],
        settings: Mapping[str, Any],
        subject: str = "",
    ) -> Self:
        sources, origin = sql.method_tables(method), Origin(description=subject)
        return cls(lambda name, _strata: tables[name], sources, tables["fits"], keys, settings, origin)

    def converted(self, convert: Callable[["Results", str, pd.DataFrame], pd.DataFrame]) -> Self:
        """Copy the results, with each table passed through a function, which is also given the table's short name."""
        other = copy(self)
        other._read = lambda name, strata: convert(self, name, self._read(name, strata))
        other._tables, other._places, other._groups = {}, {}, {}
        return other

    def only(self, fits: pd.DataFrame) -> "Results":
        """Narrow the results to some rows of `fits`, as if no other strata had been analysed."""

        def read(name: str, strata: pd.DataFrame | None) -> pd.DataFrame:
            return self._read(name, fits[self.keys] if strata is None else strata)

        return Results(read, self.sources, fits.drop(columns="stratum"), self.keys, self.settings, self.origin)

    def itemised(self) -> Self:
        """Copy the results with every stratum shown, so that there is a finding for each. That is too many to draw."""
        every = copy(self)
        every.shown = self.strata
        return every

    def has(self, name: str, *columns: str) -> bool:
        """Say whether a shown stratum has a row in which none of the columns is null."""
        return any(rows[list(columns)].notna().all(axis=1).any() for _stratum, rows in self.each(name))

    def row(self, name: str, stratum: str | None = None) -> pd.Series:
        """Return the first row of a table, or of a stratum in it; a row of nulls if there is none."""
        rows = self[name] if stratum is None else self.of(name, stratum)
        return rows.iloc[0] if len(rows) else pd.Series(np.nan, rows.columns)

    def of(self, name: str, stratum: str) -> pd.DataFrame:
        """Return a stratum's rows of a table."""
        if name not in self._places:
            self._places[name] = self[name].groupby("stratum", sort=False).indices
        places = self._places[name].get(stratum, ())
        return self[name].iloc[places[0] : places[-1] + 1] if len(places) else self[name].iloc[:0]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self._named(self._read(name, None), self.fits)
        return self._tables[name]

    def each(self, name: str, strata: Sequence[str] | None = None) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each shown stratum, or each of those given, with its rows of a table, if it has any.

        The other strata are not read.
        """
        request = name, tuple(self.shown if strata is None else strata)
        if request not in self._groups:
            self._groups[request] = self._grouped(*request)
        return iter(self._groups[request])

    def _grouped(self, name: str, strata: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
        wanted = self.fits[self.fits.stratum.isin(strata)]
        if name in self._tables or len(wanted) == len(self.strata):
            rows = self[name][self[name].stratum.isin(wanted.stratum)]
        else:
            rows = self._named(self._read(name, wanted[self.keys]), wanted)
        return list(rows.groupby("stratum", sort=False))

    @property
    def age_classes(self) -> list[str]:
        """The age classes that were fitted apart, youngest first; none if the analysis has no such classes."""
        return self.fits.sort_values("age_from")[AGE].unique().tolist() if self._by_age else []

    @property
    def several(self) -> bool:
        """Whether a figure must be told apart from another stratum's, fitted or failed."""
        return len(self.fits) > 1

    @property
    def crowded(self) -> bool:
        """Whether there are more strata than are described one by one."""
        return len(self.strata) > len(self.shown)

    @property
    def unit(self) -> Unit:
        """The unit in which rates are shown."""
        return unit_of(self.origin.description)

    @property
    def level(self) -> str:
        """The confidence level, as in '95%'."""
        return f"{100 * (1 - self.settings.get('alpha', 0.05)):g}%"

    @property
    def left_out(self) -> str:
        """A sentence for a figure of the shown strata; empty if they are all there are."""
        if not self.crowded:
            return ""
        drawn = f"Only the first {len(self.shown)} of {len(self.strata):,} strata are drawn."
        return f"{drawn} To draw others, choose them with {self.origin.chooser}."

    def about(self, stratum: str, sentence: str) -> str:
        """Head a sentence with its stratum's name, if there are several strata."""
        finding = About(f"{stratum}: {sentence}" if self.several else sentence)
        finding.stratum, finding.sentence = stratum, sentence
        return finding

    def _named(self, rows: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
        """Keep the rows of the strata in `fits`, put them in that order, and add the strata's names."""
        if self._by_age:
            rows = rows.assign(**{AGE: class_names(rows)})
        keys = [key for key in self.keys if key in rows]
        places = {levels: at for at, levels in enumerate(_levels(fits, keys))}
        starts, lengths = _runs(rows, keys)
        found = zip(*(rows[key].array[starts].tolist() for key in keys), strict=True)
        place = np.repeat(np.array([places.get(levels, -1) for levels in found], int), lengths)
        order = np.argsort(place, kind="stable")[np.count_nonzero(place < 0) :]
        in_order = np.array_equal(order, np.arange(len(rows)))
        rows = (rows if in_order else rows.take(order)).reset_index(drop=True)
        # A method finds its columns under their declared names, even if a stratum has one of them.
        shared = sql.declared_names(keys, rows.columns)
        rows = rows.drop(columns=list(shared.values())).rename(columns=shared)
        plain = {name: _plain(rows[name]) for name, dtype in rows.dtypes.items() if _is_masked(dtype)}
        return rows.assign(**plain, stratum=fits.stratum.array[place[order]])


def class_names(rows: pd.DataFrame) -> list[str]:
    """Name each row's age class as a setting would, as in '50-59' or '80+'."""
    return list(map(label, rows.age_from.astype(int).tolist(), rows.age_to.fillna(OPEN).astype(int).tolist()))


def _levels(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return zip(*(rows[key].tolist() for key in keys), strict=True)


def _runs(rows: pd.DataFrame, keys: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Find where each run of rows with the same levels starts, and its length."""
    new = np.arange(len(rows)) == 0
    for levels in (rows[key].array for key in keys):
        new[1:] |= np.asarray(levels[1:] != levels[:-1], bool)
    starts = np.flatnonzero(new)
    return starts, np.diff(starts, append=len(rows))


def _is_masked(dtype: Any) -> bool:
    return dtype.kind in "biu" and not isinstance(dtype, np.dtype)


def _plain(column: pd.Series) -> np.ndarray:
    """Convert flags or whole numbers to an array without pandas' own null.

    A null number becomes NaN, and a null flag false.
    """
    if column.dtype.kind == "b":
        return column.to_numpy(bool, na_value=False)
    return column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy("int64")


def level_name(key: str, level: str) -> str:
    level = shorten(str(level), _LONGEST_LEVEL)
    if key in _TOTALS:
        return _TOTALS[key] if level == "all" else level
    return f"{key} {level}"


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
