"""`umich` in Python and SQL: scenarios, real incidence, bad input, and PIAMOD on its projections."""

import duckdb
import numpy as np
import pandas as pd
import pytest
import screened_registries
from references import seer_9_prostate
from umich_lives import TESTING, alive, people

import lexisdb
from lexisdb import FitError, InputError, SettingsError
from lexisdb.analytics.umich import Cohorts, Parameters, Testing
from lexisdb.analytics.umich.model import gompertz
from lexisdb.analytics.umich.testing import Surface
from lexisdb.fitting.sql_functions import register
from lexisdb.methods.umich.options import UmichOptions, assumed

QUICK = TESTING | {"refits": False, "other_mortality": {"level": 5e-5}}
# The source's model: four fitted parameters, and limits that take it as true.
FIXED = {"free": ["onset_shape", "onset_median", "sojourn_mean", "sensitivity_intercept"], "model_error": False}
SCENARIOS = {"continues": {}, "halved": {"factor": 0.5}, "stops_at_70": {}, "stops": {}, "follows_trend": {}}
SURVIVAL = {"cure_fraction": 0.7, "rate": 0.1, "shape": 1}


@pytest.fixture(scope="module")
def cells():
    """The cases that the default parameters lead one to expect."""
    options, table = UmichOptions.parse(TESTING), people(range(1975, 2010))
    cohorts = Cohorts(np.arange(1891, 1960), assumed(options.first_test, options.repeat_test), gompertz())
    rates = cohorts.by_age([Parameters()])[:, :, :2, 0].sum(axis=2)
    return table.assign(cases=table.person_years * rates[table.year - table.age - 1891, table.age - 35])


@pytest.fixture(scope="module")
def result(cells):
    return lexisdb.umich(
        cells, **QUICK | FIXED | {"refits": True}, population=people(range(2010, 2031)), scenarios=SCENARIOS
    )


def test_scenarios(result):
    rates = result.incidence.pivot(index="scenario", columns="year", values="crude_rate")[
        [1990, 2009, 2010, 2015, 2030]
    ]
    expected = {
        "continues": [854.30, 848.71, 846.86],
        "halved": [541.92, 702.58, 746.91],
        "stops_at_70": [484.99, 563.20, 601.50],
        "stops": [195.25, 360.45, 519.25],
        "follows_trend": [854.30, 848.71, 846.86],
    }
    for name, later in expected.items():
        assert rates.loc[name].tolist() == pytest.approx([1203.15, 856.32, *later], abs=0.05)
    assert rates.loc["no_testing"].tolist() == pytest.approx([523.74] * 5, abs=0.05)
    by_age = result.by_age.groupby(["scenario", "year"]).events_without_screening.sum()
    assert by_age.to_numpy() == pytest.approx(523.74e-5 * people([0]).person_years.sum(), rel=1e-4)


def test_overdiagnosis_adds_up_and_says_what_it_rests_on(result):
    rows = result.overdiagnosis.query("scenario == 'observed' and denominator == 'screen_detected'")
    [whole] = rows[rows.overall].itertuples()
    assert (whole.age_from, whole.age_to, whole.year, whole.year_to) == (50, 84, 1990, 2009)
    for parts in (rows[rows.year == rows.year_to], rows[rows.age_to - rows.age_from == 4]):
        assert parts.excess_cases.sum() == pytest.approx(whole.excess_cases)
    assert whole.ci_upper - whole.ci_lower == pytest.approx(2 * 1.96 * 0.01, rel=0.15)
    assert "assumed, not estimated" in whole.assumptions and "taken as known" in whole.uncertainty
    assert result.overdiagnosis.query("scenario == 'stops' and denominator == 'screen_detected'").estimate.isna().all()
    basis = result.parameters.set_index("parameter").basis
    assert basis[["sojourn_mean", "sojourn_shape", "ages.first"]].tolist() == ["fitted", "assumed", "sourced"]


def test_wrong_assumptions_barely_show(result):
    deviance = result.refits.set_index("variant").deviance
    expected = {"sojourn_shape 1": 25, "sojourn_shape 2": 14, "testing 25% lower": 18, "testing 25% higher": 13}
    assert deviance[list(expected)].tolist() == pytest.approx(list(expected.values()), abs=1)
    assert deviance["clinical_trend free"] < 1e-3


def test_the_figures_draw(result):
    assert len(result.plot().axes[0].lines) == 3 + len(SCENARIOS)
    assert len(result.plot(2).axes) == 2


def test_years_hide_later_testing_and_cases(cells):
    table = people(range(1990, 2010)).assign(first_test=0.15, repeat_test=0.5).drop(columns="person_years")
    table.loc[table.year > 2000, ["first_test", "repeat_test"]] = 0
    result = lexisdb.umich(cells, testing=table, years=[1975, 2000], refits=False)
    ahead = result.incidence.query("year == 2005").set_index("scenario")
    assert ahead.observed_to_expected["continues"] == pytest.approx(1, abs=1e-4)
    assert ahead.events["recorded"] == pytest.approx(ahead.events["stops"])
    assert "There is no life table" in result.fits.message[0]


def test_higher_mortality_means_more_overdiagnosis(cells, result):
    ages = np.arange(110)
    table = pd.DataFrame({"age": ages, "year": 2000, "hazard": np.log(alive(ages) / alive(ages + 1))})
    shares = [
        lexisdb.umich(cells, **TESTING, refits=False, life_table=each).models.share_of_screen_detected[0]
        for each in (table, table.assign(hazard=2 * table.hazard))
    ]
    assert shares[0] == pytest.approx(result.models.share_of_screen_detected[0], abs=1e-6)
    assert shares[1] > shares[0] + 0.1


def test_sql_agrees(cells, result):
    connection, tested = duckdb.connect(), cells.year >= 1990
    register(connection)
    counts = {"first_tests": 15, "never": 100, "repeat_tests": 50, "once": 100}
    connection.register("cells", cells.assign(**{name: np.where(tested, n, np.nan) for name, n in counts.items()}))
    lists = ", ".join(f"list({name})" for name in ("age", "age", "year", "year", "cases", "person_years", *counts))
    [(fit,)] = connection.sql(f"SELECT umich({lists}, testing_start := 1990, refits := false) FROM cells").fetchall()
    assert fit["share_of_all_cases"] == pytest.approx(result.models.share_of_all_cases[0])
    assert fit["testing_basis"] == "estimated"


def test_the_default_fit_finds_the_model_s_own_truth_and_is_no_warning(cells, result):
    found = lexisdb.umich(cells, **QUICK)
    assert found.fits.status[0] == "ok"
    assert found.models.share_of_all_cases[0] == pytest.approx(result.models.share_of_all_cases[0], abs=1e-4)
    fitted = found.parameters.query("basis == 'fitted'").set_index("parameter").estimate
    assert fitted["sojourn_shape"] == pytest.approx(1.5, abs=1e-3) and "clinical_trend" not in fitted
    first = found.overdiagnosis.iloc[0]
    assert first.denominator == "all_cases" and "error in the model" in first.uncertainty


def test_a_parameter_that_is_set_is_held(cells):
    found = lexisdb.umich(cells, **QUICK, sojourn_shape=2, clinical_trend=0.01).parameters.set_index("parameter")
    assert found.loc[["sojourn_shape", "clinical_trend"], ["estimate", "basis"]].to_numpy().tolist() == [
        [2, "set"],
        [0.01, "set"],
    ]


def test_a_slow_start_of_testing_and_a_clinical_trend_are_found():
    """The first tests of the true history are written out here, apart from the product's ramp."""
    table, years, ages = people(range(1975, 2010)), np.arange(1989, 2001), np.arange(110)[:, None]
    risen = np.maximum(years + 0.5 - 1990, 0) / 10.5 * ((ages >= 50) & (ages < 85))
    true = Testing(Surface(1989, 0.15 * risen**2), Surface(1989, 0.5 * risen))
    rates = Cohorts(np.arange(1891, 1960), true, gompertz()).by_age([Parameters(clinical_trend=0.03)])
    table["cases"] = 10 * table.person_years * rates[table.year - table.age - 1891, table.age - 35, :2, 0].sum(axis=1)
    known = people([2000]).assign(first_test=0.15, repeat_test=0.5).drop(columns="person_years")
    found = lexisdb.umich(table.eval("person_years = 10 * person_years"), testing=known, testing_start=1990)
    estimates = found.parameters.set_index("parameter").estimate
    assert estimates[["testing_ramp", "clinical_trend"]].tolist() == pytest.approx([2, 0.03], rel=1e-3)
    assert found.testing.query("year == 1995").first_test.iloc[0] == pytest.approx(0.15 * (5.5 / 10.5) ** 2, rel=1e-3)
    # Nothing shows that the trend went on under testing, so the limits reach the fit without it.
    level = found.refits.set_index("variant").share_of_all_cases["clinical_trend 0"]
    assert found.overdiagnosis.estimate[0] + 0.05 < level < found.overdiagnosis.ci_upper[0]


@pytest.mark.long
def test_men_of_another_natural_history():
    registry = screened_registries.microsimulated(201)
    found, fixed = (
        lexisdb.umich(registry.cells, **registry.given, refits=False, **settings).overdiagnosis.query("overall")
        for settings in ({}, FIXED)
    )
    truth = found.denominator.map(registry.truth)
    assert (abs(found.estimate - truth) < [0.03, 0.08]).all() and truth.between(found.ci_lower, found.ci_upper).all()
    assert (fixed.ci_lower > truth).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda cells: cells[cells.year >= 1992], "after the rise in testing began"),
        (lambda cells: cells.assign(cases=cells.cases / 200, person_years=cells.person_years / 200), "anywhere from"),
        (lambda cells: cells.assign(cases=cells.cases * np.where(cells.year % 2, 0.6, 1.4)), "beyond chance"),
    ],
)
def test_what_the_data_do_not_identify_is_absent(cells, change, words):
    found = lexisdb.umich(change(cells), **TESTING)
    assert words in found.fits.message[0] and found.refits.empty and "no_testing" not in set(found.incidence.scenario)
    assert found.overdiagnosis[["estimate", "ci_lower", "excess_cases"]].isna().all(axis=None)
    assert found.models[["share_of_all_cases", "share_of_screen_detected", "mean_lead_time"]].isna().all(axis=None)
    assert found.by_age.overdiagnosed_events.isna().all() and found.by_age.events.notna().all() and found.plot().axes
    with pytest.raises(FitError, match=words):
        lexisdb.excess_incidence(cells, expected=found)


def test_nothing_is_projected_from_a_fit_that_misses_the_last_years(cells):
    fallen = cells.assign(cases=cells.cases * np.where(cells.year < 2005, 1, 0.6))
    found = lexisdb.umich(fallen, **QUICK | FIXED, population=people(range(2010, 2015)))
    assert "Nothing is projected" in found.fits.message[0] and not found.incidence.projected.any()


def test_the_excess_takes_the_error_of_the_sum_of_cells(cells, result):
    excess = lexisdb.excess_incidence(cells, expected=result).excess_incidence
    own = result.incidence.query("scenario == 'no_testing' and not projected")
    assert excess.expected_se.tolist() == pytest.approx(own.se.tolist(), rel=1e-4)


def test_refusals(cells):
    for data, settings, words in (
        (cells[cells.year < 1990], {}, "Nobody is tested"),
        (cells.assign(sex="female"), {}, "model of men"),
        (cells.assign(site="lung"), {}, "model of prostate cancer"),
        (cells, {"until": 2020}, "no population for 2010-2020"),
        (cells, {"overdiagnosis_years": [1990, 2020]}, "inside the fit"),
        (cells, {"years": [1975, 2000], "scenarios": {"x": {"from_year": 1995}}}, "cannot change the years"),
    ):
        with pytest.raises(FitError, match=words):
            lexisdb.umich(data, **QUICK, **settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "give `testing`"),
        ({"first_test": TESTING["first_test"]}, "give both"),
        (TESTING | {"first_test": {"by_year": {1990: 15}}}, "not percentages"),
        (TESTING | {"free": ["sojourn"]}, "Did you mean 'sojourn_mean'"),
        (TESTING | {"scenarios": ["stop"]}, "Did you mean 'stops'"),
        (TESTING | {"scenarios": {"own": {"factr": 2}}}, "Did you mean 'factor'"),
        (TESTING | {"ages": [20, 84]}, "onset_from"),
        ({"testing": people([1990])}, "needs the columns"),
        ({"testing": people([1990]).assign(first_test=-1, repeat_test=1)}, "negative"),
    ],
)
def test_bad_settings(cells, settings, words):
    with pytest.raises((SettingsError, InputError), match=words):
        lexisdb.umich(cells, **settings)


def test_piamod_takes_the_projected_incidence(cells, result):
    settings = {"survival": SURVIVAL, "population": people(range(2010, 2031)), "degrees": [3, 4, 1], "ages": [50, 84]}

    def burden(**more):
        rows = lexisdb.piamod(cells, **settings, **more).burden
        return rows[rows.scenario == rows.scenario[0]].set_index(["measure", "year"]).sort_index()

    plain, goes_on = burden(backtest_years=0), burden(incidence=result)
    stops, expected = (
        burden(incidence=result, testing_scenario="stops"),
        result.incidence.set_index(["scenario", "year"]),
    )
    assert stops.events["incidence"].loc[2010:].tolist() == pytest.approx(expected.events["stops"].loc[2010:].tolist())
    assert stops.events["prevalence"].loc[:2009].tolist() == pytest.approx(
        plain.events["prevalence"].loc[:2009].tolist()
    )
    # Half a year in, nearly half of the year's missing cases are missing from prevalence.
    fewer = (goes_on.events - stops.events).xs(2010, level="year")
    assert fewer["prevalence"] / fewer["incidence"] == pytest.approx(0.5, abs=0.04)
    assert stops.events_ci_upper["incidence", 2010] > 1.05 * stops.events["incidence", 2010]
    with pytest.raises(SettingsError, match="Did you mean 'stops'"):
        burden(incidence=result, testing_scenario="stop")
    with pytest.raises(FitError, match="no rates for 2031"):
        lexisdb.piamod(cells, **settings | {"population": people(range(2010, 2032))}, incidence=result)


def test_seer_9_under_assumed_testing(shared):
    table, testing = seer_9_prostate(shared)
    settings = QUICK | testing | {"scenarios": "continues"}
    settings |= {"years": [1978, 2000], "overdiagnosis_years": [1985, 2000]}
    four = lexisdb.umich(table, **settings, **FIXED)
    seven = lexisdb.umich(table, **settings, free=list(four.parameters.parameter[:7]))
    for result, deviance, error, shares, lead in (
        (four, 11_429, 14, (0.35, 0.217), 6.4),
        (seven, 2_974, 7, (0.231, 0.094), 5.5),
    ):
        [fit] = result.models.itertuples()
        assert (fit.events, round(fit.median_error_pct), fit.poor_fit) == (284_706, error, True)
        assert fit.deviance == pytest.approx(deviance, rel=0.01)
        assert (fit.share_of_screen_detected, fit.share_of_all_cases) == pytest.approx(shares, abs=0.01)
        assert fit.mean_lead_time == pytest.approx(lead, abs=0.1)
        assert result.fits.message[0].startswith("The fit is poor under the assumed testing")
    usual = lexisdb.umich(table, **settings)
    assert usual.models.deviance[0] == pytest.approx(3017, rel=0.01)
    assert usual.overdiagnosis.ci_lower[0] < 0.094 and usual.overdiagnosis.ci_upper[0] > 0.217
    ahead = usual.incidence.query("scenario == 'continues'").set_index("year").observed_to_expected
    assert (1 / ahead[[2005, 2010, 2014]]).tolist() == pytest.approx([1.11, 1.19, 1.77], abs=0.01)
    excess = 1 / four.incidence.query("scenario == 'continues'").set_index("year").observed_to_expected - 1
    assert excess[[2005, 2010, 2014]].tolist() == pytest.approx([0.04, 0.04, 0.5], abs=0.01)
