"""Survival through a refresh and in SQL, which must give what the Python function gives."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from survival_data import END, life_table, listing

import lexisdb

FIGURES = ["estimate", "se", "at_risk"]
TABLE = life_table(sex=["female", "male"], year=range(2000, 2015))
TABLE["hazard"] *= TABLE.sex.map({"male": 1.4, "female": 0.7})
CLEAN = listing(600, 20).assign(site="colon", area="north", diagnosis_basis="histology")
CLEAN = CLEAN[CLEAN.diagnosis_date < "2009-07-01"]
ODD = pd.concat(
    [
        CLEAN.iloc[[0]].assign(diagnosis_date=CLEAN.exit_date.iloc[0]),
        CLEAN.iloc[[1]].assign(id=1001, diagnosis_basis="DCO"),
        CLEAN.iloc[[2]].assign(id=1002, status=None),
        CLEAN.iloc[[3]].assign(id=1003, birth_date=pd.NaT),
        CLEAN.iloc[[5]].assign(id=1005, exit_date=pd.NaT, status=0),
        CLEAN.iloc[[6]].assign(id=1006, exit_date=pd.NaT, status=1),
    ]
)
PATIENTS = pd.concat([ODD, CLEAN])
CASES = """
    [[source]]
    kind = "cases"
    path = "cases.csv"
    follow_up_end = 2013-12-31
"""


@pytest.fixture(scope="module")
def built(new_project):
    project = new_project("survival")
    project.write("cases.csv", PATIENTS)
    project.write("table.csv", TABLE.assign(area="country"))
    people = TABLE.assign(area="north", person_years=1e6)
    project.write("deaths.csv", people.assign(deaths=1e6 * TABLE.hazard).drop(columns="hazard"))
    counts = lexisdb.survival(CLEAN, life_table=TABLE, step="year", by=[]).intervals
    project.write(
        "groups.csv", counts[["year_from", "year_to", END, "at_risk", "deaths", "withdrawn", "expected_survival"]]
    )
    project.refresh(f"""
        [areas]
        country = ["north"]
        {CASES}
        [[source]]
        kind = "life_table"
        path = "table.csv"
        [[source]]
        kind = "deaths"
        path = "deaths.csv"
        cause = "all_causes"
        [[source]]
        kind = "survival"
        name = "groups"
        path = "groups.csv"
        [[analysis]]
        name = "net"
        method = "survival"
        input = "cases"
        by = []
        conditional_on = 1
        lexis_width = 5
        [[analysis]]
        name = "built"
        method = "survival"
        input = "incidence"
        life_table = "deaths"
        by = []
        standard = "icss1"
        ages = [55]
        [[analysis]]
        name = "grouped"
        method = "survival"
        input = "groups"
    """)
    return project


def curve(project, analysis):
    return project.query(f"FROM results.survival WHERE analysis = '{analysis}' ORDER BY {END}")


def in_python(**settings):
    return lexisdb.survival(PATIENTS, life_table=TABLE, by=[], follow_up_end=2013, **settings)


def test_a_refresh_gives_what_python_gives(built):
    assert_allclose(curve(built, "net")[FIGURES], in_python().survival[FIGURES], 1e-10)
    left_out = dict(built.rows("SELECT reason, patients FROM results.survival_exclusions WHERE analysis = 'net'"))
    reasons = ["not the first tumour", "death certificate only", "no vital status", "no exit date", "unknown age"]
    assert left_out == dict.fromkeys(reasons, 1)
    assert built.value("SELECT patients FROM results.survival_groups WHERE analysis = 'net'") == len(CLEAN) + 1
    assert "followed to 2013-12-31" in built.value("SELECT description FROM meta.analyses WHERE analysis = 'net'")


def test_a_life_table_is_built_from_deaths_and_says_so(built):
    assert_allclose(curve(built, "built")[FIGURES], in_python(standard="icss1", ages=[55]).survival[FIGURES], 1e-9)
    description = built.value("SELECT description FROM meta.analyses WHERE analysis = 'built'")
    assert "a life table built from the deaths in 'deaths'" in description


def test_a_grouped_source_is_estimated_from_its_counts(built):
    patients = lexisdb.survival(CLEAN, life_table=TABLE, step="year", by=[], calculation="ratio").survival
    assert_allclose(curve(built, "grouped").observed, patients.observed)
    assert set(curve(built, "grouped").estimator) == {"relative"}


def test_rows_of_sources_and_analyses_stay_apart(built):
    owners = built.rows("SELECT source, analysis, count(DISTINCT age_from) FROM lexis.survival GROUP BY ALL")
    assert set(owners) == {("groups", None, 1), (None, "net", 1), (None, "built", 3), (None, "grouped", 1)}


def test_the_report_shows_curves_and_exclusions(built):
    page = (built.root / "report.html").read_text(encoding="utf-8")
    for text in ("Net survival (Pohar Perme) at 5 years was", "Died of other causes", "death certificate only"):
        assert text in page
    assert "Survival in the standard" in page


def test_the_sql_function_gives_what_python_gives(built):
    patients = CLEAN.assign(
        time=(CLEAN.exit_date - CLEAN.diagnosis_date).dt.days / 365.25,
        age=(CLEAN.diagnosis_date - CLEAN.birth_date).dt.days / 365.25,
        year=1970 + (CLEAN.diagnosis_date - pd.Timestamp("1970-01-01")).dt.days / 365.25,
    )
    connection = lexisdb.connect(built.root).con
    connection.register("patients", patients[["time", "status", "age", "year", "sex"]])
    [(fit, dead, empty)] = connection.sql("""
        WITH p AS (SELECT list(time) t, list(status) s, list(age) a, list(year) y, list(sex = 'male') m FROM patients),
        l AS (SELECT list(age_from) a, list(year_from) y, list(hazard) h, list(sex = 'male') m FROM lexis.life_table)
        SELECT survival(p.t, p.s, p.a, p.y, l.a, l.y, l.h, p.m, l.m, follow_up_years := 5),
            survival([0.5, 1.5], [1, 1], estimator := 'observed', calculation := 'kaplan_meier', breaks := [1]),
            survival([], [], estimator := 'observed')
        FROM p, l
    """).fetchall()
    expected = lexisdb.survival(CLEAN, life_table=TABLE, by=[], follow_up_years=5).survival
    assert_allclose(pd.DataFrame(fit["survival"])[FIGURES], expected[FIGURES], 1e-10)
    assert (fit["status"], fit["estimate"]) == ("ok", fit["survival"][-1]["estimate"])
    assert (dead["estimate"], empty["status"]) == (0.5, "failed")


@pytest.mark.refresh
def test_with_no_life_table_one_is_built_with_a_warning(project):
    """The listing has ages in place of dates of birth."""
    patients = CLEAN.assign(age=(CLEAN.diagnosis_date - CLEAN.birth_date).dt.days // 365.25).drop(columns="birth_date")
    project.write("cases.csv", patients)
    cells = TABLE.assign(area="north", person_years=1e4, deaths=1e4 * TABLE.hazard)
    project.write("deaths.csv", cells[["area", "sex", "year", "age", "deaths"]])
    project.write("people.csv", cells[["area", "sex", "year", "age", "person_years"]])
    project.refresh(f"""{CASES}
        [[source]]
        kind = "deaths"
        path = "deaths.csv"
        cause = "all_causes"
        [[source]]
        kind = "population"
        path = "people.csv"
        [[analysis]]
        method = "survival"
    """)
    expected = lexisdb.survival(patients, life_table=TABLE, follow_up_end=2013).survival
    assert_allclose(project.query(f"FROM results.survival ORDER BY sex, {END}")[FIGURES], expected[FIGURES], 1e-9)
    assert project.query("FROM results.fits").message.str.contains("no date of birth.*No life table is given").all()
