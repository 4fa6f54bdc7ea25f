"""Deaths beside those observed, and what testing costs and saves under each policy, as rows of the result tables.

Figures are by cell, and are followed by their independent errors, of which those of the fit of incidence come first.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lexisdb.analytics import grid
from lexisdb.analytics.ages import Bounds, label
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.umich.estimates import Figures
from lexisdb.analytics.umich.kernel import CLINICAL, OVERDIAGNOSED, SCREEN
from lexisdb.analytics.umich.study import RECENT_YEARS, Study
from lexisdb.errors import FitError
from lexisdb.inputs.prostate import POLICIES
from lexisdb.methods.umich.limits import limits, quotient, widened
from lexisdb.methods.umich.options import OBSERVED

# Expected deaths that miss the observed by more than this share, and beyond chance, say nothing of deaths averted.
_MOST_MISS = 0.2
# Deaths are of the cases' population if their person-years are this near.
_SAME_PEOPLE = 0.05
# Assumed standard deviations of the logs: of deaths averted, which rest on effects of treatment that the data cannot
# check; of all deaths; and of distant cases.
_AVERTED_ERROR, _DEATHS_ERROR, _DISTANT_ERROR = 0.3, 0.05, 0.15
_UNCERTAINTY = {
    True: "chance in the data, and error in the model, its testing and the effects of treatment",
    False: "chance in the data, with testing, treatment and the model's forms taken as known",
}


@dataclass(frozen=True)
class World:
    """What follows from one history of testing: the kernel's `kinds` of case, distant cases, and cancer deaths."""

    kinds: Floats
    distant: Floats | None = None
    deaths: Floats | None = None


class Benefits:
    """`never` is the world without testing."""

    def __init__(self, study: Study, figures: Figures, never: World) -> None:
        self._study, self._figures, self._never = study, figures, never
        self._allows = float(study.request.model_error)
        self._shared = len(study.estimates.free) + (study.estimates.rival is not None)

    def observed(self, deaths: pd.DataFrame | None) -> Floats:
        """Add up the observed deaths by period. They are NaN unless they are of the same ages, years and people."""
        figures = self._figures
        found, time = np.full(len(figures.periods), np.nan), figures.in_period @ figures.time
        for at, period in enumerate(figures.periods if deaths is not None else ()):
            with suppress(FitError):
                sums = grid.tabulate(deaths, [self._study.ages], [period])
                if abs(sums.person_years.item() / time[at] - 1) <= _SAME_PEOPLE:
                    found[at] = sums.events.item()
        return found

    def compared(self, observed: Floats, deaths: Floats) -> tuple[float, str]:
        """Divide the observed by the expected deaths of the fitted years, and say how they miss, if badly."""
        expected, (first, last) = self._figures.in_period @ deaths[:, 0], np.array(self._figures.periods).T
        known = ~np.isnan(observed) & (last <= self._figures.last)
        if not known.any():
            return np.nan, ""
        overall = observed[known].sum() / expected[known].sum()
        for years in (known, known & (last > last[known].max() - RECENT_YEARS)):
            seen, due = observed[years].sum(), expected[years].sum()
            if abs(seen / due - 1) > max(_MOST_MISS, 3 / np.sqrt(due)):
                return overall, (
                    f"Deaths averted are not given, and deaths are not projected, because in "
                    f"{label(first[years].min(), last[years].max())} there were {seen / due:.2f} times the expected "
                    "cancer deaths. Check `causes`, `treated` and `treatment_hazard_ratio`, or end `years` earlier."
                )
        return overall, ""

    def _deaths(self, deaths: Floats) -> Floats:
        return widened(deaths, self._figures.drift, self._allows * _DEATHS_ERROR)

    def mortality(self, name: str, deaths: Floats, observed: Floats) -> pd.DataFrame:
        assert self._never.deaths is not None
        figures, (first, last) = self._figures, np.array(self._figures.periods).T
        expected = limits(figures.in_period @ self._deaths(deaths), figures.z, ("expected", "ci_lower", "ci_upper"))
        return pd.DataFrame(
            {"scenario": name, "year": first, "year_to": last, "projected": last > figures.last, "observed": observed}
            | expected
            | {"expected_without_testing": figures.in_period @ self._never.deaths[:, 0]}
        )

    def against_never(self, worlds: Mapping[str, World]) -> pd.DataFrame:
        """Sum overdiagnoses and deaths averted since testing began, to the last fitted and the last projected year."""
        first = next(first for first, last in self._figures.periods if last >= (self._study.testing.start or 0))
        fitted, last = self._figures.last, self._figures.periods[-1][1]
        spans = [(OBSERVED, next(iter(worlds.values())), fitted)]
        spans += [(name, world, last) for name, world in worlds.items() if last > fitted]
        parts = []
        for name, world, end in spans:
            found = self._sums(world, self._never, (first, end))
            wanted = {key: found[key] for key in found if key not in ("cases", "distant_cases", "cancer_deaths")}
            parts.append(self._rows(wanted, (first, end)).assign(scenario=name))
        return pd.concat(parts, ignore_index=True)

    def policies(self, worlds: Mapping[str, World]) -> pd.DataFrame:
        """Sum each policy's outcomes over the projected years."""
        ahead = [period for period in self._figures.periods if period[0] > self._figures.last]
        years, (young, old) = (ahead[0][0], ahead[-1][1]), self._study.ages
        parts = [
            self._rows(self._sums(world, worlds[POLICIES[-1]], years), years).assign(policy=name)
            for name, world in worlds.items()
        ]
        rows = pd.concat(parts, ignore_index=True).assign(method="umich", age_from=young, age_to=old)
        uncertainty = pd.Series(_UNCERTAINTY[self._study.request.model_error], rows.index)
        return rows.assign(uncertainty=uncertainty.where(rows.ci_lower.notna()))

    def _rows(self, sums: Mapping[str, Floats], years: Bounds) -> pd.DataFrame:
        rows = pd.DataFrame([{"outcome": name} | limits(values, self._figures.z) for name, values in sums.items()])
        return rows.assign(year=years[0], year_to=years[1])

    def _sums(self, world: World, other: World, years: Bounds) -> dict[str, Floats]:
        """Sum a world's outcomes over some years. Deaths averted, and the ratio, are against the other world."""
        figures = self._figures
        own = figures.table.year_from.between(*years).to_numpy(float)
        kinds = np.tensordot(own, world.kinds, axes=1)
        found = {"cases": kinds[CLINICAL] + kinds[SCREEN]}
        if world.distant is not None:
            found["distant_cases"] = own @ widened(world.distant, figures.drift, self._allows * _DISTANT_ERROR)
        found["overdiagnoses"] = widened(kinds[OVERDIAGNOSED], figures.model_error.all_cases)
        if world.deaths is None or other.deaths is None:
            return found
        # Rounding keeps the arithmetic's noise from passing for a benefit.
        averted = widened((own @ (other.deaths - world.deaths)).round(9), self._allows * _AVERTED_ERROR)
        more = widened(kinds[OVERDIAGNOSED] - own @ other.kinds[:, OVERDIAGNOSED], figures.model_error.all_cases)
        # The two share the errors of the fit of incidence, and no others.
        at = 1 + self._shared
        top = np.append(more, np.zeros(len(averted) - at))
        bottom = np.insert(averted, at, np.zeros(len(more) - at))
        return found | {
            "cancer_deaths": own @ self._deaths(world.deaths),
            "deaths_averted": averted,
            "overdiagnoses_per_death_averted": quotient(top, bottom),
        }
