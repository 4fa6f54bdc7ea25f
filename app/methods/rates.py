"""The method `rates`: crude, age-specific and directly standardised rates."""

from collections import defaultdict
from dataclasses import asdict
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from lexisdb.analytics import ages
from lexisdb.analytics.ages import NEARLY_OPEN, OPEN, Bounds
from lexisdb.analytics.rates import Grouping, Standard, crude_rate, group_ages, standardised_rate
from lexisdb.errors import FitError
from lexisdb.methods.base import Fit, Inputs, Method, Options, Selection, Tables
from lexisdb.settings.base import Alpha
from lexisdb.settings.standards import DEFAULT_STANDARD, StandardSetting, as_standard
from lexisdb.transforms.classes import UNKNOWN


def _ascending(breaks: list[int]) -> list[int]:
    if not breaks or breaks != sorted(set(breaks)) or breaks[0] < 0:
        raise ValueError("list the lower bounds of the classes in ascending order")
    return breaks


class RatesOptions(Options):
    standard: StandardSetting = DEFAULT_STANDARD
    interval: Literal["gamma", "tiwari"] = "gamma"
    age_breaks: Annotated[list[int], AfterValidator(_ascending)] | None = None
    alpha: Alpha = 0.05

    @property
    def standard_name(self) -> str:
        return self.standard if isinstance(self.standard, str) else "own"


class Rates(Method[RatesOptions]):
    """Crude, age-specific and standardised rates from a table of `age`, `year`, `cases` and `person_years`."""

    name = "rates"
    options = RatesOptions
    tables: ClassVar = {"rates": "results.rates", "by_age": "results.rates_by_age"}
    sql_arguments = ("age_from", "age_to", "events", "person_years")
    sql_required = 4

    def select(self, inputs: Inputs, options: RatesOptions) -> Selection:
        return inputs.cells(options)

    def fit(self, frame: pd.DataFrame, options: RatesOptions) -> Fit:
        return _Stratum(frame, options).fit()

    def describe(self, subject: str, options: RatesOptions) -> str:
        aged = f", ages {ages.label(*options.ages)}" if options.ages else ""
        level = f"{100 * (1 - options.alpha):g}%"
        if options.standard == "none":
            return f"{subject} per 100,000 person-years{aged}, crude, with exact {level} limits."
        standard = (
            f"the standard {options.standard}" if isinstance(options.standard, str) else "the project's own weights"
        )
        limits = options.interval.replace("tiwari", "Tiwari")
        return f"{subject} per 100,000 person-years{aged}, standardised to {standard}, with {level} {limits} limits."

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        age_to = lists.age_to.fillna(OPEN).where(lists.age_from.notna(), UNKNOWN)
        cells = lists.assign(year_from=0, year_to=0, age_from=lists.age_from.fillna(UNKNOWN), age_to=age_to)
        status = cells.events.notna().map({True: "observed", False: "missing"})
        return cells.astype({"age_from": int, "age_to": int}).assign(count_status=status)

    def sql_summary(self, tables: Tables) -> pd.Series:
        return tables["rates"].assign(year=None, year_to=None).iloc[0]

    def references(self, name: str, options: RatesOptions) -> Tables:
        standard = None if isinstance(options.standard, str) else as_standard(options.standard)
        if standard is None:
            return {}
        rows = pd.DataFrame(standard.classes, columns=["age_from", "age_to"])
        rows = rows.assign(
            standard=f"own:{name}", age_to=rows.age_to.where(rows.age_to != OPEN), weight=standard.weights
        )
        return {"ref.standard_populations": rows}


class _Stratum:
    """The rates of one stratum, period by period."""

    def __init__(self, cells: pd.DataFrame, options: RatesOptions) -> None:
        self.options, self.standard = options, as_standard(options.standard)
        if (cells[["events", "person_years"]] < 0).any(axis=None):
            raise FitError("A count or a number of person-years is negative. Correct it.")
        self.unknown = cells[cells.age_from == UNKNOWN].groupby("year_from").events.sum(skipna=False).to_dict()
        self.cells = _within(cells[cells.age_from != UNKNOWN], options.ages).sort_values(["year_from", "age_from"])
        self.first, self.last = int(self.cells.age_from.min()), int(self.cells.age_to.max())
        self.remarks: dict[str, list[int]] = defaultdict(list)

    def fit(self) -> Fit:
        columns = {name: self.cells[name].to_numpy() for name in self.cells.columns}
        starts = np.flatnonzero(np.diff(columns["year_from"], prepend=-1))
        periods = [
            self._period({name: values[start:end] for name, values in columns.items()})
            for start, end in pairwise([*starts, len(self.cells)])
        ]
        rates = pd.DataFrame([row for row, _by_age in periods])
        by_age = pd.DataFrame({name: np.concatenate([p[1][name] for p in periods]) for name in periods[0][1]})
        by_age = by_age.assign(**asdict(crude_rate(by_age.events, by_age.person_years, self.options.alpha)))
        crude = asdict(crude_rate(rates.events, rates.person_years.where(rates.pop("whole")), self.options.alpha))
        rates = rates.assign(**{f"crude_{name}": values for name, values in crude.items()})
        rates = rates.assign(**(crude if self.standard is None else {}), standard=self.options.standard_name)
        for table in (rates, by_age):
            table["age_to"] = table.age_to.where(table.age_to != OPEN)
        return Fit({"rates": rates, "by_age": by_age}, self._notes())

    def _period(self, cells: dict[str, np.ndarray]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        year, data = (
            int(cells["year_from"][0]),
            tuple(zip(cells["age_from"].tolist(), cells["age_to"].tolist(), strict=True)),
        )
        if any(after[0] <= before[1] for before, after in pairwise(data)):
            raise FitError(
                f"Age classes repeat or overlap{f' in {year}' if year else ''}. Keep strata and years apart."
            )
        grouping, first_cells, events, time = self._group(year, data, cells["events"], cells["person_years"])
        statuses = [_status(part) for part in np.split(cells["count_status"], first_cells[1:])]
        unknown = self.unknown.get(year, 0.0)
        counted = unknown if self.options.ages is None else 0.0
        whole = self._is_whole(year, data, events, time)
        if unknown != 0:
            self.remarks["Events of unknown age are not in the standardised rate"].append(year)
        row = {
            "year": year,
            "year_to": cells["year_to"][0],
            "age_from": data[0][0],
            "age_to": data[-1][1],
            "events": events.sum() + counted,
            "unknown_age_events": unknown,
            "person_years": time.sum(),
            "count_status": "incomplete" if np.isnan(counted) else _status(statuses),
            "whole": whole,
        }
        if self.standard is not None:
            at_risk = time if whole else np.full_like(time, np.nan)
            estimate = standardised_rate(events, at_risk, grouping.weights, self.options.interval, self.options.alpha)
            row |= {name: float(value) for name, value in vars(estimate).items()}
        by_age = {name: np.full(len(events), row[name]) for name in ("year", "year_to")}
        by_age |= dict(zip(("age_from", "age_to"), np.array(grouping.classes).T, strict=True))
        by_age |= {
            "events": events,
            "person_years": time,
            "weight": np.array(grouping.weights),
            "count_status": np.array(statuses),
        }
        return row, by_age

    def _group(
        self, year: int, data: tuple[Bounds, ...], events: np.ndarray, time: np.ndarray
    ) -> tuple[Grouping, np.ndarray, np.ndarray, np.ndarray]:
        """Add the cells into the classes to standardise. A class in which nobody lives joins its neighbour."""
        breaks = self.options.age_breaks
        joined = ages.from_breaks(breaks) if breaks else []
        # The US standard keeps infants apart. That is followed only if the data have the class 1-4, as SEER's do.
        if not breaks and self.options.standard == "us_2000" and (1, 4) not in data:
            joined.append((0, 4))
        truncated = self.options.ages is not None and self.options.ages[1] != OPEN
        while True:
            grouping = _grouping(data, self.standard, tuple(joined), truncated)
            firsts = np.searchsorted([first for first, _last in data], [first for first, _last in grouping.classes])
            summed = np.add.reduceat(time, firsts)
            empty = np.flatnonzero(summed == 0)
            if self.standard is None or not len(empty) or len(summed) == 1:
                break
            at = max(int(empty[-1]), 1)
            joined.append((grouping.classes[at - 1][0], grouping.classes[at][1]))
            self.remarks[
                f"Ages {ages.label(*grouping.classes[empty[-1]])} have no population and join the next class"
            ].append(year)
        for note in grouping.notes:
            self.remarks.setdefault(note, [])
        return grouping, firsts, np.add.reduceat(events, firsts), summed

    def _is_whole(self, year: int, data: tuple[Bounds, ...], events: np.ndarray, time: np.ndarray) -> bool:
        gaps = any(before[1] + 1 < after[0] and before[1] < NEARLY_OPEN for before, after in pairwise(data))
        lacks_ages = gaps or data[0][0] > self.first or data[-1][1] < min(self.last, NEARLY_OPEN)
        faults = {
            "No rate where some ages are absent": lacks_ages,
            "No rate where a count is missing or suppressed": np.isnan(events).any(),
            "No rate where the population is unknown or zero": not time.sum() > 0,
        }
        for remark in filter(faults.get, faults):
            self.remarks[remark].append(year)
        return not any(faults.values())

    def _notes(self) -> tuple[str, ...]:
        notes = [
            f"{text} ({ages.runs(years)})." if any(years) else text.rstrip(".") + "."
            for text, years in self.remarks.items()
        ]
        wanted = self.options.ages
        if wanted and (self.first > wanted[0] or (wanted[1] != OPEN and self.last < min(wanted[1], NEARLY_OPEN))):
            notes.append(f"The data reach only ages {ages.label(self.first, self.last)}, and so do the rates.")
        elif not wanted and self.first > 0:
            notes.append(f"The rates are for ages {ages.label(self.first, self.last)}. Set `ages` to confirm that.")
        return tuple(notes)


@lru_cache(maxsize=1024)
def _grouping(
    data: tuple[Bounds, ...], standard: Standard | None, joined: tuple[Bounds, ...], truncated: bool
) -> Grouping:
    if standard is not None:
        return group_ages(data, standard, joined, truncated)
    classes = ages.common_to(data, joined)
    return Grouping(tuple(classes), (np.nan,) * len(classes), ())


def _within(cells: pd.DataFrame, limits: Bounds | None) -> pd.DataFrame:
    first, last = limits or (0, OPEN)
    cells = cells[(cells.age_to >= first) & (cells.age_from <= last)]
    if cells.empty:
        raise FitError("No cell has a known age" + (f" in {ages.label(first, last)}." if limits else "."))
    cut = cells[(cells.age_from < first) | ((cells.age_to > last) & (last < NEARLY_OPEN))]
    if not cut.empty:
        name = ages.label(cut.age_from.iloc[0], cut.age_to.iloc[0])
        raise FitError(f"Ages {ages.label(first, last)} cut through the class {name}. Set `ages` to whole classes.")
    return cells


def _status(statuses: Any) -> str:
    return statuses[0] if len(statuses) == 1 or set(statuses) == {"observed"} else "incomplete"


METHOD = Rates()
