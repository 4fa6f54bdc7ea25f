"""`counted_prevalence` against the demo's men, and against simulated patients of whom some are lost."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import lexisdb

from . import registries
from .findings import PERCENT, Basis, Finding, Replicates, compared

NOT_REPRODUCED = ["SEER\\*Stat's limited-duration prevalence: no listing with its output was at hand."]
PATIENTS, DAYS = 2000, 7305


def hazard(age: np.ndarray) -> np.ndarray:
    return 0.03 * np.exp(0.05 * (age - 40))


def listing(loss_rate: float, frailty: float, random: np.random.Generator) -> pd.DataFrame:
    """A Poisson number of diagnoses in 2000-2019, at ages 40-90. Once lost, patients die `frailty` times as fast."""
    size = random.poisson(PATIENTS)
    diagnosis, age = random.uniform(0, DAYS, size), random.uniform(40, 90, size)
    death = diagnosis + 365.25 * random.exponential(1 / hazard(age))
    seen = np.minimum(diagnosis + 365.25 * random.exponential(1 / loss_rate, size), DAYS - 0.001)
    death = np.where(death > seen, seen + (death - seen) / frailty, death)
    days = {"birth_date": diagnosis - 365.25 * age, "diagnosis_date": diagnosis, "exit_date": np.minimum(death, seen)}
    dates = {name: np.datetime64("2000-01-01") + np.floor(each).astype(int) for name, each in days.items()}
    return pd.DataFrame(dates | {"status": (death < seen).astype(int), "truly_alive": death > DAYS - 0.001})


def findings() -> Iterator[Finding]:
    rows = registries.demo().query("FROM results.counted_prevalence WHERE analysis = 'counted_prevalence'")
    pairs = [(rows.events, [registries.truly_prevalent(2021, duration) for duration in rows.duration])]
    yield compared(Basis.SIMULATION, "The demo's men alive at the end of 2020, by duration", pairs, "men", 0)
    query = (
        "SELECT events FROM results.counted_prevalence WHERE analysis = 'counted_for_15_years' AND part = 'complete'"
    )
    pairs = [(registries.demo().value(query), registries.truly_prevalent(2021))]
    what = "The same, counted for 15 years and completed by a `piamod` fit to all years"
    yield compared(Basis.SIMULATION, what, pairs, PERCENT, 2)

    runs, dying = Replicates(400), 20 * hazard(np.linspace(40.005, 89.995, 5000))
    truth = PATIENTS * np.mean(-np.expm1(-dying) / dying)
    for loss_rate, lost in ((1e-9, "nobody lost"), (0.05, "5% lost a year")):
        rows = lexisdb.counted_prevalence(runs.of(partial(listing, loss_rate, 1)), index_date=2019).prevalence
        rows = rows[rows.duration == 20]
        what = f"Mean count in {runs.runs} registries of 20 years, {lost}"
        yield compared(Basis.SIMULATION, what, [(rows.events.mean(), truth)], PERCENT, 1)
        yield runs.coverage(f"The expected count, about {truth:.0f}, {lost}", rows, truth)
    patients = runs.of(partial(listing, 0.01, 1.5))
    rows, truth = (
        lexisdb.counted_prevalence(patients, index_date=2019).prevalence,
        patients.truly_alive.sum() / runs.runs,
    )
    rows, what = (
        rows[rows.duration == 20],
        "Wrong model: 1% are lost a year, and then die 1.5 times as fast as the others",
    )
    yield compared(Basis.SIMULATION, f"{what}: the mean count", [(rows.events.mean(), truth)], PERCENT, 3)
    yield runs.coverage(what, rows, truth)
    yield "The limits of complete prevalence leave out the error of the index, and their coverage was not measured."
