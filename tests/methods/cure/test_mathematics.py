"""The mathematics of cure models, against closed forms and simulations with a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma
from survival_simulations import cure_points, fit_one_curve, mixture, not_identified

from lexisdb.analytics.cure import CureModel, Curve, Group, Parameter, Patients, kernel
from lexisdb.analytics.cure.design import curves_at, terms_of
from lexisdb.analytics.cure.model import NEUTRAL
from lexisdb.analytics.cure.summaries import MEASURES, positive_limits, share_limits, summarise
from lexisdb.errors import SettingsError

PLATEAU, SLOW = (0.45, 0.4, 0.9), (0.6, 0.08, 1.1)
curves = st.tuples(st.floats(0.02, 0.9), st.floats(0.05, 2), st.floats(0.5, 3), st.floats(0.4, 2.5))


def patient(age=0.0, year=0.0):
    return Patients(np.array([age]), np.array([year]), np.zeros(1, int), np.zeros(1, int))


def summaries(cure_fraction, rate, shape, theta):
    model = CureModel.given(cure_fraction, rate, shape, age=np.log(theta), age_centre=0)
    return dict(zip(MEASURES, summarise(model, patient(age=1.0))[0, :, 0], strict=True))


@pytest.mark.parametrize(
    ("theta", "at_five", "expected"),
    [
        (1, 0.562370, [0.4, 3.762623, 2.947233, 9.980351, 10.954359, 10.483634]),
        (1.5, 0.421729, [0.252982, 3.393101, 2.581639, 9.285661, 12.071632, 11.634671]),
    ],
)
def test_summaries_of_a_known_curve(theta, at_five, expected):
    model = CureModel.given(0.4, 0.25, 1.2, age=np.log(theta), age_centre=60)
    assert model.survival(61, 2000, [0, 5]) == pytest.approx([1, at_five], abs=1e-6)
    assert list(summaries(*model.curve(61, 2000)).values()) == pytest.approx(expected, abs=1e-6)


@given(curves)
def test_summaries_meet_their_definitions(values):
    curve, found = Curve(*values), summaries(*values)

    def fatal(years):
        return (curve.survival(years) - curve.cured_share) / (1 - curve.cured_share)

    assert found["mean_survival_fatal"] == pytest.approx(quad(fatal, 0, np.inf)[0], rel=1e-6)
    assert fatal(found["median_survival_fatal"]) == pytest.approx(0.5)
    assert fatal(found["time_to_fatal_deaths"]) == pytest.approx(0.05)
    likely = curve.cured_share / curve.survival(found["time_to_probable_cure"])
    assert likely == pytest.approx(max(0.95, curve.cured_share))
    later = found["time_to_conditional_survival"] + np.linspace(0, 200, 400)
    conditional = curve.survival(later + 5) / curve.survival(later)
    assert conditional.min() > 0.95 - 1e-9
    assert later[0] == 0 or conditional[0] == pytest.approx(0.95)


def test_a_time_to_cure_is_zero_if_it_always_holds_and_missing_if_it_never_does():
    times = ["time_to_probable_cure", "time_to_conditional_survival"]
    mild, incurable = summaries(0.97, 0.3, 1, 1), summaries(0, 0.3, 1.5, 1)
    assert [mild[name] for name in times] == [0, 0]
    assert np.isnan([incurable[name] for name in times]).all()
    assert incurable["mean_survival_fatal"] == pytest.approx(gamma(1 + 1 / 1.5) / 0.3)


def every_kind_of_parameter():
    parameters = tuple(Parameter(name, None, "b") if name == "level" else Parameter(name, 0) for name in NEUTRAL)
    values = np.array([0.4, 0.3, 1.2, 0.02, -0.03, 0.04, -0.01, 0.2])
    return CureModel(parameters, values, np.zeros((8, 8)), levels=("a", "b"))


def test_derivatives_of_every_kind_of_parameter():
    rng, model = np.random.default_rng(1), every_kind_of_parameter()
    points = cure_points(rng, PLATEAU, 8)
    points = replace(points, age=rng.normal(0, 9, 8), year=rng.normal(0, 5, 8), level=np.arange(8) % 2)
    terms, working = terms_of(model.parameters, model.levels), np.array([0.4, *np.log([0.3, 1.2]), *model.values[3:]])
    # Against a survival of 0 with an error of 1, the residual is minus the fitted survival.
    matrix, data = terms.matrix(model, points.patients), np.array([np.zeros(8), np.ones(8)])
    problem = kernel.Problem(matrix, terms.predictor, np.arange(9), points.start, points.end, data, False)
    rows = kernel.evaluate(problem, working)[1]
    expected = model.curve(*points.patients).survival(points.end)
    assert -rows[:, -1] == pytest.approx(expected)
    assert curves_at({0: model}, points).survival(points.end) == pytest.approx(expected)
    for step, derivative in zip(1e-6 * np.eye(8), rows.T[terms.predictor] * matrix, strict=True):
        up, down = (np.log(-kernel.evaluate(problem, working + each)[1][:, -1]) for each in (step, -step))
        assert derivative / expected == pytest.approx((up - down) / 2e-6, abs=1e-7)


def test_the_errors_of_the_summaries_follow_from_their_differences():
    root, who = np.random.default_rng(1).normal(0, 0.01, (8, 8)), patient(7.0, -4.0)._replace(level=np.ones(1, int))
    model = replace(every_kind_of_parameter(), covariance=root @ root.T)
    ups, downs = (
        [summarise(model.with_values(model.values + h), who)[0, :, 0] for h in step * np.eye(8)]
        for step in (1e-6, -1e-6)
    )
    slopes = np.subtract(ups, downs) / 2e-6
    assert summarise(model, who)[1, :, 0] == pytest.approx(np.linalg.norm(root.T @ slopes, axis=0), rel=1e-6)


def test_further_starts_are_left_out_only_where_they_find_nothing_better(monkeypatch):
    estimate, best, others = kernel.estimate, [], []

    def from_each_start(*given):
        starts = kernel.usual_starts(given[1], given[2], given[7], given[8])
        others.append([estimate(*given[:13], start[None], *given[14:])[0] for start in starts])
        return estimate(*given)

    def two_kinds(years, cure_fraction, slow, fast):
        return (mixture(years, cure_fraction, slow, 3) + mixture(years, cure_fraction, fast, 1)) / 2

    monkeypatch.setattr(kernel, "estimate", from_each_start)
    rng = np.random.default_rng(6)
    for fitting in ["least_squares", "likelihood"] * 200:
        truth = rng.uniform(0.1, 0.9), *10 ** rng.uniform(-1.5, 1, 2)
        points = cure_points(rng, truth, rng.integers(6, 16), int(10 ** rng.uniform(2.5, 5)), two_kinds)
        best.append(fit_one_curve(points.take(points.usable(fitting == "likelihood")), fitting).loss)
    assert best == pytest.approx(np.min(others, axis=1), rel=1e-9)
    # The start that is tried first is not always the best, so that the others are needed.
    assert (np.array(others)[:, 1] > np.min(others, axis=1) + 0.01).any()


def test_the_sandwich_equals_its_formula_with_the_whole_correlation_matrix():
    points = cure_points(np.random.default_rng(2), PLATEAU, 15)
    model = fit_one_curve(points, "least_squares").model
    steps = [mixture(points.end, *model.values + h) - mixture(points.end, *model.values - h) for h in 1e-6 * np.eye(3)]
    jacobian, greenwood = np.transpose(steps / points.se) / 2e-6, (points.se / points.survival) ** 2
    correlation = np.sqrt(np.minimum.outer(greenwood, greenwood) / np.maximum.outer(greenwood, greenwood))
    solver = np.linalg.pinv(jacobian)
    assert model.covariance == pytest.approx(solver @ correlation @ solver.T, rel=1e-6)


@pytest.mark.parametrize("fitting", ["least_squares", "likelihood"])
@pytest.mark.long
def test_limits_cover_the_truth_where_there_is_a_plateau(fitting):
    rng, truth = np.random.default_rng(3), summaries(*PLATEAU, 1)
    samples = [cure_points(rng, PLATEAU, 15) for _run in range(300)]
    fits = [fit_one_curve(points, fitting) for points in samples]
    found = np.array([fit.model.values[0] for fit in fits])
    assert np.abs(found - 0.45).max() < 0.025
    assert found.std() == pytest.approx(0.007, abs=0.001)
    assert not any(map(not_identified, fits, samples))
    measured = np.array([summarise(fit.model, patient()) for fit in fits])
    for name in ("cured_share", "mean_survival_fatal", "time_to_probable_cure"):
        estimate, se = measured[:, :, MEASURES.index(name), 0].T
        lower, upper = (share_limits if name == "cured_share" else positive_limits)(estimate, se, 0.05)
        assert 0.90 <= np.mean((lower < truth[name]) & (truth[name] < upper)) <= 0.98


def test_the_usual_least_squares_errors_are_far_too_small():
    rng = np.random.default_rng(4)
    fits = [fit_one_curve(cure_points(rng, PLATEAU, 15), "least_squares", "independent") for _run in range(60)]
    assert np.mean([abs(fit.model.values[0] - 0.45) < 1.96 * fit.se[0] for fit in fits]) < 0.45


@pytest.mark.parametrize("fitting", ["least_squares", "likelihood"])
def test_short_follow_up_always_warns_but_fits_the_curve(fitting):
    rng = np.random.default_rng(5)
    samples = [cure_points(rng, SLOW, 5) for _run in range(40)]
    fits = [fit_one_curve(points, fitting) for points in samples]
    assert all(fit.converged and not_identified(fit, points) for fit, points in zip(fits, samples, strict=True))
    assert np.std([fit.model.values[0] for fit in fits]) > 0.2
    assert max(abs(fit.model.survival(0, 0, 5) - mixture(5, *SLOW)) for fit in fits) < 0.015


@pytest.mark.parametrize(("truth", "years"), [(PLATEAU, 15), (SLOW, 10), (SLOW, 5)])
@pytest.mark.parametrize("names", [("cure_fraction", "rate", "shape"), ("cure_fraction", "rate")])
def test_draws_keep_the_curve_as_sure_as_the_data_make_it(truth, years, names):
    rng = np.random.default_rng(1)
    points = cure_points(rng, truth, years)
    fit = fit_one_curve(points, "likelihood", names=names)
    draws = [fit.model.draw(rng) for _draw in range(300)]
    assert all(0 <= each.values[0] <= 1 and (each.values[1:] > 0).all() for each in draws)
    assert 0.7 < np.std([each.survival(0, 0, years - 1) for each in draws]) / points.se[-2] < 1.3
    if truth == PLATEAU:
        assert np.std([each.values for each in draws], axis=0) == pytest.approx(fit.se, rel=0.15)


def test_a_given_model_is_certain_and_checked():
    model = CureModel.given(0.4, 0.2)
    assert list(model.draw(np.random.default_rng(1)).values) == [0.4, 0.2, 1]
    assert model.with_values([0.5, 0.2, 1]).cured_share(np.ones((2, 3)), 2000).tolist() == [[0.5] * 3] * 2
    for wrong, message in [({"shape": 0}, "above 0"), ({"year": 0.1}, "needs year_centre"), ({"agee": 1}, "'age'")]:
        with pytest.raises(SettingsError, match=message):
            CureModel.given(0.4, 0.2, **wrong)


def test_the_nearest_group_answers_beyond_the_data():
    groups = Group((15, 55), (1990, 1995)), Group((15, 55), (1995, 2000)), Group((55, 85), (1990, 1995))
    parameters = tuple(Parameter("cure_fraction", at) for at in range(3))
    model = CureModel(parameters, np.array([0.1, 0.2, 0.3]), np.zeros((3, 3)), groups=groups)
    assert model.cured_share([0, 54.9, 55, 99], [[1900], [1995]]).tolist() == [
        [0.1, 0.1, 0.3, 0.3],
        [0.2, 0.2, 0.3, 0.3],
    ]
