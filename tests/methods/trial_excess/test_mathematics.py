"""Excess incidence and the segmented fit against closed forms, published totals and simulated trials."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from trials import CURVES, curve, expected_arm, expected_trial

from lexisdb.analytics.trial_excess import Arms, Excess, find_catch_up, fit_segmented, verdict
from lexisdb.analytics.trial_excess.catch_up import aic
from lexisdb.analytics.trial_excess.segmented import placements
from lexisdb.analytics.trial_excess.simulator import simulate_trial

SHARES = ("cases_without_screening", "all_cases", "screening_period_cases", "screen_detected")
SERIES = [15, -1, -6, -7, -4, -5, -2, -3, 1, -1, 0, 1]


@pytest.mark.parametrize(
    ("year", "counts", "percents"),
    [
        (9, (117.611, 65.869, 51.742), (78.55, 43.99, 43.99, 62.86)),
        (13, (131.329, 89.562, 41.767), (46.63, 31.80, 35.51, 50.74)),
        (20, (159.487, 123.008, 36.478), (29.66, 22.87, 31.02, 44.31)),
        (30, (192.077, 156.787, 35.290), (22.51, 18.37, 30.01, 42.87)),
    ],
)
def test_expected_counts_give_the_known_excess(year, counts, percents):
    excess = Excess([expected_trial(30)])
    found = excess.cumulative_cases, excess.cumulative_expected, excess.cumulative().value
    assert [each[year - 1] for each in found] == approx(counts, abs=5e-4)
    assert [100 * excess.shares(9)[name].value[year - 1] for name in SHARES] == approx(percents, abs=5e-3)


def test_in_the_long_run_the_excess_is_the_overdiagnosis():
    *_, found, overdiagnosed = expected_arm(400, 0.6)
    assert (1000 * found.sum(), 1000 * overdiagnosed) == approx((82.3179, 35.1574), abs=5e-5)

    def final(**model):
        return Excess([expected_trial(400, **model)]).cumulative().value[-1]

    assert final() == approx(1000 * overdiagnosed, abs=1e-9)
    assert final(death=0, indolent=False) == approx(0, abs=1e-9)
    assert final(contamination=0.2) / final() == approx(0.558, abs=1e-3)


def test_summed_rates_and_time_at_risk_give_other_answers():
    arms = expected_trial(30)
    cases, controls, time = arms.cases, arms.control_cases, arms.person_years

    def at_risk(counts):
        ill = counts / time
        return time * (1 - ill.cumsum() + ill / 2)

    assert 1000 * ((cases - controls) / time).sum() == approx(32.88, abs=0.02)
    shortened = Excess([Arms(cases, at_risk(cases), controls, at_risk(controls), arms.screen_detected)])
    assert shortened.cumulative().value[-1] > 1.15 * Excess([arms]).cumulative().value[-1]


@pytest.mark.parametrize(("men", "last_not_yet", "then"), [(100_000, 18, "reached"), (5000, 15, "undetermined")])
def test_verdicts_on_expected_counts(men, last_not_yet, then):
    excess = Excess([expected_trial(30, men)])
    words = [verdict(excess, year, 9).word for year in range(1, 31)]
    assert words == ["undetermined"] * 12 + ["not_yet"] * (last_not_yet - 12) + [then] * (30 - last_not_yet)


def test_simulated_men_agree_with_the_closed_form():
    random = np.random.default_rng(1)
    trials = [simulate_trial(250_000, 250_000, 40, random) for _ in range(16)]
    excess = Excess([trial.arms for trial in trials])
    assert sum(trial.overdiagnosed for trial in trials) / 4000 == approx(35.16, abs=0.4)
    assert excess.cumulative().value[-1] / 4000 == approx(35.17, abs=1.2)
    assert excess.person_years / 4000 == approx(expected_trial(40).person_years, rel=3e-3)


def test_limits_cover_and_verdicts_come_as_often_as_they_should():
    random, (cases, time, found, _), controls = np.random.default_rng(1), expected_arm(30, 0.6), expected_arm(30, 0)[0]

    def estimates(excess):
        return np.array([excess.cumulative(), *excess.shares(9).values()])[:, :, -1]

    truth, covered, words = estimates(Excess([expected_trial(30, 40_000)]))[:, 0], [], []
    for _trial in range(1000):
        clinical, detected = random.multinomial(40_000, [*(cases - found), *found, 0])[:-1].reshape(2, 30)
        others = random.multinomial(60_000, [*controls, 0])[:-1]
        excess = Excess([Arms(clinical + detected, 40_000 * time, others, 60_000 * time, detected, 40_000, 60_000)])
        _value, lower, upper = estimates(excess).T
        covered.append((lower < truth) & (truth < upper))
        words.append([verdict(excess, year, 9).word for year in (13, 20, 30)])
    assert np.mean(covered, 0) == approx([0.95] * 5, abs=0.025)
    assert (np.array(words) == ["not_yet", "reached", "reached"]).mean(0) == approx([1, 0.6, 0.91], abs=0.06)


def two_arms(cases, controls, size, control_size):
    ones = np.ones(len(cases))
    return Excess(
        [Arms(np.array(cases), size * ones, np.array(controls), control_size * ones, np.nan * ones, size, control_size)]
    )


def test_the_canadian_breast_trial():
    """Miller et al. (2014): the five screening years, and the rest of 25."""
    excess = two_arms([666, 3250 - 666], [524, 3133 - 524], 44_925, 44_910)
    assert np.array(excess.cumulative())[:, -1] == approx([116.0, -35.0, 266.9], abs=0.05)
    shares = {name: 100 * np.array(share)[:, -1] for name, share in excess.shares(1).items()}
    assert shares["all_cases"] == approx([3.57, -1.10, 8.02], abs=0.005)
    assert shares["screening_period_cases"] == approx([17.4, -4.9, 39.7], abs=0.05)
    assert np.isnan(shares["screen_detected"]).all()


def test_hu_s_oldest_cohort():
    """Hu (2018) prints cumulative incidences with standard errors, which imply the sizes of the arms."""
    size, control_size = 0.176 * 0.824 / 0.0061**2, 0.172 * 0.828 / 0.005**2
    excess = two_arms([0.176 * size], [0.172 * control_size], size, control_size)
    assert np.ravel(excess.cumulative()) / size == approx([0.004, -0.011, 0.019], abs=5e-4)
    share = 100 * np.ravel(excess.shares(None)["all_cases"])
    assert share[0] == approx(2.27, abs=0.005)
    assert share[1:] == approx([-6.8, 10.6], abs=0.05)


def test_strata_are_compared_before_they_are_added():
    """Equal rates within each stratum are no excess, however the arms are spread over the strata."""
    one = np.ones(3)
    young, old = (
        Arms(10 * one, 1000 * one, 90 * one, 9000 * one, one),
        Arms(450 * one, 9000 * one, 50 * one, 1000 * one, one),
    )
    assert Excess([young, old]).cumulative().value == approx(0)
    variances = [np.square(np.diff(Excess(each).cumulative()[:2], axis=0)) for each in ([young], [old], [young, old])]
    assert variances[0] + variances[1] == approx(variances[2])


@pytest.mark.parametrize(
    ("zero_tail", "knots", "rss", "criterion"),
    [
        (False, [2.379310], 11.563636, 43.61003),
        (False, [2.409415, 9], 10.030395, 45.90308),
        (False, [2.380306, 8, 9], 8.185714, 47.46433),
        (True, [2.417537, 9.354839], 11.107143, None),
    ],
)
def test_a_fixed_series(zero_tail, knots, rss, criterion):
    fit = fit_segmented(SERIES, len(knots), zero_tail=zero_tail)
    assert [*fit.knots[0], *fit.rss] == approx([*knots, rss], abs=1e-5)
    assert zero_tail or aic(fit.rss[0], 12, len(knots)) == approx(criterion, abs=1e-5)
    assert len(placements(12, len(knots))) == (19, 145, 575)[len(knots) - 1]


@pytest.mark.parametrize("cohort", CURVES)
@pytest.mark.parametrize("zero_tail", [False, True])
def test_hu_s_artificial_curves(cohort, zero_tail):
    knots, slopes, points, rate, size, control_size, *known = CURVES[cohort]
    y = curve(knots, slopes, points)
    variance = (rate + y) / size + rate / control_size
    noisy = y + np.sqrt(variance) * np.random.default_rng(1).standard_normal((2000, points))
    fit = fit_segmented([y, *noisy], len(knots), 1 / variance if zero_tail else 1, zero_tail=zero_tail)
    assert [*fit.knots[0], *fit.slopes[0]] == approx([*knots, *slopes, 0], abs=1e-9)
    assert np.median(fit.knots[1:, -1]) == approx(known[zero_tail][0], abs=0.5)
    assert fit.knots[1:, -1].std() == approx(known[zero_tail][1], rel=0.15)


@pytest.mark.long
def test_the_limits_of_the_catch_up_point_cover_it():
    knots, slopes, points, rate, size, control_size, *_ = CURVES["1933-36"]
    y, random = curve(knots, slopes, points), np.random.default_rng(1)
    variance = (rate + y) / size + rate / control_size
    found = [find_catch_up(random.normal(y, np.sqrt(variance)), 1 / variance, knots=[2], draws=200) for _ in range(100)]
    assert np.mean([each.lower <= 9 <= each.upper for each in found]) >= 0.9
    assert all(each.open_ended == (each.upper >= points - 2) for each in found)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(6, 9), st.booleans())
def test_no_grid_of_knots_does_better(seed, points, zero_tail):
    random, x = np.random.default_rng(seed), np.arange(1, points + 1)
    y, root = random.integers(-3, 4, points), random.uniform(0.3, 3, points)

    def loss(knots):
        design = np.column_stack([*(np.maximum(knot - x, 0) for knot in knots), *([] if zero_tail else [x**0, x])])
        return np.square(root * (y - design @ np.linalg.lstsq(design * root[:, None], y * root)[0])).sum()

    fit = fit_segmented(y, 2, root**2, zero_tail=zero_tail)
    grid = [pair for pair in combinations(np.arange(2, points - 0.9, 0.25), 2) if pair[1] // 1 > np.ceil(pair[0])]
    assert fit.rss[0] == approx(loss(fit.knots[0]), abs=1e-9)
    assert fit.rss[0] <= min(map(loss, grid)) + 1e-9


def test_ties_go_to_the_earliest_knots():
    assert fit_segmented([np.zeros(9), np.arange(9)], 2).knots.tolist() == [[2, 3], [2, 3]]
