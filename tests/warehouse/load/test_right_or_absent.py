"""Where the input is doubtful, a figure is right or it is left out. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from pytest import approx

import lexisdb
from lexisdb.demo import published

HALVES = {"0-49": 1, "50+": 1}
CODES = {"alive": [0], "dead": [1]}


def table(**levels):
    return grid(**{"year": [2000], "age": list(HALVES)} | levels).assign(cases=40.0, person_years=1e5)


@pytest.mark.refresh
def test_a_refresh_divides_by_the_people_at_risk(project):
    people = grid(area=["a", "b"], sex=["male", "female"], year=[2000, 2001], age=["0-49", "50-79", "80+"])
    project.write("people.csv", people.assign(person_years=1e5))
    men = people.query("sex == 'male' and age != '0-49' and (area == 'a' or year == 2001)")
    stray = men.tail(1).assign(sex="female", cases=1)
    project.write("cases.csv", pd.concat([men.assign(cases=150), stray]).assign(site="prostate"))
    project.refresh_bare("""
        [[source]]
        kind = "population"
        path = "people.csv"
        [[source]]
        kind = "cases"
        path = "cases.csv"
        ages = [0]
        [[analysis]]
        method = "rates"
        by = []
    """)
    assert project.rows("SELECT year, events, person_years FROM results.rates ORDER BY year") == [
        (2000, 300, 3e5),
        (2001, 601, 6e5),
    ]
    assert project.value("SELECT count(rate) FROM agg.rates WHERE sex = 'female'") == 0
    assert not {"ages_not_covered", "ages_cut_off"} & set(project.troubled())


def test_python_divides_a_site_of_one_sex_by_that_sex():
    cells = table(sex=["male", "female"], site=["prostate", "lung"])
    cells.loc[(cells.sex == "female") & (cells.site == "prostate"), "cases"] = 0
    by_site = lexisdb.rates(cells, standard=HALVES, by=["site"]).rates.set_index("site").rate
    assert by_site.to_dict() == approx({"lung": 40, "prostate": 40})
    assert lexisdb.rates(cells, standard=HALVES, by=[]).rates.rate.item() == approx(60)


def test_a_stray_record_of_the_other_sex_leaves_the_other_years_their_rates():
    cells = pd.concat([table(sex=["male"], year=[2000, 2001]), table(sex=["female"]).assign(cases=[0, 1])])
    assert list(lexisdb.rates(cells.assign(site="prostate"), standard=HALVES, by=[]).rates.rate) == approx([40.5, 40])


@pytest.mark.parametrize(("unknown", "factor"), [(3, 1), (20, 1.25), (100, np.nan)])
def test_standardised_rates_are_scaled_up_for_unknown_ages(unknown, factor):
    known = table()
    cells = pd.concat([known, pd.DataFrame([{"year": 2000, "age": "unknown", "cases": unknown}])], ignore_index=True)
    for ages in (None, [50]):
        result = lexisdb.rates(cells, standard=HALVES, ages=ages, reference_rates={"0-49": 40, "50+": 40})
        plain = lexisdb.rates(known, standard=HALVES, ages=ages).rates
        assert (result.rates.rate.item(), result.rates.se.item(), result.sir.sir.item()) == approx(
            (40 * factor, plain.se.item() * factor, factor), nan_ok=True
        )


def test_children_do_not_take_the_weight_of_adults():
    children = table(age=["0-4", "5-9", "10-14"]).assign(cases=[30, 10, 20])
    [row] = lexisdb.rates(children, standard="world").rates.itertuples()
    assert (row.age_to, row.rate) == approx((14, 640 / 31))


def test_a_last_class_that_may_be_open_is_not_guessed():
    with pytest.raises(lexisdb.FitError, match=r"75-79, is closed.*open_last_age"):
        lexisdb.rates(table(age=range(0, 80, 5)))


def test_a_crude_rate_does_not_bear_the_name_of_a_standard():
    assert lexisdb.rates(table(age=["0+"])).rates[["rate", "standard"]].to_numpy().tolist() == [[40, "none"]]


def survival(ages=range(100), year=2000, **settings):
    """Ten patients of 85 who all live for ten years, against a hazard of 0.15 at that age and beyond."""
    patients = pd.DataFrame({"age": 85, "year": 2000, "time": [10.0] * 10, "status": 0})
    life = grid(age=ages, year=[year]).assign(hazard=lambda t: np.minimum(0.15 * np.exp(0.1 * (t.age - 85)), 0.15))
    return lexisdb.survival(patients, life_table=life, step="year", status_codes=CODES, **settings)


def test_net_survival_ends_before_it_is_far_above_one():
    result = survival()
    assert list(result.survival.estimate) == approx(np.exp([0.15, 0.3]))
    assert len(result.intervals) == 2
    assert "far above 100% at 3 years" in result.fits.message.item()


@pytest.mark.parametrize(("beyond", "named"), [({"ages": range(75)}, "ages 86"), ({"year": 1980}, "the years 2000")])
def test_a_life_table_is_not_stretched_far_unasked(beyond, named):
    with pytest.raises(lexisdb.FitError, match=f"far from covering {named}.*beyond_life_table"):
        survival(**beyond)
    assert len(survival(**beyond, beyond_life_table="reuse").survival)


def test_no_model_by_age_if_many_ages_are_unknown():
    cells = table(year=range(2000, 2015), age=["0-49", "50+", "unknown"])
    with pytest.raises(lexisdb.FitError, match="33% of the events are of unknown age"):
        lexisdb.projection(cells, population=table(year=[2015]).drop(columns="cases"))


def test_a_pool_that_lacks_a_sex_has_no_rate_but_one_that_lacks_an_area_has():
    cells = grid(area=["a", "b"], sex=["male", "female"], age=["0-49", "50+"], year=[2000, 2001, 2002])
    cells = cells.query("(year != 2000 or area == 'a') and (year != 2001 or area == 'a' or sex == 'male')")
    found = lexisdb.rates(cells.assign(cases=10, person_years=1e4), by=[], standard="none").rates
    assert found[["events", "rate"]].fillna(-1).to_numpy().tolist() == [[40, 100], [-1, -1], [80, 100]]


@pytest.mark.refresh
def test_a_file_of_some_ages_has_rates_for_those_ages(project):
    project.write("people.csv", grid(age=["0-49", "50-64", "65+"], year=[2000]).assign(person_years=1e5))
    project.write("cases.csv", grid(age=["50-64"], year=[2000]).assign(cases=80))
    project.refresh_bare(
        'source = [{ kind = "population", path = "people.csv" }, { kind = "cases", path = "cases.csv" }]'
    )
    assert project.rows("SELECT age_from, age_to, events, rate FROM results.rates") == [(50, 64, 80, pytest.approx(80))]


@pytest.mark.refresh
def test_the_demo_s_published_rates_of_psa_testing_pass_but_not_as_cases(project):
    published.write_psa_series(project.root)
    source = '[[source]]\nkind = "series"\nname = "psa"\npath = "{}"\n'
    project.refresh_bare(source.format("data/published_fvg_psa_testing.csv"))
    assert project.value("SELECT max(rate) FROM lexis.series") > 30_000
    rows = pd.read_csv(project.root / "data/published_fvg_psa_testing.csv")
    project.write("cases.csv", rows.rename(columns={"tested": "cases"}))
    with pytest.raises(lexisdb.CheckError, match="impossible_rates"):
        project.refresh_bare(source.format("cases.csv"))


@pytest.mark.refresh
def test_events_of_both_sexes_at_a_site_of_one_are_divided_by_that_sex(project):
    project.write("cases.csv", "year,sex,site,cases\n2010,Both,prostate,100\n2010,Both,cervix,30\n2010,Both,lung,270\n")
    project.write("people.csv", "year,sex,py\n2010,male,100000\n2010,female,300000\n")
    toml = '[[source]]\nkind = "population"\npath = "people.csv"\n[[source]]\nkind = "cases"\npath = "cases.csv"\n'
    toml += '[[analysis]]\nmethod = "rates"\n[[analysis]]\nname = "pooled"\nmethod = "rates"\nby = []\n'
    found = "SELECT site, crude_rate FROM results.rates ORDER BY site"
    project.refresh_bare(toml)
    assert project.rows(found) == [("all", 100), ("cervix", 10), ("lung", 67.5), ("prostate", 100)]
    with pytest.raises(lexisdb.SettingsError, match="some of men and some of women"):
        project.refresh_bare(toml + 'where = { site = ["cervix", "prostate"] }')
    project.write("people.csv", "year,py\n2010,400000\n")
    project.refresh_bare(toml)
    assert project.rows(found) == [("all", 100), ("cervix", None), ("lung", 67.5), ("prostate", None)]
    assert "only one sex can have cervix" in project.troubled()["shared_population"]["message"]
