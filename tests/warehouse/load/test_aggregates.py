"""From a registry's files to agg.rates and the age-period-cohort tables, against sums made in pandas."""

import numpy as np
import pandas as pd
import pytest
from projects import Project, grid

from lexisdb import InputError, SettingsError

REGISTRY = """
strata = ["race", "stage"]
threads = {threads}
[[source]]
kind = "population"
path = "people.csv"
basis = "january_1"
[[source]]
kind = "cases"
path = "cases.csv"
[[source]]
kind = "deaths"
path = "deaths.csv"
set = {{ site = "lung", area = "north" }}
[[analysis]]
name = "by_sex"
method = "rates"
input = "incidence"
by = ["sex"]
[[analysis]]
name = "lung"
method = "rates"
input = "incidence"
where = {{ site = "lung" }}
by = []
"""


@pytest.fixture(scope="module")
def files():
    """An ordinary synthetic registry. The south joins in 2002; the population is open at 85, and cases reach 104."""
    random = np.random.default_rng(1)
    people = grid(
        area=["north", "south"], sex=["male", "female"], race=["x", "y"], age=range(0, 90, 5), year=range(2000, 2005)
    )
    people = people.assign(population=random.integers(9000, 10_000, len(people)) + 0.1).query(
        "area == 'north' or year > 2001"
    )
    cases = people.query("year < 2004").drop(columns=["age", "population"]).drop_duplicates()
    cases = cases.loc[cases.index.repeat(60)].reset_index(drop=True).rename_axis("id").reset_index()
    cases["age"] = random.integers(30, 105, len(cases))
    cases["site"] = np.where((cases.sex == "male") & (cases.id % 2 == 0), "prostate", "lung")
    cases["stage"] = random.choice(["local", "distant"], len(cases))
    cases.loc[0, "site"] = "testis"
    cases["birth_date"] = (cases.year - cases.age).astype(str) + "-01-14"
    cases["diagnosis_date"] = cases.year.astype(str) + "-12-" + random.integers(13, 32, len(cases)).astype(str)
    deaths = pd.DataFrame({"age": ["0-49", "50-69", "70+"], "year": "2002-2003", "deaths": [3, 40, 90], "sex": "male"})
    return people, cases, deaths


def load(project, files, threads=1, order=lambda frame: frame):
    people, cases, deaths = map(order, files)
    labels = people.age.map(lambda age: "85+" if age == 85 else f"{age}-{age + 4}")
    project.write("people.csv", people.assign(age=labels))
    project.write("cases.csv", cases.drop(columns=["age", "year"]))
    project.write("deaths.csv", deaths)
    project.refresh_bare(REGISTRY.format(threads=threads))
    return project


@pytest.fixture(scope="module")
def registry(new_project, files):
    return load(new_project("registry"), files)


@pytest.fixture(scope="module")
def time(files):
    keys = ["area", "sex", "race", "age", "year"]
    both = files[0].merge(files[0].assign(year=files[0].year - 1), on=keys)
    return both[keys].assign(person_years=(both.population_x + both.population_y) / 2)


def test_no_check_fires_on_an_ordinary_registry(registry):
    assert registry.troubled() == {}
    assert registry.value("SELECT count(DISTINCT code) FROM meta.checks") >= 20


def test_every_covered_cell_has_its_cases_and_its_population(registry, files, time):
    keys = ["area", "sex", "race", "site", "stage", "age", "year"]
    cases = files[1].assign(age=files[1].age.clip(upper=85) // 5 * 5)
    expected = time.merge(cases[["sex", "site", "stage"]].drop_duplicates()).set_index(keys).person_years
    cells = registry.query("SELECT age_from AS age, year_from AS year, * FROM agg.rates WHERE measure = 'incidence'")

    assert cells.set_index(keys).person_years.to_dict() == pytest.approx(expected.to_dict(), rel=1e-14)
    assert (
        cells.set_index(keys).events.to_dict()
        == dict.fromkeys(expected.index, 0) | cases.groupby(keys).size().to_dict()
    )
    assert list(cells.rate) == pytest.approx(list(1e5 * cells.events / cells.person_years))
    assert list(cells.age_to.isna()) == list(cells.age == 85)


def test_events_coarser_than_the_population_get_its_sum(registry, time):
    men = time.query("area == 'north' and sex == 'male' and year >= 2002")
    expected = men.groupby(pd.cut(men.age, [0, 50, 70, 200], right=False)).person_years.sum()
    cells = registry.query("FROM agg.rates WHERE measure = 'mortality' ORDER BY age_from")
    assert set(zip(cells.race, cells.year_from, cells.year_to, strict=True)) == {("all", 2002, 2003)}
    assert (list(cells.events), list(cells.person_years)) == ([3, 40, 90], pytest.approx(list(expected)))


def test_own_strata_divide_either_the_people_or_their_tumours(registry):
    query = "SELECT stratum FROM meta.strata WHERE measure = 'incidence' AND splits_population ORDER BY 1"
    assert registry.rows(query) == [("area",), ("race",), ("sex",)]


@pytest.mark.parametrize(("analysis", "keys", "site"), [("by_sex", ["sex", "year"], None), ("lung", ["year"], "lung")])
def test_pooling_counts_each_population_cell_once(registry, files, time, analysis, keys, site):
    cases = files[1] if site is None else files[1][files[1].site == site]
    rates = registry.query(f"FROM results.rates WHERE analysis = '{analysis}'").set_index(keys)
    assert rates.events.to_dict() == cases.groupby(keys).size().to_dict()
    assert rates.person_years.to_dict() == pytest.approx(time.groupby(keys).person_years.sum().to_dict())
    assert "covered in 2000-2001" in registry.value(
        f"SELECT min(message) FROM results.fits WHERE analysis = '{analysis}'"
    )


def test_the_macro_adds_cells_at_any_width_and_origin(registry, files):
    cases = files[1].query("area == 'north' and site == 'lung' and 35 <= age < 75")
    expected = cases.groupby([(cases.age - 5) // 10 * 10 + 5, np.where(cases.year < 2001, 2000, 2001)]).size()
    found = registry.rows(
        "SELECT age_from, year_from, sum(events) FROM apc_cells(10, 3, first_age := 35, first_year := 2001) "
        "WHERE measure = 'incidence' AND area = 'north' AND site = 'lung' AND age_from BETWEEN 35 AND 65 GROUP BY ALL"
    )
    assert {(age, year): events for age, year, events in found} == expected.to_dict()


def test_row_order_and_threads_change_no_table(registry, files, tmp_path):
    other = load(Project(tmp_path), files, threads=4, order=lambda frame: frame.sample(frac=1, random_state=1))
    tables = registry.rows(
        "SELECT schema_name || '.' || table_name FROM duckdb_tables() WHERE database_name = 'warehouse' "
        "AND table_name NOT IN ('releases', 'sources') AND estimated_size > 0"
    )
    assert len(tables) > 12
    for (table,) in tables:
        pd.testing.assert_frame_equal(other.query(f"FROM {table}"), registry.query(f"FROM {table}"), check_exact=True)


@pytest.mark.refresh
def test_age_period_cohort_cells_equal_the_danish_five_year_table(shared, project):
    data = shared / "reference/data"
    project.refresh_bare(
        f'[[source]]\nkind = "cases"\npath = "{(data / "testis_dk.csv").as_posix()}"\n[[analysis]]\nmethod = "rates"'
    )
    expected = pd.read_csv(data / "testis_dk_5x5.csv").sort_values(["year", "age"])
    for table in ("agg.apc_cells", "apc_cells(5, 5)", "apc_cells(5, 5, first_age := 15, first_year := 1948)"):
        cells = project.query(
            f"SELECT age_from, year_from, mean_age, mean_year, events, person_years FROM {table} "
            "WHERE age_from BETWEEN 15 AND 60 AND year_to <= 1992 ORDER BY year_from, age_from"
        )
        np.testing.assert_allclose(cells, expected, rtol=1e-12)
    last = "SELECT DISTINCT year_to, mean_year, mean_cohort + mean_age FROM agg.apc_cells WHERE year_from = 1993"
    assert project.rows(last) == [(1996, 1995, 1995)]


GROUPED = """
[areas]
country = ["a", "b"]
[[source]]
kind = "population"
name = "census"
path = "census.csv"
[[source]]
kind = "population"
name = "forecast"
path = "forecast.csv"
projected = true
[[source]]
kind = "population"
name = "insured"
path = "insured.csv"
[[source]]
kind = "cases"
path = "cases_*.csv"
overlap = "replace"
[[source]]
kind = "deaths"
path = "deaths_*.csv"
overlap = "add"
[[analysis]]
name = "usual"
method = "rates"
input = "incidence"
standard = "none"
[[analysis]]
name = "other"
method = "rates"
input = "mortality"
population = "insured"
years = [2001, 2001]
standard = "none"
"""


@pytest.fixture(scope="module")
def grouped(new_project):
    project, ages = new_project("grouped"), ["0-39", "40-59", "60+"]
    project.write("census.csv", grid(area=["a", "b"], age=ages, year=range(2000, 2004)).assign(person_years=100))
    project.write("forecast.csv", grid(area=["a", "b"], age=ages, year=[2003, 2010]).assign(person_years=7))
    project.write("insured.csv", grid(age=ages, year=[2001]).assign(person_years=50))
    project.write(
        "cases_1.csv",
        """
        area,age,year,cases
        a,0-39,2000,0
        a,40-59,2000,
        a,60+,2000,*
        a,60+,2002,5
        a,40-59,2002,5
        b,60+,2002,4
        b,unknown,2002,1
        """,
    )
    project.write("cases_2.csv", "area,age,year,cases\na,60+,2002,6\na,0-39,2002,2\na,60+,2003,7\n")
    for number in (1, 2):
        project.write(f"deaths_{number}.csv", grid(age=ages, year=[2000, 2001]).assign(deaths=number))
    project.refresh_bare(GROUPED)
    return project


def test_zero_missing_and_suppressed_are_three_facts(grouped):
    where = "WHERE measure = 'incidence' AND area = 'a' AND year_from = 2000 ORDER BY age_from"
    assert grouped.rows(f"SELECT events, rate, count_status FROM agg.rates {where}") == [
        (0, 0, "observed"),
        (None, None, "missing"),
        (None, None, "suppressed"),
    ]
    assert grouped.rows(f"SELECT events, count_status FROM agg.apc_cells {where}") == [
        (2, "observed"),
        (None, "incomplete"),
        (None, "incomplete"),
    ]


def test_a_later_file_replaces_its_areas_years_and_absent_rows_are_zero(grouped):
    assert grouped.rows("SELECT area, year, events, person_years FROM results.rates WHERE analysis = 'usual'") == [
        ("a", 2000, None, 300),
        ("a", 2001, 0, 300),
        ("a", 2002, 8, 300),
        ("a", 2003, 7, 300),
        ("b", 2002, 5, 300),
    ]
    assert grouped.rows("SELECT file, line, reason FROM records.excluded ORDER BY line") == [
        ("cases_1.csv", line, "replaced by a later file") for line in (5, 6)
    ]
    assert grouped.rows("SELECT events, person_years FROM agg.rates WHERE age_from IS NULL") == [(1, None)]


def test_files_that_add_up_are_divided_by_the_default_population_or_a_named_one(grouped):
    assert grouped.rows("SELECT DISTINCT events, person_years FROM agg.rates WHERE measure = 'mortality'") == [(3, 200)]
    assert grouped.rows("SELECT events, person_years FROM results.rates WHERE analysis = 'other'") == [(9, 150)]
    assert grouped.rows("SELECT DISTINCT source, projected, is_default FROM lexis.population ORDER BY 1") == [
        ("census", False, True),
        ("forecast", True, False),
        ("insured", False, False),
    ]


@pytest.mark.refresh
def test_a_small_population_may_skip_the_old_ages_that_nobody_has(project):
    people = grid(sex=["male", "female"], year=range(2000, 2003), age=range(99)).assign(population=5)
    people = people[(people.age <= 96 + people.year % 3) & ((people.age != 93) | (people.sex == "female"))]
    project.write("people.csv", people)
    project.write(
        "cases.csv", "sex,birth_date,diagnosis_date\nmale,1907-01-15,2000-03-15\nmale,1940-01-15,2001-03-15\n"
    )
    toml = '[[source]]\nkind = "population"\npath = "people.csv"\nbasis = "january_1"\n'
    project.refresh_bare(toml + '[[source]]\nkind = "cases"\npath = "cases.csv"')
    men = people[people.sex == "male"].groupby("year").population.sum()
    assert project.rows("SELECT year, events, person_years, rate > 0 FROM results.rates") == [
        (year, 1, (men[year] + men[year + 1]) / 2, True) for year in (2000, 2001)
    ]


@pytest.mark.refresh
def test_a_files_own_person_years_serve_the_sites_that_have_no_row(project):
    cases = grid(race=["x", "y"], season=["wet", "dry"], site=["lung", "colon"], age=["0-49", "50+"], year=[2000])
    project.write("cases.csv", cases.assign(cases=1, person_years=cases.race.map({"x": 100, "y": 300})).drop([0, 5]))
    toml = 'strata = ["race", "season"]\n[[source]]\nkind = "cases"\npath = "cases.csv"\n'
    project.refresh_bare(toml + '[[analysis]]\nmethod = "rates"\nby = []\nstandard = "none"')
    assert project.rows("SELECT events, person_years FROM results.rates") == [(14, 800)]
    assert project.rows("SELECT count(*), count(rate) FROM agg.rates") == [(16, 16)]
    assert "not divided by season" in project.troubled()["shared_population"]["message"]


@pytest.mark.refresh
def test_pooling_a_country_with_its_region_is_refused(project):
    project.write("cases.csv", grid(area=["country", "town"], age=["0+"], year=[2000]).assign(cases=1, person_years=9))
    toml = '[areas]\ncountry = ["region"]\nregion = ["town"]\n[[source]]\nkind = "cases"\npath = "cases.csv"\n'
    with pytest.raises(SettingsError, match="count twice what is in both area 'country' and area 'town'"):
        project.refresh_bare(toml + '[[analysis]]\nmethod = "rates"\nby = []')


@pytest.mark.parametrize(
    ("years", "message"), [([2000, 2001], "has no sex, but the population is by sex"), ([2000], "two years in a row")]
)
@pytest.mark.refresh
def test_a_denominator_is_never_guessed(project, years, message):
    project.write("people.csv", grid(sex=["male", "female"], age=["0+"], year=years).assign(population=9))
    project.write("cases.csv", "age,year,cases\n0+,2000,1\n")
    toml = '[[source]]\nkind = "population"\npath = "people.csv"\nbasis = "january_1"\n'
    with pytest.raises(InputError, match=message):
        project.refresh_bare(toml + '[[source]]\nkind = "cases"\npath = "cases.csv"')


@pytest.mark.refresh
def test_added_levels_with_a_suppressed_part_give_no_count(project):
    rows = grid(age=["0-49", "50+"], race=["a", "b"], year=[2000]).assign(cases=["3", "4", "*", "20"])
    project.write("cases.csv", rows)
    project.refresh_bare('strata = ["race"]\n[[source]]\nkind = "cases"\npath = "cases.csv"\nadd_up = "race"')
    assert project.rows("SELECT cases, count_status FROM lexis.cases ORDER BY age_from") == [
        (7, "observed"),
        (None, "incomplete"),
    ]
