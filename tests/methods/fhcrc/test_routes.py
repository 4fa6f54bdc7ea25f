"""The method `fhcrc` as a refresh step, a Python function and a SQL function, on a small synthetic registry."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import logit

import lexisdb
from lexisdb import FitError, SettingsError
from lexisdb.analytics.fhcrc import Parameters
from lexisdb.analytics.fhcrc.catalogue import CATALOGUE, value_of
from lexisdb.demo.registry import write_registry
from lexisdb.methods.fhcrc.options import FhcrcOptions

BIENNIAL = {"name": "biennial", "ages": [50, 74], "interval": 2}
BY_AGE = BIENNIAL | {"name": "by <age>", "threshold": {50: 3.5, 60: 4.5, 70: 6.5}}
TOML = """
strata = ["stage", "grade"]
source = [
    { kind = "population", path = "data/synthetic_population.csv", basis = "january_1" },
    { kind = "cases", path = "cases.csv" },
    { kind = "psa_tests", path = "psa.csv" },
    { kind = "life_table", path = "data/synthetic_life_table.csv" },
]

[[analysis]]
name = "history"
method = "fhcrc"
input = "incidence"
where = { site = "prostate" }
men = 300_000
testing_start = 1990
summary_years = [1996, 2007]
policies = [{ name = "go_on", opportunistic = true }]
births = [1950, 1954]

[[analysis]]
name = "no_data"
method = "fhcrc"
men = 50_000
tables = { biopsy_sensitivity = "sensitivity.csv" }
policies = [
    { name = "biennial", ages = [50, 74], interval = 2 },
    { name = "by <age>", ages = [50, 74], interval = 2, threshold = { 50 = 3.5, 60 = 4.5, 70 = 6.5 } },
]
"""


@pytest.fixture(scope="module")
def registry(new_project):
    """Cases by stage and grade, a fifth of them unstaged, and grouped PSA counts."""
    project = new_project("fhcrc")
    write_registry(project.root, births_per_year=2000, years=(1980, 2012))
    cases = pd.read_csv(project.root / "data/synthetic_cases.csv", parse_dates=["birth_date", "diagnosis_date"])
    age = (cases.diagnosis_date - cases.birth_date).dt.days // 365.25 // 5 * 5
    cases = cases.assign(age=age.astype(int), year=cases.diagnosis_date.dt.year)
    cases.loc[cases.id % 5 == 0, "stage"] = "unknown"
    keys = ["area", "sex", "site", "stage", "grade", "age", "year"]
    project.write("cases.csv", cases[cases.age < 100].groupby(keys).size().rename("cases").reset_index())
    counts = pd.read_csv(project.root / "truth/synthetic_counts.csv").dropna(subset="men_tested")
    counts = counts.rename(columns={"men_tested": "tested", "first_tests": "first_tested"})
    project.write("psa.csv", counts[["area", "sex", "age", "year", "tested", "first_tested"]])
    project.write("sensitivity.csv", "year,sensitivity\n2000,0.8\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(TOML)
    return project


@pytest.fixture(scope="module")
def call(registry):
    connection = lexisdb.connect(registry.root)
    yield lambda query: connection.raw_sql(query).fetchone()[0]
    connection.disconnect()


@pytest.fixture(scope="module")
def incidence(registry):
    return registry.query("""
        SELECT age_from, age_to, year_from AS year, sum(events) AS cases, max(person_years) AS person_years,
            sum(events) FILTER (stage = 'distant') AS distant
        FROM agg.rates WHERE measure = 'incidence' GROUP BY ALL ORDER BY ALL""")


def test_the_refresh_finds_the_true_overdiagnosis(registry):
    assert registry.rows("SELECT status, message FROM results.fits WHERE analysis = 'history'") == [("ok", None)]
    [model] = registry.query("FROM results.fhcrc_models WHERE analysis = 'history'").itertuples()
    assert (model.calibrated_by, model.testing) == ("age, period, stage, grade", "psa_cells")
    assert "the life table 'life_table'" in model.assumptions
    truth = pd.read_csv(registry.root / "truth/synthetic_counts.csv")
    truth = truth[truth.year.between(1996, 2007) & truth.age.isin(map(str, range(50, 85)))]
    rows = registry.query("FROM results.overdiagnosis WHERE scenario = 'observed' AND denominator = 'all_cases'")
    [overall] = rows[rows.overall].itertuples()
    assert (overall.age_from, overall.age_to, overall.year, overall.year_to) == (50, 84, 1996, 2007)
    assert overall.estimate == approx(truth.overdiagnosed.sum() / truth.cases.sum(), abs=0.035)
    by_age = rows[~rows.overall & (rows.year_to > rows.year)].sort_values("age_from")
    assert by_age.estimate.iloc[-1] > 2 * by_age.estimate.iloc[0]
    by_year = rows[(rows.year == rows.year_to) & rows.year.between(1996, 2007)]
    assert [by_age.excess_cases.sum(), by_year.excess_cases.sum()] == approx([overall.excess_cases] * 2)


def test_unstaged_cases_do_not_lower_the_distant_share(registry):
    cases = pd.read_csv(registry.root / "data/synthetic_cases.csv", parse_dates=["birth_date", "diagnosis_date"])
    cases = cases[((cases.diagnosis_date - cases.birth_date).dt.days / 365.25).between(50, 85)]
    share = registry.value("SELECT sum(distant_cases) / sum(cases) FROM results.fhcrc_incidence")
    assert share == approx((cases.stage == "distant").mean(), rel=0.1)


def test_each_parameter_says_where_it_came_from(registry):
    origins = registry.query("FROM results.fhcrc_parameters").set_index(["analysis", "parameter"])
    assert (origins.origin["history"] == "calibrated").sum() == 9
    assert origins.origin["no_data"][["benefit", "biopsy_uptake"]].tolist() == ["sourced", "assumed"]
    assert origins.detail["no_data", "biopsy_sensitivity"].startswith("sensitivity.csv, SHA-256 ")
    assert origins.origin["history", "other_death"] == "table"


def test_policies_without_data_agree_by_all_three_routes_and_say_so(registry, call):
    stored = registry.query("FROM results.fhcrc_policies WHERE analysis = 'no_data'")
    table = {"biopsy_sensitivity": pd.DataFrame({"year": [2000], "sensitivity": [0.8]})}
    result = lexisdb.fhcrc(policies=[BIENNIAL, BY_AGE], men=50_000, tables=table)
    called = call("""SELECT fhcrc(men := 50000,
        tables := {biopsy_sensitivity: {year: [2000], sensitivity: [0.8]}}, policies := [
        {name: 'biennial', ages: [50, 74], interval: 2},
        {name: 'by <age>', ages: [50, 74], interval: 2, threshold: {'50': 3.5, '60': 4.5, '70': 6.5}}])""")
    routes = stored, result.policies, pd.DataFrame(called["policies"])
    first, *others = (rows.set_index(["outcome", "policy"]).estimate.to_dict() for rows in routes)
    assert others == [first, first]
    assert first["biopsies", "by <age>"] < 0.9 * first["biopsies", "biennial"]
    message = registry.value("SELECT message FROM results.fits WHERE analysis = 'no_data'")
    assert message == result.fits.message[0] == called["message"]
    assert "no incidence to calibrate to" in message
    totals = result.policy_cells.groupby("policy").biopsies.sum()
    assert totals.to_dict() == approx(stored[stored.outcome == "biopsies"].set_index("policy").estimate.to_dict())
    assert result.plot().axes[0].get_xlabel() == "Overdiagnoses per 1,000 men"
    page = (registry.root / "report.html").read_text(encoding="utf-8")
    assert "uncalibrated model" in page
    assert "by &lt;age&gt;" in page


def test_a_reference_and_a_ratio_that_cannot_be_known():
    policies = [{"name": "go_on", "opportunistic": True}, {"name": "stop", "opportunistic": True, "stop_year": 2013}]
    policies.append(policies[1] | {"name": "same"})
    result = lexisdb.fhcrc(
        policies=policies, reference="stop", men=100_000, births=[1940, 1949], policy_years=[2013, 2040]
    )
    found = result.policies.set_index(["policy", "outcome"])
    assert found.estimate["stop", "tests"] == 0
    assert found.estimate["go_on", "deaths_averted"] == approx(-found.difference["go_on", "cancer_deaths"])
    assert found.difference_se["go_on", "cancer_deaths"] < found.se["go_on", "cancer_deaths"] / 2
    assert np.isnan(found.estimate["same", "overdiagnoses_per_death_averted"])
    assert "same are within Monte Carlo error" in result.fits.message[0]
    assert "assumed to be US-like" in result.fits.message[0]


def test_python_and_sql_calibrate_alike_and_warn_of_a_poor_fit(call, incidence):
    result = lexisdb.fhcrc(incidence.drop(columns="distant"), men=100_000, testing="none")
    query = """SELECT fhcrc(list(age_from), list(age_to), list(year), list(year), list(n), list(time), {}
        men := 100000, testing := 'none') FROM (SELECT age_from, age_to, year_from AS year, sum(events) AS n,
        max(person_years) AS time, sum(events) FILTER (stage = 'distant') AS distant
        FROM agg.rates WHERE measure = 'incidence' GROUP BY ALL)"""
    assert call(query.format(""))["deviance"] == approx(result.models.deviance[0])
    assert "fits the incidence poorly" in result.fits.message[0]
    assert result.overdiagnosis.empty
    assert call(query.format("distant := list(distant),"))["calibrated_by"] == "age, period, stage"


def test_the_limits_say_whether_they_allow_for_the_model(incidence):
    wide, narrow = (
        lexisdb.fhcrc(incidence, men=50_000, model_error=each).overdiagnosis.iloc[0] for each in (True, False)
    )
    assert wide.estimate == narrow.estimate and "error in the model" in wide.uncertainty
    assert narrow.uncertainty == "Monte Carlo and calibration error"
    errors = [(logit(row.ci_upper) - logit(row.estimate)) / 1.959964 for row in (wide, narrow)]
    assert errors[0] == approx(np.hypot(errors[1], 0.25))


def test_cases_from_after_testing_began_give_no_overdiagnosis_and_no_policies(incidence):
    result = lexisdb.fhcrc(incidence, men=50_000, years=[1995, 2012], policies=[BIENNIAL])
    assert "the cases start in 1995, after testing began in 1987" in result.fits.message[0]
    assert result.overdiagnosis.estimate.isna().all() and result.lead_times.empty and result.policies.empty
    assert result.incidence.overdiagnosed_cases.isna().all() and result.plot().axes


def test_a_calibration_that_does_not_settle_gives_nothing(incidence):
    with pytest.raises(FitError, match="had not settled"):
        lexisdb.fhcrc(
            incidence.assign(person_years=1e4 * incidence.person_years), men=50_000, calibrate=["onset_constant"]
        )


def test_a_set_parameter_is_held(incidence):
    result = lexisdb.fhcrc(incidence, men=50_000, parameters={"onset_power": 1.6})
    found = result.parameters.set_index("parameter")
    assert (found.estimate["onset_power"], found.origin["onset_power"]) == (1.6, "set")
    assert found.origin["onset_constant"] == "calibrated"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"policies": []}, "needs incidence"),
        ({"years": [1990, 2000]}, "applies to incidence"),
        ({"parameters": {"benfit": 1}}, "Did you mean 'benefit'"),
        ({"parameters": {"benefit": -1}}, "0 or more"),
        ({"parameters": {"metastasis": {1: 2}}}, "one number"),
        ({"calibrate": ["benefit"]}, "not a parameter that can be calibrated"),
        ({"policies": [BIENNIAL, BIENNIAL]}, "a name of its own"),
        ({"policies": [BIENNIAL | {"intervall": 1}]}, "Did you mean 'interval'"),
        ({"policies": [{"name": "a", "ages": [50, 70]}]}, "needs `ages` and `interval`"),
        ({"policies": [{"ages": [50, 70], "interval": 1}]}, "'name' is needed"),
        ({"policies": [BIENNIAL | {"interval": 0}]}, "interval must be"),
        ({"policies": [BIENNIAL | {"stop_year": 2010}]}, "need opportunistic"),
        ({"reference": "biannual"}, "Did you mean 'biennial'"),
        ({"testing": {"first_test": {"by_age": {50: 1}, "by_year": {1990: 0.1}}}}, "'later_tests' is needed"),
        ({"tables": {"treatment": "absent.csv"}}, "cannot be read"),
        ({"tables": {"biopsy_uptake": {"age_from": [50]}}}, "the table biopsy_uptake: it has no column psa_from"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        lexisdb.fhcrc(**{"policies": [BIENNIAL]} | settings)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"site": "lung"}, {}, "of prostate cancer"),
        ({"cases": 0}, {}, "at least 100 cases"),
        ({}, {"summary_years": [1960, 2000]}, "within 1980-2012"),
        ({}, {"testing": "psa_cells"}, "no PSA counts"),
    ],
)
def test_data_that_cannot_be_fitted(incidence, columns, settings, message):
    with pytest.raises(FitError, match=message):
        lexisdb.fhcrc(incidence.assign(**columns), **settings)


def test_the_manual_lists_every_setting_and_default():
    docs = Path(__file__).parents[3] / "docs"
    settings = (docs / "reference/settings/fhcrc.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in settings for name in FhcrcOptions.model_fields)
    page = (docs / "reference/fhcrc-parameters.md").read_text(encoding="utf-8")
    for name, entry in CATALOGUE.items():
        [(shown, origin)] = re.findall(rf"^\| `{name}` \| (.*?) \| (\w+) \|", page, re.MULTILINE)
        assert origin == entry.origin
        if isinstance(value := value_of(Parameters(), name), float):
            assert float(shown) == approx(value, rel=1e-5)
