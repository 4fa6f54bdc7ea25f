"""What only the simulator knows, and counts to hold the warehouse against. No analysis may read these tables."""

import numpy as np
import pyarrow as pa

from lexisdb.analytics.fhcrc import MAX_AGE, Simulation

from .dates import to_dates
from .events import AGE_LABELS, Events, cell_table
from .lives import FIRST_YEAR, LAST_YEAR, TESTING

_YOUNGEST_TESTED = 40
_WASHOUT_YEARS = 3


def men_table(men: Simulation) -> pa.Table:
    """Tabulate each man's exact ages, with `birth` as a decimal year.

    The cancer's course is given, even past his death, if its onset comes in his life. Otherwise it is null, which
    halves the file. `screen_age` is null unless a test up to the end of 2020 finds the tumour.
    """
    no_tumour = men.onset_age >= men.other_death_age
    course = (
        "high_grade",
        "onset_age",
        "metastasis_age",
        "clinical_age",
        "unscreened_cancer_death_age",
        "cancer_death_age",
    )
    return pa.table(
        {
            "id": np.arange(len(men.birth)),
            "birth": men.birth,
            "other_death_age": men.other_death_age,
            "screen_age": pa.array(men.screen_age, mask=~men.screen_detected),
        }
        | {name: pa.array(getattr(men, name), mask=no_tumour) for name in course}
    )


def tests_table(men: Simulation) -> pa.Table:
    """List every test up to the end of 2020, inside the archive or not."""
    tests = men.records
    assert tests is not None
    return pa.table({"id": tests.man, "test_date": to_dates(men.birth[tests.man] + tests.age), "biopsy": tests.biopsy})


def intensities_table() -> pa.Table:
    """Tabulate tests per man-year, by single age and year.

    First tests are among men never tested, and later ones among the rest.
    """
    ages, years = np.arange(MAX_AGE), np.arange(FIRST_YEAR, LAST_YEAR + 1)
    first, later = TESTING.grids(ages.astype(np.float64), years.astype(np.float64))
    return pa.table(
        {
            "age": np.tile(ages, len(years)),
            "year": np.repeat(years, len(ages)),
            "first_test": first.T.ravel().round(12),
            "later_tests": later.T.ravel().round(12),
        }
    )


def counts_table(
    men: Simulation, years: range, *, cases: Events, deaths: Events, tests: Events, archive: range
) -> pa.Table:
    """Count the events directly, by age and year. `tests` are those of the `archive` years, in order of man and date.

    As in Zucchetto (2014), a man aged 40 or more is counted once in each year he is tested, and first tests are
    counted only after a washout. We class him by his age at the first such test of the year, and look for his first
    test at any age. Both counts are null under 40 and outside their years.
    """
    kept = tests[tests.age >= _YOUNGEST_TESTED]
    first_in_year = kept[(np.diff(kept.man, prepend=-1) != 0) | (np.diff(kept.year, prepend=-1) != 0)]
    first_ever = tests[np.diff(tests.man, prepend=-1) != 0]

    def only_in(defined: range, events: Events) -> np.ndarray:
        undefined = ~np.isin(years, defined)[:, None] | (np.arange(len(AGE_LABELS)) < _YOUNGEST_TESTED)
        return np.ma.masked_array(events.count(years), undefined)

    return cell_table(
        years,
        cases=cases.count(years),
        cases_without_screening=Events.at(men, men.unscreened_diagnosis_age, years).count(years),
        overdiagnosed=cases[men.overdiagnosed[cases.man]].count(years),
        deaths=deaths.count(years),
        men_tested=only_in(archive, first_in_year),
        first_tests=only_in(archive[_WASHOUT_YEARS:], first_ever),
    )
