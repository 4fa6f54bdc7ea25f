"""`completion` against simulated lives, a known model, and real deaths whose years are hidden."""

from collections.abc import Iterator

import lives
import numpy as np
import pandas as pd
from projects import grid
from references import us_prostate_deaths

import lexisdb

from . import SHARED
from .findings import PERCENT, Basis, Finding, Replicates, Table, compared

NOT_REPRODUCED = ["The completed deaths of Friuli Venezia Giulia: the study does not print its deaths by age and year."]
PREDICTION = ["pi_lower", "pi_upper"]


def findings() -> Iterator[Finding]:
    yield from simulated()
    yield from hidden_years()


def simulated() -> Iterator[Finding]:
    cells = lives.simulate(lives.LUNG, 100_000, seed=1)[["age", "year", "deaths", "person_years"]]
    rows = lexisdb.completion(cells, ages=[40, 89], years=[1985, 2006], omit_years=[1996, 1997]).series.query(
        "modelled"
    )
    what = "Simulated lives: the deaths of two hidden years in the middle, and of the last three"
    yield compared(Basis.SIMULATION, what, [(rows.events, rows.left_out_events)], PERCENT, 5)

    cells = grid(year=range(1985, 2010), age=range(40, 85, 5)).assign(person_years=5e4)
    bend = -0.01 * (cells.year - 1997) - 0.001 * (cells.year - 1997) ** 2
    cells["deaths"] = cells.person_years * np.exp(-13 + 0.09 * cells.age + bend)
    runs, settings = Replicates(100), {"years": [1985, 2006], "omit_years": [1996, 1997], "max_degrees": [3, 4, 3]}
    rows = lexisdb.completion(runs.counts(cells, "deaths"), ages=[40, 84], **settings).series.query("modelled")
    for what, own in (("two years in the middle", rows[rows.year < 2000]), ("the last three", rows[rows.year > 2000])):
        what = f"A trend that bends, with about 400 deaths a year: prediction limits of {what}"
        yield runs.coverage(what, own, own.left_out_events.to_numpy(), PREDICTION)


def hidden_years() -> Iterator[Finding]:
    deaths = us_prostate_deaths(SHARED)

    def modelled(**settings: object) -> pd.DataFrame:
        return lexisdb.completion(deaths, ages=[40, 84], **settings).series.query("modelled")

    def row(name: str, rows: pd.DataFrame) -> list[str]:
        errors = 100 * (rows.events / rows.left_out_events - 1).abs()
        inside = rows.left_out_events.between(rows.pi_lower, rows.pi_upper)
        return [name, f"{errors.median():.1f}%", f"{errors.max():.1f}%", f"{inside.sum()} of {len(rows)}"]

    inner = pd.concat(modelled(omit_years=[year, year + 1]) for year in range(1984, 2014, 4))
    ends = pd.concat(modelled(years=[1979, cut]).eval(f"ahead = year - {cut}") for cut in range(1990, 2014))
    yield Table(
        "US deaths from prostate cancer at ages 40-84, with years hidden. The series was cut in each year of "
        "1990-2013, which includes the years in which its rates turned down.",
        ["Hidden", "Median error", "Largest error", "Within the prediction limits"],
        [
            row("Two years in the middle", inner),
            *(row(f"Year {n} after the end", own) for n, own in ends.groupby("ahead")),
        ],
    )
