"""`umich` against a closed form, simulated lives, real incidence and the demo, which another model made."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import umich_courses
import umich_lives
from references import seer_9_prostate
from screened_registries import Registry
from umich_cohort import cells_of, per_man_born

import lexisdb
from lexisdb.analytics.umich import Parameters, Testing
from lexisdb.analytics.umich.fit import FREE
from lexisdb.analytics.umich.testing import Surface

from . import SHARED, registries, unseen
from .findings import PERCENT, POINTS, Basis, Finding, Replicates, Table, compared, covered

NOT_REPRODUCED = [
    "The incidence curves, lead times and national totals of the UMICH model in Gulati et al. (2014), which prints no "
    "distributions and no estimates.",
    "SEER 9 incidence under assumed testing, which a plain age-period-cohort model describes better.",
]
ASSUMED = {"refits": False, "other_mortality": {"level": 5e-5}}
FIXED = {"free": FREE, "model_error": False}
# The demo's archive starts in 1998 and its washout ends with 2000. Its testing rises until 2003 and then levels.
CUTS, AHEAD = (2001, 2003, 2005), 10


def findings() -> Iterator[Finding]:
    flat = Parameters(1, 100 * math.log(2), 10, 1, 0, 0)
    testing, mortality = Testing(*[Surface(0, np.full((110, 1), 0.4))] * 2), Surface(0, np.full((110, 1), 0.05))
    clinical, screen, over, lead = per_man_born(flat, testing, ages=(50, 60), mortality=mortality)
    pairs = [([screen / (screen + clinical), over / screen, lead], [0.2 / 0.3, 0.05 / 0.15, 1 / 0.15])]
    what = "Exponential times: screen-detected share, overdiagnosed share and lead time"
    yield compared(Basis.CLOSED_FORM, what, pairs, PERCENT, 0.3)

    men, _tests = umich_lives.lives(np.full(1_500_000, 1930.0), seed=1)
    screen, surfaces = np.isfinite(men.screen), men.clinical < men.death
    lead = (men.clinical - men.screen)[screen & surfaces].mean()
    pairs = [(per_man_born(), [(~screen & surfaces).mean(), screen.mean(), (screen & ~surfaces).mean(), lead])]
    what = "1.5 million lives drawn from its assumptions: cases of each kind, and lead time"
    yield compared(Basis.SIMULATION, what, pairs, PERCENT, 1)
    for part in (poisson_tables, seer_9, in_the_demo, stages_and_deaths, deaths_in_the_demo):
        yield from part()
    yield from unseen.findings(estimated, 15)


def estimated(registry: Registry) -> pd.DataFrame:
    result = lexisdb.umich(registry.cells, **registry.given, refits=False)
    found, fit = unseen.shares(result.overdiagnosis), result.models.iloc[0]
    if found.estimate.notna().all():
        found.loc["lead_time"] = fit.mean_lead_time, fit.lead_time_lower, fit.lead_time_upper
        excess = lexisdb.excess_incidence(
            registry.cells, expected=result, years=[fit.overdiagnosis_year_from, fit.year_to]
        )
        found.loc["excess"] = unseen.shares(excess.overdiagnosis).loc["all_cases"]
    if registry.given["testing"].query("not washout").year.min() <= 2004:
        cut = lexisdb.umich(registry.cells, **registry.given, refits=False, years=[1975, 2004], scenarios="recorded")
        for row in cut.incidence.query("year == 2014 and scenario == 'recorded'").itertuples():
            found.loc["projected"] = np.array([row.events, row.pi_lower, row.pi_upper]) / row.observed_events
    return found


def poisson_tables() -> Iterator[Finding]:
    runs, exact = Replicates(200), cells_of(range(1975, 2010)).table.rename(columns={"events": "cases"})
    exact = exact[["age", "year", "cases", "person_years"]]
    truth, found = (
        lexisdb.umich(cells, **umich_lives.TESTING, **ASSUMED, **FIXED) for cells in (exact, runs.counts(exact))
    )
    rows, truth = found.overdiagnosis.query("overall and denominator == 'screen_detected'"), truth.models.iloc[0]
    what = "Poisson counts from the model itself, with four parameters and `model_error = false`"
    yield runs.coverage(f"{what}: overdiagnosed share of the screen-detected", rows, truth.share_of_screen_detected)
    yield runs.coverage(
        "The same: lead time", found.models, truth.mean_lead_time, ["lead_time_lower", "lead_time_upper"]
    )


def stages_and_deaths(runs: int = 24, men: int = 450_000) -> Iterator[Finding]:
    """Fit registries of about 35,000 cases with the default settings. The truth is counted in 4 million other lives."""
    truth, names = umich_courses.truth(4_000_000, 1000), umich_courses.NAMES
    outcomes = ["distant_cases", "overdiagnoses", "cancer_deaths", "deaths_averted"]
    curves = np.column_stack([umich_courses.SCALE, umich_courses.SHAPE, [umich_courses.BY_AGE] * 4])
    true = {
        "log odds of stage and grade": umich_courses.LOG_ODDS[1:, [0, 1, 3]].ravel(),
        "survival before testing": curves.ravel(),
        "progression from local, low grade": truth["progression"][0],
        "lead time by state": truth["lead_time"],
        **{f"projected {name.replace('_', ' ')}": men * np.array([truth[name]]) for name in outcomes},
        "overdiagnoses per death averted": np.array([truth["overdiagnoses"] / truth["deaths_averted"]]),
    }
    found, identified, columns = [], [], ["estimate", "ci_lower", "ci_upper"]
    for seed in range(0, 3 * runs, 3):
        given = umich_courses.registry(umich_courses.courses(umich_courses.births(men, seed), seed))
        result = lexisdb.umich(**given, **umich_lives.TESTING, **ASSUMED, scenarios="continues")
        rows, moves = result.parameters, result.progression
        policy = result.testing_policies.query("policy == 'continues'").set_index("outcome")[columns]
        parts = [
            rows[rows.parameter.str.match(r"log_odds.*(constant|age|screen)")][columns],
            rows[rows.parameter.str.startswith("survival")][columns],
            moves[moves.at_screen == names[0]][columns],
            result.states[["mean_lead_time", "lead_time_lower", "lead_time_upper"]],
            *(policy.reindex([name]) for name in (*outcomes, "overdiagnoses_per_death_averted")),
        ]
        found.append([part.to_numpy(float) for part in parts])
        identified.append(moves.groupby("at_screen").identified.all()[names[:3]])
    means = []
    for (what, values), each in zip(true.items(), zip(*found, strict=True), strict=True):
        estimate, lower, upper = np.moveaxis(np.array(each), -1, 0)
        yield covered(f"Lives with stages, treatment and deaths: {what}", (lower <= values) & (values <= upper))
        if len(values) <= len(names):
            means.append(
                [what.capitalize(), *(", ".join(f"{x:.4g}" for x in row) for row in (values, np.nanmean(estimate, 0)))]
            )
    counts = ", ".join(f"{name.replace('_', ' ')} in {count}" for name, count in sum(identified).items())
    yield Table(
        f"Mean estimates in {runs} such registries, if testing continues. Progression was identified from {counts}.",
        ["Figure", "Truth", "Mean estimate"],
        means,
    )


def deaths_in_the_demo() -> Iterator[Finding]:
    demo = registries.demo()
    men = pd.read_parquet(demo.root / "truth/synthetic_men.parquet")
    rows = demo.query("FROM results.umich_benefits WHERE scenario = 'observed'").set_index("outcome")

    def counted(age: pd.Series) -> pd.Series:
        return (age < men.other_death_age) & age.between(50, 85) & (men.birth + age < rows.year_to.max() + 1)

    truth = {"overdiagnoses": (counted(men.screen_age) & (men.clinical_age > men.other_death_age)).sum()}
    truth["deaths_averted"] = counted(men.unscreened_cancer_death_age).sum() - counted(men.cancer_death_age).sum()
    truth["overdiagnoses_per_death_averted"] = truth["overdiagnoses"] / truth["deaths_averted"]
    table = [
        [name.replace("_", " ").capitalize(), f"{truth[name]:,.0f}", f"{value:,.0f} ({lower:,.0f}-{upper:,.0f})"]
        for name, value, lower, upper in rows.loc[list(truth), ["estimate", "ci_lower", "ci_upper"]].itertuples()
    ]
    deaths = demo.query("FROM results.umich_mortality WHERE scenario = 'continues' AND NOT projected")
    for first, last in ((1970, 1989), (1990, 2004), (2005, 2020)):
        sums = deaths[deaths.year.between(first, last)][["observed", "expected"]].sum()
        table.append([f"Cancer deaths, {first}-{last}", *(f"{each:,.0f}" for each in sums)])
    yield Table(
        "The demo at ages 50-84. In the model that made it, early detection saves lives in another way.",
        ["Figure", "Truth", "`umich`"],
        table,
    )


def seer_9() -> Iterator[Finding]:
    cells, testing = seer_9_prostate(SHARED)
    cells = cells[cells.year <= 2000]
    settings = ASSUMED | testing | {"overdiagnosis_years": [1985, 2000], "standard": "none"}
    rows = []
    for name, more in (
        ("`umich`, defaults", {}),
        ("`umich`, `clinical_trend = 0`", {"clinical_trend": 0}),
        ("`umich`, four parameters", FIXED),
    ):
        result = lexisdb.umich(cells, **settings, **more)
        [fit] = result.models.itertuples()
        shares = [f"{a:.1f} ({b:.1f}-{c:.1f})" for a, b, c in 100 * unseen.shares(result.overdiagnosis).to_numpy()]
        shares.append(f"{fit.mean_lead_time:.1f}")
        rows.append([name, f"{fit.deviance:,.0f} ({fit.residual_df})", *shares])
    [fit] = lexisdb.apc(cells, basis="spline").models.itertuples()
    rows.append(["`apc`, splines with five knots", f"{fit.residual_deviance:,.0f} ({fit.residual_df})", "", "", ""])
    yield Table(
        f"Fits to {cells.cases.sum():,} real cases of SEER 9 in 1978-2000, under "
        "[assumed testing](../methods/umich.md#seer-9-1978-2000). The shares are of 1985-2000.",
        ["Model", "Deviance (df)", "Overdiagnosed, % of all cases", "% of screen-detected", "Lead time, years"],
        rows,
    )


def in_the_demo() -> Iterator[Finding]:
    demo, truth = registries.demo(), registries.true_overdiagnosis()
    cells = demo.query("FROM agg.rates WHERE measure = 'incidence'")
    given = {"life_table": demo.query("FROM lexis.life_table"), "refits": False}
    known = pd.read_csv(demo.root / "truth/synthetic_testing_intensities.csv")
    known = known.rename(columns={"later_tests": "repeat_test"})
    for what, fit in (
        ("The demo, which another model made", demo.query("FROM results.umich_models")),
        (
            "The demo, given its true testing",
            lexisdb.umich(cells, **given, testing=known, overdiagnosis_years=[1990, 2014]).models,
        ),
    ):
        for name, allowed in (("all_cases", 3), ("screen_detected", 8)):
            pairs = [(100 * fit[f"share_of_{name}"][0], 100 * truth[name])]
            yield compared(Basis.SIMULATION, f"{what}: {unseen.FIGURES[name]}", pairs, POINTS, allowed)
    given |= {"testing": demo.query("FROM lexis.psa_exposure"), "testing_start": 1990}
    yield Table(
        f"Back-tests of [projections that know about testing](../how-to/psa-projections.md): the demo is cut, and "
        f"the cases of the next {AHEAD} years are projected. Its testing rises until 2003 and then levels.",
        ["Cut", "Incidence from", "Error of the total", "Mean yearly error", "Error in the last year"],
        [row for cut in CUTS for row in backtests(cells, given, cut)],
    )


def backtests(cells: pd.DataFrame, given: dict[str, Any], cut: int) -> Iterator[list[str]]:
    span = {"years": [1970, cut], "until": cut + AHEAD}
    informed = lexisdb.umich(cells, **given, **span)
    choices = {"plain `piamod`": {}, 'plain `piamod`, `period_rule = "linear"`': {"period_rule": "linear"}}
    for name in sorted({"continues", "follows_trend", "recorded"} & set(informed.incidence.scenario)):
        choices[f"`umich`, `{name}`"] = {"incidence": informed, "testing_scenario": name}
    observed = cells[cells.year_from.between(cut + 1, cut + AHEAD)].groupby("year_from").events.sum().to_numpy()
    # Survival does not change the cases.
    plain = span | {"survival": {"cure_fraction": 0.7, "rate": 0.1}, "scenarios": "constant", "backtest_years": 0}
    for name, settings in choices.items():
        result = lexisdb.piamod(cells, **plain, **settings)
        # The same years would choose the same degrees.
        plain["degrees"] = result.models[["age_degree", "period_degree", "cohort_degree"]].iloc[0].tolist()
        cases = result.burden.query("projected and measure == 'incidence'").events.to_numpy()
        errors, total = cases / observed - 1, cases.sum() / observed.sum() - 1
        yield [str(cut), name, f"{total:+.1%}", f"{np.abs(errors).mean():.1%}", f"{errors[-1]:+.1%}"]
