"""Every check is made to fail on synthetic files. A refresh stops at the first stage with a blocking failure."""

import re
from pathlib import Path

import pandas as pd
import pytest
from projects import grid

from lexisdb import CheckError, SettingsError
from lexisdb.quality.catalogue import CHECKS
from lexisdb.transforms import listings

AGES = ["0-49", "50+"]


def source(project, kind, name, content, settings=""):
    """Write a source's file, or its files if `content` is a list, and return its settings."""
    for number, each in enumerate(content if isinstance(content, list) else [content]):
        project.write(f"{name}{number or ''}.csv", each)
    return f'[[source]]\nkind = "{kind}"\nname = "{name}"\npath = "{name}*.csv"\n{settings}\n'


def records(count, **columns):
    usual = {"area": "a", "sex": "male", "site": "lung", "birth_date": "1931-07-23", "diagnosis_date": "2000-05-17"}
    return pd.DataFrame({"id": [f"person{n}" for n in range(count)]} | usual | columns)


def stopped(project, toml):
    with pytest.raises(CheckError) as caught:
        project.refresh(toml)
    assert not (project.root / "warehouse.duckdb").exists()
    return project, str(caught.value)


@pytest.fixture(scope="module")
def bad_rows(new_project):
    project = new_project("rows")
    grouped = """
        age,year,deaths
        0-49,2000,lots
        0-49,2001,-3
        0-49,2002,1
        0-49,2002,2
        0-49,2003,1
        45-59,2003,1
        0-49,2004,1
        50+,2004,2
        Total,2004,9
    """
    first = records(50)
    first.loc[3, "diagnosis_date"] = "secret"
    toml = source(project, "deaths", "grouped", grouped.rstrip(" "))
    toml += source(project, "cases", "twice", records(2, id="one", tumour_id=1, diagnosis_date=["2000-05", "2001-05"]))
    old = grid(age=["0-49"], year=[2000, 2001]).assign(deaths=50)
    toml += source(project, "deaths", "revised", [old, old.assign(deaths=[1, 50])], 'overlap = "replace"')
    return stopped(project, toml + source(project, "cases", "listed", [first, records(50)]))


@pytest.fixture(scope="module")
def bad_cells(new_project):
    project = new_project("cells")
    people = grid(age=range(3), year=[2000, 2001, 2003]).assign(person_years=9).query("age != 1 or year != 2001")
    toml = source(project, "population", "people", people)
    toml += source(project, "cases", "one", records(3)) + source(project, "cases", "two", records(3))
    toml += source(project, "life_table", "life", grid(age=[60], year=[2000]).assign(prob=0.01))
    count = listings.count_cells
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(listings, "count_cells", lambda rows, *keys, **named: count(rows.limit(2), *keys, **named))
        return stopped(project, toml)


@pytest.fixture(scope="module")
def no_population(new_project):
    project = new_project("rates")
    toml = source(project, "population", "people", grid(age=AGES, year=[2000, 2001]).assign(population=900), JANUARY)
    cases = grid(age=AGES, year=[2000, 2001]).assign(cases=[1, 0, 2, 412])
    return stopped(project, toml + source(project, "cases", "counts", cases))


@pytest.fixture(scope="module")
def wrong_totals(new_project):
    project = new_project("totals")
    people = grid(area=["a", "b"], age=AGES, year=[2000, 2001]).assign(person_years=1e5)
    toml = source(project, "population", "people", people)
    forecast = grid(area=["a"], age=AGES, year=[2002]).assign(person_years=100)
    toml += source(project, "population", "forecast", forecast, "projected = true")
    cases = grid(area=["a", "b"], site=["lung", "colon"], age=["50+"], year=[2000, 2001]).head(6)
    toml += source(project, "cases", "counts", cases.assign(cases=[100, 100, 100, 100, 400, 100]))
    deaths = grid(area=["a"], site=["lung"], age=AGES, year=[2000, 2001]).assign(deaths=[0, 0, 900, 900])
    toml += source(project, "deaths", "died", deaths)
    own = grid(area=["c"], site=["colon"], age=AGES, year=[2000]).assign(cases=[5, 400], person_years=52.4)
    toml += source(project, "cases", "own", own)
    return stopped(project, toml)


@pytest.fixture(scope="module")
def undivided(new_project):
    project = new_project("undivided")
    toml = source(project, "population", "people", grid(age=["0-74", "75+"], year=[2000]).assign(person_years=1e5))
    toml += source(project, "cases", "counts", grid(race=["a", "b"], age=["0-74"], year=[2000]).assign(cases=90))
    return stopped(project, 'strata = ["race"]\n' + toml)


ALL_CAUSES = 'cause = "all_causes"'
JANUARY = 'basis = "january_1"'
WAIVERS = """
[[waive]]
check = "events_without_population"
reason = "Area z's population isn't out yet"
[[waive]]
check = "unknown_age"
source = "died"
reason = "Meant for another source"
[[analysis]]
method = "rates"
input = "incidence"
"""


@pytest.fixture(scope="module")
def doubtful(new_project):
    project = new_project("warnings")
    people = grid(area=["a", "b", "c"], sex=["male", "female"], age=AGES, year=range(2000, 2004))
    people["person_years"] = 1e5 + 2e4 * ((people.area == "c") & (people.sex == "male") & (people.year == 2003))
    toml = source(project, "population", "people", people)

    cases = records(200, exit_date="2002-09-19", status="alive", diagnosis_basis=["histology", "dco"] * 100)
    cases.loc[0, "diagnosis_date"] = "secret"
    cases.loc[1, "exit_date"] = "1999-04-11"
    cases.loc[2, "birth_date"] = "1850-02-03"
    cases.loc[3, ["sex", "site"]] = "female", "prostate"
    cases.loc[5, "id"] = "person4"
    cases.loc[7, ["id", "birth_date"]] = "person6", "1932-07-23"
    cases.loc[8, "area"] = "z"
    toml += source(project, "cases", "listed", cases)

    deaths = grid(area=["a", "b"], sex=["male"], site=["lung", "colon"], year=range(2000, 2004))
    deaths = deaths.assign(age="0-49", deaths=[400, 400, 400, 290, 100, 300, 300, 300, 50, "*", 50, 50, 0, 0, 0, 0])
    deaths.loc[len(deaths)] = "c", "male", "lung", 2001, "0-49", 1
    toml += source(project, "deaths", "died", deaths, "ages = [0]")
    few = grid(area=["c"], sex=["female"], site=["lung"], age=["0-49"], year=[2000]).assign(deaths=1)
    toml += source(project, "deaths", "few", few)
    men = grid(area=["a"], sex=["male"], year=[2000, 2001]).assign(deaths=9)
    toml += source(project, "deaths", "split", [men, men.tail(1).assign(sex="female")], 'cause = "all_causes"')
    return project, str(project.refresh(toml + WAIVERS))


@pytest.fixture(scope="module")
def miscoded(new_project):
    project = new_project("codes")
    tumours = """
        sex,birth_date,age,diagnosis_date,topography,morphology,behaviour,basis
        1,1940-01-01,60,2000-05-17,C48.1,8610,3,7
        1,1940-01-01,60,2000-05-17,C49.9,8000,2,7
        1,1940-01-01,60,2000-05-17,C18.7,8312,3,7
        2,1985-01-01,15,2000-05-17,C50.9,8500,3,7
        1,1940-01-01,60,2000-05-17,C74.9,9500,3,7
        1,1965-01-01,35,2000-05-17,C61.9,8140,3,7
        1,1940-01-01,60,2000-05-17,C34.1,8070,3,1
        1,1940-01-01,60,2000-05-17,C34.1,8099,3,7
        1,1940-01-01,66,2000-05-17,C34.1,8070,3,7
    """
    toml = source(project, "cases", "coded", tumours.rstrip(" "))
    toml += source(project, "deaths", "gappy", grid(age=AGES, year=[2000, 2001, 2003]).assign(deaths=50), ALL_CAUSES)
    return project, str(project.refresh(toml))


# code: (project, source, rows at fault, what the message says, rows that the query gives if not as many)
FAULTS = {
    "invalid_rows": ("bad_rows", "grouped", 1, "grouped.csv line 2: deaths is not a number ('lots')"),
    "negative_counts": ("bad_rows", "grouped", 1, "grouped.csv line 3 (cancer, age 0-49, 2001): -3"),
    "duplicate_cells": ("bad_rows", "grouped", 2, "grouped.csv line 5 (cancer, age 0-49, 2002)"),
    "overlapping_cells": ("bad_rows", "grouped", 2, "grouped.csv line 7 (cancer, age 45-59, 2003)"),
    "file_totals": ("bad_rows", "grouped", 1, "grouped.csv line 10 (2004): deaths 9, its parts 3"),
    "rejected_share": ("bad_rows", "listed", 1, "listed.csv line 5: diagnosis_date is not a date"),
    "overlapping_files": ("bad_rows", "listed", 1, "listed.csv and listed1.csv: 2000"),
    "conflicting_records": ("bad_rows", "twice", 2, "twice.csv line 2\ntwice.csv line 3"),
    "sex_against_morphology": ("miscoded", "coded", 1, "coded.csv line 2"),
    "site_against_behaviour": ("miscoded", "coded", 1, "coded.csv line 3"),
    "site_against_morphology": ("miscoded", "coded", 1, "coded.csv line 4"),
    "age_against_site": ("miscoded", "coded", 1, "coded.csv line 5"),
    "age_against_morphology": ("miscoded", "coded", 1, "coded.csv line 6"),
    "age_against_tumour": ("miscoded", "coded", 1, "coded.csv line 7"),
    "basis_against_morphology": ("miscoded", "coded", 1, "coded.csv line 8"),
    "unknown_morphology": ("miscoded", "coded", 1, "coded.csv line 9"),
    "age_against_dates": ("miscoded", "coded", 1, "coded.csv line 10"),
    "incomplete_years": ("miscoded", "gappy", 1, "2002: it has no events, where the years around have 100"),
    "population_year_gap": ("bad_cells", "people", 1, "no population for 2002"),
    "population_age_gap": ("bad_cells", "people", 1, "2001: no population for age 1"),
    "overlapping_sources": ("bad_cells", None, 1, "'one' (incidence, a, male, lung, 2000) meets 'two'"),
    "cell_totals": ("bad_cells", "one", 1, "cases: 3 in the rows, 2 in the cells"),
    "events_without_population": ("no_population", "counts", 1, "age 50+, 2001: incidence 412"),
    "impossible_life_table": ("bad_cells", "life", 1, "age 60, 2000: a hazard of 4.6 a year"),
    "impossible_rates": ("wrong_totals", "own", 1, "c, colon, age 50+, 2000: 400 in 52.4 person-years"),
    "population_unit_change": ("wrong_totals", "forecast", 1, "a, 2002: 200 people after 200,000"),
    "undivided_population": ("undivided", "counts", 1, "the population is not divided by race"),
    "ages_cut_off": ("undivided", "counts", 1, "it has ages 0-74, the population 0+"),
    "unreported_stratum": ("wrong_totals", "counts", 1, "b, colon: no row, where the other areas suggest 500"),
    "last_year_collapsed": ("wrong_totals", "counts", 2, "b, 2001: 100 after 400"),
    "deaths_far_above_cases": ("wrong_totals", None, 1, "a: 1,800 deaths for 200 cases"),
    "rejected_rows": ("doubtful", "listed", 1, "listed.csv line 2: diagnosis_date is not a date"),
    "dates_out_of_order": ("doubtful", "listed", 1, "listed.csv line 3"),
    "impossible_age": ("doubtful", "listed", 1, "listed.csv line 4"),
    "sex_against_site": ("doubtful", "listed", 1, "listed.csv line 5"),
    "duplicate_records": ("doubtful", "listed", 1, "listed.csv line 7"),
    "inconsistent_person": ("doubtful", "listed", 2, "listed.csv line 8\nlisted.csv line 9"),
    "unknown_age": ("doubtful", "listed", 1, "a, male, lung, unknown age, 2000: incidence 1"),
    "shared_population": ("doubtful", "listed", 1, "no row is from b, c"),
    "absent_counts": ("doubtful", "died", 1, "died.csv line 11 (b, male, lung, cancer, age 0-49, 2001): suppressed"),
    "ages_not_covered": ("doubtful", "few", 1, "it has ages 0-49, the population 0+"),
    "replaced_rows": ("bad_rows", "revised", 1, "revised1.csv has under half of what it replaces in revised.csv"),
    "uneven_files": ("doubtful", "split", 1, "the files of sex 'female' have 2001, the source 2000-2001"),
    "empty_stratum": ("doubtful", "died", 1, "b, male, colon: no events, where the other areas suggest 101"),
    "sparse_years": ("doubtful", "died", 1, "c, 2001: the source has 2000-2003"),
    "count_jump": ("doubtful", "died", 1, "a, male, colon, 2001: 300 after 100"),
    "last_year_incomplete": ("doubtful", "died", 1, "a, male, lung, 2003: 290 after 400"),
    "population_jump": ("doubtful", "people", 1, "c, male, 2003: 240,000 after 200,000"),
    "microscopic_verification": ("doubtful", None, 2, "a, male, lung: 50% for 196 cases"),
    "death_certificate_only": ("doubtful", None, 2, "a, male, lung: 50% for 196 cases"),
    "mortality_incidence_ratio": ("doubtful", None, 1, "a, male, lung: 2.04 for 196 cases"),
}


@pytest.mark.parametrize("code", CHECKS)
@pytest.mark.refresh
def test_a_failure_says_how_many_where_and_what_to_do(request, code):
    fixture, name, count, where = FAULTS[code]
    (project, printed), blocking = request.getfixturevalue(fixture), CHECKS[code].severity == "blocking"

    checks = project.query(
        f"FROM meta.checks WHERE code = '{code}' AND coalesce(source, '') = '{name or ''}'", blocking
    )
    [check] = checks.to_dict("records")

    assert (check["status"], check["rows_failed"]) == ("failed" if blocking else "warning", count), check["message"]
    assert check["message"].startswith(f"{count} of ")
    assert where in check["message"]
    assert len(project.rows(check["query"], blocking)) == count
    flag = "--failed " if blocking else "--records " if "records." in check["query"] else ""
    for text in (code, where.split("\n")[0], CHECKS[code].advice, f'lexisdb sql {flag}"{check["query"]}"'):
        assert text in printed


def test_a_waiver_publishes_with_its_reason_and_invents_no_rate(doubtful):
    project, printed = doubtful
    query = "SELECT source, waiver_reason, rows_failed FROM meta.checks WHERE status = 'waived'"
    assert project.rows(query) == [("listed", "Area z's population isn't out yet", 1)]
    assert "events_without_population is waived: Area z's" in printed
    assert project.rows("SELECT events, rate FROM results.rates WHERE area = 'z' AND events > 0") == [(1, None)]


@pytest.mark.parametrize(
    ("check", "reason", "message"),
    [
        ("cell_totals", "why not", "cannot be waived"),
        ("count_jumps", "known", "Did you mean 'count_jump'"),
        ("count_jump", " ", "say why"),
    ],
)
def test_a_bad_waiver_is_refused(project, check, reason, message):
    toml = source(project, "cases", "listed", records(1))
    with pytest.raises(SettingsError, match=message):
        project.refresh(f'{toml}[[waive]]\ncheck = "{check}"\nreason = "{reason}"')


def test_no_value_of_a_listing_is_outside_the_private_folder(doubtful, bad_rows):
    project, printed = doubtful
    tables = project.rows("SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'warehouse'")
    everything = " UNION ALL ".join(f"SELECT t::VARCHAR FROM {schema}.{name} t" for schema, name in tables)
    public = "\n".join([printed, bad_rows[1], (project.root / "report.html").read_text("utf-8")])
    public += str(project.rows(everything))
    private = str(project.rows("SELECT t::VARCHAR FROM records.cases t UNION ALL SELECT value FROM records.rejected"))

    for value in ("secret", "person4", "1931-07-23", "1850-02-03", "2000-05-17", "1999-04-11"):
        assert value in private
        assert value not in public
    assert "records" not in {schema for schema, _name in tables}
    for root, expected in ((project.root, {"releases", "report.html", "warehouse.duckdb"}), (bad_rows[0].root, set())):
        assert {path.name for path in root.iterdir() if path.suffix not in (".csv", ".toml")} == {"private", *expected}


def test_the_manual_lists_every_check_with_its_severity_and_requirement():
    page = (Path(__file__).parents[2] / "docs" / "reference/checks.md").read_text(encoding="utf-8")
    listed = {}
    for severity, heading in (("blocking", "## Blocking checks"), ("warning", "## Warnings")):
        section = page.split(heading)[1].split("\n## ")[0]
        listed |= {code: (severity, title) for code, title in re.findall(r"^\| `(\w+)` \| (.*?) \|", section, re.M)}
    assert listed == {code: (check.severity, check.title) for code, check in CHECKS.items()}
