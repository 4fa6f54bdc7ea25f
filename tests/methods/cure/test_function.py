"""`cure` on data frames: R's results, and synthetic curves without noise."""

import json

import numpy as np
import pandas as pd
import pytest
from projects import grid
from survival_simulations import mixture

import lexisdb
from lexisdb.methods.cure import model_from_tables

R_NAMES = {"a": "cure_fraction", "lambda": "rate", "gamma": "shape", "b1": "age", "b2": "year"}
CENTRES = {"age_centre": 65, "year_centre": 1994}
YOUNG, OLD = (0.55, 0.3, 1.2), (0.3, 0.6, 0.8)


def curves(survival, **more):
    """Synthetic curves with the exact counts that they imply; a tenth of the general population dies each year."""
    rows = grid(**more, age_from=[50, 70], year_from=[1990, 1994, 1998], years_since_diagnosis=range(1, 16))
    rows = rows.assign(age_to=rows.age_from + 9, year_to=rows.year_from + 3, age=rows.age_from + 4)
    rows, years = rows.assign(period=rows.year_from + 1), rows.years_since_diagnosis
    before, after = (5000 * survival(rows, each) * 0.9**each for each in (years - 1, years))
    counts = {"at_risk": before, "deaths": before - after, "withdrawn": 0, "expected_interval_survival": 0.9}
    return rows.assign(relative_survival=survival(rows, years), se=0.01 * np.sqrt(years), **counts)


def own(rows):
    return np.where((rows.age_from == 50).to_numpy()[:, None], YOUNG, OLD).T


def power(rows, years):
    return mixture(years, *YOUNG) ** np.exp(0.02 * (rows.age - 65) - 0.04 * (rows.period - 1994))


def period_trend(rows, years):
    """As Verdecchia et al. (2002) write it."""
    (share, rate, shape), later = own(rows), rows.period - 1994
    return mixture(years, 1 / (1 + (1 / share - 1) * np.exp(-0.05 * later)), rate * np.exp(-0.02 * later), shape)


def stratified(rows, years):
    share, rate, shape = own(rows)
    return mixture(years, share + (rows.year_from - 1990) / 100, rate, shape)


def stratified_power(rows, years):
    slope = np.where(rows.age_from == 50, -0.04, -0.01)
    return mixture(years, *own(rows)) ** np.exp(slope * (rows.period - 1994) + 0.2 * (rows.area == "east"))


def exponential(rows, years):
    return mixture(years, 0.4, 0.5, 1) ** np.exp(-0.04 * (rows.period - 1994))


CASES = {
    power: ({}, [*YOUNG, 0.02, -0.04]),
    exponential: ({"distribution": "exponential", "effects": "year"}, [0.4, 0.5, -0.04]),
    period_trend: ({"variant": "period_trend"}, [*YOUNG, 0.05, -0.02, *OLD, 0.05, -0.02]),
    stratified: (
        {"variant": "stratified"},
        [value for share, *rest in (YOUNG, OLD) for more in (0, 0.04, 0.08) for value in (share + more, *rest)],
    ),
    stratified_power: (
        {"variant": "stratified_power", "effect_of": "area", "reference_level": "west"},
        [*YOUNG, -0.04, *OLD, -0.01, 0.2],
    ),
}


@pytest.mark.parametrize("fitting", ["least_squares", "likelihood"])
@pytest.mark.parametrize("survival", CASES)
def test_curves_without_noise_return_their_parameters_and_their_model(survival, fitting):
    settings, expected = CASES[survival]
    rows = curves(survival, area=["east", "west"] if "effect_of" in settings else ["east"])
    result = lexisdb.cure(rows.sample(frac=1, random_state=1), fitting=fitting, **CENTRES, **settings)
    assert list(result.parameters.estimate) == pytest.approx(expected, abs=1e-6)
    assert list(result.fitted.fitted) == pytest.approx(list(rows.relative_survival), abs=1e-6)
    model = model_from_tables(result)
    assert np.sqrt(model.covariance.diagonal()) == pytest.approx(result.parameters.se.to_numpy())
    east, model = rows[rows.area == "east"], model.at_level("east") if model.levels else model
    found = model.survival(east.age + 0.5, east.period + 0.5, east.years_since_diagnosis)
    assert np.asarray(found) == pytest.approx(east.relative_survival.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("number", range(5))
def test_against_nls_in_r(shared, number):
    cases = json.loads((shared / "reference/expected/cure_colorectal_si.json").read_text())
    case, rows = cases[number], pd.read_csv(shared / "reference/data/grouped_survival_colorectal_si.csv")
    assert len(cases) == 5
    if case["case"].startswith("period_only"):
        rows = rows[rows.age_from == int(case["case"].split("_")[-1])]
    settings = {
        "age_centre": 65,
        "year_centre": 1997,
        "effects": ["age"] if case["case"] == "age_only" else ["age", "year"],
    }
    result = lexisdb.cure(rows, fitting="least_squares", errors="independent", **settings)
    expected, found, summary = pd.DataFrame(case["parameters"]), result.parameters, result.models.iloc[0]
    assert list(found.parameter) == [R_NAMES[name] for name in expected.name]
    assert [1 - found.curve_value[0], *found.curve_value[1:]] == pytest.approx(list(expected.estimate), rel=1e-5)
    variances = result.covariances.query("position == other_position").covariance
    assert list(np.sqrt(variances)) == pytest.approx(list(expected.se), rel=1e-4)
    # Without an effect of the year the model misses the data, and only its effect of age stands as an estimate.
    given = found.dropna(subset="estimate")
    assert list(given.parameter) == (["age"] if case["case"] == "age_only" else list(found.parameter))
    assert list(given.estimate) == list(given.curve_value)
    assert list(given.se) == pytest.approx(list(expected.se[given.index]), rel=1e-4)
    signs, se = np.where(expected.name == "a", -1, 1), expected.se.to_numpy()
    gaps = model_from_tables(result).covariance * np.outer(signs, signs) - case["covariance"]
    assert np.abs(gaps / np.outer(se, se)).max() < 1e-4
    assert (summary.loss, summary.residual_df) == pytest.approx((case["weighted_rss"], case["residual_df"]), rel=1e-8)
    at_centre = case["cure_fraction"], case["mean_survival_of_fatal_cases"]
    at_centre = (np.nan, np.nan) if case["case"] == "age_only" else at_centre
    assert (summary.cure_fraction, summary.mean_survival_fatal) == pytest.approx(at_centre, rel=1e-5, nan_ok=True)


def test_each_stratum_gets_its_own_warning_or_failure():
    years = np.arange(1.0, 11)
    sites = {
        "plateau": mixture(years, *OLD),
        "slow": mixture(years, 0.6, 0.08, 1.1),
        "harmless": 1 + years / 500,
        "incurable": np.exp(-0.3 * years - 0.002 * years**3),
        "stepped": np.where(years < 4, 0.8, np.where(years < 8, 0.5, 0.2)),
        "short": mixture(years[:2], *OLD),
    }
    rows = pd.concat(
        pd.DataFrame({"site": site, "years_since_diagnosis": years[: len(values)], "relative_survival": values})
        for site, values in sites.items()
    )
    result = lexisdb.cure(rows.assign(se=0.002 * rows.relative_survival * np.sqrt(rows.years_since_diagnosis)))
    fits = result.fits.set_index("site")
    assert (fits.status.plateau, fits.status.short) == ("ok", "failed")
    assert "not identified: there is no plateau, as 46% of the fatal cases" in fits.message.slow
    assert "survival stays at or above 100%" in fits.message.harmless
    assert "cure_fraction is on a bound" in fits.message.incurable
    assert "misses the data by up to" in fits.message.stepped
    assert "fewer usable intervals than parameters" in fits.message.short
    assert set(result.summaries.site[result.summaries.identified]) <= {"plateau", "stepped"}
    assert len(result.plot().axes) == 5


def test_few_excess_deaths_among_many_expected_ones_are_not_trusted():
    result = lexisdb.cure(curves(lambda _rows, years: mixture(years, 0.97, 0.5, 1)), fitting="least_squares")
    baseline = result.parameters.set_index("parameter").loc[["cure_fraction", "rate", "shape"]]
    assert baseline[["estimate", "se", "ci_lower", "ci_upper"]].isna().all(axis=None)
    assert result.fitted.cured_share.isna().all()
    assert model_from_tables(result).survival(60, 2000, 3) == pytest.approx(mixture(3, 0.97, 0.5, 1))
    assert result.models.cure_fraction.isna().all() and result.summaries.estimate.isna().all()
    assert "a small error in the life table" in result.fits.message[0]


def test_a_period_too_short_for_its_own_curve_is_left_out():
    rows = curves(stratified).query("year_from < 1998 or years_since_diagnosis < 3")
    result = lexisdb.cure(rows, variant="stratified", ages=[50, 59], follow_up_years=12)
    assert "the nearest class stands in: ages 50-59 in 1998-2001" in result.fits.message[0]
    assert list(result.parameters.estimate[::3]) == pytest.approx([0.55, 0.59])
    assert result.models.follow_up_years[0] == 12


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda rows: rows, {"variant": "stratified", "effects": "age"}, "applies only to the variant power"),
        (lambda rows: rows, {"errors": "independent"}, 'needs fitting = "least_squares"'),
        (lambda rows: rows, {"age_breaks": [50, 60]}, "`age_breaks` needs patients"),
        (lambda rows: rows, {"effect_of": "area"}, "two or more levels"),
        (lambda rows: rows, {"effect_of": "aera"}, "Did you mean 'area'"),
        (lambda rows: rows.drop(columns="at_risk"), {"fitting": "likelihood"}, "The likelihood needs"),
        (lambda rows: rows.drop(columns=["at_risk", "se"]), {}, "no interval has counts, or a standard error"),
        (lambda rows: rows.drop(columns=["relative_survival", "expected_interval_survival"]), {}, "Observed survival"),
        (lambda rows: rows.assign(year_to=rows.year_from + 5), {}, "would count twice"),
    ],
)
def test_what_cannot_be_fitted_says_why(change, settings, message):
    with pytest.raises(lexisdb.LexisError, match=message):
        lexisdb.cure(change(curves(power)), **settings)


@pytest.mark.parametrize("step", [0.0, 0.3])
def test_a_miss_too_small_for_any_one_class_is_found_over_the_ages_of_a_period(step):
    years = np.arange(1.0, 11)
    rows = pd.concat(
        pd.DataFrame({"age": age, "year": year, "years_since_diagnosis": years}).assign(
            relative_survival=mixture(years, 0.3 + step * (year >= 2003), 0.6, 1.0), se=0.035
        )
        for age in range(40, 90, 5)
        for year in range(2000, 2006)
    )
    assert ("misses the data" in (lexisdb.cure(rows).fits.message[0] or "")) == bool(step)


@pytest.mark.parametrize(
    ("only", "mean", "other", "effects"),
    [("age_from == 50", "age", "period", ["year"]), ("year_from == 1994", "period", "age", ["age"])],
)
def test_means_that_differ_inside_one_class_give_no_effect(only, mean, other, effects):
    rows = curves(power).query(only)
    rows = rows.assign(**{mean: rows[mean] + 0.1 * (rows[other] == rows[other].min())})
    found = lexisdb.cure(rows, **CENTRES).parameters.set_index("parameter").estimate
    assert list(found.index[3:]) == effects
    assert found[effects[0]] == pytest.approx({"age": 0.02, "year": -0.04}[effects[0]], abs=1e-5)


@pytest.mark.parametrize("variant", ["power", "stratified"])
def test_a_stratum_is_fitted_as_it_would_be_alone(variant):
    rows = curves(power)
    rows["relative_survival"] *= np.random.default_rng(1).normal(1, 0.01, len(rows))
    areas = {
        "a: too short": rows.head(1),
        "b: counted": rows,
        "c: no survival": rows.assign(relative_survival=np.nan, expected_interval_survival=np.nan),
        "d: stated": rows[rows.age_from > rows.age_from.min()].assign(deaths=np.nan),
        "e: ragged": rows.query("year_from < 1998 or years_since_diagnosis < 3"),
    }
    areas = {name: own.assign(area=name) for name, own in areas.items()}
    together = lexisdb.cure(pd.concat(areas.values()), variant=variant)
    assert (together.fits.status == "failed").tolist() == [True, False, True, False, False]
    assert together.models.fitting.tolist() == ["likelihood", "least_squares", "likelihood"]
    for name in together.models.area:
        for table, alone in lexisdb.cure(areas[name], variant=variant).items():
            own = together[table][together[table].area == name].reset_index(drop=True)
            texts = {"message": "str"} if table == "fits" else {}
            pd.testing.assert_frame_equal(own.astype(texts), alone.astype(texts), rtol=1e-12)
