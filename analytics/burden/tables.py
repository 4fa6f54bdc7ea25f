"""A study's figures as long tables."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.counts import place
from lexisdb.analytics.burden.estimates import MEASURES, Estimate, Figures
from lexisdb.analytics.burden.population import on_january_1
from lexisdb.analytics.division import ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.rates import PER
from lexisdb.cells import OPEN


class Tables:
    """Each method gives one result table, or the two for all ages and by age."""

    def __init__(self, figures: Figures) -> None:
        self.figures, self.study, self.fit = figures, figures.study, figures.fit
        low, high = np.array([self.study.ages, *figures.classes]).T
        hidden = low > (self.study.counts.open_age or OPEN)
        self._ages = {"age_from": low, "age_to": np.where(high == OPEN, np.nan, high), "in_open_class": hidden}
        self._ages["all_ages"] = np.arange(len(low)) == 0

    @cached_property
    def observed_rates(self) -> Floats:
        """By age, year and measure: the rate of the cell that holds each, or NaN."""
        window = self.study.window
        rates = np.full((window.ages, len(window.years), len(MEASURES)), np.nan)
        for measure, cells in self.study.observed.items():
            own = (cells.events / cells.person_years.where(cells.person_years > 0)).mask(cells.events == 0, 0.0)
            rates[:, :, MEASURES.index(measure)] = np.append(own, np.nan)[place(cells, window)]
        rates[: self.study.youngest] = 0
        return rates

    def burden(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        figures, years, parts = self.figures, self.study.window.years, []
        for scenario, estimates in figures.estimates.items():
            events, time = estimates["events"], (figures.members @ figures.time[scenario])[..., None]
            observed, per = self._observed_events(figures.time[scenario]), ratio(PER, time)
            standardised = np.einsum("ay,aym->ym", figures.weights[scenario], self.observed_rates)
            columns = _counts(events) | {"person_years": time, "crude_rate": events.value * per}
            columns |= {"observed_events": observed, "observed_to_expected": ratio(observed, events.value)}
            # The row of all ages has the standardised rate, and the others their own.
            for name, values in _rates(events, per).items():
                values[0] = getattr(estimates["rates"], _FIELDS[name])
                columns[name] = values
            columns["observed_rate"] = np.concatenate([standardised[None], (observed * per)[1:]])
            axes = self._ages, {"year": years, "projected": years > self.study.fitted.last_year}, {"measure": MEASURES}
            parts.append(_long(axes, columns).assign(scenario=scenario))
        whole, by_age = self._split(parts, ["measure"])
        return whole, by_age.dropna(subset="events").drop(columns="crude_rate")

    def prevalence(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        durations, window, parts = self.study.request.durations, self.study.window, []
        names = {
            "part": ["limited"] * len(durations) + ["complete", "cured", "uncured"],
            "duration": [*durations, np.nan, np.nan, np.nan],
        }
        for scenario, estimates in self.figures.estimates.items():
            time = self.figures.time[scenario]
            for timing, people, extra in (("mid_year", time, 0), ("january_1", on_january_1(time), 1)):
                estimate, people = estimates[timing], (self.figures.members @ people)[..., None]
                years = np.arange(window.first_year, window.last_year + 1 + extra)
                columns = _counts(estimate) | _rates(estimate, ratio(PER, people)) | {"people": people}
                columns["share_of_complete"] = ratio(estimate.value, estimate.value[:, :, [engine.WHOLE]])
                axes = self._ages, {"year": years, "projected": years > self.study.fitted.last_year + extra}, names
                parts.append(_long(axes, columns).assign(scenario=scenario, timing=timing).dropna(subset="events"))
        return self._split(parts, ["timing"])

    def completeness(self) -> pd.DataFrame:
        """Tabulate the share of complete prevalence that each limited duration holds.

        The table has each 1 January up to the one after the data, and every duration since they began.
        """
        study, asked = self.study, self.study.request.durations
        years = np.arange(study.window.first_year, min(study.cells.year_to.max(), study.window.last_year) + 2)
        durations = np.arange(1, max([*asked, len(years) - 1]) + 1)
        incidence = self.figures.values
        shares = engine.run(study.window, incidence, study.first_survivors, durations.tolist()).january_1[..., 0]
        people = on_january_1(self.figures.time[self.figures.first])
        counts = self.figures.by_class(np.maximum(people, 1e-12), shares)[:, : len(years)]
        index = ratio(counts[:, :, : len(durations)], counts[:, :, [engine.WHOLE]])
        rows = _long((self._ages, {"year": years}, {"duration": durations}), {"completeness": index})
        wanted = rows.duration <= np.maximum(rows.year - years[0], max(asked, default=0))
        rows = rows[wanted & ~rows.all_ages & rows.completeness.notna()]
        return self._shown(rows).drop(columns=["all_ages", "in_open_class"])

    def selection(self) -> pd.DataFrame:
        rows = []
        for step in self.study.path:
            row = {"step": step.number, "n_parameters": step.degrees.size, "p_value": step.p_value, "taken": step.taken}
            row |= {f"{name}_degree": degree for name, degree in step.degrees._asdict().items()}
            if fit := step.fit:
                deviance = fit.poisson.deviance
                row |= {"deviance": deviance, "residual_df": fit.poisson.residual_df, "dispersion": fit.dispersion}
            rows.append(row)
        return pd.DataFrame(rows)

    def coefficients(self) -> pd.DataFrame:
        rows, spline = [], self.fit.model.form.basis == "spline"
        for term, lowest in zip(self.fit.model.terms, (0, 2, 1), strict=True):
            for number in range(term.basis(term.knots).shape[1]):
                own = {"knot": term.knots[number + min(lowest, 1)]} if spline else {"degree": number + lowest}
                rows.append({"term": term.name, "range_from": term.knots[0], "range_to": term.knots[-1]} | own)
        se = np.sqrt(self.fit.covariance.diagonal())
        return pd.DataFrame(rows).assign(estimate=self.fit.poisson.coefficients, se=se)

    def residuals(self) -> pd.DataFrame:
        cells = self.study.counts.cells
        return cells.assign(
            age_to=cells.age_to.where(cells.age_to != OPEN),
            observed_events=cells.events,
            events=self.fit.poisson.fitted,
            residual=self.fit.residuals,
        )

    def _observed_events(self, time: Floats) -> Floats:
        """Multiply the observed rates by this population.

        A class that lacks a cell, or would cut one, gets no figure.
        """
        rates, window = self.observed_rates, self.study.window
        events = self.figures.by_class(time, np.nan_to_num(rates))
        events[np.tensordot(self.figures.members, np.isnan(rates), axes=1) > 0] = np.nan
        for measure, cells in self.study.observed.items():
            cell_of = place(cells, window)
            joined = np.pad(cell_of[1:] == cell_of[:-1], ((1, 1), (0, 0)))
            for number, (low, high) in enumerate(self.figures.classes, 1):
                events[number, joined[low] | joined[min(high + 1, window.ages)], MEASURES.index(measure)] = np.nan
        return events

    def _split(self, parts: list[pd.DataFrame], keys: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        rows = pd.concat([part.sort_values([*keys, "year"], kind="stable") for part in parts], ignore_index=True)
        rows = self._shown(rows)
        whole = rows.pop("all_ages")
        return rows[whole].drop(columns=["age_from", "age_to", "in_open_class"]), rows[~whole]

    def _shown(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows.year >= min(self.study.people)]


_FIELDS = {"rate": "value", "se": "se", "ci_lower": "lower", "ci_upper": "upper"}


def _counts(estimate: Estimate) -> dict[str, Any]:
    return {f"events_{name}".removesuffix("_rate"): getattr(estimate, field) for name, field in _FIELDS.items()}


def _rates(estimate: Estimate, per: Floats) -> dict[str, Any]:
    return {name: getattr(estimate, field) * per for name, field in _FIELDS.items()}


def _long(axes: Sequence[Mapping[str, Any]], columns: Mapping[str, Any]) -> pd.DataFrame:
    """Flatten arrays whose axes have these labels into a table with a row for each place."""
    shape = [len(next(iter(labels.values()))) for labels in axes]
    places = np.indices(shape).reshape(len(shape), -1)
    keys = {
        name: pd.Series(each).array.take(at)
        for labels, at in zip(axes, places, strict=True)
        for name, each in labels.items()
    }
    return pd.DataFrame(keys | {name: np.broadcast_to(values, shape).ravel() for name, values in columns.items()})
