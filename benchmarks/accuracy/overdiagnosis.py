"""The four approaches to overdiagnosis, side by side on the demo."""

from collections.abc import Iterator

import pandas as pd
from trials import expected_trial

from lexisdb.analytics.trial_excess import Excess

from . import registries
from .excess_incidence import IN_THE_DEMO
from .findings import Finding, Table

DENOMINATORS = ("all_cases", "screen_detected")


def row(name: str, analysis: str, truth: dict[str, float]) -> list[str]:
    found, cells = registries.estimated_overdiagnosis(analysis), [name]
    cells.append(found.quantity.iloc[0].replace("_", " "))
    for denominator in DENOMINATORS:
        if denominator not in found.index:
            cells += ["", ""]
            continue
        estimate, lower, upper = 100 * found.loc[denominator, ["estimate", "ci_lower", "ci_upper"]]
        text, true = f"{estimate:.1f} ({lower:.1f}-{upper:.1f})", 100 * truth[denominator]
        cells += [text if lower <= true <= upper else f"**{text}**", f"{true:.1f}"]
    return cells


def findings() -> Iterator[Finding]:
    trial, rows = pd.read_csv(registries.demo().root / "truth/synthetic_trial.csv").iloc[0], []
    for analysis in ("trial_overdiagnosis", "trial_at_13_years"):
        query = f"SELECT follow_up_years, verdict FROM results.catch_up WHERE analysis = '{analysis}'"
        [(years, verdict)] = registries.demo().rows(query)
        truth = trial.overdiagnosed / registries.estimated_overdiagnosis(analysis).denominator_cases
        if verdict != "reached":
            truth = pd.Series(
                {name: each.value[-1] for name, each in Excess([expected_trial(years)]).shares(9).items()}
            )
        rows.append(row(f"`trial_excess` at {years} years, verdict `{verdict}`", analysis, truth.to_dict()))
    for analysis, (over, ages) in IN_THE_DEMO.items():
        name = f"`excess_incidence` over {over}, ages {'50-84' if ages[1] == 84 else '50+'}"
        rows.append(row(name, analysis, {"all_cases": registries.true_overdiagnosis(ages)["excess"]}))
    for name, analysis in (("`umich`", "natural_history"), ("`fhcrc` (not independent)", "microsimulation")):
        rows.append(row(f"{name}, ages 50-84", analysis, registries.true_overdiagnosis()))
    yield Table(
        "Percentages with 95% limits, from `lexisdb demo` at its default size and seed; the registry's rows are "
        "of 1990-2014. Each stands beside the truth of what it measures. Limits that miss the truth are bold. "
        "[Overdiagnosis](../how-to/overdiagnosis.md#against-the-demos-truth) says how to read them.",
        ["Approach", "Measures", "Of all cases", "True", "Of screen-detected cases", "True"],
        rows,
    )
