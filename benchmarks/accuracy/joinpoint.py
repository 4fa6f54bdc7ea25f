"""`joinpoint` against NCI's program, R, a published analysis and simulated series."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from psa_series import psa_series
from references import nci_table

import lexisdb
from lexisdb.analytics.joinpoint import JoinpointOptions, Series, compare_trends, fit_joinpoint
from lexisdb.analytics.joinpoint.least_squares import search_for
from lexisdb.analytics.joinpoint.permutation import select_by_permutation
from lexisdb.analytics.joinpoint.regression import Regression

from . import SHARED
from .findings import LIMITS, POINTS, RELATIVE, Basis, Finding, compared, covered
from .trend_designs import default_limits

NOT_REPRODUCED = [
    "The number of joinpoints that NCI's version 4.5 selects with a jump. Its choices come back if the shuffled "
    "residuals still hold the step. LexisDB takes the step out first, so that the residuals are errors alone.",
    "Weighted BIC, empirical quantiles, autocorrelation and the pairwise tests: no output of NCI's was at hand.",
    "The trend of prostate cancer incidence in Zucchetto (2014): its series is not printed.",
]
CHANGE = ["annual_change_pct", *LIMITS]
RUNS, X = 500, np.arange(25.0)
BENT = 0.1 * np.minimum(X, 12) - 0.08 * np.maximum(X - 12, 0)
as_nci = partial(lexisdb.joinpoint, selection="permutation", interval="parametric")


def findings() -> Iterator[Finding]:
    for part in (fifty_series, with_a_jump, in_r, published, default_limits, levels_of_tests):
        yield from part()


def estimates(name: str, theirs: pd.DataFrame, candidates: pd.DataFrame) -> Iterator[Finding]:
    """The segments of the model with NCI's number of joinpoints."""
    candidates = candidates.assign(Model=candidates.n_joinpoints, Segment=candidates.segment - 1)
    both = theirs.merge(candidates, on=["area", "Model", "Segment"], how="left")
    pairs = [(both[["slope", "slope_se"]], both[["Slope Estimate", "Slope Std Error"]])]
    yield compared(Basis.NCI, f"{name}: slopes and their errors", pairs, "in the log rate a year", 1e-6)
    both = both[both.Segment > 0]
    ours = both[["start_year", "start_year_lower", "start_year_upper"]]
    pairs = [(ours, both[["Joinpoint", "Joinpoint 95% LCL", "Joinpoint 95% UCL"]])]
    yield compared(Basis.NCI, "The same: joinpoints and their limits", pairs, "years", 0)


def selected(theirs: pd.DataFrame, models: pd.DataFrame) -> Finding:
    both = theirs[theirs.Segment == 0].merge(models[models.selected], on="area", how="left")
    what = "The same: the number of joinpoints that the permutation tests select"
    return compared(Basis.NCI, what, [(both.n_joinpoints, both.Model)], "joinpoints", 0)


def fifty_series() -> Iterator[Finding]:
    def nci(table: str) -> pd.DataFrame:
        return nci_table(SHARED, "drug_deaths_1999_2019", table).rename(columns={"state": "area"})

    rows, theirs = pd.read_csv(SHARED / "files/joinpoint/drug_deaths_1999_2019.csv"), nci("modelestimates")
    rows = pd.DataFrame({"area": rows.state, "year": rows.year, "rate": rows.adj_rate, "se": rows.adj_rate_se})
    result = as_nci(rows[rows.area.isin(theirs.area)], max_joinpoints=3)
    yield from estimates(f"Joinpoint 4.9 on {theirs.area.nunique()} series of drug deaths", theirs, result.candidates)
    yield selected(theirs, result.models)
    both = nci("aapc").merge(result.averages, on="area", how="left")
    pairs = [(both[CHANGE], both[["AAPC", "AAPC C.I. Low", "AAPC C.I. High"]])]
    yield compared(Basis.NCI, "The same: average annual changes and their limits", pairs, POINTS, 1e-3)
    keys = {"Null Hypothesis": "null_joinpoints", "Alt Hypothesis": "alternative_joinpoints"}
    both = nci("modelselection").rename(columns=keys).merge(result.tests, on=["area", *keys.values()])
    mean = (both.p_value + both["P-Value"]) / 2
    error = np.sqrt(2 * mean * (1 - mean) / (both.permutations + 1))
    pairs = [(both.p_value / error, both["P-Value"] / error)]
    yield compared(Basis.NCI, "The same: p-values of the tests that both ran", pairs, "Monte Carlo errors", 4)


def with_a_jump() -> Iterator[Finding]:
    def named(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(area=rows.opioid_type + " " + rows.race)

    rows = named(pd.read_csv(SHARED / "files/joinpoint/01_opioid_rates_long.csv"))
    rows = pd.DataFrame({"area": rows.area, "year": rows.year, "rate": rows.std_rate, "se": rows.sd})
    theirs, jumps = (named(nci_table(SHARED, "01_opioid_rates_long", name)) for name in ("modelestimates", "jumpmodel"))
    result = as_nci(rows, jump_after=1998, max_joinpoints=5)
    name = f"Joinpoint 4.5 on {len(jumps)} series with a jump, at its number of joinpoints"
    yield from estimates(name, theirs, result.candidates)
    fit = partial(as_nci, jump_after=1998)
    steps = [
        fit(rows[rows.area == area], min_joinpoints=k, max_joinpoints=k).jumps[["step", "step_se"]]
        for area, k in zip(jumps.area, jumps.Joinpoint, strict=True)
    ]
    pairs = [(pd.concat(steps), jumps[["Jump Value", "Jump Standard Error"]])]
    yield compared(Basis.NCI, "The same: the steps and their errors", pairs, "in the log rate", 6e-6)
    yield selected(theirs, result.models)
    pairs = [([with_the_step_shuffled(rows[rows.area == area]) for area in jumps.area], jumps.Joinpoint)]
    yield compared(Basis.NCI, "The same if the shuffled residuals still hold the step", pairs, "joinpoints", 0)


def with_the_step_shuffled(rows: pd.DataFrame) -> int:
    options, step = JoinpointOptions(selection="permutation", jump_after=1998), 1.0 * (rows.year > 1998).to_numpy()
    regression = replace(Regression.of(Series.with_se(rows.year, rows.rate, rows.se), True), step=step)
    search = search_for(regression, options, 5)
    curves = [regression.fit(search.best(k)) for k in range(6)]
    stepless = {curve.k: replace(curve, fitted=curve.fitted - curve.step * step) for curve in curves}
    return select_by_permutation(regression, search, stepless, options)[0]


def in_r() -> Iterator[Finding]:
    pairs = []
    for name, data in (("testis", "testis_dk"), ("mortality_fi", "mortality_fi")):
        rows = pd.read_csv(SHARED / f"reference/data/trend_{data}.csv")
        fits = json.loads((SHARED / f"reference/expected/segmented_{name}.json").read_text())
        for model in sorted({fit["model"] for fit in fits} & {"log", "log_weighted", "linear"}):
            columns = ["year", "rate", "se"] if model == "log_weighted" else ["year", "rate"]
            result = lexisdb.joinpoint(rows[columns], max_joinpoints=2, scale=model.removesuffix("_weighted"))
            for k, fit in enumerate(fit for fit in fits if fit["model"] == model):
                theirs, ours = fit["whole_year_search" if k else "segmented"], result.candidates
                ours, loss = ours[ours.n_joinpoints == k], result.models.set_index("n_joinpoints").sse[k]
                pairs += [(ours.slope, np.ravel(theirs["slopes"])), (loss, theirs["loss"])]
                pairs += [(ours.start_year[1:], np.ravel(theirs["breakpoints"]))] if k else []
    what = "Whole-year searches on Danish and Finnish series: joinpoints, slopes and losses"
    yield compared(Basis.R, what, pairs, RELATIVE, 1e-9)


def published() -> Iterator[Finding]:
    segments = as_nci(psa_series()).segments
    printed = pd.read_csv(SHARED / "published/fvg_psa_joinpoint_coefficients.csv").set_index("parameter")
    pairs = [(segments[["slope", "slope_se"]], printed.loc["slope_1":"slope_3", ["estimate", "se"]])]
    what = "Zucchetto (2014), PSA testing in Friuli Venezia Giulia: slopes and their errors"
    yield compared(Basis.PUBLISHED, what, pairs, "in the log rate a year", 1e-6)
    printed = pd.read_csv(SHARED / "published/fvg_joinpoint_segments.csv")
    printed = printed.query("series == 'psa_testing' and joinpoints == 2")[["apc", "lower", "upper"]]
    what = "The same: annual changes and their limits"
    yield compared(Basis.PUBLISHED, what, [(segments[CHANGE], printed)], POINTS, 0.05)


def levels_of_tests() -> Iterator[Finding]:
    random = np.random.default_rng(1)

    def noisy(trend: np.ndarray, noise: float = 1) -> Series:
        se = noise * np.linspace(0.02, 0.04, len(X))
        rate = np.exp(trend + se * random.normal(size=len(X)))
        return Series.with_se(X, rate, rate * se)

    def stays_straight(seed: int) -> bool:
        options = JoinpointOptions(
            max_joinpoints=2, selection="permutation", jump_after=11, permutations=399, seed=seed, interval="parametric"
        )
        return fit_joinpoint(noisy(0.01 * X + 0.3 * (X > 11)), options).selected.k == 0

    def stay_alike(seed: int) -> list[bool]:
        options = JoinpointOptions(max_joinpoints=1, permutations=199, seed=seed)
        return [not test.rejected for test in compare_trends(noisy(BENT), noisy(BENT, 2), 1, options)]

    seeds = range(RUNS)
    yield covered("Permutation tests at 5% keep a straight line with a jump", list(map(stays_straight, seeds)))
    yield covered("Pairwise tests at 5% keep true parallelism and coincidence", list(map(stay_alike, seeds)))
