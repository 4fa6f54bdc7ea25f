"""Expected cases, rates and overdiagnosis under one history of testing, with limits by the delta method.

Arrays end in an axis that holds a value and then its independent errors, whose squares add up to its variance.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, merge_overlapping
from lexisdb.analytics.cell_errors import CellErrors
from lexisdb.analytics.division import ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.rates import PER
from lexisdb.analytics.rates.standard import Standard, group_ages
from lexisdb.analytics.umich.fit import Estimates, standard_errors
from lexisdb.analytics.umich.kernel import CLINICAL, LEAD, OVERDIAGNOSED, SCREEN
from lexisdb.analytics.umich.study import Study
from lexisdb.analytics.umich.testing import AGES, Testing
from lexisdb.cells import OPEN

Columns = dict[str, Any]
_CLASS_WIDTH = 5


class Figures:
    """`table` has the fitted cells and the later ones, in order of year and age; `events` are those observed."""

    def __init__(self, study: Study, table: pd.DataFrame, standard: Standard | None, alpha: float) -> None:
        self.table, self.cells, self.last = table, study.cells_of(table), study.years[1]
        self.estimates: Estimates = study.estimates
        self.z, self.periods = float(ndtri(1 - alpha / 2)), grid.spans(table, "year")
        self.in_period = _members(grid.locate(table, "year", self.periods), len(self.periods))
        self.time, self.observed = table.person_years.to_numpy(float), table.events.to_numpy(float)
        own = merge_overlapping(grid.spans(table, "age"))
        first, last = own[0][0], own[-1][1]
        fives = [(max(age, first), min(age + _CLASS_WIDTH - 1, last)) for age in range(0, AGES, _CLASS_WIDTH)]
        self.classes = merge_overlapping([*own, *(each for each in fives if each[0] <= each[1])])
        self.notes: tuple[str, ...] = ()
        self._under: dict[Testing, Floats] = {}
        classes, shares = ((first, last),), (1.0,)
        if standard is not None:
            grouping = group_ages(own, standard, (), last != OPEN)
            classes, shares, self.notes = grouping.classes, grouping.weights, grouping.notes  # type: ignore[assignment]
        self.weights = self._weights(classes, shares)
        self.model_error, middle = study.model_error, (table.year_from + table.year_to).to_numpy() / 2
        self.drift = self.model_error.projected_drift * np.maximum(middle - self.last, 0)
        tested_for = np.maximum(middle + 0.5 - (study.testing.start or 0), 0)
        self.baseline = self._drifting(Testing.none(), self.model_error.unscreened_drift * tested_for)

    def under(self, testing: Testing) -> Floats:
        """Compute the expected counts under this testing, by cell and kind, followed by their errors."""
        if testing not in self._under:
            self._under[testing] = self._drifting(testing, self.drift)
        return self._under[testing]

    def _drifting(self, testing: Testing, drift: Floats) -> Floats:
        """Compute the expected counts and their errors, with a last error that all cells share.

        Each cell shares it in its own proportion.
        """
        kinds = self.estimates.with_errors(self.cells.expected(testing))
        return np.concatenate([kinds, kinds[..., :1] * drift[:, None, None]], axis=-1)

    def baseline_errors(self) -> CellErrors:
        return CellErrors(self.table[list(grid.BOUNDS)].to_numpy(), _cases(self.baseline)[:, 1:])

    def by_age(self, kinds: Floats) -> Columns:
        bounds = {name: self.table[name].to_numpy() for name in ("age_from", "age_to", "year_to")}
        counts = self._counts(kinds, self.baseline, self.time, self.observed)
        rates = {name: ratio(PER * counts[count], self.time) for name, count in _RATES.items()}
        return (
            {"year": self.table.year_from.to_numpy(), "projected": bounds["year_to"] > self.last}
            | bounds
            | counts
            | rates
        )

    def by_year(self, kinds: Floats) -> Columns:
        def add(values: Floats, weights: Floats | float = 1.0) -> Floats:
            unknown = np.isnan(values)
            sums = np.tensordot(self.in_period * weights, np.where(unknown, 0, values), axes=1)
            return np.where(np.tensordot(self.in_period, unknown, axes=1) > 0, np.nan, sums)

        (first, last), time = np.array(self.periods).T, add(self.time)
        counts = self._counts(add(kinds), add(self.baseline), time, add(self.observed))
        rate = add(_cases(kinds), self.weights)
        lower, upper = self._limits(rate[:, 0], standard_errors(rate))
        return counts | {
            "year": first,
            "year_to": last,
            "projected": last > self.last,
            "crude_rate": ratio(PER * counts["events"], time),
            "rate": rate[:, 0],
            "rate_ci_lower": lower,
            "rate_ci_upper": upper,
            "rate_without_screening": add(_cases(self.baseline)[:, 0], self.weights),
            "observed_rate": add(self.observed, self.weights),
        }

    def overdiagnosis(self, kinds: Floats, years: Bounds) -> pd.DataFrame:
        """Estimate the share overdiagnosed under two denominators: overall, by period and by age class."""
        table, ages = self.table, (self.classes[0][0], self.classes[-1][1])
        periods = [period for period in self.periods if years[0] <= period[0] <= years[1]]
        spans = np.array(
            [(*ages, *years), *((*ages, *each) for each in periods), *((*each, *years) for each in self.classes)]
        )
        young, old, first, last = spans.T[..., None]
        age, year = table.age_from.to_numpy(), table.year_from.to_numpy()
        sums = np.tensordot((young <= age) & (age <= old) & (first <= year) & (year <= last), kinds, axes=1)
        rows = pd.DataFrame(spans, columns=["age_from", "age_to", "year", "year_to"]).assign(
            overall=lambda r: r.index == 0
        )
        parts = []
        for name, whole in (("all_cases", _cases(sums)), ("screen_detected", sums[:, SCREEN])):
            share, se = self._ratio(sums[:, OVERDIAGNOSED], whole)
            reach = self.z * np.hypot(np.nan_to_num(ratio(se, share * (1 - share))), getattr(self.model_error, name))
            limits = {"ci_lower": expit(logit(share) - reach), "ci_upper": expit(logit(share) + reach)}
            counts = {"excess_cases": sums[:, OVERDIAGNOSED, 0], "denominator_cases": whole[:, 0]}
            parts.append(rows.assign(denominator=name, estimate=share, **limits, **counts))
        return pd.concat(parts, ignore_index=True)

    def lead_time(self, kinds: Floats, years: Bounds) -> tuple[float, float, float]:
        """Estimate the mean lead time in men who are not overdiagnosed, and its limits."""
        sums = kinds[self.table.year_from.between(*years).to_numpy()].sum(axis=0, keepdims=True)
        mean, se = self._ratio(sums[:, LEAD], sums[:, SCREEN] - sums[:, OVERDIAGNOSED])
        lower, upper = self._limits(mean, np.hypot(se, self.model_error.lead_time * mean))
        return mean[0], lower[0], upper[0]

    def _counts(self, kinds: Floats, baseline: Floats, time: Floats, observed: Floats) -> Columns:
        values, cases, unscreened = kinds[..., 0], _cases(kinds), _cases(baseline)
        mean, se = cases[:, 0], standard_errors(cases)
        # Square roots steady the variance of a count.
        spread = self.z * ratio(np.sqrt(se**2 + self.estimates.poisson.variance_scale * mean), 2 * np.sqrt(mean))
        lower, upper = self._limits(mean, se)
        return {
            "person_years": time,
            "events": mean,
            "se": se,
            "ci_lower": lower,
            "ci_upper": upper,
            "pi_lower": np.maximum(np.sqrt(mean) - spread, 0) ** 2,
            "pi_upper": (np.sqrt(mean) + spread) ** 2,
            "screen_detected_events": values[:, SCREEN],
            "clinical_events": values[:, CLINICAL],
            "overdiagnosed_events": values[:, OVERDIAGNOSED],
            "mean_lead_time": ratio(values[:, LEAD], values[:, SCREEN] - values[:, OVERDIAGNOSED]),
            "events_without_screening": unscreened[:, 0],
            "events_without_screening_se": standard_errors(unscreened),
            "observed_events": observed,
            "observed_to_expected": ratio(observed, mean),
            "residual": ratio(observed - mean, np.sqrt(mean)),
        }

    def _ratio(self, top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
        value = ratio(top[:, 0], bottom[:, 0])
        return value, standard_errors(ratio(top - value[:, None] * bottom, bottom[:, :1]))

    def _limits(self, value: Floats, se: Floats) -> tuple[Floats, Floats]:
        factor = np.exp(np.minimum(self.z * ratio(se, value), 50))
        return value / factor, value * factor

    def _weights(self, classes: Sequence[Bounds], shares: Sequence[float]) -> Floats:
        """Compute the weights, by period and cell, that turn counts into a rate.

        The rate is NaN if a class has no people in the period.
        """
        at = grid.locate(self.table, "age", classes)
        time = (self.in_period * self.time) @ _members(at, len(classes)).T
        return ratio(PER * np.array(shares), time * (time > 0).all(axis=1, keepdims=True))[:, at]


_RATES = {"rate": "events", "rate_without_screening": "events_without_screening", "observed_rate": "observed_events"}


def _cases(kinds: Floats) -> Floats:
    return kinds[:, CLINICAL] + kinds[:, SCREEN]


def _members(group: np.ndarray, groups: int) -> Floats:
    return (group == np.arange(groups)[:, None]).astype(float)
