"""What `piamod` and `miamod` are timed on: a synthetic table, and a survival that changes with age and year."""

from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lexisdb.analytics.burden import engine
from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.burden.incidence import Degrees
from lexisdb.analytics.burden.study import Data, Request, Study
from lexisdb.analytics.burden.survival import Prognosis
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.cure import CureModel

from .cases import Case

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


def inputs(measure: str, net: bool, small: bool) -> list[Data | int]:
    return [synthetic(measure, Prognosis(SURVIVAL, net)), 3 if small else 200]


@threadpool_limits.wrap(1, "blas")
def fit(data: Data, _refits: int, request: Request) -> None:
    _fit = Study(data, request).fit


@threadpool_limits.wrap(1, "blas")
def bootstrap(data: Data, refits: int, request: Request) -> None:
    Figures(Study(data, request)).bootstrap(refits, 1)


def cases(measure: str, net: bool) -> list[Case]:
    make, fixed = partial(inputs, measure, net), Request(measure, degrees=DEGREES)
    return [
        Case(
            f"One fit, 100 ages by 25 years, {'net' if net else 'relative'} survival",
            make,
            partial(fit, request=fixed),
            seconds=0.3,
        ),
        Case("Stepwise selection", make, partial(fit, request=Request(measure)), seconds=5),
        Case("200 bootstrap refits", make, partial(bootstrap, request=fixed), seconds=30),
    ]
