"""Model-averaged limits, against a list of every model and against synthetic series with a known truth."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, fit_joinpoint
from lexisdb.analytics.joinpoint.mixture import Mixture

X = np.arange(25.0)


def noisy(random, trend, x=X):
    se = np.linspace(0.02, 0.04, len(x))
    rate = np.exp(trend + se * random.normal(size=len(x)))
    return Series.with_se(x, rate, rate * se)


def bent(x, at=12.5, slopes=(0.1, -0.08)):
    return slopes[0] * x + (slopes[1] - slopes[0]) * np.maximum(x - at, 0)


def listed_limits(series, most, start, end, rho, step):
    """The limits of a mean slope, and of the step, from textbook fits of every placement on a grid of quarter-years."""
    x, n, se = series.x, len(series), series.se / series.rate
    whiten = np.linalg.inv(np.linalg.cholesky(np.outer(se, se) * rho ** np.abs(x[:, None] - x)))
    y, fixed, rows = whiten @ np.log(series.rate), [x, *step, x**0], []
    for k in range(most + 1):
        placements = [p for p in combinations(np.arange(1.625, n - 2.5, 0.25), k) if np.all(np.diff(p) >= 2)]
        for knots in placements:
            design = whiten @ np.column_stack([*fixed, *(np.maximum(x - knot, 0) for knot in knots)])
            theta, [rss], *_ = np.linalg.lstsq(design, y)
            wanted = np.eye(len(theta))[:2]
            wanted[0, len(fixed) :] = np.clip((end - np.array(knots)) / (end - start), 0, 1)
            variances = np.diag(wanted @ np.linalg.inv(design.T @ design) @ wanted.T) * rss / (n - len(theta))
            weight = rss ** (-(n - len(fixed)) / 2) * n ** (-k / 4) / len(placements)
            rows.append([weight, n - len(theta), *(wanted @ theta), *np.sqrt(variances)])
    weights, df, *columns = np.array(rows).T

    def excess(at, term, share):
        return np.average(stats.t.cdf(at, df, columns[term], columns[term + 2]), weights=weights) - share

    return [[optimize.brentq(excess, -9, 9, (term, share)) for share in (0.025, 0.975)] for term in (0, 1)]


@pytest.mark.parametrize(("most", "rho", "jump"), [(2, 0, None), (2, 0.4, 5), (0, 0, 5)])
def test_the_walk_gives_the_limits_of_a_list_of_every_model(most, rho, jump):
    x = X[:16]
    step = [] if jump is None else [1.0 * (x > jump)]
    series = noisy(np.random.default_rng(3), bent(x, 9.4, (0.03, -0.02)) + 0.2 * sum(step), x)
    options = JoinpointOptions(
        min_joinpoints=0, max_joinpoints=most, average_last=(6,), autocorrelation=rho, jump_after=jump
    )
    model = fit_joinpoint(series, options).selected
    slope, steps = listed_limits(series, most, 10, 15, rho, step)
    share, average = 0.04 if most else 1e-6, model.averages[1]
    assert model.interval == "model_averaged"
    assert [average.slope_lower, average.slope_upper] == approx(slope, abs=share * np.ptp(slope))
    if jump:
        assert [model.jump.step_lower, model.jump.step_upper] == approx(steps, abs=share * np.ptp(steps))


@pytest.mark.parametrize("df", [0, 1, 2, 7, 40])
@pytest.mark.parametrize("alpha", [1e-4, 0.05, 0.4])
def test_the_quantiles_of_a_mixture(df, alpha):
    centres, scales = np.array([-3.0, 1, 50]), np.array([0.01, 2, 5])
    for limit, share in zip(Mixture(1, centres, scales, np.full(3, df)).limits(alpha), (1, -1), strict=True):
        each = stats.t(df, centres, scales) if df else stats.norm(centres, scales)
        assert (each.cdf if share > 0 else each.sf)(limit).mean() == approx(alpha / 2, rel=1e-5)


@pytest.mark.parametrize("df", [1, 3, 21])
@pytest.mark.parametrize("centre", [0.1, 3])
def test_a_mixture_of_many_components_with_odd_degrees_of_freedom(df, centre):
    random = np.random.default_rng(df)
    centres, scales = random.normal(centre, 1, 1000), np.exp(random.normal(-1, 2, 1000))
    found = Mixture(1, centres, scales, np.full(1000, df)).p_value
    assert found == approx(2 * stats.t(df, centres, scales).cdf(0).mean(), rel=1e-11)


@pytest.mark.parametrize("df", [(0, 0, 0, 0), (1, 2, 2, 1), (21, 22, 23, 23)])
@pytest.mark.parametrize("t", [-1, 0.5, 4, 7, 30])
def test_the_p_value_of_a_mixture_is_exact_far_into_the_tail(df, t):
    scales = np.array([0.5, 1, 2, 3])
    centres = scales * t * np.array([1, 1.1, 1.2, 1.3])
    tail = (stats.t(df, centres, scales) if any(df) else stats.norm(centres, scales)).cdf(0).mean()
    for sign in (1, -1):
        found = Mixture(sign, sign * centres, scales, np.array(df)).p_value
        assert found == approx(min(2 * tail, 1), rel=1e-9, abs=0)


@pytest.mark.parametrize("interval", ["model_averaged", "empirical_quantile", "parametric"])
def test_p_values_agree_with_the_limits(interval):
    random, significant = np.random.default_rng(1), []
    for _run in range(12):
        options = JoinpointOptions(
            min_joinpoints=0, max_joinpoints=2, interval=interval, resamples=201, alpha=random.uniform(0.01, 0.4)
        )
        model = fit_joinpoint(noisy(random, bent(X, 15.5, (0.002, -0.01))), options).selected
        for change in (*model.segments, *model.averages):
            significant.append(change.p_value < options.alpha)
            assert significant[-1] == (change.ci_lower > 0 or change.ci_upper < 0)
            assert interval != "model_averaged" or change.slope_lower <= change.slope <= change.slope_upper
    assert 5 <= sum(significant) <= len(significant) - 5


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.long
def test_the_limits_hold_the_truth_when_the_bend_falls_between_two_years(counts):
    random, hits, widths = np.random.default_rng(2), [], []
    for _run in range(100):
        series = Series.counts(X, random.poisson(10 * np.exp(bent(X))), X**0) if counts else noisy(random, bent(X))
        model = fit_joinpoint(series, JoinpointOptions(min_joinpoints=0, max_joinpoints=2)).selected
        for change in (*model.segments, *model.averages):
            truth = (bent(change.end_year) - bent(change.start_year)) / (change.end_year - change.start_year)
            hits.append(change.slope_lower <= truth <= change.slope_upper)
        widths.append((change.slope_upper - change.slope_lower, change.slope - truth))
    assert 0.92 <= np.mean(hits) <= 0.99
    assert np.mean(widths, axis=0)[0] < 1.35 * 2 * 1.96 * np.std(widths, axis=0)[1]


def test_limits_that_rounding_would_decide_are_parametric_and_say_so():
    rate = np.exp(bent(X, 12) + 1e-9 * np.random.default_rng(1).normal(size=len(X)))
    result = fit_joinpoint(Series.constant(X, rate), JoinpointOptions(min_joinpoints=1, max_joinpoints=1))
    assert result.selected.interval == "parametric" and "The limits are parametric" in result.notes[0]


def test_overdispersed_counts_widen_the_limits():
    counts = np.random.default_rng(1).negative_binomial(100, 0.2, len(X))
    own, plain = (
        fit_joinpoint(
            Series.counts(X, counts, X**0), JoinpointOptions(min_joinpoints=0, max_joinpoints=0, interval=interval)
        ).selected
        for interval in ("model_averaged", "parametric")
    )
    assert own.segments[0].slope_se == approx(plain.segments[0].slope_se * plain.mse**0.5)
