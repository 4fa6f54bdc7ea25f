"""A year's own population as the standard, on synthetic populations that age."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from projects import grid
from protecting import shared_tables, with_secret

import lexisdb
from lexisdb.errors import SettingsError
from lexisdb.report.analyses import analyses
from lexisdb.report.paragraphs import paragraph
from lexisdb.report.release import Release
from lexisdb.settings.disclosure import Disclosure

SETTINGS = """
areas = { both = ["north", "south"] }
source = [{ kind = "cases", path = "cases.csv", open_last_age = true, synthetic = true }]
analysis = [
    { name = "apart", method = "rates", standard = 1992, years = [1995, 2004] },
    { name = "trend", method = "joinpoint", input = "apart", max_joinpoints = 0, interval = "parametric" },
    { name = "north", method = "rates", standard = { year = 1992 }, where = { area = "north" }, by = [] },
]
"""
SURVIVAL = {"cure_fraction": 0.4, "rate": 0.2, "shape": 1}


@pytest.fixture(scope="module")
def cases():
    rows = grid(area=["north", "south"], site=["lung", "colon"], year=range(1990, 2005), age=range(0, 90, 10))
    rows["person_years"] = 1e5 - rows.age * (900 - 30 * (rows.year - 1990) - 200 * (rows.area == "south"))
    return rows.assign(cases=np.random.default_rng(1).poisson(rows.person_years * np.exp(-10 + 0.06 * rows.age)))


@pytest.fixture(scope="module")
def one(cases):
    return cases.query("area == 'north' and site == 'lung'")


def people(cases, year=1992):
    return cases.query(f"year == {year} and site == 'lung'").groupby("age").person_years.sum()


@pytest.mark.parametrize("ages", [None, [40, 79]])
def test_the_standardised_rate_of_that_year_is_its_crude_rate(one, ages):
    rates = lexisdb.rates(one, standard=1992, ages=ages, open_last_age=True).rates.set_index("year")
    assert rates.rate[1992] == pytest.approx(rates.crude_rate[1992], rel=1e-12)
    assert rates.rate[2004] < 0.95 * rates.crude_rate[2004] and set(rates.standard) == {"population_1992"}


def test_all_strata_have_the_weights_of_their_people_counted_once(cases):
    total = cases.groupby(["site", "year", "age"], as_index=False).sum().assign(area="all")
    typed = lexisdb.rates(cases, standard=people(cases).to_dict(), open_last_age=True).rates
    for data in (cases, pd.concat([cases, total])):
        found = lexisdb.rates(data, standard={"year": 1992}, open_last_age=True)
        assert found.rates.query("area != 'all'").rate.tolist() == pytest.approx(typed.rate.tolist(), rel=1e-12)
    assert found.settings["standard"] == {"year": 1992}


def test_a_class_without_people_in_that_year_joins_its_neighbour(one):
    empty = (one.age == 80) & (one.year == 1992)
    rows = one.assign(cases=one.cases.mask(empty, 0), person_years=one.person_years.mask(empty, 0))
    found = lexisdb.rates(rows, standard=1992, open_last_age=True)
    assert found.by_age.age_from.max() == 70
    assert found.rates.rate[2] == pytest.approx(found.rates.crude_rate[2], rel=1e-12)


@pytest.mark.parametrize(
    ("method", "table", "column", "settings"),
    [
        ("joinpoint", "fitted", "observed", {"max_joinpoints": 0, "interval": "parametric"}),
        ("projection", "projections", "observed_rate", {"years": [1990, 2002], "backtest_years": 0, "period_width": 1}),
        ("piamod", "burden", "rate", {"survival": SURVIVAL, "degrees": [2, 0, 1], "backtest_years": 0}),
        ("miamod", "burden", "rate", {"survival": SURVIVAL, "degrees": [2, 0, 1], "backtest_years": 0}),
    ],
)
@pytest.mark.long
def test_every_method_with_a_standard_takes_a_year(one, method, table, column, settings):
    data = one.rename(columns={"cases": "deaths"}) if method == "miamod" else one
    year, typed = (
        getattr(lexisdb, method)(data, standard=standard, open_last_age=True, **settings)[table][column].dropna()
        for standard in (1992, people(one).to_dict())
    )
    assert len(year) and year.tolist() == pytest.approx(typed.tolist(), rel=1e-9)


def test_a_year_that_cannot_be_used_is_refused(one):
    with pytest.raises(SettingsError, match=r"the year 1980, for which its input has no population.*1990-2004"):
        lexisdb.rates(one, standard=1980)
    for wrong in (92, 1992.5, {"year": 1992, "0-39": 1}, {"year": "soon"}):
        with pytest.raises(SettingsError, match="give one calendar year"):
            lexisdb.rates(one, standard=wrong)


@pytest.mark.slow
@pytest.mark.refresh
def test_a_refresh_records_words_and_protects_it(project, cases):
    project.write("cases.csv", cases)
    project.refresh_bare(SETTINGS)
    with_secret(project.root, 1)
    with closing(lexisdb.connect(project.root).con) as warehouse:
        weights = (
            warehouse.sql("FROM meta.standards WHERE standard = 'population_1992'").df().groupby("analysis").weight
        )
        assert weights.get_group("apart").tolist() == weights.get_group("trend").tolist() == people(cases).tolist()
        assert weights.get_group("north").tolist() == people(cases.query("area == 'north'")).tolist()
        assert warehouse.sql("SELECT DISTINCT standard_label FROM dashboard.rates").fetchall() == [
            ("Population of 1992",)
        ]
        found = analyses(release := Release(warehouse))
        assert "standardised to the population of 1992" in found[0].description
        assert "own population in 1992, of all strata together" in paragraph(release, found[0], found).text
        true, shown = warehouse.sql("FROM results.rates").df(), shared_tables(warehouse, Disclosure(), project.root)
        lists = "list(age_from), list(age_to), list(year_from), list(year_to), list(events), list(person_years)"
        query = f"""SELECT unnest(projection({lists}, standard := 1992).projections, recursive := true)
            FROM (SELECT * REPLACE (if(year_from < 2004, events, NULL) AS events) FROM agg.rates)
            WHERE area = 'north' AND site = 'lung'"""
        own = warehouse.sql(query).df().set_index("year").loc[1992]
        assert own.observed_rate == pytest.approx(1e5 * own.observed_events / own.person_years)
        with pytest.raises(Exception, match="needs person-years by age and year"):
            warehouse.sql("SELECT rates([0], [49], [1], [10], standard := 1992)").fetchall()
    rates = shown["results.rates"]
    assert (rates.events % 5 == 0).all() and (rates.rate != true.rate).all()
    assert rates.rate.tolist() == pytest.approx(true.rate.tolist(), rel=0.02)


@pytest.mark.slow
@pytest.mark.refresh
def test_a_revised_population_of_that_year_moves_the_rates_of_other_years(project, cases):
    rates = []
    for added in (0, 1e4):
        project.write("cases.csv", cases.assign(person_years=cases.person_years + added * (cases.year == 1992)))
        project.refresh_bare(SETTINGS)
        rates.append(project.query("FROM results.rates").rate[0])
    assert rates[1] > 1.01 * rates[0]


@pytest.mark.slow
@pytest.mark.refresh
def test_the_weights_do_not_tell_how_many_men_were_taken_out_of_the_person_years(project):
    men = grid(id=range(200)).assign(birth_date="1945-01-01", exit_date="2012-01-01")
    project.write("tests.csv", men.assign(test_date=(2000 + men.id % 10).astype(str) + "-06-01"))
    project.write("people.csv", grid(year=range(2000, 2010), age=range(40, 80, 5)).assign(sex="male", population=500))
    project.refresh_bare("""
        source = [
            { kind = "population", path = "people.csv", basis = "mid_year" },
            { kind = "psa_tests", path = "tests.csv", first_test_denominator = "never_tested" },
        ]
        analysis = [{ method = "rates", input = "first_psa", ages = [40, 79], standard = 2005 }]
    """)
    assert project.value("SELECT min(person_years) FROM results.rates_by_age WHERE year = 2005") < 450
    assert project.query("FROM meta.standards").weight.tolist() == [500] * 8
