"""The Poisson fitter, its designs and the bases. Data without a citation are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.interpolate import CubicSpline

from lexisdb.analytics.bases import Legendre, cell_knots, event_knots, natural_spline
from lexisdb.analytics.designs import Additive, Dense, independent_columns
from lexisdb.analytics.poisson import LINKS, AliasedError, ConvergenceError, fit_poisson, fit_poisson_means
from lexisdb.errors import FitError

seeds = st.integers(0, 10**6)


def test_polynomial_models_match_r(shared):
    testis = pd.read_csv(shared / "reference/data/testis_dk.csv").query("15 <= age <= 64")
    data = {
        "testis_1x1": testis.assign(mean_age=testis.age + 0.5, mean_year=testis.year + 0.5),
        "lung_triangles": pd.read_csv(shared / "reference/data/lung_dk_triangles.csv"),
    }
    expected = json.loads((shared / "reference/expected/polynomial_apc.json").read_text())
    assert expected.keys() == data.keys()
    for name, cells in data.items():
        for model in expected[name]:
            age = (cells.mean_age.to_numpy() - model["age_origin"]) / 10
            period = (cells.mean_year.to_numpy() - model["year_origin"]) / 10
            variables = {"age": age, "period": period, "cohort": period - age}
            terms = [row["term"] for row in model["coefficients"]]
            raw = np.column_stack([age**0, *(variables[term[:-1]] ** int(term[-1]) for term in terms[1:])])
            family, link = model["model"].split("_")
            fit = fit_poisson(raw, cells.cases, cells.person_years, link, binomial=family == "binomial")
            assert fit.coefficients == approx([row["estimate"] for row in model["coefficients"]], rel=1e-6)
            assert np.sqrt(fit.covariance.diagonal()) == approx([row["se"] for row in model["coefficients"]], rel=1e-6)
            assert (fit.deviance, fit.residual_df) == (approx(model["deviance"], rel=1e-6), model["residual_df"])
            if family == "poisson":
                assert fit.log_likelihood == approx(model["log_likelihood"], rel=1e-6)

            blocks = [
                Legendre(values.min(), values.max(), model[f"{term}_degree"])(values)[:, first:]
                for (term, values), first in zip(variables.items(), (0, 2, 1), strict=True)
            ]
            same = fit_poisson(np.hstack(blocks), cells.cases, cells.person_years, link, binomial=family == "binomial")
            assert same.fitted == approx(fit.fitted, rel=1e-7)


@pytest.mark.parametrize("link", LINKS)
def test_a_factor_gives_each_group_its_own_rate(link):
    events, time, group = np.array([3.0, 0, 7, 12, 40]), np.array([100.0, 80, 90, 400, 900]), np.array([0, 0, 0, 1, 1])
    fit = fit_poisson(np.eye(2)[group], events, time, link)
    assert LINKS[link].rate(fit.coefficients) == approx([10 / 270, 52 / 1300], rel=1e-9)
    log_variance = fit.covariance.diagonal() * LINKS[link].log_slope(fit.coefficients) ** 2
    assert log_variance == approx([1 / 10, 1 / 52], rel=1e-8)


def test_a_model_of_sums_over_cells_recovers_its_coefficients():
    design, time = Legendre(0, 39, 3)(np.arange(40)), np.linspace(9e4, 1e4, 40)
    truth, groups = np.array([-6, 2, -0.5, 0.2]), np.eye(8).repeat(5, axis=1)

    def means(coefficients):
        single = time * np.exp(design @ coefficients)
        return groups @ single, groups @ (single[:, None] * design)

    assert fit_poisson_means(means, [-9, 0, 0, 0], means(truth)[0]).coefficients == approx(truth, abs=1e-8)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("design", [np.eye(2)[[0, 0, 1, 1]], np.array([[1.0, 0], [1, 1], [1, 2], [1, 2]])])
def test_an_estimate_without_a_finite_value_is_refused(design, link):
    with pytest.raises(ConvergenceError):
        fit_poisson(design, [0, 0, 5, 6], np.full(4, 1000.0), link)


def test_bad_input_is_refused():
    line = np.column_stack([np.ones(4), np.arange(4)])
    with pytest.raises(AliasedError):
        fit_poisson(np.column_stack([line, line @ [0.3, 0.7]]), [1, 2, 3, 4], np.ones(4))
    for events, time, words in [
        ([1, -2, 3, 4], [9, 9, 9, 9], "negative"),
        ([0, 0, 0, 0], [9, 9, 9, 9], "no events"),
        ([1, 2, 3, 4], [9, 0, 9, 9], "person-years"),
        ([10, 20, 30, 40], [9, 9, 9, 9], "range of the logit"),
    ]:
        with pytest.raises(FitError, match=words):
            fit_poisson(line, events, time, "logit")


@given(seeds)
def test_an_additive_design_equals_its_matrix(seed):
    rng = np.random.default_rng(seed)
    terms = [(rng.integers(levels, size=30), rng.normal(size=(levels, rng.integers(4)))) for levels in (3, 5, 7)]
    quick, plain = Additive(*terms), Dense(np.hstack([matrix[level] for level, matrix in terms]))
    weights, coefficients = rng.random(30), rng.normal(size=quick.width)
    assert quick.times(coefficients) == approx(plain.times(coefficients))
    assert quick.transposed_times(weights) == approx(plain.transposed_times(weights))
    assert quick.gram(weights) == approx(plain.gram(weights))


@given(seeds, st.integers(2, 9))
def test_the_spline_is_scipys_natural_spline_with_straight_tails(seed, count):
    knots = 1900 + np.cumsum(np.random.default_rng(seed).uniform(0.5, 20, count))
    x, reference = np.linspace(1880, 2100, 90), CubicSpline(knots, np.eye(count), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    expected = reference(inside) + (x - inside)[:, None] * reference(inside, 1)
    assert natural_spline(x, knots) == approx(expected, abs=1e-9)


@given(seeds, st.integers(2, 9))
def test_event_knots_are_quantiles_of_the_events(seed, count):
    rng = np.random.default_rng(seed)
    values, events = rng.integers(40, 60, 25) + 0.5, rng.poisson(2, 25)
    expected = np.quantile(values.repeat(events), (np.arange(count) + 0.5) / count)
    assert event_knots(values, events, count) == approx(np.unique(expected))


def test_surplus_knots_add_no_rank():
    ages = np.repeat([42.5, 47.5, 52.5, 57.5], 3)
    assert cell_knots(ages, 2).tolist() == [42.5, 57.5]
    assert len(independent_columns(natural_spline(ages, np.linspace(42.5, 57.5, 7)))) == 4


def test_polynomials_are_well_conditioned_and_held_outside_their_range():
    basis = Legendre(0, 99, 8)
    assert np.linalg.cond(basis(np.arange(100))) < 5
    assert basis([-20, 140]) == approx(basis([0, 99]))
