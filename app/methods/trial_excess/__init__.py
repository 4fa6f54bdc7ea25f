"""The method `trial_excess`: excess incidence between a trial's arms, and whether it is yet overdiagnosis."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexisdb.analytics.rates import PER
from lexisdb.analytics.trial_excess import CatchUp, Excess, find_catch_up, verdict
from lexisdb.errors import FitError, SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum, Tables
from lexisdb.methods.base import Fit, Method, frame_of_lists

from . import tables
from .arms import checked_arms, last_screen_of
from .options import CatchUpOptions, TrialOptions
from .paragraph import HU_2018, line_in_words, verdict_in_words

__all__ = ["HU_2018", "METHOD", "CatchUpOptions", "line_in_words", "verdict_in_words"]


class TrialExcess(Method[TrialOptions]):
    """Compares the arms in a table of `arm`, `years_since_entry`, `cases` and `person_years`, which may also have
    `screen_detected` and `randomised`."""

    options = TrialOptions
    reads = ("cells",)
    sql_arguments = (
        "years_since_entry",
        "cases",
        "person_years",
        "control_cases",
        "control_person_years",
        "screen_detected",
        "randomised",
    )
    sql_required = 5
    bulky = ("resamples",)

    def select(self, inputs: Inputs, options: TrialOptions) -> Selection:
        """Select the rows of lexis.trial. `origin` numbers their own strata, which a pool never mixes."""
        trial, strata = inputs.table("input", "trial"), inputs.strata
        rows = trial.frame.sort_values([*strata, "arm", "years_since_entry"])
        rows = rows.assign(origin=rows.groupby(strata).ngroup())
        levels = rows.drop_duplicates("origin").set_index("origin")[strata]
        pools = inputs.selector.pool_names(levels, inputs.keeping_apart(options))
        return Selection(rows.drop(columns=strata).join(pools, on="origin", how="inner"), trial.subject)

    def fit(self, frame: pd.DataFrame, options: TrialOptions, extra: None) -> Fit:
        strata, notes = checked_arms(frame, options.follow_up_years)
        last_screen = last_screen_of(frame, options.screening_years, notes)
        if options.time_at_risk:
            strata = [arms.followed_past_diagnosis() for arms in strata]
        excess = Excess(strata, options.alpha)
        years = range(1, len(excess.cases) + 1)
        verdicts = [verdict(excess, year, last_screen, options.window, options.margin) for year in years]
        final, line = verdicts[-1], None
        if final.word != "reached":
            notes.append(f"The estimate is excess incidence, not overdiagnosis. {final.reason}")
        # A line with a zero tail has a last knot whether or not the rates have met.
        if last_screen and (final.word == "reached" or options.form == "hu"):
            line = _line(excess, last_screen, options, notes)
        by_year = tables.by_year(excess, last_screen, verdicts, line)
        found = {
            "trial_excess": by_year,
            "catch_up": tables.catch_up(final, len(years), last_screen, line),
            "segments": tables.segments(line),
            "resamples": tables.resamples(line),
            "resample_summary": tables.resample_summary(line, options.form == "zero_tail", options.alpha),
            "overdiagnosis": tables.overdiagnosis(excess, last_screen, final, options.time_at_risk),
        }
        return Fit(found, tuple(notes))

    def describe(self, subject: str, options: TrialOptions) -> str:
        return (
            f"{subject}. Diagnoses in the screened arm beyond those expected at the controls' rates, with "
            f"{100 * (1 - options.alpha):g}% limits. The excess is overdiagnosis only once the yearly rates have met "
            "again, and testing among the controls makes it too small."
        )

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: TrialOptions) -> Stratum:
        sizes = lists["randomised"] or [None, None]
        if len(sizes) != 2:
            raise SettingsError("`randomised` is a list of two numbers: the screened arm's and the controls'.")
        rows = self.sql_frame(frame_of_lists(self.name, {k: v for k, v in lists.items() if k != "randomised"}))
        return Stratum(rows.assign(randomised=np.repeat(np.array(sizes, float), len(rows) // 2)))

    def sql_frame(self, lists: pd.DataFrame) -> pd.DataFrame:
        controls = lists.assign(cases=lists.control_cases, person_years=lists.control_person_years)
        arms = [lists.assign(arm="screened"), controls.assign(arm="control", screen_detected=np.nan)]
        return pd.concat(arms, ignore_index=True).assign(origin=0)

    def sql_summary(self, tables: Tables) -> pd.Series:
        return tables["trial_excess"].iloc[-1]


def _line(excess: Excess, last_screen: int, options: TrialOptions, notes: list[str]) -> CatchUp | None:
    annual, weights = PER * excess.annual().value[last_screen - 1 :], excess.weights[last_screen - 1 :] / PER**2
    try:
        line = find_catch_up(
            annual, weights, options.form, options.knots, draws=options.draws, seed=options.seed, alpha=options.alpha
        )
    except FitError as error:
        notes.append(f"There is no catch-up point. {error}")
        return None
    if options.form == "hu":
        notes.append("The form 'hu' tends to choose too many knots, and its last may be the start of a flat trough.")
    if not line.levels_off:
        notes.append("The last segment is not level, so its knot is no catch-up point.")
    return line


METHOD = TrialExcess()
