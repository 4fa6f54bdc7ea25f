"""Ordinary input that could be counted twice, counted as zero or read in the wrong unit."""

from datetime import date

import pandas as pd
import pytest
import xlsxwriter
from projects import grid, read

import lexisdb
from lexisdb import InputError
from lexisdb.detect.names import levels_in_names
from lexisdb.warehouse.spellings.dates import DateReader

pytestmark = pytest.mark.long

AGES = ["0-49", "50+"]
SETTINGS = """
strata = ["race"]
[[source]]
kind = "population"
path = "people.csv"
[[source]]
kind = "cases"
path = "cases.csv"
[[source]]
kind = "deaths"
path = "deaths?.csv"
overlap = "replace"
[[waive]]
check = "replaced_rows"
reason = "The second file drops a site."
[[analysis]]
method = "rates"
input = "incidence"
by = []
[[analysis]]
name = "by_race"
method = "rates"
input = "incidence"
"""


@pytest.fixture(scope="module")
def registry(new_project):
    project = new_project("awkward")
    cell = {"year": [2000, 2001], "age": AGES}
    project.write("people.csv", grid(area=["a", "b"], race=["white", "black"], **cell).assign(person_years=1000))
    cases = grid(area=["a"], race=["white", "black"], **cell).assign(cases=4)
    cases.loc[len(cases)] = "a", "Unknown", 2000, "50+", 3
    project.write("cases.csv", cases)
    deaths = grid(area=["a"], site=["lung", "colon"], **cell).assign(deaths=6)
    project.write("deaths1.csv", deaths)
    project.write("deaths2.csv", deaths.query("site == 'lung' and year == 2001"))
    project.refresh(SETTINGS)
    return project


def test_cases_of_unknown_race_count_in_the_pooled_rate_and_have_none_of_their_own(registry):
    query = "SELECT events, person_years FROM results.rates WHERE analysis = 'rates' ORDER BY year"
    assert registry.rows(query) == [(19, 4000), (16, 4000)]
    assert registry.rows("SELECT status FROM results.fits WHERE analysis = 'rates'") == [("ok",)]
    assert registry.value("SELECT count(rate) + count(crude_rate) FROM results.rates WHERE race = 'unknown'") == 0


def test_the_unknown_level_and_an_area_without_rows_are_reported(registry):
    message = registry.value("SELECT message FROM meta.checks WHERE code = 'shared_population' AND source = 'cases'")
    assert "unknown race" in message
    assert "no row is from b" in message


def test_a_revision_that_drops_a_site_is_judged_by_its_events(registry):
    assert "for 2001" in registry.troubled()["replaced_rows"]["message"]


@pytest.mark.parametrize(("site", "doubted"), [("Digestive System", True), ("lung", False), ("Other sites", False)])
def test_pooling_warns_of_a_site_that_may_hold_another(site, doubted):
    cells = grid(site=["stomach", site], year=[2000], age=AGES).assign(cases=5, person_years=1000)
    assert ("may overlap" in str(lexisdb.rates(cells, by=[]).fits.message[0])) == doubted


def test_deaths_from_other_diseases_are_not_taken_for_cancer(project):
    path = project.write("causes.csv", "year,icd10,deaths\n2001,C61,5\n2001,I219,50\n")
    with pytest.raises(InputError, match="not cancer deaths"):
        read(path)
    assert list(read(path, "where.site=C00-C97").deaths) == [5]


def test_causes_that_are_all_cancers_are_guessed_to_be_sites(project):
    path = project.write("causes.csv", "year,cause,deaths\n2001,C61,5\n2001,C34,50\n")
    assert read(path).set_index("site").deaths.to_dict() == {"prostate": 5, "lung": 50}


def test_rates_per_thousand_need_their_unit(project):
    path = project.write("rated.csv", "Rates per 1,000 population\nyear,age,deaths,rate\n2001,over 84,10,2.5\n")
    with pytest.raises(InputError, match="rate_per = 1000,"):
        read(path)
    assert read(path, "rate_per=1000")[["age_from", "person_years"]].to_numpy().tolist() == [[85, 4000]]


def test_a_sheet_of_both_sexes_is_the_total_of_the_others(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "cases.xlsx") as book:
        for name, count in (("Males", 1), ("Females", 2), ("Persons", 3)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["year", "age", "cases"])
            sheet.write_row(1, 0, [2001, "50+", count])
    assert read(tmp_path / "cases.xlsx").set_index("sex").cases.to_dict() == {"male": 1, "female": 2}


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("19400399", date(1940, 3, 15)),
        ("1940-03-00", date(1940, 3, 15)),
        ("99/99/1940", date(1940, 7, 1)),
        ("1940-99-12", date(1940, 7, 1)),
        ("9999-99-99", None),
        ("0000-00-00", None),
    ],
)
def test_unknown_parts_of_a_date(text, day):
    assert DateReader("day_first").read(text) == day


def test_a_trend_of_counts_by_age_is_that_of_their_standardised_rates():
    cells = grid(year=range(2000, 2006), age=AGES).assign(person_years=1e4)
    cells["cases"] = [3, 40, 5, 44, 4, 51, 2, 50, 6, 61, 5, 63]
    direct = lexisdb.joinpoint(cells.set_index(["year", "age"]), standard="world")
    pd.testing.assert_frame_equal(direct.segments, lexisdb.joinpoint(lexisdb.rates(cells, standard="world")).segments)


def test_the_limits_of_a_frame_weigh_its_trend_as_those_of_a_file_do():
    rates = pd.DataFrame({"year": range(2000, 2005), "rate": [10, 12, 11, 15, 30]})
    se = pd.Series([1, 1, 1, 1, 9])
    limited = lexisdb.joinpoint(rates.assign(lower=rates.rate - 1.96 * se, upper=rates.rate + 1.96 * se))
    pd.testing.assert_frame_equal(limited.segments, lexisdb.joinpoint(rates.assign(se=se)).segments)


def test_a_forecast_in_thousands_is_refused():
    past = grid(year=range(2000, 2006), age=AGES).assign(cases=50, person_years=10_000)
    with pytest.raises(lexisdb.FitError, match="population_unit"):
        lexisdb.projection(past, population=grid(year=[2006], age=AGES).assign(person_years=10))


@pytest.mark.parametrize("people", [1000, 10_000])
def test_a_forecast_of_other_people_warns(people):
    past = grid(year=range(2000, 2006), age=AGES).assign(cases=50, person_years=10_000)
    result = lexisdb.projection(past, population=grid(year=[2006], age=AGES).assign(person_years=people))
    assert ("steps from" in (result.fits.message[0] or "")) == (people == 1000)


def test_file_names_give_only_the_levels_in_which_they_differ():
    assert levels_in_names(["lung_men.csv", "lung_women.csv", "population.csv"]) == {
        "lung_men.csv": {"sex": "male"},
        "lung_women.csv": {"sex": "female"},
        "population.csv": {},
    }
