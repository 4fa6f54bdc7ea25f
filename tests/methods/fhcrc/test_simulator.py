"""The simulator's exact values, invariants and closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import numpy as np
import pytest
from fhcrc_populations import diagnosed_by

from lexisdb.analytics.fhcrc import (
    US_LIKE_TESTING,
    Curve,
    Intensity,
    Invitations,
    Opportunistic,
    Parameters,
    Policy,
    Steps,
    Treatment,
    kernel,
    simulate,
    uniform_births,
)
from lexisdb.errors import SettingsError

BOTH = Policy(US_LIKE_TESTING, Invitations(first_age=50, interval=4, upper_age=70, attendance=0.7))
NEVER_BIOPSIED = Parameters(biopsy_uptake=Steps.of({0: 0}))


def arrays(result):
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def steady(rate, since=1800):
    return Intensity(Curve.of({0: 1}), Curve.of({since: rate}))


@pytest.fixture(scope="module")
def births():
    return uniform_births(30_000, 1900, 1960, seed=3)


@pytest.fixture(scope="module")
def men(births):
    return simulate(births, BOTH, seed=3, records=True)


def test_first_random_number():
    keys, values = np.empty(1, np.uint64), np.empty(1)
    kernel.fill_keys(np.uint64(1), np.uint64(0), keys)
    kernel.fill_uniform(keys, 1, values)
    assert keys[0] == 0x7AB40E090F363A7D
    assert values[0] == pytest.approx(0.255885203132, abs=1e-12)


def test_random_numbers_wrap_like_exact_integers():
    def mix(z):
        z %= 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    seed, man = 2**64 - 1, 2**63 + 5
    share = ((mix(mix(mix(seed) + man) + 17 * 0x9E3779B97F4A7C15) >> 11) + 0.5) / 2**53
    assert uniform_births(1, 1900, 2000, seed=seed, first_man=man)[0] == 1900 + 100 * share


@pytest.mark.parametrize("testing", [US_LIKE_TESTING, Opportunistic(steady(0.2), steady(4), Steps.of({2001: 70}))])
def test_each_wait_for_a_test_is_the_intensity_added_up_along_the_life_line(testing):
    # More men than are scheduled together, some born on 1 January, and some far from the years of the schedule.
    births = np.r_[uniform_births(1100, 1880, 1990, seed=5), 1930, 1950, 1600.5, 2400.25]
    men = simulate(births, Policy(testing), NEVER_BIOPSIED, seed=5, records=True)
    keys, uniform = np.empty(len(births), np.uint64), np.empty(1)
    kernel.fill_keys(np.uint64(5), np.uint64(0), keys)
    for man in range(1010, len(births)):
        birth, end = births[man], min(men.clinical_age[man], men.other_death_age[man])
        edges = np.unique(np.r_[np.arange(35, 111), np.arange(36, 111) - birth % 1])
        middles = (edges[1:] + edges[:-1]) / 2
        grids = testing.grids(np.floor(middles), np.floor(birth + middles))
        first, later = (np.r_[0, np.cumsum(grid.diagonal() * np.diff(edges))] for grid in grids)
        ages, hazard, slot = [35.0], first, 9
        while ages[-1] < end:
            kernel.fill_uniform(keys[man : man + 1], slot, uniform)
            ages.append(np.interp(np.interp(ages[-1], edges, hazard) - math.log(uniform[0]), hazard, edges))
            hazard, slot = later, 1004 + 8 * (len(ages) - 2)
        assert men.records.age[men.records.man == man] == pytest.approx(ages[1:-1], abs=1e-9)


@pytest.mark.parametrize("noise", [0.0, 0.27, 2.0])
def test_bounds_on_the_noise_lead_to_the_biopsies_that_the_values_do(births, noise):
    parameters = Parameters(test_noise_sd=noise, biopsy_uptake=Steps.of({0: 0.6, 3: 0.1, 3.1: 0.6, 9: 1}))
    men = simulate(births, replace(BOTH, threshold=Steps.of({0: 2.5, 60: 6, 75: 0})), parameters, seed=3, records=True)
    # The counts come from a pass that works out few values, and the records from one that works out all.
    assert np.array_equal(np.bincount(men.records.man, men.records.biopsy, len(births)), men.biopsies)
    assert men.biopsies.sum() > 10_000


def test_one_life_in_full():
    man = simulate([1930.5], Policy(US_LIKE_TESTING), seed=1, first_man=49)
    expected = {
        "onset_age": 58.70614,
        "screen_age": 75.93410,
        "metastasis_age": 81.97181,
        "clinical_age": 82.27201,
        "unscreened_cancer_death_age": 82.31739,
        "other_death_age": 82.95451,
        "cancer_death_age": 83.24923,
        "lead_time": 82.27201 - 75.93410,
    }
    assert {name: getattr(man, name)[0] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert man.tests[0] == 11
    assert not any([man.high_grade[0], man.distant[0], man.overdiagnosed[0], man.dies_of_cancer[0]])


def test_a_policy_does_not_change_the_life_beneath_it(births, men):
    unscreened = simulate(births, seed=3)
    for name in arrays(men).keys() - {"screen_age", "cancer_death_age", "tests", "biopsies"}:
        np.testing.assert_array_equal(getattr(men, name), getattr(unscreened, name), err_msg=name)
    np.testing.assert_array_equal(unscreened.cancer_death_age, men.unscreened_cancer_death_age)
    np.testing.assert_array_equal(unscreened.diagnosis_age, men.unscreened_diagnosis_age)
    assert not unscreened.tests.any()


def test_without_benefit_screening_moves_no_death(births):
    men = simulate(births, BOTH, Parameters(benefit=0), seed=3)
    assert men.screen_detected.sum() > 1000
    np.testing.assert_array_equal(men.cancer_death_age, men.unscreened_cancer_death_age)


def test_events_come_in_order(men):
    found = men.screen_detected
    assert (men.onset_age > 35).all()
    assert (men.onset_age <= np.minimum(men.metastasis_age, men.clinical_age)).all()
    assert (men.onset_age <= men.screen_age)[found].all()
    assert (men.screen_age < np.minimum(men.clinical_age, men.other_death_age))[found].all()
    assert (men.cancer_death_age >= men.clinical_age).all()
    assert (men.cancer_death_age == men.unscreened_cancer_death_age)[~found].all()
    assert (men.death_age <= 110).all()
    assert not (men.overdiagnosed & men.dies_of_cancer).any()


def test_records_agree_with_each_mans_totals(men):
    tests, found = men.records, men.screen_detected
    np.testing.assert_array_equal(np.bincount(tests.man, tests.biopsy, len(found)), men.biopsies)
    assert (np.diff(tests.age)[np.diff(tests.man) == 0] >= 0).all()
    assert (tests.age <= np.minimum(men.diagnosis_age, men.death_age)[tests.man]).all()
    assert (tests.psa[tests.biopsy] > 4).all()
    last = np.cumsum(men.tests)[found] - 1
    np.testing.assert_array_equal(tests.age[last], men.screen_age[found])
    assert tests.biopsy[last].all()


def test_batches_and_threads_change_nothing(births, men):
    def run(start, stop):
        batch = uniform_births(stop - start, 1900, 1960, seed=3, first_man=start)
        return simulate(batch, BOTH, seed=3, first_man=start, records=True)

    edges = [0, 0, 1, 778, 20_001, len(births)]
    with ThreadPoolExecutor(2) as pool:
        batches = list(pool.map(run, edges, edges[1:]))
    for name, whole in arrays(men).items():
        np.testing.assert_array_equal(np.concatenate([getattr(b, name) for b in batches]), whole, err_msg=name)
    np.testing.assert_array_equal(np.concatenate([b.records.psa for b in batches]), men.records.psa)
    np.testing.assert_array_equal(np.concatenate([b.records.man + b.first_man for b in batches]), men.records.man)


def test_results_are_read_only_and_the_input_is_not(births, men):
    assert births.flags.writeable
    assert not any(array.flags.writeable for array in [*arrays(men).values(), *arrays(men.records).values()])


def test_two_schedules_merge_without_disturbing_each_other(births):
    both = simulate(births, BOTH, NEVER_BIOPSIED, seed=3, records=True).records
    for invited, policy in [(True, replace(BOTH, opportunistic=None)), (False, replace(BOTH, invitations=None))]:
        alone = simulate(births, policy, NEVER_BIOPSIED, seed=3, records=True).records
        np.testing.assert_array_equal(both.age[both.invited == invited], alone.age)
        np.testing.assert_array_equal(both.psa[both.invited == invited], alone.psa)


@pytest.mark.parametrize(
    ("settings", "ages"),
    [
        ({"upper_age": 56}, [50, 52, 54]),
        ({"rounds": 2}, [50, 52]),
        ({"rounds": 2, "start": 2000}, [50, 52]),
        ({"rounds": 2, "start": 2013.5}, [53.5, 55.5]),
        ({"upper_age": 56, "start": 2020}, []),
    ],
)
def test_ages_of_invitation(settings, ages):
    men = simulate(np.full(50, 1960), Policy(invitations=Invitations(50, 2, **settings)), seed=1, records=True)
    assert np.unique(men.records.age).tolist() == ages


def test_attendance_is_decided_once(births):
    men = simulate(births, Policy(invitations=Invitations(50, 1, rounds=3, attendance=0.7)), NEVER_BIOPSIED, seed=3)
    tests = men.tests[np.minimum(men.clinical_age, men.other_death_age) > 52]
    assert set(tests) == {0, 3}
    assert np.mean(tests == 3) == pytest.approx(0.7, abs=4 * math.sqrt(0.21 / len(tests)))


def test_an_upper_age_removes_only_the_tests_it_names(births):
    limited = replace(US_LIKE_TESTING, upper_age=Steps.of({2005: 70, 2013: 0}))
    free, kept = (simulate(births, Policy(p), seed=3, records=True).records for p in (US_LIKE_TESTING, limited))
    date = births[free.man] + free.age
    np.testing.assert_array_equal(kept.age, free.age[(date < 2005) | ((date < 2013) & (free.age < 70))])


@pytest.mark.parametrize("birth", [1950.0, 1950.3])
def test_steady_testing_has_its_closed_form(birth):
    # An exponential wait from 2000 for the first test, then a Poisson process.
    policy = Policy(Opportunistic(steady(0.1, since=2000), steady(0.5), Steps.of({2010: 0})))
    men = simulate(np.full(50_000, birth), policy, NEVER_BIOPSIED, seed=2)
    tests = men.tests[np.minimum(men.clinical_age, men.other_death_age) > 60]
    ever = 1 - math.exp(-1)
    for sample, mean in [(tests > 0, ever), (tests, ever + 0.5 * (10 - ever / 0.1))]:
        assert sample.mean() == pytest.approx(mean, abs=4 * sample.std() / math.sqrt(len(sample)))


@pytest.mark.parametrize(("age", "percent"), [(60, 0.954), (70, 4.363), (80, 11.368)])
def test_clinical_diagnosis_agrees_with_quadrature(age, percent):
    chances = diagnosed_by(age)
    assert 100 * chances[0] == pytest.approx(percent, abs=0.002)
    men = simulate(np.full(100_000, 1930.5), seed=4)
    diagnosed = men.clinical_age < age
    for sample, chance in zip([diagnosed, diagnosed & (men.metastasis_age <= men.clinical_age)], chances, strict=True):
        assert sample.mean() == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / len(sample)))


def test_survival_with_distant_disease_follows_its_curve():
    men = simulate(np.full(100_000, 1930.5), seed=5)
    chosen = (men.metastasis_age < men.clinical_age) & ~men.high_grade
    time = men.cancer_death_age[chosen] - men.clinical_age[chosen]
    hazard = {years: (years / 8) ** 0.87 for years in (1, 5, 15, 20)}
    hazard |= {0.5: hazard[1] / 2, 30: hazard[20] + 2 * (hazard[20] - hazard[15])}
    for years, cumulative in hazard.items():
        alive = math.exp(-cumulative)
        assert np.mean(time > years) == pytest.approx(alive, abs=4 * math.sqrt(alive * (1 - alive) / len(time)))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: simulate([1930, math.nan], seed=1), "births must be finite"),
        (lambda: simulate([[1930]], seed=1), "flat list"),
        (lambda: simulate([1930], seed=-1), "seed must be a whole number"),
        (lambda: simulate([1930], seed=1.5), "seed must be a whole number"),
        (lambda: uniform_births(5, 1950, 1940, seed=1), "end of the births"),
        (lambda: Parameters(slope_mean=-0.5), "slope_mean must be finite and above 0"),
        (lambda: Parameters(benefit=math.nan), "benefit must be 0 or more"),
        (lambda: Parameters(biopsy_uptake=Steps.of({0: 40})), "between 0 and 1, but holds 40"),
        (lambda: Treatment(surgery=((0.9,) * 4,) * 3), "surgery plus radiation"),
        (lambda: Treatment(years=(1975, 1985)), "a row for each year"),
        (lambda: Curve((2, 1), (0, 0)), "rising order"),
        (lambda: Curve((1, 2), (0,)), "one value for each point"),
        (lambda: steady(-1), "testing intensity"),
        (lambda: replace(US_LIKE_TESTING, upper_age=Steps.of({2013.5: 70})), "whole years"),
        (lambda: Invitations(50, 0), "interval"),
        (lambda: Invitations(50, 2, upper_age=50), "upper_age is exclusive"),
        (lambda: Policy(threshold=math.nan), "threshold"),
    ],
)
def test_wrong_settings_are_refused(attempt, message):
    with pytest.raises(SettingsError, match=message):
        attempt()
