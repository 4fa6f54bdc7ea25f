"""The mathematics of cure models, against closed forms and simulations with a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma
from survival_simulations import cure_points, fit_one_curve, mixture

from lexisdb.analytics import cure
from lexisdb.analytics.cure import CureModel, Curve, Group, Parameter
from lexisdb.analytics.cure.losses import Design
from lexisdb.analytics.cure.model import NEUTRAL
from lexisdb.analytics.cure.summaries import positive_limits, share_limits
from lexisdb.errors import SettingsError

PLATEAU, SLOW = (0.45, 0.4, 0.9), (0.6, 0.08, 1.1)
curves = st.tuples(st.floats(0.02, 0.9), st.floats(0.05, 2), st.floats(0.5, 3), st.floats(0.4, 2.5))


def summaries(*values):
    return {name: float(measure(Curve(*map(np.float64, values)))) for name, measure in cure.measures().items()}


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


def test_derivatives_of_every_kind_of_parameter():
    rng = np.random.default_rng(1)
    points = cure_points(rng, PLATEAU, 8)
    points = replace(points, age=rng.normal(0, 9, 8), year=rng.normal(0, 5, 8), level=np.arange(8) % 2)
    parameters = tuple(Parameter(name, None, "b") if name == "level" else Parameter(name, 0) for name in NEUTRAL)
    values = np.array([0.4, 0.3, 1.2, 0.02, -0.03, 0.04, -0.01, 0.2])
    model = CureModel(parameters, values, np.zeros((8, 8)), levels=("a", "b"))
    design, working = Design(model, parameters, points), np.array([0.4, *np.log(values[1:3]), *values[3:]])
    logs, derivatives = design.log_survival(working, points.end)
    assert np.exp(logs) == pytest.approx(model.curve(points.age, points.year, 0, points.level).survival(points.end))
    for step, derivative in zip(1e-6 * np.eye(8), derivatives, strict=True):
        up, down = (design.log_survival(working + each, points.end)[0] for each in (step, -step))
        assert derivative == pytest.approx((up - down) / 2e-6, abs=1e-7)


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
    fits = [fit_one_curve(cure_points(rng, PLATEAU, 15), fitting) for _run in range(300)]
    found = np.array([fit.model.values[0] for fit in fits])
    assert np.abs(found - 0.45).max() < 0.025
    assert found.std() == pytest.approx(0.007, abs=0.001)
    assert not any(cure.not_identified(fit, 0, fit.points) for fit in fits)
    summarisers = [cure.Summariser(fit, fit.points.take(np.array([0]))) for fit in fits]
    for name in ("cured_share", "mean_survival_fatal", "time_to_probable_cure"):
        estimate, se = np.array([summarise(cure.measures()[name]) for summarise in summarisers])[:, :, 0].T
        lower, upper = (share_limits if name == "cured_share" else positive_limits)(estimate, se, 0.05)
        assert 0.90 <= np.mean((lower < truth[name]) & (truth[name] < upper)) <= 0.98


def test_the_usual_least_squares_errors_are_far_too_small():
    rng = np.random.default_rng(4)
    fits = [fit_one_curve(cure_points(rng, PLATEAU, 15), "least_squares", "independent") for _run in range(60)]
    assert np.mean([abs(fit.model.values[0] - 0.45) < 1.96 * fit.se[0] for fit in fits]) < 0.45


@pytest.mark.parametrize("fitting", ["least_squares", "likelihood"])
def test_short_follow_up_always_warns_but_fits_the_curve(fitting):
    rng = np.random.default_rng(5)
    fits = [fit_one_curve(cure_points(rng, SLOW, 5), fitting) for _run in range(40)]
    assert all(fit.converged and cure.not_identified(fit, 0, fit.points) for fit in fits)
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
