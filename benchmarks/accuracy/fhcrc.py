"""`fhcrc` against quadrature, published model results, and registries that its own simulator made."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from fhcrc_listings import POLICY, TRUE_GROWTH, listing, mixed_model
from fhcrc_listings import YEARS as LISTED_YEARS
from fhcrc_populations import (
    MILLION,
    diagnosed_by,
    early_incidence,
    like_erspc,
    limited_from_2013,
    percent,
    us_like_cases,
)
from references import seer_9_prostate
from screened_registries import Registry

import lexisdb
from lexisdb.analytics.fhcrc import Parameters, Policy, simulate, uniform_births
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.calibration import Target, calibrate
from lexisdb.analytics.fhcrc.cases import simulate_cases
from lexisdb.analytics.fhcrc.catalogue import GROWTH, SETS, with_values
from lexisdb.analytics.fhcrc.estimates import Estimates
from lexisdb.analytics.fhcrc.growth import fit_growth
from lexisdb.analytics.fhcrc.trial import fit_benefit
from lexisdb.analytics.grid import Grid
from lexisdb.demo.lives import PARAMETERS, TESTING

from . import SHARED, registries, unseen
from .findings import LIMITS, PERCENT, POINTS, Basis, Finding, Table, compared, covered

NOT_REPRODUCED = [
    "The published results that are marked in [its table](#fhcrc). They rest on the real US population and testing; "
    "here testing is assumed and cohorts are equal in size. Nothing was tuned to close the gaps."
]
RUNS, FREE = 60, ["onset_constant", "onset_power", "low_local_diagnosis"]
LISTINGS, FALLS = 24, (0.15, 0.29)
SEER_9 = {
    "seer9": {"years": [1978, 2000], "testing": "us_like"},
    "seer9_before_testing": {"years": [1978, 1986], "testing": "none", "calibrate": ["onset_constant", "onset_power"]},
}
CLASSES, YEARS = [(age, age + 4) for age in range(50, 85, 5)], [(year, year) for year in range(1975, 2005)]


def findings() -> Iterator[Finding]:
    men, ages = simulate(np.full(MILLION, 1930.5), seed=1), (60, 70, 80)
    chances = np.array([diagnosed_by(age) for age in ages])
    distant, error = men.metastasis_age <= men.clinical_age, np.sqrt(chances * (1 - chances) / MILLION)
    shares = [[np.mean((men.clinical_age < age) & which) for which in (True, distant)] for age in ages]
    what = "Chances of any and of a distant diagnosis by ages 60, 70 and 80, by quadrature"
    yield compared(Basis.CLOSED_FORM, what, [(shares / error, chances / error)], "Monte Carlo errors", 4)

    yield from published()

    ours, truth = registries.estimated_overdiagnosis("microsimulation").estimate, registries.true_overdiagnosis()
    pairs = [(100 * share, 100 * truth[denominator]) for denominator, share in ours.items()]
    what = "The demo, which this model made: overdiagnosed shares after calibration"
    yield compared(Basis.SIMULATION, what, pairs, POINTS, 2.5)
    query = "SELECT estimate FROM results.fhcrc_lead_times WHERE overall AND definition = 'not_overdiagnosed'"
    pairs = [(registries.demo().value(query), truth["lead_time"])]
    yield compared(Basis.SIMULATION, "The same: lead time", pairs, "years", 0.45)
    yield from calibrated()
    yield from psa_growth()
    yield from unseen.findings(estimated, 8)
    yield (
        "Calibration to SEER 9 does not bring the simulator into the published ranges. Over 1978-2000 it hardly moves "
        "the defaults, and incidence under 65 stays too high: under the assumed testing, no hazard of onset gives "
        "both the few young cases before testing and the many after it. The years before testing alone remove that "
        "gap. The study also had stage, grade and a reconstruction of US testing, and its ranges rest on the real US "
        "population, where cohorts here are equal in size. The last range is derived from rounded totals, so it has "
        "almost no width."
    )


def estimated(registry: Registry) -> pd.DataFrame:
    given = {name: registry.given[name] for name in ("life_table", "testing_start")}
    result = lexisdb.fhcrc(registry.cells, **given, tables={"psa": registry.psa}, men=300_000)
    lead = result.lead_times.query("overall and definition == 'not_overdiagnosed'")[["estimate", *LIMITS]]
    return pd.concat([unseen.shares(result.overdiagnosis), lead.set_axis(["lead_time"] * len(lead))])


def quantities(parameters: Parameters) -> dict[str, float]:
    """The quantities for which a range between models is published, under the names that it has there."""
    cohort = simulate(np.full(MILLION, 1930.5), parameters=parameters, seed=1)
    (men, cases), later = us_like_cases(parameters), limited_from_2013(parameters)
    found, onset = cases & men.screen_detected, cohort.onset_age < cohort.other_death_age
    return {
        "percent of men with preclinical onset": percent(onset, cohort.other_death_age > 35),
        "percent of those clinically diagnosed without screening": percent(np.isfinite(cohort.diagnosis_age), onset),
        "percent of screen-detected overdiagnosed; US 1985-2000": percent(men.overdiagnosed, found),
        "percent of all cases overdiagnosed (as quoted by Zucchetto)": percent(men.overdiagnosed, cases),
        "mean lead time in years; cases not overdiagnosed": men.lead_time[found & ~men.overdiagnosed].mean(),
        "percent of overdiagnoses removed by stopping at 70": later["overdiagnoses_removed_pct"],
        "percent of avoidable deaths not prevented when stopping at 70": later["averted_deaths_lost_pct"],
        "overdiagnoses per death averted; US 2013-2025": later["overdiagnoses_per_death_averted"],
    }


def published() -> Iterator[Finding]:
    pairs = [([like_erspc(benefit)[0] for benefit in (0.068, 0.55)], [15, 29])]
    what = "Gulati et al. (2014): the fall in deaths in a trial like ERSPC, at two values of `benefit`"
    yield compared(Basis.PUBLISHED, what, pairs, POINTS, 2)
    pairs = [
        ([like_erspc(fit_benefit(Parameters(), each, Run(2 * MILLION, 2)).value)[0]], [100 * each]) for each in FALLS
    ]
    yield compared(
        Basis.SIMULATION, "That fall among other men, after calibrating `benefit` to 15% and 29%", pairs, POINTS, 2
    )

    cases, pairs = seer_9_prostate(SHARED)[0], []
    for name, settings in SEER_9.items():
        fitted = lexisdb.fhcrc(cases, men=2 * MILLION, **settings).parameters.set_index("parameter").estimate
        pairs.append((list(SETS[name].values()), fitted[list(SETS[name])]))
    yield compared(
        Basis.SIMULATION, "The values of each `parameter_set`, calibrated to SEER 9 again", pairs, PERCENT, 1
    )

    sets = {name: with_values(Parameters(), values) for name, values in SETS.items()}
    seer = pd.read_csv(SHARED / "published/screening/seer9_prostate_incidence.csv").query("year <= 1986").mean()
    for name, parameters in sets.items():
        pairs = [(early_incidence(parameters), seer[["all_ages", "under_65", "age_65_plus"]])]
        what = f"SEER 9, standardised incidence of 1975-1986 at all ages, under 65 and from 65, with the set `{name}`"
        yield compared(Basis.PUBLISHED, what, pairs, PERCENT, 10)

    ours = pd.DataFrame({name: quantities(parameters) for name, parameters in sets.items()})
    ranges = pd.read_csv(SHARED / "published/screening/model_benchmarks.csv")
    # The first two rows are the overdiagnoses and the deaths averted.
    ratios = sorted(ranges[end][0] / ranges[end][1] for end in ("low", "high"))
    ranges.loc[len(ranges)] = [f"{ranges.source[0]}, derived", ours.index[-1], *ratios]
    ranges = ranges.set_index("quantity").loc[ours.index]
    for name, values in ours.items():
        what = f"The range between published models, from its nearer end, with the set `{name}`: see the table below"
        yield compared(Basis.PUBLISHED, what, [(values, values.clip(ranges.low, ranges.high))], PERCENT, 0)
    yield Table(
        "The simulator with each `parameter_set`, beside the range between published models. A figure outside it is "
        "bold. The ranges of 2009 and 2011 are transcriptions that were not checked against the papers.",
        ["Quantity", *(f"`{name}`" for name in sets), "Range", "Source"],
        [
            [
                name[0].upper() + name[1:],
                *(f"{value:.1f}" if low <= value <= high else f"**{value:.1f}**" for value in ours.loc[name]),
                f"{low:.3g}-{high:.3g}",
                source,
            ]
            for name, source, low, high in ranges.itertuples()
        ],
    )


def psa_growth() -> Iterator[Finding]:
    """Listings that start eleven years after testing did. The fit starts from the defaults, which are not the truth."""
    fits, naive = [], []
    for seed in range(LISTINGS):
        tests = listing(30_000, seed)
        fits.append(fit_growth(tests, LISTED_YEARS, Parameters(), POLICY, 10_000, seed))
        naive.append(mixed_model(tests))
    estimates, means = pd.DataFrame([fit.identified for fit in fits], columns=GROWTH), pd.DataFrame(naive).mean()
    bounds = np.array([[fit.limits(name, 1.96) for name in GROWTH] for fit in fits])
    truth = np.array([TRUE_GROWTH[name] for name in GROWTH])
    held = pd.DataFrame((bounds[..., 0] <= truth) & (truth <= bounds[..., 1]), columns=GROWTH) & estimates.notna()
    always = estimates.notna().all()
    what = "PSA growth: the mean estimate of each parameter that every listing identifies"
    yield compared(Basis.SIMULATION, what, [(estimates.mean()[always], truth[always])], PERCENT, 5)
    yield covered("PSA growth: those parameters", held.loc[:, always])
    yield Table(
        f"PSA growth in {LISTINGS} listings of about 16,000 tested men, of whom 10,000 are fitted. The estimates are "
        "means. The mixed model has a level and a slope for each man who was never diagnosed.",
        ["Parameter", "Truth", "Identified", "Estimate", "Held", "Mixed model"],
        [
            [
                f"`{name}`",
                f"{TRUE_GROWTH[name]:g}",
                str(given.count()),
                _shown(given.mean()),
                str(held[name].sum()),
                _shown(means.get(name)),
            ]
            for name, given in estimates.items()
        ],
    )


def _shown(value: float | None) -> str:
    return "" if pd.isna(value) else f"{value:.3g}"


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
