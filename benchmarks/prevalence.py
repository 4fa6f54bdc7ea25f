"""CPU time of PIAMOD and MIAMOD on one synthetic table of 100 ages by 25 years, against their budgets.

Run with `uv run python benchmarks/prevalence.py`. Prints a Markdown table. Times run from the table of cells to the
fitted model, and include the survival integrals, for a survival that changes with age and year. The last column is the
time in units of one plain Poisson regression of the same table, measured in the same run.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.bases import Legendre
from lexisdb.analytics.blas import one_thread
from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.figures import Figures
from lexisdb.analytics.burden.incidence import Degrees
from lexisdb.analytics.burden.study import Data, Request, Study
from lexisdb.analytics.burden.survival import Prognosis
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.cure import CureModel
from lexisdb.analytics.poisson import fit_poisson

WINDOW, DEGREES = Window(1985, 2009), Degrees(6, 3, 3)
GIVEN = CureModel.given(0.45, 0.4, 0.9, age=0.01, age_centre=70, year=-0.01, year_centre=1997)
SURVIVAL = CureModel(GIVEN.parameters, GIVEN.values, np.diag((0.02 * GIVEN.values) ** 2), 70, 1997)


def synthetic(measure: str, prognosis: Prognosis) -> Data:
    age, born = np.arange(WINDOW.ages), WINDOW.cohorts[:, None]
    bend = -0.0004 * (np.clip(born + age, 1985, 2009) - 1997) ** 2
    incidence = 0.0045 * np.exp(0.008 * (born - 1925) + bend) * (2e-4 + np.exp(-(((age - 90) / 19) ** 2) / 2))
    [survivors] = prognosis.survivors(WINDOW, prognosis.edges(WINDOW), ["constant"])
    rates = getattr(engine.run(WINDOW, incidence[..., None], survivors), measure).ravel()
    ages, years = (values.ravel() for values in np.meshgrid(age, WINDOW.years, indexing="ij"))
    people = 160_000 * np.exp(-3e-5 / 0.095 * np.expm1(0.095 * ages))
    events = np.random.default_rng(1).poisson(people * rates)
    cells = {"age_from": ages, "age_to": ages, "year_from": years, "year_to": years}
    return Data(pd.DataFrame(cells | {"events": events, "person_years": people}), prognosis)


def cpu(run: Callable[[], Any], repeats: int) -> float:
    times = []
    for _repeat in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return statistics.median(times)


def fitted(data: Data, request: Request) -> Any:
    return Study(data, request).fit


@one_thread()
def main() -> None:
    print("| Method | Survival | Task | CPU s | Budget | Plain regressions |\n|---|---|---|---|---|---|")
    for name, measure, net in (
        ("PIAMOD", "incidence", False),
        ("MIAMOD", "mortality", False),
        ("MIAMOD", "mortality", True),
    ):
        data = synthetic(measure, Prognosis(SURVIVAL, net))
        fixed, stepwise = Request(measure, degrees=DEGREES), Request(measure)  # type: ignore[arg-type]
        figures, cells = Figures(Study(data, fixed)), data.cells
        design = Legendre(0, 99, DEGREES.size - 1)(cells.age_from)
        unit = cpu(partial(fit_poisson, design, cells.events, cells.person_years), 9)
        for task, run, repeats, budget in (
            ("one fit", partial(fitted, data, fixed), 5, 0.3),
            ("stepwise selection", partial(fitted, data, stepwise), 3, 5),
            ("200 bootstrap refits", partial(figures.bootstrap, 200, 1), 1, 30),
        ):
            used, kind = cpu(run, repeats), "net" if net else "relative"
            print(f"| {name} | {kind} | {task} | {used:.2f} | {budget} | {used / unit:.0f} |", flush=True)


if __name__ == "__main__":
    main()
