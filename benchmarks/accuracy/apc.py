"""`apc` against R's Epi, NCI's tool, published tables and simulated counts."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from references import FVG_KNOTS, fvg, nci_apc_example, nci_apc_functions, seer_9_prostate

import lexisdb

from . import SHARED
from .findings import LIMITS, PERCENT, RELATIVE, Basis, Finding, Replicates, compared

NOT_REPRODUCED = [
    "The fits of Zucchetto (2014) from its own cells, which are not printed. The cells used here were solved to have "
    "the margins of its tables.",
]
RUNS = 400
TABLES = (
    ("testis_5x5_factor", "testis_dk_5x5", {"basis": "factor", "year_width": 5}),
    ("testis_1x1_spline", "testis_dk", {"ages": [15, 64]}),
    ("lung_triangles_spline", "lung_dk_triangles", {"year_width": 5}),
)


def findings() -> Iterator[Finding]:
    for part in (in_r, by_nci, published, simulated):
        yield from part()


def in_r() -> Iterator[Finding]:
    estimates, limits = [], []
    for name, file, settings in TABLES:
        data, stem = pd.read_csv(SHARED / f"reference/data/{file}.csv"), SHARED / f"reference/expected/apc_{name}"
        expected, curves = json.loads(stem.with_suffix(".json").read_text()), pd.read_csv(f"{stem}_effects.csv")
        for key, case in expected["cases"].items():
            given = case["reference"] == "given"
            chosen = [
                "parametrisation",
                "drift_weights",
                *(["reference_period", "reference_cohort", "knots"] if given else []),
            ]
            result = lexisdb.apc(
                data, reproduce="epi", **settings, **{setting: case[setting] for setting in chosen if setting in case}
            )
            theirs = curves[curves.case == key]
            table = expected["deviance_table" if given or "knots" not in case else "deviance_table_default_knots"]
            estimates.append((result.effects.estimate, theirs.estimate))
            estimates.append((result.deviance.deviance, pd.DataFrame(table).deviance))
            limits.append((result.effects[LIMITS], theirs[["lower", "upper"]]))
    what = f"`Epi::apc.fit`, {len(limits)} fits of Danish cancers in every convention: effects and deviances"
    yield compared(Basis.R, what, estimates, RELATIVE, 1e-6)
    yield compared(Basis.R, "The same: limits", limits, RELATIVE, 1e-4)

    theirs = pd.read_csv(SHARED / "reference/expected/apc_testis_1x1_aic_grid.csv")
    knots = {"age": range(3, 11), "period": [3, 4], "cohort": range(3, 13)}
    data = pd.read_csv(SHARED / "reference/data/testis_dk.csv")
    tried = lexisdb.apc(data, ages=[15, 64], knots="aic", knot_grid=knots).candidates
    yield compared(Basis.R, "The same: AIC over a grid of knots", [(tried.aic, theirs.aic)], RELATIVE, 1e-6)


def by_nci() -> Iterator[Finding]:
    cells = nci_apc_example(SHARED, "Holford1983Biometrics")
    tests = pd.read_csv(SHARED / "reference-2/expected/nci_apc_Holford1983Biometrics_wald.csv").chi_square
    same, default = lexisdb.apc(cells, reproduce="nci"), lexisdb.apc(cells)
    ours, theirs = nci_apc_functions(SHARED, same)
    free = theirs[:, 1] < theirs[:, 2]
    what = "NCI's tool on Holford's table, `reproduce = \"nci\"`: drifts, estimable functions, limits and Wald tests"
    yield compared(Basis.NCI, what, [(ours[free], theirs[free]), (same.tests.chi_square, tests)], RELATIVE, 1e-8)
    width = theirs[free, 2:] - theirs[free, 1:2]
    pairs = [(nci_apc_functions(SHARED, default)[0][free] / width, theirs[free] / width)]
    what = "The same with no settings, by Poisson likelihood: drifts, estimable functions and limits"
    yield compared(Basis.NCI, what, pairs, "of the width of NCI's limits", 0.05)
    yield compared(Basis.NCI, "The same: Wald tests", [(default.tests.chi_square, tests)], PERCENT, 3)


def published() -> Iterator[Finding]:
    pairs = []
    for (series, basis), printed in pd.read_csv(SHARED / "published/fvg_apc_effects.csv").groupby(["series", "model"]):
        cells, printed = fvg(SHARED, series), printed[printed.term != "drift"]
        periods = np.unique(cells.period) + 2.5
        knots = {"knots": FVG_KNOTS[series] | {"period": periods}} if basis == "spline" else {}
        effects = lexisdb.apc(
            cells, year_width=5, basis=basis, reference_period=periods[0], overdispersion=False, **knots
        ).effects
        ours = effects.set_index(["term", "midpoint"]).loc[zip(printed.term, printed["at"].astype(float), strict=True)]
        pairs.append((ours[["estimate", *LIMITS]], printed[["estimate", "lower", "upper"]]))
    what = f"Zucchetto (2014), {len(pairs)} tables, from reconstructed cells: effects and limits"
    yield compared(Basis.PUBLISHED, what, pairs, RELATIVE, 5e-5)


def simulated() -> Iterator[Finding]:
    """Counts are drawn about a fit to a real table, and refitted with no settings."""
    holford = nci_apc_example(SHARED, "Holford1983Biometrics")
    clayton = nci_apc_example(SHARED, "ClaytonSchifflers1987StatMed")
    recent = holford[holford.year >= "1955"]
    for seed, (name, cells, dispersion) in enumerate(
        (
            ("Holford's table, with its own dispersion of 3.9", holford, 3.9),
            ("Clayton and Schifflers' table, Poisson counts", clayton, 1),
            ("Clayton and Schifflers' table with twice the variance", clayton, 2),
            ("Holford's last three periods: 5 degrees of freedom, dispersion 3.9", recent, 3.9),
        ),
        4001,
    ):
        expected = _about(lexisdb.apc(cells, basis="factor").fitted)
        yield from _coverage(name, expected, partial(_scattered, dispersion), seed)

    expected = _about(lexisdb.apc(holford, basis="factor").fitted)
    name = "Wrong model: Holford's table with each rate off by a random 5%, whatever its count"
    yield from _coverage(
        name, expected, lambda random, mean: random.poisson(mean * random.lognormal(0, 0.05, len(mean))), 4010
    )

    seer = seer_9_prostate(SHARED)[0].query("1985 <= year <= 2004")
    splines = {"knots": {"age": 7, "period": 20, "cohort": 13}, "knot_placement": "cells"}
    name = (
        "Wrong model: SEER 9's PSA peak by single years and five-year ages, with finer cohort effects than are fitted"
    )
    real = lexisdb.apc(seer, **splines)
    yield from _coverage(name, _about(real.fitted), partial(_scattered, real.models.dispersion[0]), 4011, **splines)
    yield (
        "Every simulation is fitted with no settings. Like NCI's, the limits are normal about an estimated dispersion "
        "that is never taken below 1. With some 25 degrees of freedom, that costs about one point of coverage for "
        "overdispersed counts and adds one for Poisson counts. One dispersion cannot suit cells of every size when the "
        "errors are in proportion to the rates, and limits do not allow for cohort effects finer than the knots."
    )


def _about(fitted: pd.DataFrame) -> pd.DataFrame:
    return fitted[["age_from", "age_to", "year_from", "year_to", "person_years"]].assign(cases=fitted.fitted_events)


def _scattered(dispersion: float, random: np.random.Generator, mean: pd.Series) -> np.ndarray:
    return (
        random.poisson(mean) if dispersion == 1 else random.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
    )


def _coverage(
    name: str, expected: pd.DataFrame, draw: Callable[..., np.ndarray], seed: int, **true: Any
) -> Iterator[Finding]:
    truth, runs = lexisdb.apc(expected, **(true or {"basis": "factor"})), Replicates(RUNS, seed)
    result = lexisdb.apc(runs.of(lambda random: expected.assign(cases=draw(random, expected.cases))))
    drifts = result.drifts.merge(truth.drifts, on=["drift", "mean_age"], suffixes=("", "_true"))
    drifts = drifts[drifts.drift.isin(["net", "local"])]
    yield runs.coverage(f"{name}: net and local drifts", drifts, drifts.annual_change_pct_true.to_numpy())
    curves = result.curves.merge(
        truth.curves[truth.curves.log_se > 1e-9], on=["curve", "midpoint"], suffixes=("", "_true")
    )
    yield runs.coverage("The same: estimable functions", curves, curves.estimate_true.to_numpy())
