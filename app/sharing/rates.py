"""Crude, age-specific, standardised and cumulative rates."""

from functools import cached_property

import numpy as np
import pandas as pd

from lexisdb.analytics.rates import PER
from lexisdb.quality.disclosure.rounding import Spread
from lexisdb.sharing.cells import Integers, boxes, floats
from lexisdb.sharing.ledger import CELL, HEADLINE, Ledger
from lexisdb.sharing.original import blanked
from lexisdb.sharing.weighted import Weighted, weighted, with_rounded
from lexisdb.transforms.classes import OPEN, UNKNOWN

_RATES, _BY_AGE, _CUMULATIVE = "results.rates", "results.rates_by_age", "results.rates_cumulative"
_ESTIMATE = ["rate", "se", "ci_lower", "ci_upper"]


class Rates:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger, original = ledger, ledger.original
        scopes = ledger.scopes
        self.keys = ["analysis", *original.strata, "year"]
        self.rows, self.by_age, self.cumulative = (original.frame(name) for name in (_RATES, _BY_AGE, _CUMULATIVE))

        rows = self.rows
        of_any_age = rows.analysis.isin([n for n, each in original.analyses.items() if not each.settings.get("ages")])
        self.truncated = ~of_any_age.to_numpy()
        first = np.where(of_any_age, UNKNOWN, floats(rows.age_from))
        bounds = boxes(rows.year, rows.year_to, first, np.nan_to_num(floats(rows.age_to), nan=OPEN))
        self.events = ledger.claim(rows, "analysis", scopes, bounds, rows.events, HEADLINE)
        bounds = boxes(rows.year, rows.year_to, UNKNOWN, UNKNOWN)
        self.unknown = ledger.claim(rows, "analysis", scopes, bounds, rows.unknown_age_events, CELL)
        self.classes, self.cumulated = (
            ledger.claim(t, "analysis", scopes, boxes(t.year, t.year_to, t.age_from, t.age_to), t.events, worth)
            for t, worth in ((self.by_age, CELL), (self.cumulative, HEADLINE))
        )

    def classes_of(self, rows: pd.DataFrame) -> tuple[Integers, Integers]:
        """The age classes of each row's stratum and period: their places in rates_by_age, and the row's own."""
        left, right = (t[self.keys].assign(place=np.arange(len(t))) for t in (self.by_age, rows))
        pairs = left.merge(right, on=self.keys)
        return pairs.place_x.to_numpy(), pairs.place_y.to_numpy()

    def standardised(self, rows: pd.DataFrame) -> Weighted:
        """The column `rate` of rows that each have a stratum and period of results.rates."""
        terms, sums = self.classes_of(rows)
        time = floats(self.by_age.person_years)[terms]
        weights = self.shares(terms, sums, time) * PER / np.where(time > 0, time, np.inf)
        return weighted(self.ledger, rows, "rate", self.classes, terms, sums, weights)

    def shares(self, terms: Integers, sums: Integers, time: np.ndarray) -> np.ndarray:
        """Each class's weight: the standard's, or for a crude rate its share of the time."""
        weight = floats(self.by_age.weight)[terms]
        with np.errstate(invalid="ignore"):
            return np.where(np.isnan(weight), time / np.bincount(sums, time)[sums], weight)

    @cached_property
    def protected(self) -> pd.DataFrame:
        """results.rates, with `rounded_to` null where the rate is exact."""
        rows, ledger, net = self.rows, self.ledger, self.ledger.is_net(self.rows)
        rate, crude = self.standardised(rows), (rows.standard == "none").to_numpy()
        spreads = dict(zip(_ESTIMATE, (rate.total, rate.se, *rate.limits(rows.ci_lower, rows.ci_upper)), strict=True))
        # A rate that is scaled up for events of unknown age gives away their share, and so a hidden count.
        telling = ledger.hidden(self.unknown) | (self.truncated & ledger.of_troubled(self.events.measure))
        se, moved = (
            floats(rows.se),
            (rate.touched | (telling & ~rate.sound & (floats(rows.unknown_age_events) > 0))) & ~crude,
        )
        shown = with_rounded(rows, moved, rate.sound, {name: (spread, se) for name, spread in spreads.items()})
        fixed = {name: (Spread(*[floats(rows[name])] * 3), se) for name in _ESTIMATE}
        shown = with_rounded(shown, net & ~moved & (se > 0), net, fixed)
        shown.loc[net, ["person_years", "crude_rate", "crude_se", "crude_ci_lower", "crude_ci_upper"]] = np.nan
        shown["unknown_age_events"] = shown.unknown_age_events.mask(ledger.hidden(self.unknown))
        hidden = ledger.hidden(self.events)
        return blanked(_RATES, shown.assign(rounded_to=shown.rounded_to.mask(hidden)), hidden)

    def tables(self) -> dict[str, pd.DataFrame]:
        by_age = blanked(_BY_AGE, self.by_age, self.ledger.hidden(self.classes))
        by_age.loc[self.ledger.is_net(by_age), ["person_years", *_ESTIMATE]] = np.nan
        return {_RATES: self.protected, _BY_AGE: by_age, _CUMULATIVE: self._cumulative()}

    def _cumulative(self) -> pd.DataFrame:
        rows = self.cumulative
        terms, sums = self.classes_of(rows)
        first, last = floats(self.by_age.age_from)[terms], floats(self.by_age.age_to)[terms]
        inside = (first >= floats(rows.age_from)[sums]) & (last <= floats(rows.age_to)[sums])
        classes = pd.DataFrame({"width": last - first + 1, "time": floats(self.by_age.person_years)[terms]})[inside]
        terms, sums = terms[inside], sums[inside]
        fives = classes.groupby([sums, first[inside] // 5]).transform("sum")
        weights = floats(100 * fives.width / fives.time)
        rate = weighted(self.ledger, rows, "cumulative_rate_pct", self.classes, terms, sums, weights)

        lower, upper = rate.limits(rows.rate_ci_lower, rows.rate_ci_upper)
        rates = {"cumulative_rate_pct": rate.total, "rate_se": rate.se, "rate_ci_lower": lower, "rate_ci_upper": upper}
        risks = {"cumulative_risk_pct": rate.total, "ci_lower": lower, "ci_upper": upper}
        rates |= {name: spread.through(lambda pct: -100 * np.expm1(-pct / 100)) for name, spread in risks.items()}
        net, troubled = self.ledger.is_net(rows), self.ledger.of_troubled(self.cumulated.measure)
        touched = rate.touched | (troubled & ~rate.sound) | net
        shown = with_rounded(rows, touched, rate.sound & ~net, {n: (s, floats(rows.rate_se)) for n, s in rates.items()})
        hidden = self.ledger.hidden(self.cumulated)
        return blanked(_CUMULATIVE, shown.assign(rounded_to=shown.rounded_to.mask(hidden)), hidden)
