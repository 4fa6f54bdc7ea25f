"""`survival` against R's popEpi, relsurv, survival and Epi, SEER*Stat, and simulated patients."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import survival_data
from survival_data import DESIGNS, END, GROUPS, rows_at, true_crude, true_net_survival

import lexisdb

from . import SHARED, registries
from .findings import LIMITS, RELATIVE, Basis, Finding, Replicates, Table, compared

NOT_REPRODUCED = [
    "Pohar Perme as popEpi 0.4.10 gives it unchanged. It takes each weight half an interval before the interval "
    "starts, and LexisDB takes it at the middle.",
    "SEER\\*Stat's survival from a listing: only its grouped exports were at hand.",
]
UNIT, FIGURES, IN_R = "in survival", ["estimate", *LIMITS], ["relative", "lower", "upper"]
SEER = """
strata = ["stage"]

[[source]]
kind = "survival"
path = "files/seerstat/SEER9_Survival_6CancerSitesByStage_1975_2007.txt"
where = { site = "prostate", stage = "All stages" }

[[analysis]]
method = "survival"
"""


@cache
def read(name: str) -> pd.DataFrame:
    table = pd.read_csv(SHARED / "reference" / f"{name}.csv")
    return table.assign(**{column: pd.to_datetime(table[column]) for column in table if column.endswith("_date")})


def findings() -> Iterator[Finding]:
    for part in (in_intervals, in_continuous_time, lexis_splitting, seerstat, monthly, simulated, mildly_wrong):
        yield from part()


def beside_popepi(file: str, estimator: str, approach: str) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    table = read(f"expected/{file}").set_index(["estimator", "approach", "method", "step", "standard"]).sort_index()
    for design in (design for design in DESIGNS if design[0] == approach):
        theirs, (_approach, method, step, standard) = table.loc[(estimator, *design)], design
        ours = lexisdb.survival(
            read("data/rectal_fi_patients"),
            life_table=read("data/life_table_fi"),
            estimator=estimator,
            calculation=method.replace("lifetable", "life_table"),
            step=step,
            standard=standard,
            follow_up_years=theirs.end.max(),
            zero_follow_up="drop",
            period=[2008, 2012] if approach == "period" else None,
        )
        yield rows_at(ours.survival, theirs.end)[FIGURES], theirs[IN_R]


def in_intervals() -> Iterator[Finding]:
    plain, midpoint = "survival_intervals_rectal_fi", "survival_intervals_rectal_fi_midpoint"
    pairs = [*beside_popepi(plain, "ederer2", "cohort"), *beside_popepi(plain, "ederer2", "period")]
    what = "popEpi, Finnish rectal cancer: Ederer II with limits, by cohort and period, plain and standardised"
    yield compared(Basis.R, what, pairs, UNIT, 1e-8)
    for what, file, approach, allowed in (
        ("popEpi with weights at mid-interval: Pohar Perme by cohort", midpoint, "cohort", 1e-8),
        ("The same by period", midpoint, "period", 5e-5),
        ("popEpi 0.4.10 unchanged: Pohar Perme by cohort", plain, "cohort", 1e-3),
    ):
        yield compared(Basis.R, what, beside_popepi(file, "pohar_perme", approach), UNIT, allowed)
    yield (
        "The figures beyond popEpi 0.4.10 come from one sign in its weights, which puts them half an interval before "
        "the interval's start instead of at its middle; with that sign changed, it agrees."
    )


def in_continuous_time() -> Iterator[Finding]:
    patients, settings = read("data/colorectal_si_patients"), {"calculation": "kaplan_meier", "interval": "log"}

    def beside(table: pd.DataFrame, columns: list[str], **more: object) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        for group, theirs in table.groupby("group"):
            years = theirs.day / 365.25
            ours = lexisdb.survival(patients, breaks=list(years), **settings, **more, **GROUPS[group]).survival
            yield rows_at(ours, years)[FIGURES], theirs[columns]

    table = read("expected/survival_continuous_colorectal_si").query("day <= 3653")
    for estimator, allowed in {"pohar_perme": 1e-8, "ederer2": 1e-8, "ederer1": 1e-4, "hakulinen": 3e-4}.items():
        theirs = table[table.estimator == estimator]
        pairs = beside(theirs, IN_R, estimator=estimator, life_table=read("data/life_table_si"))
        what = f"relsurv, Slovene colorectal cancer to 10 years: `{estimator}` with limits"
        yield compared(Basis.R, what, pairs, UNIT, allowed)
    pairs = beside(
        read("expected/kaplan_meier_colorectal_si"), ["survival", "log_lower", "log_upper"], estimator="observed"
    )
    yield compared(Basis.R, "`survfit`, the same patients: Kaplan-Meier with limits", pairs, RELATIVE, 1e-10)


def lexis_splitting() -> Iterator[Finding]:
    pairs = []
    for name in ("5x5", "5x5_triangles", "1x1_triangles", "1x1_calendar"):
        theirs = read(f"expected/lexis_rectal_fi_{name}").rename(columns={"age": "age_from", "year": "year_from"})
        scale, keys = "calendar" if name.endswith("calendar") else "days_365_25", list(theirs.columns[:-2])
        settings = {"lexis_width": int(name[0]), "time_scale": scale, "zero_follow_up": "drop"}
        cells = lexisdb.survival(read("data/rectal_fi_patients"), estimator="observed", **settings).lexis
        pairs.append(cells.groupby(keys)[["deaths", "person_years"]].sum().align(theirs.set_index(keys), fill_value=0))
    yield compared(Basis.R, "Epi and popEpi: follow-up split into Lexis cells", pairs, "deaths or person-years", 1e-6)


def seerstat() -> Iterator[Finding]:
    both = registries.refreshed(registries.new_project(), SEER).query(
        f"""SELECT least(min(estimate) OVER (PARTITION BY year_from ORDER BY {END}), 1) AS ours,
            relative_survival AS theirs
        FROM results.survival JOIN (FROM lexis.survival WHERE analysis IS NULL) USING (year_from, {END})
        QUALIFY {END} = 5"""
    )
    what = "SEER\\*Stat: five-year survival of prostate cancer, with ours capped at 1 and kept from rising, as its is"
    yield compared(Basis.NCI, what, [(both.ours, both.theirs)], UNIT, 0.002)


def monthly() -> Iterator[Finding]:
    """The settings for SEER*Stat's default, against its method worked out directly from completed months."""
    patients, month = survival_data.simulated(5000, 1), np.arange(60)
    months = np.floor(12 * patients.time.to_numpy())[:, None]
    entered, left, dead = months >= month, months == month, (patients.status > 0).to_numpy()[:, None]
    observed = 1 - (left & dead).sum(axis=0) / (entered.sum(axis=0) - (left & ~dead).sum(axis=0) / 2)
    hazard = survival_data.other_hazard(np.floor(patients.age.to_numpy()[:, None] + (month + 0.5) / 12) + 0.5)
    expected = np.exp(-hazard / 12).mean(axis=0, where=entered)
    ours = lexisdb.survival(
        patients.drop(columns="time").assign(survival_months=months[:, 0]),
        life_table=survival_data.life_table(),
        estimator="ederer2",
        calculation="ratio",
        follow_up_years=5,
    ).survival
    pairs = [(ours.observed, np.cumprod(observed)), (ours.estimate, np.cumprod(observed / expected))]
    what = "Actuarial and Ederer II survival in 60 completed months, as SEER\\*Stat's settings give it"
    yield compared(Basis.CLOSED_FORM, what, pairs, UNIT, 1e-8)


def simulated() -> Iterator[Finding]:
    runs, size = Replicates(400), 2000
    patients = runs.of(lambda random: survival_data.simulated(size, random.integers(2**32)))
    result = lexisdb.survival(patients, life_table=survival_data.life_table(), conditional_on=[1])
    five, ten, later = (
        rows[np.isclose(rows[END], years)]
        for rows, years in ((result.survival, 5), (result.survival, 10), (result.conditional, 5))
    )
    net = {years: true_net_survival(years) for years in (1, 5, 10)}
    pairs = [(five.estimate.mean(), net[5]), (ten.estimate.mean(), net[10]), (five.crude_cancer.mean(), true_crude(5))]
    what = f"Mean of {runs.runs} cohorts: net survival at 5 and 10 years, and the crude probability of death at 5"
    yield compared(Basis.SIMULATION, what, pairs, UNIT, 0.005)
    yield runs.coverage(f"Pohar Perme at 5 years, {size:,} patients aged 50-90", five, net[5])
    yield runs.coverage("The same at 10 years", ten, net[10])
    yield runs.coverage("The same at 5 years, given 1", later, net[5] / net[1])
    margin = 1.96 * five.crude_cancer_se
    crude = five.assign(ci_lower=five.crude_cancer - margin, ci_upper=five.crude_cancer + margin)
    yield runs.coverage("Crude probability of death from the cancer at 5 years, ± 1.96 errors", crude, true_crude(5))


def mildly_wrong() -> Iterator[Finding]:
    """The same patients, with a life table or a loss to follow-up that the estimator does not expect."""
    runs, table, truth = Replicates(400, seed=2), survival_data.life_table(), true_net_survival(5)
    patients = runs.of(lambda random: survival_data.simulated(2000, random.integers(2**32)))
    # Some are lost within five years, and those aged 75 or more three times as often.
    loss = np.random.default_rng(3).exponential(np.where(patients.age < 75, 100, 100 / 3))
    lost = patients.assign(time=np.minimum(patients.time, loss), status=patients.status.where(patients.time < loss, 0))
    rows = []
    for what, data, hazards in (
        ("a life table whose hazards are 5% too low", patients, table.assign(hazard=0.95 * table.hazard)),
        ("a life table that ends at 90", patients, table[table.age <= 90]),
        ("1% lost a year, and 3% of those aged 75 or more", lost, table),
    ):
        result = lexisdb.survival(data, life_table=hazards, follow_up_years=5)
        five = result.survival[np.isclose(result.survival[END], 5)]
        yield runs.coverage(f"Pohar Perme at 5 years, with {what}", five, truth)
        warned = (result.fits.status == "warning").mean()
        rows.append([what.capitalize(), f"{100 * (five.estimate.mean() - truth):+.1f}", f"{warned:.0%}"])
    yield (
        "The limits take the life table as known, so an error in it shifts the estimate without widening them, and "
        "nothing in the patients' data can show it."
    )
    yield Table("The error of five-year net survival in those designs.", ["Design", "Mean error, points", "Warn"], rows)
