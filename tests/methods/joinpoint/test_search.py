"""The search against brute force, on synthetic series."""

from fractions import Fraction
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, fit_joinpoint
from lexisdb.analytics.joinpoint.criteria import wbic_weight
from lexisdb.analytics.joinpoint.least_squares import search_for
from lexisdb.analytics.joinpoint.placement import observations_needed
from lexisdb.analytics.joinpoint.regression import Curve, Regression


def places(x, grid):
    return [a + (b - a) * (i / (grid + 1)) for a, b in pairwise(x) for i in range(grid + 1)] + [x[-1]]


def placements(x, k, options):
    """Every placement that keeps the rules, earliest first."""
    below = {place: (np.sum(x < place), np.sum(x <= place)) for place in places(x, options.grid)}
    inner = [place for place, (left, upto) in below.items() if min(left, len(x) - upto) >= options.min_end]
    return [
        knots
        for knots in combinations(inner, k)
        if all(below[b][0] - below[a][1] >= options.min_between for a, b in pairwise(knots))
    ]


def least_squares(x, y, se, knots):
    """The sum of squares of each row of `y`."""
    design = np.column_stack([np.ones(len(x)), x - x.mean(), *(np.maximum(x - knot, 0) for knot in knots)])
    design, scaled = design / se[:, None], (y / se).T
    return np.sum((scaled - design @ np.linalg.lstsq(design, scaled)[0]) ** 2, axis=0)


def years_of(model):
    return tuple(joinpoint.year for joinpoint in model.joinpoints)


@st.composite
def problems(draw):
    """A noisy series with gaps and unequal weights, and options that ask for one number of joinpoints."""
    grid = draw(st.sampled_from([0, 0, 1, 3]))
    k = draw(st.integers(1, {0: 4, 1: 3, 3: 2}[grid]))
    ends, between = draw(st.integers(2 if grid else 1, 3)), draw(st.integers(2 if grid else 0, 3))
    options = JoinpointOptions(
        min_joinpoints=k, max_joinpoints=k, scale="linear", min_end=ends, min_between=between, grid=grid
    )
    n = observations_needed(k, options) + draw(st.integers(0, 6))
    assume(n <= 20)
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    x = 1970.0 + np.cumsum(random.integers(1, draw(st.sampled_from([2, 3, 9])), n))
    se = np.exp(draw(st.sampled_from([0, 0.5, 2])) * random.normal(size=n))
    trend = draw(st.sampled_from([0, 1, 10])) * np.cumsum(np.cumsum(random.normal(size=n)))
    return x, trend + se * random.normal(size=(12, n)), se, options


@settings(max_examples=120)
@given(problems())
def test_the_best_fit_and_its_limits_match_brute_force(problem):
    x, (y, *_), se, options = problem
    k, df = options.min_joinpoints, len(x) - 2 * options.min_joinpoints - 2
    allowed = np.array(placements(x, k, options))
    sse = np.array([least_squares(x, y, se, knots) for knots in allowed])
    model = fit_joinpoint(Series.with_se(x, y, se), options).selected
    assert model.sse == approx(sse.min(), rel=1e-8)
    assert years_of(model) == approx(allowed[np.argmax(sse <= sse.min() * (1 + 1e-10))], abs=1e-9)
    accepted = allowed[sse <= sse.min() * (1 + k * special.fdtri(k, df, 0.95) / df)]
    step = np.array(places(x, options.grid))
    for j, joinpoint in enumerate(model.joinpoints):
        lower = max(step[step < accepted[:, j].min()][-1], allowed[:, j].min())
        upper = min(step[step > accepted[:, j].max()][0], allowed[:, j].max())
        assert (joinpoint.ci_lower, joinpoint.ci_upper) == approx((lower, upper), abs=1e-9)


@settings(max_examples=80)
@given(problems())
def test_batches_of_responses_match_brute_force(problem):
    x, responses, se, options = problem
    k = options.min_joinpoints
    best = np.min([least_squares(x, responses, se, knots) for knots in placements(x, k, options)], axis=0)
    search = search_for(Regression.of(Series.with_se(x, responses[0], se), log=False), options, k)
    assert search.minimise(responses, k)[0] == approx(best, rel=1e-8)
    assert search.reaches(responses, k, best * (1 + 1e-7)).all()
    assert not search.reaches(responses, k, best * (1 - 1e-7)).any()


@pytest.mark.parametrize(("n", "k", "grid"), [(45, 3, 0), (30, 5, 0), (29, 7, 0), (14, 2, 9)])
@pytest.mark.long
def test_deep_searches_through_pure_noise_match_brute_force(n, k, grid):
    """Noise leaves many placements nearly equal, so this is where a faulty pruning rule would show."""
    random = np.random.default_rng(n)
    x, se = np.arange(n, dtype=float), np.exp(random.normal(size=n) / 2)
    responses, options = se * random.normal(size=(60, n)), JoinpointOptions(scale="linear", grid=grid)
    if grid:
        allowed = placements(x, k, options)
    else:
        allowed = [np.array(picks) + 2 * np.arange(1, k + 1) for picks in combinations(range(n - 2 * k - 2), k)]
    best = np.min([least_squares(x, responses, se, knots) for knots in allowed], axis=0)
    search = search_for(Regression.of(Series.with_se(x, responses[0], se), log=False), options, k)
    assert search.minimise(responses, k)[0] == approx(best, rel=1e-9)


def rational_sse(x, y, weights, knots):
    """The weighted sum of squares in exact arithmetic, by elimination on the cross-products."""
    columns = [np.ones(len(x)), x, *(np.maximum(x - knot, 0) for knot in knots), y]
    exact = np.array([[Fraction(value) for value in column] for column in columns])
    products = (exact * [Fraction(weight) for weight in weights]) @ exact.T
    for pivot in range(len(columns) - 1):
        products = products - np.outer(products[:, pivot], products[pivot]) / products[pivot, pivot]
    return float(products[-1, -1])


@pytest.mark.parametrize("seed", range(5))
def test_weights_eleven_orders_apart_match_exact_arithmetic(seed):
    random = np.random.default_rng(seed)
    x, se = np.arange(2000.0, 2013), np.ones(13)
    se[random.choice(13, size=1 + seed, replace=False)] = 2e-6
    y, options = 100 + se * random.normal(size=13), JoinpointOptions(min_joinpoints=2, max_joinpoints=2, scale="linear")
    sse = {knots: rational_sse(x, y, 1 / se**2, knots) for knots in placements(x, 2, options)}
    model = fit_joinpoint(Series.with_se(x, y, se), options).selected
    assert years_of(model) == min(sse, key=sse.get)
    assert model.sse == approx(min(sse.values()), rel=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_a_tie_between_mirror_images_goes_to_the_earlier(seed):
    half = np.random.default_rng(seed).normal(size=8)
    series = Series.constant(np.arange(16), np.concatenate([half, half[::-1]]))
    for model in fit_joinpoint(series, JoinpointOptions(min_joinpoints=1, max_joinpoints=3, scale="linear")).models:
        assert years_of(model) <= tuple(15 - year for year in reversed(years_of(model)))


def test_a_p_value_matches_the_enumeration_of_all_permutations():
    x, se = np.arange(7.0), np.array([1, 2, 0.5, 1, 3, 1, 0.7])
    y, options = np.array([0.3, 1.9, 1.2, 2.9, 1.0, 2.2, 1.1]), JoinpointOptions(scale="linear")
    line = np.polyval(np.polyfit(x, y, 1, w=1 / se), x)
    shuffled = line + se * np.array(list(permutations((y - line) / se)))
    bent = np.min([least_squares(x, shuffled, se, knots) for knots in placements(x, 1, options)], axis=0)
    ratios = least_squares(x, shuffled, se, ()) / bent
    exact = np.mean(ratios >= ratios[0] * (1 - 1e-10))
    options = JoinpointOptions(scale="linear", selection="permutation", permutations=99_999)
    (test,) = fit_joinpoint(Series.with_se(x, y, se), options).tests
    assert test.sse_ratio == approx(ratios[0])
    assert test.p_value == approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 100_000))


@pytest.mark.parametrize("seed", range(3))
def test_a_bend_that_the_jump_already_fits_adds_nothing_to_the_weighted_bic(seed):
    """With one observation before both the jump and the joinpoint, the two are the same term."""
    random, x = np.random.default_rng(seed), np.arange(2000.0, 2008)
    regression = Regression(x, random.normal(size=8), random.uniform(1, 9, 8), False, step=1.0 * (x > 2000))
    assert wbic_weight(regression, Curve(np.array([2000.0, 2001, 2007]), np.zeros(2), x, 1.0)) == 0


def test_a_search_of_other_responses_leaves_that_of_the_series_alone():
    random, x, options = np.random.default_rng(3), np.arange(14.0), JoinpointOptions()
    y, se = random.normal(size=14), np.exp(random.normal(size=14))
    search = search_for(Regression(x, y, se**-2, log=False), options, 3)
    for k, others_first in [(1, False), (3, False), (2, False), (2, True), (3, False)]:
        if others_first:
            search.minimise(random.normal(size=(2, 14)), 3)
        assert tuple(search.best(k)) == min(placements(x, k, options), key=lambda at: least_squares(x, y, se, at))
