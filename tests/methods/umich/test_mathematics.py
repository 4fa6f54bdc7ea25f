"""The analytic model against a closed form, simulated lives, and values from an independent implementation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from umich_cohort import TESTING, TRUE, cells_of, per_man_born
from umich_lives import lives, people

from lexisdb import FitError
from lexisdb.analytics.umich import Cohorts, Parameters, Testing
from lexisdb.analytics.umich.cells import Cells
from lexisdb.analytics.umich.fit import FREE, RANGES, fit, standard_errors
from lexisdb.analytics.umich.intensities import Exposure
from lexisdb.analytics.umich.model import gompertz
from lexisdb.analytics.umich.outcomes import Course, Outcomes, estimate_progression
from lexisdb.analytics.umich.scenarios import last_segments
from lexisdb.analytics.umich.testing import Surface


def test_exponential_times_give_the_closed_form():
    flat = Parameters(1, 100 * math.log(2), 10, 1, 0, 0)
    testing, mortality = Testing(*[Surface(0, np.full((110, 1), 0.4))] * 2), Surface(0, np.full((110, 1), 0.05))
    rates = Cohorts(1930, testing, mortality).by_age([flat])[0, :, :2, 0].sum(axis=1)
    undiagnosed = (0.3 * np.exp(-0.01 * np.arange(76)) - 0.01 * np.exp(-0.3 * np.arange(76))) / 0.29
    assert rates[[15, 35]] == pytest.approx(-np.diff(undiagnosed)[[15, 35]], rel=1e-4)
    clinical, screen, over, lead = per_man_born(flat, testing, ages=(50, 60), mortality=mortality)
    assert (screen / (screen + clinical), over / screen) == pytest.approx((2 / 3, 1 / 3), abs=0.001)
    assert lead == pytest.approx(6.667, abs=0.02)


@pytest.mark.parametrize(
    ("steps", "expected"), [(2, (0.077982, 0.147593, 0.061751, 6.3070)), (32, (0.077942, 0.147617, 0.061733, 6.3009))]
)
def test_one_cohort(steps, expected):
    assert per_man_born(steps=steps) == pytest.approx(expected, rel=1e-4)


def test_one_cohort_by_age_and_with_a_trend():
    rates = 1e5 * Cohorts(1930, TESTING, gompertz()).by_age([TRUE])[0, :, :2, 0].sum(axis=1)
    assert rates[np.array([55, 60, 61, 70, 80]) - 35] == pytest.approx(
        [157.31, 694.99, 747.98, 1207.55, 1655.77], abs=0.02
    )
    sums = np.array([per_man_born(ages=(age, age + 5)) for age in (60, 70, 80)])
    assert sums[:, 2] / sums[:, 1] == pytest.approx([0.2217, 0.4043, 0.6061], abs=2e-4)
    _clinical, screen, over, lead = per_man_born(Parameters(clinical_trend=0.02))
    assert (round(over / screen, 4), round(lead, 3)) == (0.3457, 5.780)


def test_simulated_lives_agree():
    men, _tests = lives(np.full(1_500_000, 1930.0), seed=1)
    screen = np.isfinite(men.screen)
    relevant = screen & (men.clinical < men.death)
    lead = (men.clinical - men.screen)[relevant].mean()
    simulated = (~screen & (men.clinical < men.death)).mean(), screen.mean(), (screen & ~relevant).mean(), lead
    assert per_man_born() == pytest.approx(simulated, rel=0.01)


@given(
    st.floats(1, 6), st.floats(3, 30), st.floats(0.7, 4), st.floats(-4, 3), st.floats(-0.05, 0.05), st.floats(0.1, 5)
)
def test_testing_adds_only_the_overdiagnosed(onset_shape, mean, shape, intercept, trend, factor):
    parameters = Parameters(onset_shape, 55, mean, shape, intercept, 0.3, trend)
    clinical, screen, over, _lead = per_man_born(parameters, TESTING.times(factor))
    assert 0 < over < screen
    assert clinical + screen - over == pytest.approx(per_man_born(parameters, Testing.none())[0], abs=1e-10)


def test_exact_counts_give_back_the_parameters():
    found = fit(cells_of(range(1975, 2010)), TESTING, Parameters(2, 70, 7, sensitivity_intercept=0), starts=1)
    assert [getattr(found.parameters, name) for name in FREE] == pytest.approx([3, 55, 12, -1], abs=1e-3)
    assert not found.held and not found.bounded


@pytest.mark.long
def test_a_hundred_poisson_tables():
    rng, cohort, rows = np.random.default_rng(1), cells_of(range(1975, 2010)), []
    for _table in range(100):
        cells = Cells(cohort.table.assign(events=rng.poisson(cohort.table.events)), gompertz(), 35, 2)
        found = fit(cells, TESTING, TRUE, starts=1)
        _clinical, screen, over, _lead = per_man_born(found.parameters)
        deviance = found.poisson.deviance / found.poisson.residual_df
        rows.append((over / screen, math.log(found.parameters.sojourn_mean), deviance, found.se[2]))
    means, spreads = np.mean(rows, axis=0), np.std(rows, axis=0)
    assert (abs(means[:3] - [0.421, 2.494, 1.01]) < [0.006, 0.025, 0.03]).all()
    assert spreads[:2] == pytest.approx([0.011, 0.044], rel=0.3)
    assert means[3] == pytest.approx(spreads[1], rel=0.2)


@pytest.mark.parametrize(
    ("first", "free", "points"),
    [(1975, FREE[:3], 0.4), (1975, FREE, 1.0), (1975, tuple(RANGES)[:7], 1.9), (2000, FREE, 12)],
)
def test_the_share_is_learnt_from_the_surge(first, free, points):
    found = fit(cells_of(range(first, 2010)), TESTING, TRUE, free, starts=1)
    values = found.with_errors(lambda models: np.array([(sums := per_man_born(each))[2] / sums[1] for each in models]))
    assert 100 * standard_errors(values) == pytest.approx(points, rel=0.13)


def test_a_parameter_that_the_counts_do_not_touch_is_held():
    found = fit(cells_of(range(1975, 1990)), TESTING, TRUE, starts=1)
    assert found.held == ("sensitivity_intercept",)
    assert found.parameters.sensitivity_intercept == TRUE.sensitivity_intercept


def test_an_estimate_that_runs_to_the_end_of_its_range_stays_there():
    found = fit(cells_of(range(1975, 2010)), TESTING, TRUE, (*FREE, "sojourn_shape"), 1, {"sojourn_shape": (2, 30)})
    assert (found.bounded, found.free) == (("sojourn_shape",), FREE)
    assert (found.parameters.sojourn_shape, found.poisson.deviance) == pytest.approx((2, 14), rel=0.05)


def test_stage_treatment_and_deaths():
    cohort = Cohorts(1930, TESTING, gompertz())
    outcomes, ages, course = Outcomes(cohort, TRUE), (cohort.ages > 50) & (cohort.ages < 85), Course()
    cases = (outcomes.clinical + outcomes.screen)[ages].sum(axis=0)
    assert cases / cases.sum() == pytest.approx([0.7466, 0.1922, 0.0346, 0.0265], abs=2e-4)
    treated = course.progression_if_treated()
    assert [*treated[0, :3], treated[1, 3]] == pytest.approx([0.96530, 0.01721, 0.01749, 0.10587], abs=1e-5)
    others = (
        Outcomes(cohort, TRUE, Course(treatment_effect=1)),
        Outcomes(Cohorts(1930, Testing.none(), gompertz()), TRUE),
    )
    assert [each.dead_by(80) for each in (outcomes, *others)] == pytest.approx([0.03569, 0.03672, 0.04086], abs=5e-5)
    clinical, replaced = outcomes.clinical[ages], outcomes.replaced[ages]
    found = estimate_progression(clinical + replaced @ course.progression, clinical, replaced)
    assert (abs(found - course.progression) <= np.array([0.002, 0.002, 0.01, 0.002])[:, None]).all()


def exposure(years, first_tests):
    cells = people(years).eval("age_from = age\nage_to = age\nyear_from = year\nyear_to = year")
    return cells.assign(
        first_tests=first_tests(cells), never_tested_person_years=1e3, repeat_tests=500.0, tested_person_years=1e3
    )


def test_intensities_are_pooled_filled_and_led_up_to():
    cells = exposure(range(2000, 2004), lambda cells: 100.0 + 10 * (cells.age % 5) + 100 * (cells.year - 2000))
    cells.loc[(cells.year == 2003) & (cells.age < 55), "never_tested_person_years"] = 0
    first = Exposure.of(cells, 5).testing(1996).first
    assert first.at(52, range(1995, 2005)) == pytest.approx(
        [0, *(0.12 * np.arange(1, 10, 2) / 9), 0.22, 0.32, 0.32, 0.32]
    )
    assert first.at([49, 55, 85], 2003) == pytest.approx([0, 0.42, 0])


def test_the_trend_is_that_of_the_last_segment():
    cells = exposure(range(1995, 2011), lambda cells: 200 * np.exp(-0.05 * abs(cells.year - 2003)))
    counted = Exposure.of(cells, 5)
    first, repeat = last_segments(counted.testing(1990), counted, (50, 84))
    assert (first.start_year, first.slope, repeat.slope) == pytest.approx((2003, -0.05, 0), abs=1e-6)
    with pytest.raises(FitError, match="needs 3 years"):
        last_segments(TESTING, Exposure.of(cells[cells.year < 1997], 5), (50, 84))
