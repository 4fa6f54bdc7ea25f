"""The result tables of `trial_planning`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.division import signed_ratio
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.rates import PER
from lexisdb.analytics.trial_planning import Trials, catch_up_years, share, summary
from lexisdb.errors import FitError

from .options import PlanningOptions

# Monte Carlo errors either side of a share, for the range of the follow-up needed.
_ERRORS = 1.96


def assumed_curve(options: PlanningOptions) -> pd.DataFrame:
    curve = options.curve
    arms = curve.expected(max(options.lengths[-1], curve.last_year))
    rate, control_rate = PER * arms.cases / arms.person_years, PER * arms.control_cases / arms.person_years
    columns = {"years_since_entry": np.arange(len(rate)) + 1, "rate": rate, "control_rate": control_rate}
    columns |= {"annual_excess": rate - control_rate}
    return pd.DataFrame(columns | {"excess_per_1000": 1000 * (arms.cases - arms.control_cases).cumsum()})


class Study:
    """The simulated trials of one size. Making its tables adds to `notes`."""

    def __init__(self, options: PlanningOptions, invited: int) -> None:
        self._options, self._invited, self._controls = options, invited, round(invited * options.control_ratio)
        self.notes: list[str] = []
        curve, last_screen = options.curve, options.screening_years
        expected = curve.expected(options.lengths[-1], invited, self._controls)
        self._trials = Trials(expected, last_screen, options.simulations, options.seed)
        self._words = self._trials.verdicts(options.window, options.margin)
        self._reached, self._years = self._words == "reached", np.arange(options.lengths[-1]) + 1
        self._catch_up = max(curve.meeting_year(options.met_within) - last_screen, 0)
        self._early = self._years < round(last_screen + self._catch_up, 9)
        self._overdiagnosed = curve.overdiagnosed()
        self._share = float(signed_ratio(invited * self._overdiagnosed, expected.cases[:last_screen].sum()))

    def plan(self) -> pd.DataFrame:
        reached, error = share(self._reached)
        row: dict[str, Any] = {"invited": self._invited, "controls": self._controls}
        row |= {"true_catch_up_years": self._catch_up, "true_overdiagnosis_per_1000": 1000 * self._overdiagnosed}
        for name, errors in {"needed_years": 0, "needed_years_lower": _ERRORS, "needed_years_upper": -_ERRORS}.items():
            enough = self._years[~self._early & (reached + errors * error >= self._options.power)]
            row[name] = int(enough[0]) if len(enough) else None
        row["share_ever_too_early"], row["share_ever_too_early_se"] = share(self._reached[:, self._early].any(1))
        if self._early[-1]:
            self.notes.append(
                "The follow-up needed is not given, because the longest ends before the true catch-up point. Add a "
                "longer one to follow_up_years."
            )
        elif row["needed_years"] is None:
            self.notes.append(
                "Where the follow-up needed is not given, the share of trials with the verdict 'reached' stays below "
                "`power`. Raise `invited`, `window` or `margin`, or add to follow_up_years."
            )
        if self._overdiagnosed < -1e-12:
            self.notes.append(
                "The curve's deficit outweighs its excess, so its overdiagnosis is negative. Check that it starts at "
                "entry and has every round of screening."
            )
        return pd.DataFrame([row])

    def verdicts(self) -> pd.DataFrame:
        columns: dict[str, Any] = {"invited": self._invited, "follow_up_years": self._years}
        flags = {word: self._words == word for word in ("reached", "not_yet", "undetermined")}
        for name, each in (flags | {"too_early": self._reached & self._early}).items():
            columns[f"share_{name}"], columns[f"share_{name}_se"] = share(each)
        return pd.DataFrame(columns)[self._options.screening_years :]

    def estimates(self) -> pd.DataFrame:
        rows = []
        for years in self._options.lengths:
            for quantity, segment, values, truth in self._estimated(years):
                key = {"invited": self._invited, "follow_up_years": years, "quantity": quantity, "segment": segment}
                known = np.isfinite(values)
                for among, chosen in {"all": known, "reached": known & self._reached[:, years - 1]}.items():
                    head = key | {"among": among, "trials": int(chosen.sum()), "truth": truth}
                    rows.append(head | summary(values[chosen], truth))
        return pd.DataFrame(rows).astype({"segment": "Int64"})

    def _estimated(self, years: int) -> Iterator[tuple[str, int | None, Floats, float]]:
        """Yield each quantity with its segment, its value in each trial, and its truth."""
        trials, options = self._trials, self._options
        per_1000 = 1000 * trials.excess_cases[:, years - 1] / self._invited
        yield "excess_per_1000", None, per_1000, 1000 * self._overdiagnosed
        yield "share_of_screening_period_cases", None, trials.share_of_screening_period_cases[:, years - 1], self._share
        try:
            lines = trials.lines(years, options.form, options.knots)
        except FitError:
            self.notes.append(
                "The shortest follow-up has too few years for a broken line, so it has no catch-up point. Lengthen "
                "it in follow_up_years, or allow fewer `knots`."
            )
            return
        yield "catch_up_years", None, catch_up_years(lines), self._catch_up
        if len(set(options.knots or ())) == 1:
            fit = lines[0].fit
            slopes = fit.slopes[:, :-1] if options.form == "zero_tail" else fit.slopes
            for quantity, columns in {"knot_years": fit.knots - 1, "slope": PER * slopes}.items():
                for segment, values in enumerate(columns.T, 1):
                    yield quantity, segment, values, np.nan
