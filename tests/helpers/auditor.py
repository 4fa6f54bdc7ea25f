"""What a reader can work out from several exports. It uses none of the product's code.

The unknowns are the cells of `audited.simulated`: events by kind, stratum, year, age class, and the release in which
they were registered. None is negative, which says that old counts only grow. The reader knows the rule, and so:

- a count lies within 4 of the one shown, and a hidden count is at most 9;
- a count that is shown differently in a later release has grown;
- a standardised or cumulative rate, moved by the count's rounding, lies within a step of that shown;
- survival lies within a step of that shown.

The true cells only serve as a first solution. A figure is determined if no other whole solution changes it.
"""

import json
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

CASES = ("early", "later", "alive")
MEASURES = {"incidence": CASES, "mortality": CASES[:2], "psa_testing": ("first", "repeat"), "first_psa": ("first",)}
SLACK = 1e-7


class Auditor:
    def __init__(self, exports, cells, reach=4, most_hidden=9):
        """`exports` has the tables of each release. `reach` is how far a shown count can be from the true one."""
        self.cells, self.reach, self.most_hidden = cells, reach, most_hidden
        self.truth = cells["count"].to_numpy()
        self._column = {name: cells[name].to_numpy() for name in cells}
        self._rows, self.counts, self.contradictions = [], {}, []
        for release, tables in enumerate(exports):
            self._release = self._column["release"] <= release
            self._read(tables)
        vectors = np.array([np.frombuffer(key, bool) for key in self.counts])
        self.published, self.shown = vectors, np.array(list(self.counts.values()))
        self._growth()
        self.matrix = sparse.csr_array(np.array([row for row, _, _ in self._rows], float))
        self.low, self.high = (np.array([row[at] for row in self._rows], float) for at in (1, 2))

    def allows(self, counts):
        found = self.matrix @ counts
        return bool(((found >= self.low - SLACK) & (found <= self.high + SLACK)).all())

    def small(self):
        """Every published count of 1-4, and every such difference between a published count and one inside it."""
        vectors = self.published.astype(np.float32)
        true, size = self.published @ self.truth, self.published.sum(axis=1)
        gap = true[:, None] - true
        outer, inner = np.nonzero((vectors @ vectors.T == size) & (gap >= 1) & (gap <= 4))
        found = np.vstack([self.published[(true >= 1) & (true <= 4)], self.published[outer] & ~self.published[inner]])
        packed = np.unique(np.packbits(found, axis=1), axis=0)
        return np.unpackbits(packed, axis=1, count=len(self.truth)).astype(bool)

    def determined(self, figures, most=None):
        """The figures that have one value in all whole solutions; the search stops when it has found `most`."""
        left, fixed = np.ones(len(figures), bool), []
        # Most are settled at once, by one event more or fewer in one cell.
        now, columns = self.matrix @ self.truth, self.matrix.toarray().T
        for sign in (1, -1):
            moved = now + sign * columns
            free = ((moved >= self.low - SLACK) & (moved <= self.high + SLACK)).all(axis=1) & (self.truth + sign >= 0)
            left &= ~figures[:, free].any(axis=1)
        while left.any() and len(fixed) != most:
            figure = figures[at := left.argmax()]
            left[at] = False
            true = figure @ self.truth
            # A solution that changes only the figure's own ages and years is quicker to find.
            near = np.isin(self._column["age"], self._column["age"][figure]) & np.isin(
                self._column["year"], self._column["year"][figure]
            )
            for free, ends in product((near, True), ((true + 1, np.inf), (-np.inf, true - 1))):
                if (other := self._solution(figure, *ends, free)) is not None:
                    left &= figures @ (other - self.truth) == 0
                    break
            else:
                fixed.append(figure)
        return fixed

    def guesses(self):
        """Of the published counts of 1-4: how many there are, and how many are guessed with and without the exports.

        The reader knows each cell's expected count, and that the count is one of 1-4. The best guess is the linear one
        of least squared error, for Poisson counts and a rounding error of variance 4.
        """
        expected, seen = self._column["expected"], ~np.isnan(self.shown)
        known = self.published[seen].astype(float)
        spread = known * expected @ known.T + 4 * np.eye(seen.sum())
        best = expected + expected * (known.T @ np.linalg.solve(spread, self.shown[seen] - known @ expected))
        true = self.published @ self.truth
        small = (true >= 1) & (true <= 4)
        right = (np.clip(np.floor(self.published[small] @ guess), 1, 4) == true[small] for guess in (best, expected))
        return int(small.sum()), *(int(each.sum()) for each in right)

    def _solution(self, figure, low, high, free):
        constraints = [
            LinearConstraint(self.matrix, self.low - SLACK, self.high + SLACK),
            LinearConstraint(figure.astype(float), low, high),
        ]
        size, bounds = len(self.truth), Bounds(np.where(free, 0, self.truth), np.where(free, np.inf, self.truth))
        found = milp(np.zeros(size), constraints=constraints, integrality=np.ones(size), bounds=bounds)
        assert found.status in (0, 2), found.message
        return found.x.round().astype(int) if found.status == 0 else None

    def _of(self, row, kinds, years=None, ages=None):
        column = self._column
        first, last = years or (row.get("year_from", row.get("year")), row["year_to"])
        young, old = ages or (row.get("age_from", 0), row.get("age_to"))
        chosen = self._release & np.isin(column["kind"], kinds) & (column["year"] >= first) & (column["year"] <= last)
        chosen &= (column["age"] + 4 >= young) & (column["age"] <= (999 if pd.isna(old) else old))
        for name in ("area", "sex"):
            chosen &= (column[name] == row[name]) | (row[name] == "all")
        return chosen

    def _count(self, chosen, shown):
        if not chosen.any():
            return
        shown = np.nan if pd.isna(shown) else float(shown)
        if (key := chosen.tobytes()) not in self.counts:
            self.counts[key] = shown
            limits = (0, self.most_hidden) if np.isnan(shown) else (shown - self.reach, shown + self.reach)
            self._rows.append((chosen, *limits))
        elif not np.array_equal(self.counts[key], shown, equal_nan=True):
            self.contradictions.append((self.cells[chosen], self.counts[key], shown))
            self._rows.append((chosen, *((0, self.most_hidden) if np.isnan(shown) else (shown - 4, shown + 4))))

    def _ratio(self, top, bottom, low, high):
        self._rows += [(top - low * bottom, 0, np.inf), (top - high * bottom, -np.inf, 0)]

    def _growth(self):
        place = {key: at for at, key in enumerate(self.counts)}
        for vector, shown in zip(self.published, self.shown, strict=True):
            for release in range(self._column["release"].max()):
                before = place.get((vector & (self._column["release"] <= release)).tobytes())
                if before is not None and not np.array_equal(self.shown[before], shown, equal_nan=True):
                    self._rows.append((vector & ~self.published[before], 1, np.inf))

    def _read(self, tables):
        def rows(name):
            return tables[name].to_dict("records")

        settings = {row["analysis"]: json.loads(row["settings"]) for row in rows("meta.analyses")}
        for row in rows("agg.rates") + rows("agg.apc_cells"):
            if row["count_status"] in ("observed", "suppressed"):
                self._count(self._of(row, MEASURES[row["measure"]]), row["events"])
        for row in rows("agg.quality_indicators"):
            self._count(self._of(row, CASES), row["cases"])
            self._count(self._of(row, CASES[:2]), row["deaths"])
        for row in rows("results.rates_by_age") + rows("results.rates") + rows("results.rates_cumulative"):
            self._count(self._of(row, MEASURES[settings[row["analysis"]]["input"]]), row["events"])
        for row in rows("results.rates_sir"):
            self._count(self._of(row, CASES), row["observed"])
        classes = tables["results.rates_by_age"].groupby(period := ["analysis", "area", "sex", "year", "year_to"])
        for table, rate in (("rates", "rate"), ("rates_cumulative", "cumulative_rate_pct")):
            for row in (row for row in rows(f"results.{table}") if pd.notna(row.get("rounded_to"))):
                kinds = MEASURES[settings[row["analysis"]]["input"]]
                weights = sum(
                    self._of(each, kinds) * (1e5 * each["weight"] if table == "rates" else 500) / each["person_years"]
                    for each in classes.get_group(tuple(row[name] for name in period)).to_dict("records")
                )
                chosen, step = self._of(row, kinds).astype(float), row["rounded_to"]
                self._ratio(weights * chosen * row["events"], chosen, row[rate] - step, row[rate] + step)
        for row in rows("results.counted_prevalence") + rows("results.counted_prevalence_by_age"):
            self._prevalence(row)
        for row in rows("results.survival_groups"):
            self._count(self._of(row, CASES), row["patients"])
            self._count(self._of(row, CASES[:2]), row["deaths"])
        for row in rows("results.survival"):
            at = round(row["years_since_diagnosis"] / 0.05) - 1
            # A curve has one key, so its numbers at risk are rounded apart from equal counts elsewhere.
            self._rows.append((self._of(row, CASES[at:]), row["at_risk"] - self.reach, row["at_risk"] + self.reach))
            self._count(self._of(row, CASES[at : at + 1]), row["deaths"])
            if pd.notna(step := row.get("rounded_to")):
                alive, patients = (self._of(row, kinds).astype(float) for kinds in (CASES[at + 1 :], CASES))
                self._ratio(alive, patients, row["estimate"] - step, row["estimate"] + step)

    def _prevalence(self, row):
        last = int(row["index_date"][:4])
        self._count(self._of(row, ["alive"], (last - row["duration"] + 1, last)), row["known_alive"])
