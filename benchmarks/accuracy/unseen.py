"""The natural-history models on simulated registries that neither of them made, and that no setting was chosen on."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import screened_registries
from screened_registries import Registry

from lexisdb import FitError

from .findings import LIMITS, Finding, Table, covered

# The allowances for model error were chosen on seeds under 200, and but for lead time on the first two kinds alone.
KINDS = {
    "FHCRC's men, with other PSA growth, diagnosis and biopsy": screened_registries.microsimulated,
    "Log-normal sojourn, indolent tumours, drifts, uneven testing": screened_registries.multistate,
    "Exponential sojourn, one sensitivity, regular tests": screened_registries.markov,
}
FIRST_SEED = 301
FIGURES = {
    "all_cases": "overdiagnosed share of all cases",
    "screen_detected": "overdiagnosed share of the screen-detected",
    "lead_time": "lead time",
    "excess": "the excess share that `excess_incidence` finds over it",
    "projected": "the cases of 2014, projected from 2004 under the testing that followed",
}
# Gives a registry's figures by the keys of its truth, with `estimate` and limits. A projection is over the observed.
Estimator = Callable[[Registry], pd.DataFrame]


def shares(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.query("overall and scenario == 'observed'").set_index("denominator")[["estimate", *LIMITS]]


def findings(estimate: Estimator, each: int) -> Iterator[Finding]:
    parts = []
    for kind, draw in KINDS.items():
        for seed in range(FIRST_SEED, FIRST_SEED + each):
            registry = draw(seed)
            try:
                found = estimate(registry)
            except FitError:
                found = pd.DataFrame(np.nan, ["all_cases"], ["estimate", *LIMITS])
            parts.append(found.assign(kind=kind, truth=pd.Series(registry.truth | {"projected": 1})))
    rows = pd.concat(parts).dropna().eval("error = estimate - truth\nheld = ci_lower <= truth <= ci_upper")
    for name in (name for name in FIGURES if name in rows.index):
        yield covered(f"Defaults, on unseen registries from other models: {FIGURES[name]}", rows.held[name].to_numpy())

    def summary(own: pd.DataFrame) -> list[str]:
        errors = 100 * own.error
        return [f"{errors.mean():+.1f} ({errors.min():+.1f} to {errors.max():+.1f})", f"{own.held.sum()}"]

    yield Table(
        "Each unseen registry draws its own natural history, history of testing, archive and size. No setting was "
        "chosen on these, and the allowance for error in the shares was chosen without the third kind. The errors are "
        "in points: their mean, and their range. Coverage is of the registries that were given a figure.",
        ["Registries", "Given a figure", "Error, of all cases", "Held", "Error, of screen-detected", "Held"],
        [
            [kind, f"{len(own.loc[['all_cases']])} of {each}"]
            + [text for name in ("all_cases", "screen_detected") for text in summary(own.loc[[name]])]
            for kind, own in rows.groupby("kind", sort=False)
        ],
    )
