"""Limits and ratios against published examples, closed forms and simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from psa_series import MEN, TESTED
from pytest import approx
from scipy import stats

from lexisdb.analytics import ages
from lexisdb.analytics.rates import WeightedSum, crude_rate, incidence_ratio, rate_ratio
from lexisdb.cells import OPEN
from lexisdb.errors import InputError


def weighted_sum(events, person_years, weights, interval="gamma"):
    """Age classes run along the last axis."""
    arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in (events, person_years, weights)))
    *shape, size = arrays[0].shape
    sums = WeightedSum.of_runs(*(each.flatten() for each in arrays), np.full(arrays[0].size // size, size), interval)
    return WeightedSum(*(each.reshape(shape)[()] for each in vars(sums).values()))


def standardised_rate(events, person_years, weights, interval="gamma"):
    return weighted_sum(events, person_years, np.divide(weights, np.sum(weights)), interval).estimate()


def test_exact_limits_match_the_published_psa_rate_and_the_chi_square():
    first = crude_rate(TESTED[0], MEN[0])
    assert (first.rate, first.ci_lower, first.ci_upper) == approx((12791.5, 12662.3, 12921.7), abs=0.05)
    counts = np.array([0, 1, 7, 250])
    rates = crude_rate(counts, 1e5, alpha=0.1)
    assert rates.ci_lower == approx([0, *stats.chi2.ppf(0.05, 2 * counts[1:]) / 2])
    assert rates.ci_upper == approx(stats.chi2.ppf(0.95, 2 * counts + 2) / 2)


@pytest.mark.parametrize(("interval", "extra", "extra_variance"), [("gamma", 4, 16), ("tiwari", 5.5 / 3, 17.25 / 3)])
def test_gamma_limits_by_hand(interval, extra, extra_variance):
    """One event adds 0.5, 1 and 4 to the rate in the three classes."""
    rate = standardised_rate([2, 5, 1], [1e5, 3e4, 5e3], [5, 3, 2], interval)
    mean, variance = 10 + extra, 21.5 + extra_variance
    assert (rate.rate, rate.se**2) == approx((10, 21.5))
    assert rate.ci_lower == approx(21.5 / 20 * stats.chi2.ppf(0.025, 200 / 21.5))
    assert rate.ci_upper == approx(variance / mean / 2 * stats.chi2.ppf(0.975, 2 * mean**2 / variance))


@given(st.lists(st.integers(0, 50), min_size=3, max_size=3), st.sampled_from(["gamma", "tiwari"]))
def test_a_population_standardised_to_itself_has_its_crude_rate(events, interval):
    time = [4e4, 2e4, 1e3]
    assert vars(standardised_rate(events, time, time, interval)) == approx(vars(crude_rate(sum(events), sum(time))))


@given(st.integers(0, 80), st.integers(1, 80))
def test_a_ratio_of_crude_rates_has_the_exact_conditional_limits(one, other):
    ratio = rate_ratio(weighted_sum([one], [2e4], [1]), weighted_sum([other], [6e4], [1]))
    share = np.array(stats.binomtest(one, one + other).proportion_ci())
    tails = stats.binom.cdf(one, one + other, 0.25), stats.binom.sf(one - 1, one + other, 0.25)
    assert (ratio.value, ratio.ci_lower, ratio.ci_upper) == approx((3 * one / other, *(3 * share / (1 - share))))
    assert ratio.p_value == approx(min(1, 2 * min(tails)), rel=1e-8)


def test_a_ratio_to_no_events_has_only_a_lower_limit():
    ratio = rate_ratio(weighted_sum([6], [1], [1]), weighted_sum([0], [1], [1]))
    assert np.isnan([ratio.value, ratio.ci_upper]).all()
    assert (ratio.ci_lower, ratio.p_value) == approx((1 / (0.025 ** (-1 / 6) - 1), 2 / 64))


@pytest.mark.parametrize("interval", ["gamma", "tiwari"])
def test_limits_of_standardised_rates_and_their_ratio_cover_the_truth(interval):
    random, weights, rates = np.random.default_rng(1), np.array([0.5, 0.3, 0.2]), np.array([10, 50, 300])
    times = np.array([9e4, 5e4, 1e4]), np.array([5e4, 7e4, 3e4])
    events = [
        random.poisson(factor * rates * time / 1e5, (2000, 3)) for factor, time in zip((2, 1), times, strict=True)
    ]
    rate = standardised_rate(events[0], times[0], weights, interval)
    assert 0.94 <= np.mean((rate.ci_lower < 160) & (rate.ci_upper > 160)) <= 0.975
    sums = [[weighted_sum(row, time, weights, interval) for row in e] for e, time in zip(events, times, strict=True)]
    assert 0.94 <= np.mean([ratio.ci_lower < 2 < ratio.ci_upper for ratio in map(rate_ratio, *sums)]) <= 0.975


@pytest.mark.parametrize(("observed", "expected"), [(0, 2.5), (3, 9.1), (66, 40.0), (5, 5.0), (900, 400.0)])
def test_the_p_value_of_an_incidence_ratio_is_twice_the_poisson_tail(observed, expected):
    tail = min(stats.poisson.cdf(observed, expected), stats.poisson.sf(observed - 1, expected))
    assert incidence_ratio(observed, expected).p_value == approx(min(1, 2 * tail), rel=1e-9, abs=0)


def test_a_p_value_is_never_zero():
    assert incidence_ratio(1e5, 10).p_value > 0
    assert rate_ratio(weighted_sum([1e6], [1], [1]), weighted_sum([10], [1], [1])).p_value > 0


def test_age_classes():
    assert ages.from_lower_bounds([0, 1, 5, 10]) == {0: (0, 0), 1: (1, 4), 5: (5, 9), 10: (10, 14)}
    assert ages.from_lower_bounds([40, 45, 50, 60])[50] == (50, 54)
    assert ages.common_to([(0, 2), (3, 6), (7, 9), (10, OPEN)], ages.from_breaks([0, 5, 10])) == [(0, 9), (10, OPEN)]
    with pytest.raises(InputError, match="not evenly spaced"):
        ages.from_lower_bounds([0, 15, 40, 65, 75])
