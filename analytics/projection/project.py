"""One population's projection: from its observed cells and later person-years to tables by year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics import ages, grid
from lexisdb.analytics.ages import Bounds, label, runs
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.projection.choice import FEWEST_PERIODS, Plan, choose_trend
from lexisdb.analytics.projection.forecast import Forecast, predict, split_change
from lexisdb.analytics.projection.recent import Future, Recent
from lexisdb.analytics.rates import PER, Standard, group_ages
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

Row = dict[str, Any]


@dataclass(frozen=True)
class Request:
    plan: Plan
    damping: Sequence[float] = (0, 0.25, 0.5, 0.75, 0.75)
    width: int = 5
    open_age: int = 85
    standard: Standard | None = None
    truncated: bool = False
    overdispersion: bool = True
    alpha: float = 0.05
    future: Future = "median"


class Projector:
    """A fit to `base`, carried over the periods of `target`. Both are cells; only the target's person-years count."""

    def __init__(self, base: pd.DataFrame, target: pd.DataFrame, request: Request) -> None:
        self.request, self.notes = request, list[str]()
        periods, plan = self._periods(base)
        recent = base[base.year_from >= periods[0][0]]
        target = _same_ages(target, int(recent.age_from.min()), int(recent.age_to.max()))
        self.classes = _classes(recent, target, request)
        table = grid.tabulate(recent, self.classes, periods)
        _refuse_gaps(table.events, table, "The counts are absent or suppressed", "Narrow `years` or `ages`.")
        _refuse_gaps(table.person_years, table, "There is no population", "Narrow `years` or `ages`.")
        if (table.person_years[:, -1] == 0).all() or (table.events[table.person_years == 0] > 0).any():
            raise FitError("Some events or whole periods have no person-years. Correct the population.")
        self.target = grid.tabulate(target, self.classes, grid.spans(target, "year"))
        time = np.where(self.target.person_years.sum(axis=0) == 0, np.nan, self.target.person_years)
        _refuse_gaps(time, self.target, "There is no population", "Add it, or lower `until`.")
        self.trend = choose_trend(table, plan)
        self.forecast = Forecast(self.trend, request.damping, request.overdispersion)
        self._last = self.forecast.with_errors(self.forecast.origin)
        self.recent = self._recent(base) if request.future == "median" else None
        if request.standard is not None:
            self._grouping = group_ages(self.classes, request.standard, (), request.truncated)
            self.notes += self._grouping.notes
        if (self.rates(self.target.periods[-1])[self.trend.projected, 0] == 0).any():
            self.notes.append('The trend takes some rates down to zero. Damp it more, or set link = "log".')

    def rates(self, period: Bounds) -> Floats:
        """Project each class's rate per person-year, followed by its derivatives by independent unit errors."""
        rates, people = self.forecast.with_errors(_middle(period)), self.trend.base.grid.person_years[:, -1]
        return rates if self.recent is None else self.recent.restrain(self._last, rates, people, _middle(period))

    def _recent(self, base: pd.DataFrame) -> Recent:
        """Estimate the recent level and slope from every cell within one of the classes, in the data's own periods."""
        low, high = np.array(self.classes).T
        number = np.maximum(np.searchsorted(low, base.age_from, side="right") - 1, 0)
        cells = base.assign(expected=base.person_years * self._last[number, 0])
        inside = (base.age_from >= low[number]) & (base.age_to <= high[number])
        return Recent.of_cells(cells[inside].dropna(subset=["events", "expected"]))

    def observed(self, cells: pd.DataFrame) -> dict[Bounds, tuple[Floats, Floats]]:
        """Add up events and person-years in the projection's classes, for the periods whose classes fit into them."""
        found = {}
        for period in grid.spans(cells, "year"):
            try:
                table = grid.tabulate(cells[cells.year_from == period[0]], self.classes, [period])
            except FitError:
                continue
            found[period] = table.events[:, 0], table.person_years[:, 0]
        return found

    def tables(self, cells: pd.DataFrame) -> tuple[list[Row], list[Row]]:
        """Build the totals and the rows by age: observed in each period of `cells`, projected in the target's."""
        seen, first = self.observed(cells), self.target.periods[0][0]
        totals, by_age = [], []
        for period in [*(period for period in seen if period[1] < first), *self.target.periods]:
            events, time = seen.get(period, (np.full(len(self.classes), np.nan),) * 2)
            head = {"year": period[0], "year_to": period[1], "projected": period[0] >= first}
            with np.errstate(divide="ignore", invalid="ignore"):
                total = {"observed_events": events.sum(), "observed_rate": self._rate_weights(time) @ events}
                each: Row = {"observed_events": events, "observed_rate": PER * events / time}
                if head["projected"]:
                    time = self.target.person_years[:, self.target.periods.index(period)]
                    self._project(period, time, total, each)
            totals.append(head | total | {"person_years": time.sum()})
            low, high = np.array(self.classes, dtype=float).T
            by_age.append(
                head | each | {"age_from": low, "age_to": np.where(high == OPEN, np.nan, high), "person_years": time}
            )
        return totals, by_age

    def changes(self) -> list[Row]:
        """Compare the events a year in each projected period with those a year in the last fitted one."""
        table, rows = self.trend.base.grid, []
        old_time, old_events = table.person_years[:, -1], table.events[:, -1]
        old_rates = np.divide(old_events, old_time, out=np.zeros_like(old_time), where=old_time > 0)
        start = old_rates @ old_time / self.forecast.step
        for period, time in zip(self.target.periods, self.target.person_years.T, strict=True):
            rates = self.rates(period)[:, 0]
            parts = split_change(old_rates, old_time / self.forecast.step, rates, time / (period[1] - period[0] + 1))
            named = dict(zip(("change", "risk", "ageing", "size"), (sum(parts), *parts), strict=True))
            row = {"year": period[0], "year_to": period[1], "base_events": start, "annual_events": start + sum(parts)}
            rows.append(row | {f"{name}_events": value for name, value in named.items()})
            rows[-1] |= {f"{name}_pct": 100 * value / start if start else np.nan for name, value in named.items()}
        return rows

    def _project(self, period: Bounds, time: Floats, total: Row, each: Row) -> None:
        weights = np.vstack([np.ones_like(time), self._rate_weights(time), np.eye(len(time))])
        rates = self.rates(period)
        predicted = vars(predict(rates, time, weights, self.forecast.scale, self.request.alpha))
        for name, values in predicted.items():
            total["events" if name == "value" else name] = values[0]
            total["rate" if name == "value" else f"rate_{name}"] = values[1]
            each["events" if name == "value" else name] = values[2:]
        total["crude_rate"] = PER * total["events"] / time.sum()
        each["rate"] = PER * rates[:, 0]
        for row in (total, each):
            row["observed_to_expected"] = row["observed_events"] / np.where(row["events"] > 0, row["events"], np.nan)

    def _rate_weights(self, time: Floats) -> Floats:
        """Compute what one event in each class adds to the standardised rate or, with no standard, to the crude one."""
        if self.request.standard is None:
            return np.full_like(time, PER) / time.sum()
        group = np.searchsorted([last for _first, last in self._grouping.classes], [c[0] for c in self.classes])
        pooled = np.bincount(group, time)
        return (PER * np.array(self._grouping.weights) / np.where(pooled > 0, pooled, np.nan))[group]

    def _periods(self, base: pd.DataFrame) -> tuple[list[Bounds], Plan]:
        """Choose periods of the model's width that end with the data.

        A shorter series gets a drift over its own periods.
        """
        own, plan, width = grid.spans(base, "year"), self.request.plan, self.request.width
        if absent := set(range(own[0][0], own[-1][1])) - grid.years_in(own):
            start = own[-1][1] + 1 - plan.base_periods[1] * width
            if max(absent) >= start:
                raise FitError(
                    f"There are no cells in {runs(year for year in absent if year >= start)}. Start `years` after "
                    "them or, if each year is the first of a longer period, set year_width."
                )
        periods = grid.periods_ending(own[0][0], own[-1][1], width)
        if len(periods) >= FEWEST_PERIODS:
            return periods[-plan.base_periods[1] :], plan
        short = f"The years {label(own[0][0], own[-1][1])} are fewer than {FEWEST_PERIODS} periods of {width}"
        even = len({last - first for first, last in own}) == 1
        if len(own) < FEWEST_PERIODS or not even or plan.model == "age_period_cohort" or plan.trend == "recent":
            raise FitError(f"{short}{': a single period has no trend' if len(own) == 1 else ''}. Use more years.")
        return own, replace(plan, model="age_drift", base_periods=(len(own), len(own)))


def _middle(period: Bounds) -> float:
    return (period[0] + period[1] + 1) / 2


def _same_ages(target: pd.DataFrame, first: int, last: int) -> pd.DataFrame:
    """Restrict the target to the ages that the events cover."""
    kept = grid.within(target, first, last)
    if lacking := set(grid.spans(target, "year")) - set(grid.spans(kept, "year")):
        raise FitError(f"There is no population at ages {label(first, last)} in {runs(grid.years_in(lacking))}.")
    return kept


def _classes(base: pd.DataFrame, target: pd.DataFrame, request: Request) -> list[Bounds]:
    """Form age classes of the model's width up to the open one, joined where the data or the target are coarser."""
    data = ages.merge_overlapping([*grid.spans(base, "age"), *grid.spans(target, "age")])
    # Classes start at multiples of the width, unless the data's own start elsewhere.
    shifts = [sum((first - shift) % request.width == 0 for first, _last in data) for shift in range(request.width)]
    start = 0 if shifts[0] >= max(shifts) - 1 and shifts[0] else int(np.argmax(shifts))
    return ages.common_to(data, ages.from_breaks(list(range(start, request.open_age + 1, request.width)) or [0]))


def _refuse_gaps(values: Floats, table: grid.Grid, what: str, remedy: str) -> None:
    rows, columns = np.nonzero(np.isnan(values))
    if len(rows):
        years = runs(grid.years_in(table.periods[column] for column in columns.tolist()))
        span = label(table.classes[rows.min()][0], table.classes[rows.max()][1])
        aged = "" if len(set(rows)) == len(table.classes) else f" at some or all of the ages {span}"
        raise FitError(f"{what} for {years}{aged}. {remedy}")
