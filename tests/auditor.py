"""An outsider who tries to work out hidden counts. It reads only the shared tables, and none of the product's code.

The unknowns are the cells of agg.rates. Every published count is an equation in them, and every standardised rate,
variance, cumulative rate, expected number and ratio is an equation or, if it is rounded, a pair of inequalities.
"""

import json

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

STRATA = ["area", "sex", "site"]
STEPS = [digit * 10.0**power for power in range(4, -8, -1) for digit in (5, 2, 1)]


def known(value):
    return value is not None and not pd.isna(value)


def margin(value, coarsest):
    """How far the true figure can be from the shown one: half the coarsest step that the shown one is a multiple of."""
    if not known(coarsest):
        return 1e-9 * abs(value)
    return next(s for s in STEPS if s <= coarsest * 1.001 and abs(value / s - round(value / s)) < 1e-6) / 2


class Auditor:
    """One site of one measure. `tables` are data frames by name; `within` lists the areas that make up a larger one."""

    def __init__(self, tables, measure, site, within=None):
        self.tables, self.within = tables, within or {}
        cells = tables["agg.rates"].query("measure == @measure and site == @site")
        self.cells = cells = cells.reset_index(drop=True)
        self.age = cells.age_from.to_numpy(float, na_value=-1)
        self.year, self.area, self.sex = (cells[name].to_numpy() for name in ("year_from", "area", "sex"))
        self.time = np.nan_to_num(cells.person_years.to_numpy(float))
        analyses = tables["meta.analyses"].query("input == @measure")
        self.settings = {row.analysis: json.loads(row.settings) for row in analyses.itertuples()}
        self.rows, self.limits, self.hidden = [], [], {}

        def of(table):
            rows = tables[table][tables[table].site == site]
            rows = rows[rows.analysis.isin(self.settings)] if "analysis" in rows else rows
            return list((rows[rows.measure == measure] if "measure" in rows else rows).itertuples())

        for at, row in enumerate(cells.itertuples()):
            self.count(("agg.rates", at), np.eye(1, len(cells), at)[0], row.events)
            if row.area in self.within:
                own = self.box(row, row.year_from, row.year_to, row.age_from, row.age_to)
                parts = self.box(row, row.year_from, row.year_to, row.age_from, row.age_to, self.within[row.area])
                self.between(own - parts, 0, 0)
        for row in of("agg.apc_cells"):
            self.count(
                ("apc", row.Index), self.box(row, row.year_from, row.year_to, row.age_from, row.age_to), row.events
            )
        for row in of("agg.quality_indicators"):
            total = row.cases if measure == "incidence" else row.deaths
            if known(total):
                self.count(("indicators", row.Index), self.box(row, row.year_from, row.year_to, -1, None), total)
        self.classes = {}
        for row in of("results.rates_by_age"):
            box = self.box(row, row.year, row.year_to, row.age_from, row.age_to)
            self.classes.setdefault((row.analysis, row.area, row.sex, row.year), []).append((row, box))
            self.count(("by_age", row.Index), box, row.events)
            if known(row.rate):
                self.near(box * 1e5 / row.person_years, row.rate)
        # A rate that is scaled up for unknown ages is no linear sum of its classes, nor is a comparison with it.
        self.scaled = {
            (row.analysis, row.area, row.sex, row.year)
            for row in of("results.rates")
            if row.unknown_age_events > 0.1 * row.events
        }
        for table, read in [
            ("", self.rate),
            ("_cumulative", self.cumulative),
            ("_sir", self.sir),
            ("_ratios", self.ratio),
        ]:
            for row in of(f"results.rates{table}"):
                read(row, self.classes[row.analysis, row.area, row.sex, row.year])

    def box(self, row, first, last, youngest, oldest, areas=None):
        """The cells behind a row, going by its labels: 'all' is everything, and 'A + B' is both."""
        chosen = (self.year >= first) & (self.year <= last)
        if known(youngest):
            chosen &= (self.age >= youngest) & (self.age <= (oldest if known(oldest) else 999))
        else:
            chosen &= self.age < 0
        areas = areas or (set(self.area) if row.area == "all" else row.area.split(" + "))
        return (chosen & np.isin(self.area, list(areas)) & ((self.sex == row.sex) | (row.sex == "all"))).astype(float)

    def between(self, terms, low, high):
        self.rows.append(terms)
        self.limits.append((low, high))

    def count(self, name, terms, value):
        if known(value):
            self.between(terms, value, value)
        else:
            self.hidden[name] = terms

    def near(self, terms, value, step=None, through=float):
        if known(value):
            self.between(terms, through(max(value - margin(value, step), 0)), through(value + margin(value, step)))

    def is_scaled(self, row):
        area = getattr(row, "reference", "itself").replace("itself", row.area)
        sides = [(row.area, row.year), (area, getattr(row, "reference_year", row.year))]
        return any((row.analysis, area, row.sex, year) in self.scaled for area, year in sides)

    def rate(self, row, classes):
        youngest = row.age_from if self.settings[row.analysis]["ages"] else -1
        total = self.box(row, row.year, row.year_to, youngest, row.age_to)
        self.count(("rates", row.Index), total, row.events)
        self.near(total * 1e5 / row.person_years, row.crude_rate)
        if known(row.events):
            self.count(("unknown", row.Index), self.box(row, row.year, row.year_to, None, None), row.unknown_age_events)
        if row.standard != "none" and not self.is_scaled(row):
            terms, step = (
                sum(box * 1e5 * c.weight / c.person_years for c, box in classes),
                getattr(row, "rounded_to", None),
            )
            self.near(terms, row.rate, step)
            self.near(terms**2, row.se, step, np.square)

    def cumulative(self, row, classes):
        self.count(
            ("cumulative", row.Index), self.box(row, row.year, row.year_to, row.age_from, row.age_to), row.events
        )
        if self.is_scaled(row):
            return
        inside = [
            (c, box) for c, box in classes if known(c.age_to) and row.age_from <= c.age_from and c.age_to <= row.age_to
        ]
        terms = sum(box * 100 * (c.age_to - c.age_from + 1) / c.person_years for c, box in inside)
        step = getattr(row, "rounded_to", None)
        self.near(terms, row.cumulative_rate_pct, step)
        self.near(terms**2 * 1e4, row.rate_se, step, lambda se: se**2 * 1e4)
        self.near(terms, row.cumulative_risk_pct, step, lambda risk: -100 * np.log1p(-risk / 100))

    def reference(self, row, classes):
        """Each age class with the terms of the reference's rate in it, per person-year."""
        areas = None if row.reference == "itself" else set(self.area) if row.reference == "all" else [row.reference]
        boxes = [
            (c, self.box(row, row.reference_year, row.reference_year_to, c.age_from, c.age_to, areas))
            for c, _ in classes
        ]
        return [(c, box / (box @ self.time)) for c, box in boxes]

    def sir(self, row, classes):
        self.count(("sir", row.Index), sum(box for _c, box in classes), row.observed)
        if self.is_scaled(row):
            return
        expected = sum(rate * c.person_years for c, rate in self.reference(row, classes))
        step = getattr(row, "rounded_to", None)
        # rounded_to is the step of the ratio. That of the expected number is not stated.
        self.near(expected, row.expected, None if known(row.p_value) else 1e4)
        if known(row.sir) and row.sir > 0:
            near = margin(row.sir, step)
            self.between(expected, row.observed / (row.sir + near), row.observed / (row.sir - near))

    def ratio(self, row, classes):
        if known(row.rate_ratio) and not self.is_scaled(row):
            top = sum(box * 1e5 * c.weight / c.person_years for c, box in classes)
            bottom = sum(rate * 1e5 * c.weight for c, rate in self.reference(row, classes))
            near = margin(row.rate_ratio, getattr(row, "rounded_to", None))
            self.between(top - (row.rate_ratio + near) * bottom, -np.inf, 1e-7)
            self.between(top - (row.rate_ratio - near) * bottom, -1e-7, np.inf)

    def allows(self, counts):
        values, (low, high) = np.array(self.rows) @ counts, np.array(self.limits).T
        return bool(((values >= low - 1e-6) & (values <= high + 1e-6)).all())

    def pinned(self, truth, lower=0, upper=np.inf, sums=None, integers=True):
        """The hidden figures, or the given sums, whose least and greatest possible values are the same.

        The true counts serve only as one solution that is already known, which spares half of the programmes.
        """
        free = self.cells.events.isna().to_numpy()
        matrix, (low, high) = np.array(self.rows), np.array(self.limits).T
        fixed, used = matrix[:, ~free] @ truth[~free], matrix[:, free].any(axis=1)
        rules = LinearConstraint(matrix[used][:, free], (low - fixed)[used], (high - fixed)[used])
        bounds = Bounds(
            np.broadcast_to(lower, free.shape)[free], np.broadcast_to(np.minimum(upper, 1e4), free.shape)[free]
        )
        seen, found = [truth[free]], []
        for name, terms in (self.hidden if sums is None else sums).items():
            terms = terms[free]
            for sign in (1, -1):
                if terms.any() and np.ptp(np.array(seen) @ terms) < 0.999:
                    # Any solution that differs will do, so the search stops at the first.
                    apart = LinearConstraint(sign * terms, lb=sign * terms @ truth[free] + 1)
                    result = milp(0 * terms, constraints=[rules, apart], integrality=int(integers), bounds=bounds)
                    assert result.status in (0, 2), result.message
                    seen += [result.x] * (result.status == 0)
            found += [name] * bool(np.ptp(np.array(seen) @ terms) < 0.999)
        return found
