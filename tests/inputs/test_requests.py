"""What methods ask of their inputs, in a project and in Python. All data are synthetic."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from projects import grid

import lexisdb
from lexisdb.pipeline import publishing

SOURCES = """
source = [
    { kind = "population", path = "population.csv" },
    { kind = "cases", path = "cases.csv" },
    { kind = "deaths", path = "deaths.csv" },
    { kind = "series", path = "tested.csv", name = "tested" },
]
"""
TREND = '{ name = "before", method = "projection", input = "incidence", years = [2000, 2009], future = "model" }'
EXCESS = '{ name = "excess", method = "excess_incidence", expected = "before", testing = "tested" }'
CELLS = grid(age=range(0, 90, 5), year=range(2000, 2015)).assign(
    person_years=100_000,
    cases=lambda rows: (5 * np.exp(0.05 * rows.age + 0.01 * (rows.year - 2000))).round(),
    age=lambda rows: [f"{age}-{age + 4}" if age < 85 else "85+" for age in rows.age],
)
TESTED = pd.DataFrame({"year": range(2010, 2015), "rate": [1000, 2000, 3000, 4000, 5000]})


@pytest.fixture(scope="module")
def project(new_project):
    project = new_project("requests")
    project.write("population.csv", CELLS[["age", "year", "person_years"]])
    project.write("cases.csv", CELLS[["age", "year", "cases"]])
    project.write("deaths.csv", CELLS[["age", "year"]].assign(deaths=CELLS.cases // 2))
    project.write("tested.csv", TESTED)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(publishing, "render", lambda _connection: "")
        yield project


def refresh(project, *analyses):
    return project.refresh(f"{SOURCES}analysis = [{', '.join(analyses)}]")


def test_a_project_without_analyses_gets_those_that_the_methods_offer(project):
    project.refresh(SOURCES)
    assert project.rows("SELECT analysis, method, input FROM meta.analyses ORDER BY position") == [
        ("incidence_rates", "rates", "incidence"),
        ("incidence_trend", "joinpoint", "incidence_rates"),
        ("mortality_rates", "rates", "mortality"),
        ("mortality_trend", "joinpoint", "mortality_rates"),
        ("tested_trend", "joinpoint", "tested"),
    ]


def test_a_change_in_an_extra_alone_fits_the_analysis_again(project):
    """The testing rate is no part of the rows of `excess_incidence`, nor of its settings."""
    refresh(project, TREND, EXCESS)
    project.write("tested.csv", TESTED.assign(rate=2 * TESTED.rate))
    reused = {step["step"]: step["reused"] for step in refresh(project, TREND, EXCESS).steps}
    assert (reused["analysis before"], reused["analysis excess"]) == (True, False)
    stored = project.query("FROM results.excess_incidence_testing ORDER BY year")
    assert stored.rate.tolist() == [2000, 4000, 6000, 8000, 10000]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('"excess_incidence", expected = "before", input = "mortality"', "must count new cases.*: incidence, cases"),
        ('"excess_incidence", expected = "tested"', "must name a miamod, projection or umich analysis.*: before"),
        ('"excess_incidence", expected = "before", testing = "teste"', "or be \"none\". Did you mean 'tested'"),
        ('"joinpoint", input = "before"', "'before' is not an analysis of rates, a measure or a series"),
        ('"joinpoint", input = "tested", standard = "segi"', "already rates, so `standard` does not apply"),
        ('"piamod"', "`survival` must name .*cure_fraction = 0.4.*The project has none"),
        ('"miamod", observed = "deaths"', "`observed` must count new cases"),
        ('"umich"', "lexis.psa_exposure, which is empty.*Or assume the intensities"),
        ('"trial_excess"', "must be a source of kind 'trial'. The project has none"),
    ],
)
def test_a_setting_that_names_the_wrong_data_is_refused_with_the_choices(project, settings, words):
    with pytest.raises(lexisdb.SettingsError, match=f"^The analysis 'wrong': .*{words}"):
        refresh(project, f'{{ name = "wrong", method = {settings} }}', TREND)


def test_an_error_names_the_analysis_at_fault_and_not_one_that_reads_it(project):
    with pytest.raises(lexisdb.SettingsError, match=r"^The analysis 'before': `where` and `years` leave no data"):
        refresh(project, EXCESS, TREND.replace("[2000, 2009]", "[2050, 2059]"))


def test_counts_by_age_stand_for_their_standardised_rates():
    tests = CELLS.query("year >= 2010")
    found = lexisdb.excess_incidence(CELLS.assign(expected=CELLS.cases), testing=tests).testing
    assert found.rate.tolist() == lexisdb.rates(tests).rates.rate.tolist()


def test_reading_a_cure_model_loads_neither_ibis_nor_the_checks():
    code = "import sys, lexisdb.methods.cure; print(sorted({'ibis', 'great_expectations'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize("default_is_synthetic", [False, True])
def test_an_analysis_over_a_synthetic_population_is_marked_synthetic(project, default_is_synthetic):
    project.write("other.csv", CELLS[["age", "year"]].assign(person_years=2 * CELLS.person_years))
    first, second = ("true", "false") if default_is_synthetic else ("false", "true")
    project.refresh(f"""
        source = [
            {{ kind = "population", path = "population.csv", synthetic = {first} }},
            {{ kind = "population", name = "other", path = "other.csv", synthetic = {second} }},
            {{ kind = "cases", path = "cases.csv" }},
        ]
        analysis = [
            {{ name = "default", method = "rates", standard = "none" }},
            {{ name = "named", method = "rates", standard = "none", population = "other" }},
        ]
    """)
    marked = project.rows("SELECT analysis FROM meta.analyses WHERE synthetic")
    assert marked == [("default" if default_is_synthetic else "named",)]
