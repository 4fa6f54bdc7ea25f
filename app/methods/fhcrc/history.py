"""The tables about the screening that took place."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lexisdb.analytics import fhcrc
from lexisdb.analytics.ages import label
from lexisdb.analytics.fhcrc.calibration import Target
from lexisdb.analytics.fhcrc.catalogue import ASSUMED, CATALOGUE, SETS, SOURCED, value_of
from lexisdb.analytics.fhcrc.estimates import Estimates
from lexisdb.analytics.model_error import ModelError, without_shares
from lexisdb.errors import FitError
from lexisdb.inputs.base import Tables
from lexisdb.methods.fhcrc.data import Setting
from lexisdb.methods.fhcrc.model import Testing, age_bounds, level_of
from lexisdb.methods.fhcrc.options import OBSERVED, FhcrcOptions

# A mean of fewer simulated cases has no trustworthy standard error.
FEWEST_SIMULATED = 20
# Chosen so that the limits hold the truth in tests/helpers/screened_registries.py with seeds up to 10.
_MODEL_ERROR = ModelError(all_cases=0.25, screen_detected=0.25, lead_time=0.15)


def limits(value: float, se: float, alpha: float, share: bool = False) -> dict[str, float]:
    """Compute normal confidence limits, on the logit scale for a share."""
    z = ndtri(1 - alpha / 2)
    if not share:
        return {"ci_lower": value - z * se, "ci_upper": value + z * se}
    if not 0 < value < 1:
        return {"ci_lower": np.nan, "ci_upper": np.nan}
    odds = value / (1 - value) * np.exp(np.array([-z, z]) * se / (value * (1 - value)))
    return dict(zip(("ci_lower", "ci_upper"), odds / (1 + odds), strict=True))


def tables(target: Target, found: Estimates, tests: Testing, options: FhcrcOptions, labels: dict[str, str]) -> Tables:
    shares, leads, error = [], [], _MODEL_ERROR if options.model_error else ModelError()
    for place, cells in _groups(target, tests, options):
        for denominator, each in found.overdiagnosis(cells):
            if each.simulated >= FEWEST_SIMULATED:
                row = {"denominator": denominator, "estimate": each.value, "denominator_cases": each.cases}
                se = np.hypot(each.se, getattr(error, denominator) * each.value * (1 - each.value))
                row |= limits(each.value, se, options.alpha, share=True)
                shares.append(place | labels | row | {"scenario": OBSERVED, "excess_cases": each.value * each.cases})
        for definition, each in found.lead_times(cells):
            if each.simulated >= FEWEST_SIMULATED:
                se = np.hypot(each.se, error.lead_time * each.value)
                row = {"definition": definition, "estimate": each.value, "se": se, "cases": each.cases}
                leads.append(
                    place | row | limits(each.value, se, options.alpha) | {"monte_carlo_se": each.monte_carlo_se}
                )
    return {
        "incidence": _incidence(target, found),
        "by_stage": _by_stage(target, found),
        "overdiagnosis": pd.DataFrame(shares),
        "lead_times": pd.DataFrame(leads),
    }


def without_overdiagnosis(found: Tables) -> Tables:
    """Keep only the model's cases beside the observed, for data that do not identify what testing did."""
    of_screening = ["cases_without_screening", "screen_detected_cases", "overdiagnosed_cases"]
    return {
        "incidence": found["incidence"].drop(columns=of_screening),
        "by_stage": found["by_stage"],
        "overdiagnosis": without_shares(found["overdiagnosis"]),
    }


def summary_periods(target: Target, tests: Testing, options: FhcrcOptions) -> np.ndarray:
    """Flag the periods that the overall figures cover: by default, those with testing."""
    starts, ends = np.array(target.table.periods).T
    known = target.known.reshape(target.table.events.shape).any(axis=0)
    if options.summary_years is None:
        return known & (ends >= (tests.first_year or 9999))
    first, last = options.summary_years
    if first not in starts[known] or last not in ends[known]:
        raise FitError(f"summary_years must be whole periods of the incidence, within {label(starts[0], ends[-1])}.")
    return known & (starts >= first) & (ends <= last)


def _groups(target: Target, tests: Testing, options: FhcrcOptions) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Yield the groups of cells to report on.

    They are all ages in the summary's years, each age class in those years, and all ages in each period with testing.
    """
    classes, periods = target.table.classes, np.array(target.table.periods)
    summary, ages = summary_periods(target, tests, options), np.ones(len(classes), bool)
    if not summary.any():
        return
    groups = [(ages, summary)]
    groups += [(row, summary) for row in np.eye(len(classes), dtype=bool) if len(classes) > 1]
    tested = np.eye(len(periods), dtype=bool)[periods[:, 1] >= (tests.first_year or 9999)]
    groups += [(ages, column) for column in tested if (column != summary).any()]
    for number, (rows, columns) in enumerate(groups):
        bounds, years = np.array(classes)[rows], periods[columns]
        place = {"overall": number == 0, **age_bounds(bounds[0, 0], bounds[-1, 1]), "year": years[0, 0]}
        yield place | {"year_to": years[-1, 1]}, np.outer(rows, columns).ravel()


def _incidence(target: Target, found: Estimates) -> pd.DataFrame:
    table, cases = target.table, found.cases
    cells = [age_bounds(*ages) | {"year": a, "year_to": b} for ages in table.classes for a, b in table.periods]
    rows = pd.DataFrame(cells).assign(
        person_years=table.person_years.ravel(),
        observed_cases=table.events.ravel(),
        cases=found.expected(),
        cases_without_screening=found.scale * cases.unscreened,
        screen_detected_cases=found.expected(cases.screen_detected),
        overdiagnosed_cases=found.expected(cases.overdiagnosed),
        distant_cases=found.expected(cases.kind >= 2),
        high_grade_cases=found.expected(cases.lives.high_grade),
        simulated_cases=np.bincount(cases.cell, minlength=len(cells)),
    )
    return rows[target.known].sort_values(["year", "age_from"])


def _by_stage(target: Target, found: Estimates) -> pd.DataFrame:
    """Tabulate each period's cases by stage and grade. The model's are cut to the share in which those are known."""
    years, shape = np.array(target.table.periods), target.table.events.shape

    def by_period(values: np.ndarray) -> np.ndarray:
        return np.where(target.known, np.nan_to_num(values.ravel()), 0).reshape(shape).sum(axis=0)

    observed = {kinds: by_period(counts) for kinds, counts in target.parts.items()}
    every, time = by_period(target.table.events), by_period(target.table.person_years)
    shares: dict[tuple[int, ...], np.ndarray] = {}
    for split in target.splits:
        whole = tuple(sorted(kind for kinds in split for kind in kinds))
        known, among = sum(observed[kinds] for kinds in split), observed.get(whole, every)
        share = np.divide(known, among, out=np.ones(len(years)), where=among > 0) * shares.get(whole, 1)
        shares |= dict.fromkeys(split, share)
    rows = [
        pd.DataFrame({"year": years[:, 0], "year_to": years[:, 1], "person_years": time}).assign(
            **age_bounds(target.table.classes[0][0], target.table.classes[-1][1]),
            stage=level_of("stage", kinds),
            grade=level_of("grade", kinds),
            observed_cases=observed[kinds],
            cases=share * by_period(found.expected(np.isin(found.cases.kind, kinds))),
            known_share=share,
        )[time > 0]
        for kinds, share in shares.items()
    ]
    return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()


def testing(tests: Testing) -> pd.DataFrame:
    """Tabulate the PSA counts by five-year class, beside what the fitted intensities lead one to expect."""
    if tests.fitted is None:
        return pd.DataFrame()
    counts = ["person_years", "tested", "expected_tested", "first_tested", "expected_first_tested"]
    cells = tests.fitted.cells
    groups = cells.groupby(["year_from", "year_to", cells.age_from.rename("band") // 5])
    rows = groups[counts].sum(skipna=False).assign(age_from=groups.age_from.min(), age_to=groups.age_to.max())
    rows = rows.reset_index().rename(columns={"year_from": "year"})
    age = (rows.age_from + rows.age_to.where(rows.age_to < fhcrc.MAX_AGE, rows.age_from + 9) + 1) / 2
    for name in ("first_test", "later_tests"):
        intensity = getattr(tests.fitted.testing, name)
        rows[f"{name}_intensity"] = intensity.by_age(age) * intensity.by_year((rows.year + rows.year_to + 1) / 2)
    return rows.assign(age_to=rows.age_to.where(rows.age_to < fhcrc.MAX_AGE)).drop(columns="band")


def parameters(
    used: fhcrc.Parameters, estimated: Mapping[str, tuple[str, float | None]], setting: Setting, options: FhcrcOptions
) -> pd.DataFrame:
    """List every parameter that was used, with where its value came from.

    `estimated` has the origin and the standard error of each that this run has estimated.
    """
    given = dict.fromkeys(SETS[options.parameter_set], options.parameter_set) | dict.fromkeys(options.parameters, "set")
    rows, defaults = [], fhcrc.Parameters()
    for name, entry in CATALOGUE.items():
        if entry.table not in setting.tables:
            value, default = value_of(used, name), value_of(defaults, name)
            origin, se = estimated.get(name, (given.get(name, entry.origin), None))
            row = {"parameter": name, "origin": origin, "meaning": entry.meaning, "se": se, **_shown(value)}
            rows.append(row | {"default_origin": entry.origin, "default_value": _shown(default).get("estimate")})
    origin = "set" if "threshold" in options.model_fields_set else SOURCED
    row = {"parameter": "threshold", "origin": origin, "default_origin": SOURCED, "default_value": 4}
    rows.append(
        row | _shown(options.observed(None).threshold) | {"meaning": "Measured PSA above which a man is referred"}
    )
    if "treatment" not in setting.tables:
        row = {"parameter": "treatment", "origin": ASSUMED, "default_origin": ASSUMED, "detail": "US-like shares"}
        rows.append(row | {"meaning": "Shares of local cases given surgery and radiation, by age and year"})
    for name, detail in setting.origins.items():
        rows.append(
            {"parameter": name, "origin": "table", "detail": detail, "meaning": "A table in place of the default"}
        )
    return pd.DataFrame(rows)


def _shown(value: Any) -> dict[str, Any]:
    if isinstance(value, fhcrc.Curve | fhcrc.Steps):
        return {"detail": ", ".join(f"{x:g}: {y:g}" for x, y in zip(value.x, value.y, strict=True))}
    return {"estimate": value}
