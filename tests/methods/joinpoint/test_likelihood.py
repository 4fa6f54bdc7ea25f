"""The fit by Poisson likelihood against R, brute force and simulation. Counts are synthetic unless they are named."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, fit_joinpoint
from lexisdb.errors import FitError


def fit(counts, time=1e5, x=None, **options):
    x = np.arange(2000.0, 2000 + len(counts)) if x is None else x
    return fit_joinpoint(Series.counts(x, counts, time * np.ones(len(x))), JoinpointOptions.parse(options))


def least_deviance(x, counts, time, joinpoints):
    """By a general optimiser; infinite where a knot has no event near it."""
    knots = [x[0], *joinpoints, x[-1]]
    design = np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])
    if (counts @ design).min() == 0:
        return np.inf

    def half(values):
        means = time * np.exp(design @ values)
        return special.kl_div(counts, means).sum(), (means - counts) @ design

    return 2 * optimize.minimize(half, np.zeros(len(knots)), jac=True, options={"gtol": 1e-7}).fun


def test_danish_testis_cancer_matches_r(shared):
    rows = pd.read_csv(shared / "reference/data/trend_testis_dk.csv")
    fits = json.loads((shared / "reference/expected/segmented_testis.json").read_text())
    fits = [each for each in fits if each["model"] == "poisson"]
    result = fit(rows.cases, rows.person_years, rows.year, max_joinpoints=2)
    for model, each in zip(result.models, fits, strict=True):
        expected = each["whole_year_search" if model.k else "segmented"]
        assert [joinpoint.year for joinpoint in model.joinpoints] == expected.get("breakpoints", [])
        assert model.deviance == approx(expected["loss"], rel=1e-10)
        assert [segment.slope for segment in model.segments] == approx(expected["slopes"], rel=1e-9)
    # R takes its covariance from the iteration before the last.
    assert [result.models[0].segments[0].slope_se] == approx(fits[0]["segmented"]["slope_se"], rel=1e-4)


@pytest.mark.parametrize(("seed", "mean", "k"), [(s, m, k) for s, m in enumerate([0.5, 0.7, 2, 60]) for k in (1, 2, 3)])
def test_the_best_fit_and_its_limits_match_brute_force(seed, mean, k):
    random = np.random.default_rng([seed, k])
    x, time = 2000.0 + np.cumsum(random.integers(1, 3, 14)), random.uniform(0.5, 2, 14)
    counts = random.poisson(mean * time * np.exp(np.sin(np.arange(14) / 2)))
    allowed = np.array([np.array(picks) + 2 * np.arange(1, k + 1) for picks in combinations(range(12 - 2 * k), k)])
    deviances = np.array([least_deviance(x, counts, time, x[places]) for places in allowed])
    if np.isinf(deviances).all():
        with pytest.raises(FitError, match="no finite slope"):
            fit(counts, time, x, min_joinpoints=k, max_joinpoints=k)
        return
    model = fit(counts, time, x, min_joinpoints=k, max_joinpoints=k).selected
    assert model.deviance == approx(deviances.min(), abs=1e-6)
    accepted = allowed[deviances <= deviances.min() + special.chdtri(k, 0.05)]
    lower = np.maximum(accepted.min(axis=0) - 1, allowed.min(axis=0))
    upper = np.minimum(accepted.max(axis=0) + 1, allowed.max(axis=0))
    assert [(j.ci_lower, j.ci_upper) for j in model.joinpoints] == list(zip(x[lower], x[upper], strict=True))


def test_zeros_are_taken_as_they_are():
    counts = np.array([0, 0, 1, 0, 0, 2, 0, 1, 3, 0, 2, 4])
    result = fit(counts, max_joinpoints=0)
    fitted = np.array(result.selected.fitted)
    assert (fitted.sum(), fitted @ np.arange(12)) == approx((counts.sum(), counts @ np.arange(12)))
    assert result.notes == ()


@pytest.mark.long
def test_small_counts_give_an_unbiased_slope_with_honest_limits():
    random, means = np.random.default_rng(1), 0.6 * np.exp(0.06 * np.arange(25))
    segments = [fit(random.poisson(means), max_joinpoints=0).selected.segments[0] for _ in range(500)]
    assert np.mean([segment.slope for segment in segments]) == approx(0.06, abs=0.004)
    assert 0.93 <= np.mean([segment.slope_lower < 0.06 < segment.slope_upper for segment in segments]) <= 0.975


def test_seven_joinpoints_are_found():
    knots = np.arange(0, 41, 5)
    counts = np.random.default_rng(2).poisson(np.exp(np.interp(np.arange(41), knots, np.resize([3, 6], 9))))
    assert [j.year for j in fit(counts, max_joinpoints=7).selected.joinpoints] == list(2000 + knots[1:-1])


def test_a_comparability_ratio_is_an_offset():
    counts, old = [3, 0, 4, 2, 9, 7, 12, 8], np.arange(8) < 4
    model = fit(counts, jump_after=2003, comparability_ratio=2.5).selected
    assert model.deviance == approx(fit(counts, np.where(old, 4e4, 1e5)).selected.deviance)
    assert sum(model.fitted) == approx(sum(counts))


def test_series_that_cannot_carry_a_trend_say_so():
    with pytest.raises(FitError, match="no finite slope: events occur only in 2011"):
        fit([0] * 11 + [4])
    with pytest.raises(FitError, match="Every count is zero"):
        fit([0] * 12)
    lone = fit([0] * 5 + [3] + [0] * 6)
    assert len(lone.models) == 1 and "only 3 events" in lone.notes[0]
    assert "times as much as Poisson counts" in fit([100, 160] * 6).notes[0]


def test_a_very_steep_rise_converges():
    model = fit([0] * 28 + [1, 5000], max_joinpoints=0).selected
    assert model.segments[0].slope == approx(np.log(5002), abs=1e-6)
