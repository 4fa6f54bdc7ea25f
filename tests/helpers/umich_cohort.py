"""The model of `umich` in the test case of umich_lives.py."""

from umich_lives import AGES, people

from lexisdb.analytics.umich import Cohorts, Parameters, Testing
from lexisdb.analytics.umich.cells import Cells
from lexisdb.analytics.umich.model import gompertz
from lexisdb.analytics.umich.testing import Surface

TESTING = Testing(Surface.product(AGES, [(1990, 0.15)]), Surface.product(AGES, [(1990, 0.5)]))


TRUE = Parameters()


def per_man_born(parameters=TRUE, testing=TESTING, steps=2, ages=(0, 110), mortality=None):
    """Clinical, screen-detected and overdiagnosed cases, and mean lead time, for men born in 1930."""
    cohort = Cohorts(1930, testing, mortality or gompertz(), steps_per_year=steps)
    chosen = (cohort.ages > ages[0]) & (cohort.ages < ages[1])
    clinical, screen, over, lead = (cohort.alive[0] * chosen) @ cohort.by_step([parameters])[0, :, :, 0]
    return clinical, screen, over, lead / (screen - over or 1)


def cells_of(years):
    table = people(years).eval("age_from = age\nage_to = age\nyear_from = year\nyear_to = year")
    exact = Cells(table, gompertz(), 35, 2).expected(TESTING, fates=False)([TRUE]).sum(axis=(1, 2))
    return Cells(table.assign(events=exact), gompertz(), 35, 2)
