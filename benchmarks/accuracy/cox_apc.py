"""`cox_apc` against R's coxph, the paper's tables and simulations of the paper's study."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
from survival_simulations import LUNG, lung_ratios, lung_table, product

import lexisdb
from lexisdb.analytics.cox_apc import effects, fit_cox

from . import SHARED
from .findings import PERCENT, RELATIVE, Basis, Finding, compared, covered

NOT_REPRODUCED = [
    "The effects printed by Mdzinarishvili et al. (2011), from cells that are their product. The men's cohort effects "
    "rise by about 1% a cohort, and the method that the paper describes moves any such trend into age and period. The "
    "paper's own cells are not printed.",
    "The paper's error for the women's last cohort, which rests on one corner cell whose size had to be assumed.",
]
AS_IN_R = {"time_unit": "day", "zero_follow_up": "drop", "by": [], "tumours": "all"}
RUNS, ANCHOR, ANCHOR_CELL = 300, (4, 2), 22


def findings() -> Iterator[Finding]:
    cells, statistics = [], []
    for name in ("colorectal_si", "rectal_fi"):
        case = json.loads((SHARED / f"reference/expected/cox_cells_{name}.json").read_text())
        classes = {key: case[key] for key in ("age_breaks", "year_breaks")}
        patients = pd.read_csv(SHARED / f"reference/data/{name}_patients.csv")
        for ties in ("breslow", "efron"):
            ours = lexisdb.cox_apc(patients, ties=ties, anchor=[*case["reference_cell"].values()], **classes, **AS_IN_R)
            theirs, columns, tests = case[ties], ["log_hazard_ratio", "se"], ours.tests.set_index("test").statistic
            cells.append((ours.cells[columns], pd.DataFrame(theirs["cells"])[columns].fillna(0)))
            found = ours.models.log_likelihood[0], tests.score, tests.wald
            statistics.append((found, [theirs[key] for key in ("log_likelihood", "score_test", "wald_test")]))
    what = "`coxph`, Finnish rectal and Slovene colorectal cancer, both rules for ties: coefficients and errors"
    yield compared(Basis.R, what, cells, "in the log ratio", 1e-8)
    yield compared(Basis.R, "The same: likelihoods, score tests and Wald tests", statistics, RELATIVE, 1e-9)
    yield from lung_cancer()
    yield from against_the_truth()


def joined(logs: np.ndarray, covariance: np.ndarray, rule: str) -> np.ndarray:
    terms = effects(logs.reshape(9, 5), covariance, ANCHOR, rule).values()
    return np.hstack([(term.ratio, term.log_se) for term in terms])


def against_the_truth() -> Iterator[Finding]:
    """The women's study, scored against the effects that made the data."""
    random, terms = np.random.default_rng(5001), LUNG["female"]
    for what, cohort in (
        ("The women's study without cohort effects, against the true effects", np.ones(13)),
        ("Wrong model: the same with a wave of 2% in the cohorts", np.exp(0.02 * np.sin(np.arange(-6, 7) * np.pi / 2))),
    ):
        truth, ratios = (
            np.concatenate([terms["age"], terms["period"], cohort]),
            product(terms["age"], terms["period"], cohort),
        )
        fits = (fit_cox(lung_table(random, "female", ratios), ANCHOR_CELL) for _run in range(RUNS))
        runs = np.array([joined(fit.coefficients, fit.covariance, "delta") for fit in fits])
        free = runs[0, 1] > 0
        yield covered(what, np.abs(np.log(runs[:, 0, free] / truth[free])) <= 1.96 * runs[:, 1, free])
    yield (
        "The links of age and period average over cohorts, so they take in a part of any true cohort effects. The "
        "limits do not allow for that."
    )


def lung_cancer() -> Iterator[Finding]:
    """The truth is what the second step makes of the true cells."""
    table, random = pd.read_csv(SHARED / "published/seer_lung_apc_effects.csv"), np.random.default_rng(1)
    ratios, errors, means, hits = [], [], [], {"delta": [], "paper": []}

    for sex in LUNG:
        fits = [fit_cox(lung_table(random, sex), ANCHOR_CELL) for _run in range(RUNS)]
        covariance = np.mean([fit.covariance for fit in fits], axis=0)
        truth, se = joined(np.log(lung_ratios(sex)), covariance, "paper")
        printed, free = table[table.sex == sex], se > 0
        ratios.append((truth[free], printed.hazard_ratio[free]))
        errors.append(((truth * se)[free], printed.se[free]))
        for rule, found in hits.items():
            runs = np.array([joined(fit.coefficients, fit.covariance, rule)[:, free] for fit in fits])
            found.extend(np.abs(np.log(runs[:, 0] / truth[free])) <= 1.96 * runs[:, 1])
        means.append((runs[:, 0].mean(axis=0), truth[free]))
    what = "Mdzinarishvili et al. (2011), Tables 3-5: effects, from cells built of them"
    yield compared(Basis.PUBLISHED, what, ratios, "in the ratio", 0.01)
    yield compared(Basis.PUBLISHED, 'The same: errors, with `errors = "paper"`', errors, "in the ratio", 0.02)
    yield compared(Basis.SIMULATION, f"Mean effects of {RUNS} runs of that study for each sex", means, PERCENT, 2.5)
    for rule, found in hits.items():
        yield covered(f'Effects of age, period and cohort in that study, `errors = "{rule}"`', found)
