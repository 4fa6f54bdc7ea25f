"""Synthetic patients with a known truth, for the cure and Cox models."""

import numpy as np
import pandas as pd

from lexisdb.analytics import cure
from lexisdb.analytics.cox_apc import RiskTable
from lexisdb.analytics.cure.design import curves_at
from lexisdb.analytics.cure.diagnostics import diagnose
from lexisdb.analytics.cure.fit import fit_cure

OTHER_HAZARD = 0.02
# Mdzinarishvili et al. (2011), Cancer Informatics 10:31-44, Tables 3-6: lung cancer in white men and women.
# Survival is after 1, 3 and 5 years at ages 60-64 in 1975-1979.
LUNG = {
    "male": {
        "patients": 134_360,
        "age": [0.77, 0.85, 0.88, 0.95, 1, 1.08, 1.20, 1.34, 1.33],
        "period": [1.06, 1.00, 1, 0.92, 0.91],
        "cohort": [1.20, 0.94, 1.04, 0.99, 1.04, 1.01, 1, 1.02, 1.04, 1.06, 1.13, 1.19, 1.14],
        "survival": [0.372, 0.162, 0.114],
    },
    "female": {
        "patients": 78_362,
        "age": [0.78, 0.84, 0.86, 0.94, 1, 1.06, 1.19, 1.36, 1.37],
        "period": [1.04, 1.02, 1, 0.95, 0.93],
        "cohort": [1.25, 0.97, 0.98, 1.00, 1.01, 1.01, 1, 1.01, 1.00, 1.01, 1.06, 0.99, 0.99],
        "survival": [0.446, 0.225, 0.170],
    },
}
# The paper prints no cell sizes; these are assumed.
SHARES = np.outer([2, 4.3, 8.2, 13, 17.3, 19.6, 17.5, 12, 6.1], [17, 19.5, 21, 21.5, 21]).ravel() / 10_000


def mixture(years, cure_fraction, rate, shape):
    return cure_fraction + (1 - cure_fraction) * np.exp(-((rate * years) ** shape))


def cure_points(rng, truth, follow_up, patients=10_000, curve=mixture):
    """One cohort in yearly intervals, followed to the end, with a constant hazard of other deaths."""
    ends = np.arange(1.0, follow_up + 1)
    alive = curve(ends, *truth) * np.exp(-OTHER_HAZARD * ends)
    deaths = rng.multinomial(patients, -np.diff([1, *alive, 0]))[:-1].astype(float)
    left = patients - np.cumsum(deaths)
    relative = left / patients * np.exp(OTHER_HAZARD * ends)
    se = relative * np.sqrt(1 / left - 1 / patients)
    whole, zeros, expected = np.zeros(follow_up, int), np.zeros(follow_up), np.full(follow_up, np.exp(-OTHER_HAZARD))
    places = whole, whole, whole, whole
    return cure.Points(*places, zeros, zeros, ends - 1, ends, relative, se, left + deaths, deaths, expected)


def fit_one_curve(points, fitting, errors="sandwich", names=("cure_fraction", "rate", "shape")):
    parameters = cure.parameters_for(points.patients, names)
    form = cure.CureModel(parameters, np.zeros(len(names)), np.zeros((len(names),) * 2), follow_up=points.end.max())
    return fit_cure(form, points, fitting, errors)


def not_identified(fit, points):
    """The reasons why the cure fraction of a fit to all of one curve's points is not identified."""
    return diagnose({0: fit}, points, np.ones(len(points), bool), curves_at({0: fit.model}, points)).reasons[0][0]


def product(age, period, cohort):
    """The hazard ratios of the cells, ages by periods."""
    row, column = np.indices((len(age), len(period)))
    return np.outer(age, period) * np.array(cohort)[column - row + len(age) - 1]


def lung_ratios(sex):
    return product(*(LUNG[sex][term] for term in ("age", "period", "cohort")))


def lung_survival(sex, years, ratios=None):
    """Survival by time and cell. After five years the hazard of years 3 to 5 goes on."""
    ratios = lung_ratios(sex) if ratios is None else ratios
    hazard = -np.log(LUNG[sex]["survival"]) / ratios[4, 0]
    later = hazard[2] + 25 * (hazard[2] - hazard[1]) / 2
    return np.exp(-np.outer(np.interp(years, [0, 1, 3, 5, 30], [0, *hazard, later]), ratios))


def lung_table(rng, sex, ratios=None):
    """The paper's patients by month and cell, diagnosed evenly in each period and followed to the end of 2004."""
    months = np.arange(361)
    living = lung_survival(sex, months / 12, ratios).T
    longest = np.tile(360 - 60 * np.arange(5), 9)[:, None]
    followed = np.clip((longest - months) / 60, 0, 1)
    dying, leaving = -np.diff(living) * followed[:, :-1], living[:, 1:] * -np.diff(followed)
    counts = rng.multinomial(np.round(LUNG[sex]["patients"] * SHARES).astype(int), np.hstack([dying, leaving]))
    deaths, exits = counts[:, :360].T, (counts[:, :360] + counts[:, 360:]).T
    return RiskTable(months[1:] / 12, deaths.astype(float), np.cumsum(exits[::-1], axis=0, dtype=float)[::-1])


def as_groups(table):
    """A risk table of the paper's 45 cells as grouped survival."""
    time, cell = np.nonzero(table.at_risk)
    rows = pd.DataFrame({"age_from": 40 + 5 * (cell // 5), "year_from": 1975 + 5 * (cell % 5)})
    rows = rows.assign(age_to=rows.age_from + 4, year_to=rows.year_from + 4, years_since_diagnosis=table.times[time])
    exits, deaths = -np.diff(table.at_risk, axis=0, append=0)[time, cell], table.deaths[time, cell]
    return rows.assign(at_risk=table.at_risk[time, cell], deaths=deaths, withdrawn=exits - deaths)
