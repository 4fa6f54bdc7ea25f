"""One population's projection: from its observed cells and later person-years to tables by year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lexisdb.analytics import ages, grid
from lexisdb.analytics.ages import Bounds, label, runs
from lexisdb.analytics.grid import Arrays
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

    def __init__(self, base: Arrays, target: Arrays, request: Request) -> None:
        self.request, self.notes = request, list[str]()
        self._rates: dict[Bounds, Floats] = {}
        periods, plan = self._periods(base)
        recent = grid.rows(base, base["year_from"] >= periods[0][0])
        target = _same_ages(target, int(recent["age_from"].min()), int(recent["age_to"].max()))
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
        if period not in self._rates:
            rates, people = self.forecast.with_errors(_middle(period)), self.trend.base.grid.person_years[:, -1]
            if self.recent is not None:
                rates = self.recent.restrain(self._last, rates, people, _middle(period))
            self._rates[period] = rates
        return self._rates[period]

    def _recent(self, base: Arrays) -> Recent:
        """Estimate the recent level and slope from every cell within one of the classes, in the data's own periods."""
        low, high = np.array(self.classes).T
        number = np.maximum(np.searchsorted(low, base["age_from"], side="right") - 1, 0)
        events, expected = base["events"], base["person_years"] * self._last[number, 0]
        used = (base["age_from"] >= low[number]) & (base["age_to"] <= high[number]) & ~np.isnan(events + expected)
        return Recent.of_cells(grid.rows(base | {"expected": expected}, used))

    def observed(self, cells: Arrays) -> dict[Bounds, tuple[Floats, Floats]]:
        """Add up events and person-years in the projection's classes, for the periods whose classes fit into them."""
        periods = grid.spans(cells, "year")
        # All periods are tried at once, and halved only if some do not fit.
        try:
            table = grid.tabulate(cells, self.classes, periods)
        except FitError:
            if len(periods) == 1:
                return {}
            early = cells["year_from"] < periods[len(periods) // 2][0]
            return self.observed(grid.rows(cells, early)) | self.observed(grid.rows(cells, ~early))
        return dict(zip(periods, zip(table.events.T, table.person_years.T, strict=True), strict=True))

    def tables(self, cells: Arrays) -> tuple[Arrays, Arrays]:
        """Build the totals and the rows by age: observed in each period of `cells`, projected in the target's."""
        seen, later = self.observed(cells), self.target.periods
        periods = [*(period for period in seen if period[1] < later[0][0]), *later]
        unseen, past = (np.full(len(self.classes), np.nan),) * 2, len(periods) - len(later)
        # These have a row for each period, and a column for each class.
        events, time = np.stack([seen.get(period, unseen) for period in periods], axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            total = {
                "observed_events": events.sum(axis=1),
                "observed_rate": np.vecdot(self._rate_weights(time), events),
            }
            each = {"observed_events": events, "observed_rate": PER * events / time}
            time[past:] = self.target.person_years.T
            for table, projected in zip((total, each), self._project(time[past:]), strict=True):
                for name, values in projected.items():
                    table[name] = np.concatenate([np.full((past, *values.shape[1:]), np.nan), values])
                expected = np.where(table["events"] > 0, table["events"], np.nan)
                table["observed_to_expected"] = table["observed_events"] / expected
        (year, year_to), (low, high) = np.array(periods).T, np.array(self.classes, dtype=float).T
        head = {"year": year, "year_to": year_to, "projected": np.arange(len(periods)) >= past}
        each |= {name: values[:, None] for name, values in head.items()}
        each |= {"age_from": low, "age_to": np.where(high == OPEN, np.nan, high), "person_years": time}
        by_age = {name: np.broadcast_to(values, time.shape).flatten() for name, values in each.items()}
        return head | total | {"person_years": time.sum(axis=1)}, by_age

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

    def _project(self, time: Floats) -> tuple[Arrays, Arrays]:
        """Predict the totals and the classes' figures from the target's person-years, with a row for each period."""
        weights = np.ones((len(time), 2 + len(self.classes), len(self.classes)))
        weights[:, 1], weights[:, 2:] = self._rate_weights(time), np.eye(len(self.classes))
        rates = np.array([self.rates(period) for period in self.target.periods])
        total, each = {}, {"rate": PER * rates[..., 0]}
        for name, values in vars(predict(rates, time, weights, self.forecast.scale, self.request.alpha)).items():
            total["events" if name == "value" else name] = values[:, 0]
            total["rate" if name == "value" else f"rate_{name}"] = values[:, 1]
            each["events" if name == "value" else name] = values[:, 2:]
        return total | {"crude_rate": PER * total["events"] / time.sum(axis=1)}, each

    def _rate_weights(self, time: Floats) -> Floats:
        """Compute what one event in each class adds to the standardised rate or, with no standard, to the crude one.

        There is a row for each period.
        """
        if self.request.standard is None:
            return np.full_like(time, PER) / time.sum(axis=1, keepdims=True)
        group = np.searchsorted([last for _first, last in self._grouping.classes], [c[0] for c in self.classes])
        pooled = np.array([np.bincount(group, each) for each in time])
        return (PER * np.array(self._grouping.weights) / np.where(pooled > 0, pooled, np.nan))[:, group]

    def _periods(self, base: Arrays) -> tuple[list[Bounds], Plan]:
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


def _same_ages(target: Arrays, first: int, last: int) -> Arrays:
    """Restrict the target to the ages that the events cover."""
    kept = grid.rows(target, grid.in_ages(target, first, last))
    if lacking := set(grid.spans(target, "year")) - set(grid.spans(kept, "year")):
        raise FitError(f"There is no population at ages {label(first, last)} in {runs(grid.years_in(lacking))}.")
    return kept


def _classes(base: Arrays, target: Arrays, request: Request) -> list[Bounds]:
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
