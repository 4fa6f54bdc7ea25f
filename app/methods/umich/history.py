"""What is known of testing in one stratum, and what each scenario makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, label, runs
from lexisdb.analytics.joinpoint import Segment
from lexisdb.analytics.umich import Testing
from lexisdb.analytics.umich.intensities import Exposure
from lexisdb.analytics.umich.scenarios import Scenario, last_segments
from lexisdb.errors import FitError
from lexisdb.inputs.prostate import POLICIES
from lexisdb.methods.umich.options import (
    BUILT_IN,
    MOST_TESTS,
    TESTING_START,
    ScenarioSettings,
    UmichOptions,
    assumed,
)

# More first tests than this per year lived never tested, in a cell with more than a few, mean a wrong population.
_MOST_FIRST_TESTS, _FEW_TESTS = 2, 20


@dataclass(frozen=True)
class Future:
    """A scenario's testing, and a sentence that says what it is."""

    testing: Testing
    words: str = ""


class History:
    """`rows` are counts of tests with their time, or intensities, or None if the settings give the intensities.

    With `years`, later testing is hidden as later cases are, so that a back-test knows nothing of its future.
    `fault` says why the intensities cannot give overdiagnosis, if they cannot.
    """

    def __init__(self, rows: pd.DataFrame | None, options: UmichOptions, fitted: Bounds, ages: Bounds) -> None:
        self.options, self.fitted, self.ages, self.notes = options, fitted, ages, list[str]()
        self.fault = ""
        self.exposure: Exposure | None = None
        self.recorded_years: set[int] = set()
        cut = options.years[1] if options.years else 9999
        if rows is not None and "first_tests" in rows:
            self.known, self.recorded = self._estimated(rows, cut)
        else:
            given = (
                assumed(options.first_test, options.repeat_test)
                if rows is None
                else Testing.given(rows, options.testing_start)
            )
            assert given is not None
            self.known, self.recorded = given.until(min(cut, given.last_year)), given
            self.words = "Testing intensities are assumed, not estimated from records."
            if max(given.first.values.max(), given.repeat.values.max()) > MOST_TESTS:
                raise FitError(
                    "Give testing intensities as tests per man and year, not percentages or rates per 100,000."
                )

    def _estimated(self, rows: pd.DataFrame, cut: int) -> tuple[Testing, Testing]:
        start, width = self.options.testing_start or TESTING_START, self.options.testing_age_width
        # An archive that saw testing begin has no earlier testers to wash out.
        if start < rows.year_from.min():
            rows = rows[~rows.washout]
        if (shown := rows[rows.year_to <= cut]).empty:
            raise FitError(
                "No year of the PSA tests is both after the washout and inside `years`. Shorten the source's washout, "
                "end `years` later, or assume the intensities with first_test and repeat_test."
            )
        self.exposure, whole = Exposure.of(shown, width), Exposure.of(rows, width)
        self.recorded_years, estimated = grid.years_in(whole.periods), grid.years_in(self.exposure.periods)
        first, last = min(estimated), max(estimated)
        parts = [f"Testing intensities are estimated for {runs(estimated)}"]
        if start < first:
            parts.append(f"assumed to rise before that, from none in {start}")
            if not self.options.testing_start:
                self.notes.append(f"Testing is assumed to have begun in {start}, as in the US. Set testing_start.")
        if last < self.fitted[1]:
            parts.append(f"assumed to stay as in {last} until {self.fitted[1]}")
        self.words = ", and ".join(parts) + "."
        if (shown.tested_deaths == "life_table").any():
            self.words += " Tested men's deaths are not recorded, so they are taken from the life table."
        self._check()
        return self.exposure.testing(start), whole.testing(start)

    def _check(self) -> None:
        assert self.exposure is not None
        tests, time, classes = self.exposure.tests["first"], self.exposure.time["first"], self.exposure.classes
        short = (tests > _MOST_FIRST_TESTS * time) & (tests > _FEW_TESTS)
        fitted = [c for c, row in zip(classes, short, strict=True) if row.any() and c[0] <= self.ages[1]]
        if named := [label(*c) for c in fitted if c[1] >= self.ages[0]]:
            self.fault = (
                f"at ages {', '.join(named)} hardly any men are left never tested, yet first tests go on. Check that "
                "the population is that of the tests, and that each man has one id."
            )
        if classes[-1][1] < min(self.ages[1], 99) or classes[0][0] > self.ages[0]:
            self.notes.append(f"Tests cover ages {label(classes[0][0], classes[-1][1])}; other men count as untested.")

    @property
    def first_open_year(self) -> int:
        """The first year that a scenario may change."""
        return max(self.fitted[1], self.known.last_year) + 1

    def futures(self, until: int) -> dict[str, Future]:
        """Build each scenario's future up to the year `until`.

        With nothing to project there is only the first. One that cannot be made is left out, with a note.
        """
        chosen = self.options.scenarios or {name: each for name, each in BUILT_IN.items() if name != "recorded"}
        if self.options.scenarios is None and self.recorded.last_year > self.known.last_year:
            chosen["recorded"] = BUILT_IN["recorded"]
        if until <= self.fitted[1]:
            return {next(iter(chosen)): Future(self.known)}
        found = {}
        for name, settings in chosen.items():
            if (settings.from_year or 9999) < self.first_open_year:
                raise FitError(
                    f"The scenario '{name}' starts in {settings.from_year}, but a scenario cannot change the years "
                    f"that are fitted or recorded. Start it in {self.first_open_year} or later, or end `years` earlier."
                )
            try:
                found[name] = self._future(settings, until)
            except FitError as error:
                if len(chosen) == 1:
                    raise
                self.notes.append(f"There is no scenario '{name}'. {error}")
        if not found:
            raise FitError(self.notes[-1])
        return found

    def policies(self, futures: dict[str, Future], until: int) -> dict[str, Future]:
        """Add to the analysis's futures those under which the models are compared, if anything is projected."""
        if until <= self.fitted[1]:
            return {}
        return futures | {name: self._future(BUILT_IN[name], until) for name in POLICIES if name not in futures}

    def _future(self, settings: ScenarioSettings, until: int) -> Future:
        scenario = Scenario(settings.from_year or self.first_open_year, settings.factor, settings.stop_age)
        known, parts = self.known, []
        if own := assumed(settings.first_test, settings.repeat_test):
            scenario, parts = replace(scenario, instead=own), ["has the scenario's own intensities"]
        elif settings.follow == "recorded":
            known, parts = self.recorded, ["is as it was later recorded or given"]
        elif settings.follow == "trend":
            first, repeat = self._segments
            scenario = replace(scenario, slopes=(first.slope, repeat.slope), trend_years=settings.trend_years)
            parts.append(
                f"follows its last joinpoint segments for {settings.trend_years} years (first tests "
                f"{first.annual_change_pct:+.1f}% a year, repeat tests {repeat.annual_change_pct:+.1f}%)"
            )
        if settings.factor != 1:
            parts.append(f"is multiplied by {settings.factor:g}" if settings.factor else "stops")
        if settings.stop_age is not None:
            parts.append(f"stops at age {settings.stop_age}")
        words = f"From {scenario.from_year} testing {' and '.join(parts) or 'continues as it was'}."
        return Future(scenario.applied(known, until), words)

    @cached_property
    def _segments(self) -> tuple[Segment, Segment]:
        return last_segments(self.known.until(self.first_open_year - 1), self.exposure, self.ages)

    def basis(self, years: np.ndarray) -> np.ndarray:
        estimated = np.isin(years, [year for year in self.recorded_years if year < self.first_open_year])
        return np.where(years >= self.first_open_year, "scenario", np.where(estimated, "estimated", "assumed"))
