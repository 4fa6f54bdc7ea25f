"""`fhcrc` against quadrature, published model results, and registries that its own simulator made."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from fhcrc_populations import (
    MILLION,
    diagnosed_by,
    early_incidence,
    like_erspc,
    limited_from_2013,
    percent,
    us_like_cases,
)
from screened_registries import Registry

import lexisdb
from lexisdb.analytics.fhcrc import Policy, simulate, uniform_births
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.calibration import Target, calibrate
from lexisdb.analytics.fhcrc.cases import simulate_cases
from lexisdb.analytics.fhcrc.estimates import Estimates
from lexisdb.analytics.grid import Grid
from lexisdb.demo.lives import PARAMETERS, TESTING

from . import SHARED, registries, unseen
from .findings import LIMITS, PERCENT, POINTS, Basis, Finding, Table, compared, covered

NOT_REPRODUCED = [
    "The published results that are marked in [its table](#fhcrc). They rest on the real US population and testing; "
    "here testing is assumed and cohorts are equal in size. Nothing was tuned to close the gaps."
]
RUNS, FREE = 60, ["onset_constant", "onset_power", "low_local_diagnosis"]
CLASSES, YEARS = [(age, age + 4) for age in range(50, 85, 5)], [(year, year) for year in range(1975, 2005)]


def findings() -> Iterator[Finding]:
    men, ages = simulate(np.full(MILLION, 1930.5), seed=1), (60, 70, 80)
    chances = np.array([diagnosed_by(age) for age in ages])
    distant, error = men.metastasis_age <= men.clinical_age, np.sqrt(chances * (1 - chances) / MILLION)
    shares = [[np.mean((men.clinical_age < age) & which) for which in (True, distant)] for age in ages]
    what = "Chances of any and of a distant diagnosis by ages 60, 70 and 80, by quadrature"
    yield compared(Basis.CLOSED_FORM, what, [(shares / error, chances / error)], "Monte Carlo errors", 4)

    onset = men.onset_age < men.other_death_age
    yield from published(percent(onset, men.other_death_age > 35), percent(np.isfinite(men.diagnosis_age), onset))

    ours, truth = registries.estimated_overdiagnosis("microsimulation").estimate, registries.true_overdiagnosis()
    pairs = [(100 * share, 100 * truth[denominator]) for denominator, share in ours.items()]
    what = "The demo, which this model made: overdiagnosed shares after calibration"
    yield compared(Basis.SIMULATION, what, pairs, POINTS, 2.5)
    query = "SELECT estimate FROM results.fhcrc_lead_times WHERE overall AND definition = 'not_overdiagnosed'"
    pairs = [(registries.demo().value(query), truth["lead_time"])]
    yield compared(Basis.SIMULATION, "The same: lead time", pairs, "years", 0.45)
    yield from calibrated()
    yield from unseen.findings(estimated, 8)
    yield (
        "The published figures that are missed are those of the uncalibrated defaults. Incidence under 65 is too high "
        "under the nearest reading of a misprinted hazard of onset; an analysis with cases calibrates that hazard. The "
        "published ranges rest on the real US population and its testing, which are only sketched here, and the last "
        "is derived from rounded totals, so it has almost no width."
    )


def estimated(registry: Registry) -> pd.DataFrame:
    given = {name: registry.given[name] for name in ("life_table", "testing_start")}
    result = lexisdb.fhcrc(registry.cells, **given, tables={"psa": registry.psa}, men=300_000)
    lead = result.lead_times.query("overall and definition == 'not_overdiagnosed'")[["estimate", *LIMITS]]
    return pd.concat([unseen.shares(result.overdiagnosis), lead.set_axis(["lead_time"] * len(lead))])


def published(onset: float, diagnosed: float) -> Iterator[Finding]:
    seer = pd.read_csv(SHARED / "published/screening/seer9_prostate_incidence.csv").query("year <= 1986").mean()
    pairs = [(early_incidence(), seer[["all_ages", "under_65", "age_65_plus"]])]
    what = "SEER 9, standardised incidence of 1975-1986 at all ages, under 65 and from 65, uncalibrated"
    yield compared(Basis.PUBLISHED, what, pairs, PERCENT, 10)
    pairs = [([like_erspc(benefit)[0] for benefit in (0.068, 0.55)], [15, 29])]
    what = "Gulati et al. (2014): the fall in deaths in a trial like ERSPC, at two values of `benefit`"
    yield compared(Basis.PUBLISHED, what, pairs, POINTS, 2)

    (men, cases), later = us_like_cases(), limited_from_2013()
    found, ranges = cases & men.screen_detected, pd.read_csv(SHARED / "published/screening/model_benchmarks.csv")
    ours = {
        "percent of men with preclinical onset": onset,
        "percent of those clinically diagnosed without screening": diagnosed,
        "percent of screen-detected overdiagnosed; US 1985-2000": percent(men.overdiagnosed, found),
        "percent of all cases overdiagnosed (as quoted by Zucchetto)": percent(men.overdiagnosed, cases),
        "mean lead time in years; cases not overdiagnosed": men.lead_time[found & ~men.overdiagnosed].mean(),
        "percent of overdiagnoses removed by stopping at 70": later["overdiagnoses_removed_pct"],
        "percent of avoidable deaths not prevented when stopping at 70": later["averted_deaths_lost_pct"],
        "overdiagnoses per death averted; US 2013-2025": later["overdiagnoses_per_death_averted"],
    }
    # The first two rows are the overdiagnoses and the deaths averted.
    ratios = sorted(ranges[end][0] / ranges[end][1] for end in ("low", "high"))
    ranges.loc[len(ranges)] = [f"{ranges.source[0]}, derived", list(ours)[-1], *ratios]
    rows = ranges.set_index("quantity").loc[list(ours)].assign(ours=list(ours.values()))
    nearest = rows.ours.clip(rows.low, rows.high)
    what = "The range between published models, from its nearer end: see the table below"
    yield compared(Basis.PUBLISHED, what, [(rows.ours, nearest)], PERCENT, 0)
    yield Table(
        "The simulator with its defaults, beside the range between published models. Those of 2009 and 2011 are "
        "transcriptions that were not checked against the papers.",
        ["Quantity", "Here", "Published", "Source", "Inside"],
        [
            [
                name[0].upper() + name[1:],
                f"{value:.1f}",
                f"{low:.3g}-{high:.3g}",
                source,
                "yes" if low <= value <= high else "**no**",
            ]
            for name, source, low, high, value in rows.itertuples()
        ],
    )


def calibrated() -> Iterator[Finding]:
    """Poisson counts about the cases of three million men, at a tenth of their number. Testing is known."""
    policy, window = Policy(TESTING), Window((50, 84), (YEARS[0][0], YEARS[-1][1]))
    men = simulate(uniform_births(3 * MILLION, 1890, 1955, seed=7), policy, PARAMETERS, seed=7)
    age, date = men.diagnosis_age, men.birth + men.diagnosis_age
    case = (age >= 50) & (age < 85) & (date >= YEARS[0][0]) & (date < YEARS[-1][1] + 1)
    cases = np.histogram2d(age[case], date[case], (np.arange(50, 86, 5), np.arange(1975, 2006)))[0]
    time = window.time(men.birth, np.zeros(len(age)), men.death_age).reshape(7, 5, -1).sum(axis=1)
    truth, random, hits = men.overdiagnosed[case & men.screen_detected].mean(), np.random.default_rng(1), []
    for seed in range(RUNS):
        target = Target(Grid(CLASSES, YEARS, random.poisson(cases / 10).astype(float), time / 10))
        fit = calibrate(target, policy, PARAMETERS, FREE, Run(100_000, seed, first_man=10 * MILLION))
        found = Estimates(target, simulate_cases(target.table, policy, fit.parameters, Run(100_000, seed + 100)), fit)
        share = dict(found.overdiagnosis(np.ones(cases.size, bool)))["screen_detected"]
        hits.append(abs(share.value - truth) <= 1.96 * share.se)
    what = "Share of the screen-detected, calibrated to the model's own cases with 100,000 men, without model error"
    yield covered(what, hits)
