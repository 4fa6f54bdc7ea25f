"""The impossible is stopped, and real extremes pass. All data are synthetic."""

import duckdb
import ibis
import numpy as np
import pandas as pd
import pytest
from projects import grid

import lexisdb
from lexisdb.analytics.survival.plausible import impossible_hazards
from lexisdb.fitting.sql_functions import register
from lexisdb.quality import plausible, wrong_totals
from lexisdb.warehouse.load.sites import built_in_sites

STRATA = ["area", "sex", "site"]
HOLDS = built_in_sites().selects
AGES = np.arange(0, 90, 5)
# Rates per 100,000 at ages 0, 20, 40, 60, 75 and 85, which run straight in between.
REAL = {
    "all cancers": ("all", [20, 45, 250, 1500, 3200, 3500]),
    "prostate at its peak": ("prostate", [0, 0, 10, 900, 2600, 2400]),
    "basal cell carcinomas": ("other_skin", [0, 200, 2500, 12_000, 22_000, 28_000]),
    "the same without a site": ("all", [0, 200, 2500, 12_000, 22_000, 28_000]),
    "colon": ("colon", [0, 1, 12, 90, 280, 380]),
    "testis": ("testis", [0.5, 15, 12, 3, 1, 1]),
    "screened thyroids": ("thyroid", [2, 60, 220, 230, 80, 30]),
    "lung where it is rarest": ("lung", [0, 0, 0.5, 4, 8, 8]),
    "a rare site": ("C69", [0.5, 0.01, 0.05, 0.2, 0.4, 0.4]),
    "salivary glands": ("C07", [0, 0.1, 0.4, 1, 2, 3]),
    "the eye where HIV is common": ("C69", [3, 10, 20, 10, 10, 10]),
}


def cells(name, people, areas=1, unit=1.0, seed=1):
    site, rates = REAL[name]
    table = grid(area=[f"a{n}" for n in range(areas)], year_from=range(2000, 2005), age_from=AGES)
    table = table.assign(sex="male", site=site, year_to=table.year_from)
    table["age_to"] = np.where(table.age_from == 85, 999, table.age_from + 4)
    time = people * np.exp(-((table.age_from / 70) ** 4))
    rate = np.interp(table.age_from, [0, 20, 40, 60, 75, 85], rates)
    return table.assign(events=np.random.default_rng(seed).poisson(rate * time / 1e5) * 1.0, person_years=time * unit)


def faults(table, cancer=True, floor=True):
    [outcome] = plausible.rate_cells("s", ibis.memtable(table), STRATA, HOLDS, cancer=cancer, floor=floor)
    return outcome.places


@pytest.mark.parametrize("name", REAL)
def test_real_extremes_pass_in_a_nation_and_in_tiny_areas(name):
    assert not faults(cells(name, 2e6))
    assert not faults(cells(name, 3, areas=200))


@pytest.mark.parametrize(
    "name", ["all cancers", "prostate at its peak", "colon", "testis", "screened thyroids", "salivary glands"]
)
def test_a_population_in_thousands_fails_even_in_whole_numbers(name):
    table = cells(name, 2e5, unit=1e-3)
    assert faults(table.assign(person_years=table.person_years.round()))


def test_the_children_show_that_the_population_of_an_unnamed_site_is_in_thousands():
    table = cells("screened thyroids", 2e6).assign(site="all", events=lambda t: (t.person_years * 4e-6).round())
    assert not faults(table, floor=False)
    assert "age 0-14" in faults(table.assign(person_years=(table.person_years / 1000).round()), floor=False)[0]


def test_fractions_of_people_are_suspect_sooner():
    table = cells("colon", 52_400, unit=0.03)
    assert not faults(table.assign(person_years=table.person_years.round()))
    assert faults(table.assign(person_years=table.person_years.round() + 0.4))


def test_a_population_multiplied_twice_fails_only_for_a_named_common_site():
    table = cells("all cancers", 1e5, unit=1000)
    assert "where the lowest rates give" in faults(table)[0]
    assert not faults(table, floor=False)


def test_testing_is_held_only_to_the_number_of_people():
    table = cells("colon", 1e4).assign(events=lambda t: (1.2 * t.person_years).round())
    assert not faults(table, cancer=False)
    assert "more events than people" in faults(table.assign(events=table.events * 100), cancer=False)[0]


@pytest.mark.parametrize(
    ("site", "rate", "events", "time", "counted", "fails"),
    [
        ("all", 45_000, None, None, False, False),  # PSA testing
        ("all", 15, None, None, False, False),  # childhood cancer
        ("all", 4.2, None, None, False, True),  # per 1,000
        ("colon", 29_315, None, None, False, True),
        ("all", 19_724, 888, 4502.16, True, True),
        ("all", 45_000, 4500, 10_000, False, False),
        ("colon", 50_000, 1, 2, True, False),  # a tiny area
        ("colon", 0.45, 4500, 1e7, False, True),  # per 1,000, beside its counts
    ],
)
def test_series(site, rate, events, time, counted, fails):
    rows = grid(area=["a"], sex=["male"], site=[site], age_from=[0], age_to=[999], year=[2000, 2001])
    rows = rows.assign(rate=float(rate), events=np.float64(events), person_years=np.float64(time))
    assert series_fails(rows, counted) == fails


def series_fails(rows, counted=False):
    rows = pd.DataFrame({"se": np.nan, "year_from": rows.year, "year_to": rows.year, **rows})
    [outcome] = plausible.series("s", ibis.memtable(rows), STRATA, HOLDS, counted=counted, floor=True)
    return bool(outcome.failed)


@pytest.mark.parametrize(
    ("site", "rate", "events", "fails"),
    [
        ("leukaemia", 0.14, 400, True),  # per 1,000, in three million men
        ("leukaemia", 0.14, 4, False),  # truly so rare
        ("all", 6.5, 16_000, True),
        ("lung", 0.8, 900, False),  # a large, young country
        ("breast", 0.1, 700, False),  # in the men of India
        ("C69", 0.005, 2000, True),  # more men than there are
    ],
)
def test_a_count_or_an_error_shows_that_a_rate_is_per_thousand(site, rate, events, fails):
    rows = grid(area=["a"], sex=["male"], site=[site], age_from=[0], age_to=[999], year=[2000, 2001])
    rows = rows.assign(rate=rate, person_years=np.nan)
    assert series_fails(rows.assign(events=float(events))) == fails
    assert series_fails(rows.assign(events=np.nan, se=rate / events**0.5)) == (fails and site != "C69")


def test_person_years_from_rates_per_thousand_are_too_many():
    table = cells("colon", 2e5, unit=100).assign(site="colorectal")
    assert "too few for so many people" in faults(table)[0]


def test_python_and_sql_refuse_impossible_rates():
    table = cells("colon", 2e5, unit=1e-3).drop(columns="site").assign(age_to=lambda t: t.age_to.mask(t.age_to == 999))
    for method in (lexisdb.rates, lexisdb.joinpoint, lexisdb.apc):
        with pytest.raises(lexisdb.InputError, match=r"more events than people.*in thousands"):
            method(table)
    rare = cells("testis", 2e5, unit=1e-3).assign(age_to=table.age_to)
    with pytest.raises(lexisdb.InputError, match="times a high rate"):
        lexisdb.rates(rare.rename(columns={"events": "cases"}))
    tested = table.assign(site="prostate", tested=(0.6 * table.person_years).round()).drop(columns="events")
    assert lexisdb.rates(tested).rates.crude_rate.between(55_000, 65_000).all()
    with duckdb.connect() as connection, pytest.raises(duckdb.Error, match="more events than people"):
        register(connection)
        connection.sql("SELECT rates([0], [NULL], [900], [50])").fetchall()


def life_table(level=1.0, infants=0.0):
    age = np.arange(100)
    hazard = level * (0.0001 + 0.00001 * np.exp(0.103 * age)) + infants * (0.04 + np.exp(-age))
    return pd.DataFrame({"age_from": age, "age_to": age, "year_from": 2000, "year_to": 2000, "hazard": hazard})


def test_life_tables_of_any_century_or_tiny_area_pass():
    tiny = life_table().assign(hazard=lambda t: np.random.default_rng(1).poisson(4 * t.hazard) / 4)
    for table in (life_table(0.4), life_table(), life_table(3, infants=0.25), tiny, life_table()[:15]):
        assert not impossible_hazards(table, [])


@pytest.mark.parametrize("ages", [slice(None), slice(0, 15), slice(75, None)])
@pytest.mark.parametrize("misread", [lambda h: h / 365.25, lambda h: h * 1000, lambda h: -np.log(-np.expm1(-h))])
def test_misread_life_tables_fail(misread, ages):
    assert impossible_hazards(life_table().assign(hazard=lambda t: misread(t.hazard))[ages], [])


def test_python_refuses_probabilities_of_death_as_survival():
    patients = pd.DataFrame({"age": 60, "year": 2000, "time": np.linspace(0.1, 5, 30), "status": [0, 1] * 15})
    table = pd.DataFrame({"age": range(100), "px": -np.expm1(-life_table().hazard)})
    with pytest.raises(lexisdb.InputError, match=r"No population follows.*death_probability"):
        lexisdb.survival(patients, life_table=table, status_codes={"alive": [0], "dead": [1]})


def yearly(amounts):
    table = grid(area=[f"a{n}" for n in range(len(amounts))], year_from=range(2000, 2000 + len(amounts[0])))
    return table.assign(sex="male", site="lung", year_to=table.year_from, amount=np.ravel(amounts) * 1.0)


@pytest.mark.parametrize(
    ("amounts", "complete", "failed"),
    [
        ([[1000, 1000, 500]], [], 1),
        ([[1000, 1000, 500]], [2002], 0),
        ([[1000, 1000, 750]], [], 0),  # a pandemic
        ([[1000, 2000, 1000]], [], 0),  # after a round of screening
        ([[10, 10, 4]] * 50, [], 1),  # only all areas together show it
    ],
)
def test_a_collapsed_last_year(amounts, complete, failed):
    outcomes = wrong_totals.collapsed_last_year("s", yearly(amounts), STRATA, complete)
    assert sum(outcome.failed for outcome in outcomes) == failed


def test_chance_alone_stops_no_total():
    random = np.random.default_rng(2)
    totals = yearly(random.poisson(np.geomspace(0.5, 300, 3000)[:, None], (3000, 3)))
    assert not wrong_totals.collapsed_last_year("s", totals, STRATA, [])[0].failed
    equal = totals.assign(
        cases=totals.amount, deaths=random.permuted(totals.amount.to_numpy().reshape(-1, 3), axis=1).ravel()
    )
    assert not wrong_totals.deaths_far_above_cases(equal.assign(mortality_incidence_ratio=1.0))[0].failed
