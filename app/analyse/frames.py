"""A data frame as a method's input. Its columns are recognised as a file's are."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analyse.selection import Selector
from lexisdb.analytics.rates import PER
from lexisdb.errors import InputError, SettingsError
from lexisdb.hierarchy import Hierarchy
from lexisdb.load import fields
from lexisdb.load.age_classes import age_classes
from lexisdb.load.sites import Sites
from lexisdb.methods.base import Options, Selection
from lexisdb.settings.project import BUILT_IN_STRATA
from lexisdb.settings.sources import Source
from lexisdb.transforms.classes import BOUNDS, OPEN, UNKNOWN
from lexisdb.warehouse.reference import built_in
from lexisdb.warehouse.spellings import labels

# Keywords of the Python functions that say how to read the frame, as they do for a source.
READING = ("columns", "open_last_age", "age_width", "year_width", "strata")
_FIELDS = ("events", "person_years", "population", "rate", "se", "age", "year", *BOUNDS, "count_status", "cohort")


class FrameInputs:
    def __init__(self, data: Any, options: Options, reading: Mapping[str, Any]) -> None:
        to_pandas = getattr(data, "to_pandas", None)
        self.data = (to_pandas() if to_pandas else pd.DataFrame(data)).reset_index(drop=True)
        given = {name: value for name, value in reading.items() if name != "strata"}
        self.source = Source.parse({"kind": "series", "path": "data frame", **given})
        header = [str(name) for name in self.data.columns]
        own = reading.get("strata", ())
        named = [*([own] if isinstance(own, str) else own), *(options.by or ()), *options.where]
        marks = [name for name in ("analysis", "measure") if name in header and self.data[name].nunique() > 1]
        self.strata = list(dict.fromkeys([*BUILT_IN_STRATA, *named, *marks]))
        self.apart = marks
        try:
            found = fields.find_fields(header, self.source, [*self.strata, *_FIELDS])
        except InputError as error:
            raise InputError(f"The data frame: {error}") from None
        self.columns = {name: self.data.iloc[:, position] for name, position in found.items()}
        self.selector = Selector(self.strata, Hierarchy(Sites(built_in("ref.site_groups"))))
        for name in named:
            self._require(name)
        if self.data.empty:
            raise InputError("The data frame has no rows.")

    def cells(self, options: Options) -> Selection:
        frame = self._periods().assign(events=self._numbers("events"), person_years=self._time(needed=True))
        frame["age_from"], frame["age_to"] = self._ages()
        known = frame.events.notna().map({True: "observed", False: "missing"})
        frame["count_status"] = self.columns.get("count_status", known)
        cell = [*self.strata, *BOUNDS]
        self._refuse_repeats(frame.assign(cohort=self.columns.get("cohort", 0)), [*cell, "cohort"])
        if frame.duplicated(cell).any():
            groups = frame.groupby(cell)
            frame = groups[["events", "person_years"]].sum(skipna=False).reset_index()
            frame["count_status"] = frame.events.notna().map({True: "observed", False: "incomplete"})
        return self.selector.cells(frame, self._keeping_apart(options), self._people(frame))

    def series(self, options: Options, standard: Any = None) -> Selection:
        if standard is not None:
            raise SettingsError("`standard` does not apply to rates. Call lexisdb.rates first, and pass its `rates`.")
        frame = self._periods().assign(se=self._numbers("se", needed=False))
        counted = "rate" not in self.columns
        if counted and "events" not in self.columns:
            self._require("rate")
        frame = frame.assign(events=self._numbers("events", counted), person_years=self._time(needed=counted))
        frame["rate"] = PER * frame.events / frame.person_years if counted else self._numbers("rate")
        self._refuse_repeats(frame, [*self.strata, "year_from"])
        return self.selector.series(frame, self._keeping_apart(options))

    def _keeping_apart(self, options: Options) -> Options:
        """Different measures or analyses are never pooled."""
        return options if options.by is None else options.model_copy(update={"by": [*{*options.by, *self.apart}]})

    def _people(self, frame: pd.DataFrame) -> list[str]:
        """A stratum of the user's own divides the population if person-years differ between its levels."""

        def varies(name: str) -> bool:
            time = frame.groupby([*(other for other in self.strata if other != name), *BOUNDS]).person_years
            return bool((time.max() > 1.001 * time.min()).any())

        return ["area", "sex", *filter(varies, self.strata[len(BUILT_IN_STRATA) :])]

    def _require(self, name: str) -> pd.Series:
        if name not in self.columns:
            raise InputError(
                f"The data frame has no column for {name}. Its columns are: {', '.join(map(str, self.data.columns))}. "
                f'Name the right one, as in columns={{"{name}": "COLUMN"}}.'
            )
        return self.columns[name]

    def _numbers(self, name: str, needed: bool = True) -> pd.Series | float:
        if not needed and name not in self.columns:
            return np.nan
        column = self._require(name)
        values = pd.to_numeric(column, errors="coerce").astype(float)
        if len(bad := column[column.notna() & ~np.isfinite(values)]):
            raise InputError(f"Row {bad.index[0]} of the data frame has {name} '{bad.iloc[0]}', which is not a number.")
        return values

    def _time(self, needed: bool) -> pd.Series | float:
        if "person_years" in self.columns or "population" not in self.columns:
            return self._numbers("person_years", needed)
        periods = self._periods()
        if (periods.year_from != periods.year_to).any():
            raise InputError("Periods longer than a year need a column person_years, summed over their years.")
        return self._numbers("population")

    def _labels(self, name: str, parse: Callable[[str], labels.Span | None], what: str) -> pd.Series:
        """A column of labels, or of bounds with or without a second column."""
        first = self.columns[f"{name}_from"] if f"{name}_from" in self.columns else self._require(name)
        texts = [first, *([self.columns[f"{name}_to"]] if f"{name}_to" in self.columns else [])]
        rows = list(zip(*(column.astype(object).where(column.notna(), "NA").map(str) for column in texts), strict=True))
        spans = {row: labels.parse_bounds(parse, *row) for row in set(rows)}
        for number, row in enumerate(rows):
            if (span := spans[row]) is None or span.kind == "total":
                raise InputError(f"Row {number} of the data frame has {name} '{'-'.join(row)}', which is not {what}.")
        return pd.Series([spans[row] for row in rows])

    def _periods(self) -> pd.DataFrame:
        frame = pd.DataFrame({name: self._level(name) for name in self.strata}, index=self.data.index)
        year = self.columns.get("year")
        if year is not None and pd.api.types.is_numeric_dtype(year) and not {"year_from", "year_to"} & {*self.columns}:
            first = self._numbers("year")
            return frame.assign(year_from=first, year_to=first + (self.source.year_width or 1) - 1)
        spans = self._labels("year", labels.parse_period, "a year or a period")
        width = self.source.year_width or 1
        return frame.assign(year_from=[s.first for s in spans], year_to=[s.last or s.first + width - 1 for s in spans])

    def _ages(self) -> tuple[list[int], list[int]]:
        if not {"age", "age_from"} & {*self.columns}:
            return [0] * len(self.data), [OPEN] * len(self.data)
        spans = self._labels("age", labels.parse_age, "an age or an age class")
        classes = age_classes(set(spans), self.source)
        bounds = [classes.get(span, (UNKNOWN, UNKNOWN)) for span in spans]
        return [first for first, _last in bounds], [last for _first, last in bounds]

    def _level(self, name: str) -> pd.Series | str:
        if name not in self.columns:
            return "all"
        column = self.columns[name].astype(object).where(self.columns[name].notna(), "unknown").map(str)
        meanings = labels.SEXES if name == "sex" else {}
        named = {text: "all" if labels.is_total(text) else meanings.get(labels.key(text), text) for text in set(column)}
        return column.map(named)

    def _refuse_repeats(self, frame: pd.DataFrame, keys: list[str]) -> None:
        if (repeated := frame.duplicated(keys)).any():
            raise InputError(
                f"Row {repeated.idxmax()} of the data frame repeats an earlier row's strata, ages and years. If "
                'another column tells them apart, name it, as in strata=["race"].'
            )
