"""The demonstration's input files, read back as a user would read them."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pytest import approx

from lexisdb.demo.dates import completed_age, to_dates
from lexisdb.demo.published import write_psa_series
from lexisdb.demo.registry import write_registry
from lexisdb.errors import SettingsError

AGES = [*map(str, range(100)), "100+"]


def read(folder, name):
    (path,) = folder.glob(f"*/synthetic_{name}.*")
    if path.suffix == ".parquet":
        return pq.read_table(path, read_dictionary=["area", "sex"]).to_pandas(date_as_object=False)
    table = pd.read_csv(path, dtype={"age": str})
    for column in table.filter(like="_date"):
        table[column] = pd.to_datetime(table[column], format="%Y-%m-%d")
    return table


def grid(folder, name, column):
    """Years by ages, with the open class as age 100."""
    table = read(folder, name)
    table["age"] = table.age.str.rstrip("+").astype(int)
    return table.pivot(index="year", columns="age", values=column)


def nonzero(cells):
    return {cell: count for cell, count in cells.stack().items() if count > 0}


def age_on(birth, day):
    return day.year - birth.year - ((day.month, day.day) < (birth.month, birth.day))


def count(births, days):
    return Counter((day.year, min(age_on(birth, day), 100)) for birth, day in zip(births, days, strict=True))


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.glob("*/*")}


def registry(factory, **settings):
    folder = factory.mktemp("registry")
    write_registry(folder, **settings)
    return folder


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return registry(tmp_path_factory, births_per_year=100)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return registry(tmp_path_factory)


def test_decimal_years_become_days():
    times = np.array([1865.0, 1900 + 59.5 / 365, 2000 + 59.5 / 366, np.nextafter(2021, 0)])
    assert to_dates(times).tolist() == [date(1865, 1, 1), date(1900, 3, 1), date(2000, 2, 29), date(2020, 12, 31)]


def test_a_leap_day_birthday_falls_on_the_first_of_march():
    days = np.array(["2001-02-28", "2001-03-01", "2004-02-28", "2004-02-29"], "datetime64[D]")
    assert completed_age(np.full(4, np.datetime64("1940-02-29")), days).tolist() == [60, 61, 63, 64]


def test_columns_and_labels(small):
    columns = {
        "population": "area sex age year population",
        "projected_population": "area sex age year population",
        "life_table": "area sex age year hazard",
        "deaths": "area sex site age year deaths",
        "cases": "id area sex site birth_date diagnosis_date exit_date status cause stage grade treatment",
        "psa_tests": "id area sex birth_date test_date code value",
    }
    assert {name: " ".join(read(small, name)) for name in columns} == columns
    assert len(list(small.glob("data/*"))) == len(columns)
    for path in small.glob("*/*"):
        table = read(small, path.stem.removeprefix("synthetic_"))
        assert (set(table.area), set(table.sex)) == ({"synthetic"}, {"male"})
    assert set(read(small, "psa_tests").code) == {"90.56.5"}


@pytest.mark.parametrize(("name", "last_year"), [("population", 2021), ("life_table", 2020), ("deaths", 2020)])
def test_every_cell_is_present(small, name, last_year):
    table = read(small, name)
    assert list(zip(table.year, table.age, strict=True)) == [(y, a) for y in range(1970, last_year + 1) for a in AGES]
    assert (np.isfinite(table.iloc[:, -1]) & (table.iloc[:, -1] >= 0)).all()


def test_the_seed_fixes_every_byte(small, tmp_path):
    write_registry(tmp_path, births_per_year=100, seed=2)
    assert not read(tmp_path, "cases").equals(read(small, "cases"))
    write_registry(tmp_path, births_per_year=100)
    assert contents(tmp_path) == contents(small)


def test_listings_agree_with_each_other(small):
    cases, tests = read(small, "cases"), read(small, "psa_tests")
    assert cases.id.is_unique
    assert ((cases.birth_date < cases.diagnosis_date) & (cases.diagnosis_date <= cases.exit_date)).all()
    assert (cases.exit_date[cases.status == 0] == "2020-12-31").all()
    assert cases.exit_date.max() == pd.Timestamp("2020-12-31")
    assert set(zip(cases.status, cases.cause.fillna(""), strict=True)) == {(0, ""), (1, "cancer"), (1, "other")}
    assert set(tests.test_date.dt.year) == set(range(1998, 2013))
    both = tests.merge(cases, on="id")
    assert (both.birth_date_x == both.birth_date_y).all()
    assert (both.test_date <= both.diagnosis_date).all()
    assert (both.test_date == both.diagnosis_date).any()


def test_true_counts_are_those_of_the_files(small):
    cases = read(small, "cases")
    assert nonzero(grid(small, "counts", "cases")) == count(cases.birth_date, cases.diagnosis_date)

    men = read(small, "men").set_index("id")
    over = cases[(men.screen_age.notna() & (men.clinical_age > men.other_death_age))[cases.id].to_numpy()]
    assert nonzero(grid(small, "counts", "overdiagnosed")) == count(over.birth_date, over.diagnosis_date)

    def dated(age):
        seen = (age < men.other_death_age) & (men.birth + age).between(1970, 2021)
        return count(*(to_dates(time[seen].to_numpy()).tolist() for time in (men.birth, men.birth + age)))

    assert nonzero(grid(small, "counts", "cases_without_screening")) == dated(men.clinical_age)
    deaths = grid(small, "deaths", "deaths")
    assert nonzero(deaths) == nonzero(grid(small, "counts", "deaths")) == dated(men.cancer_death_age)
    # The rest were diagnosed before the registry opened.
    listed = cases[cases.cause == "cancer"]
    assert count(listed.birth_date, listed.exit_date) < Counter(nonzero(deaths))


def test_true_testing_counts_are_those_of_the_archive(small):
    first, yearly = {}, {}
    for test in read(small, "psa_tests").sort_values("test_date").itertuples():
        year, age = test.test_date.year, min(age_on(test.birth_date, test.test_date), 100)
        first.setdefault(test.id, (year, age))
        if age >= 40:
            yearly.setdefault((test.id, year), (year, age))
    men_tested, first_tests = grid(small, "counts", "men_tested"), grid(small, "counts", "first_tests")
    assert nonzero(men_tested) == Counter(yearly.values())
    assert nonzero(first_tests) == Counter((year, age) for year, age in first.values() if year >= 2001 and age >= 40)
    for cells, first_year in [(men_tested, 1998), (first_tests, 2001)]:
        assert cells.loc[first_year:2012, 40:].notna().sum().sum() == cells.notna().sum().sum()
        assert cells.loc[first_year:2012, 40:].notna().all(axis=None)


@pytest.mark.parametrize("year", [1970, 1999, 2020])
def test_population_and_life_table_follow_from_the_lives(small, year):
    men = read(small, "men")
    birth, death = men.birth.to_numpy(), np.fmin(men.other_death_age, men.cancer_death_age).to_numpy()
    for new_year in (year, year + 1):
        alive = (birth < new_year) & (birth + death >= new_year)
        ages = np.minimum(new_year - birth[alive], 100).astype(int)
        assert grid(small, "population", "population").loc[new_year].tolist() == np.bincount(ages, None, 101).tolist()

    for age, hazard in grid(small, "life_table", "hazard").loc[year].items():
        enter = np.maximum(year - birth, age)
        leave = np.minimum(year + 1 - birth, age + 1 if age < 100 else np.inf)
        exposure = np.maximum(np.minimum(leave, death) - enter, 0).sum()
        if exposure:
            assert hazard == approx(((death >= enter) & (death < leave)).sum() / exposure, abs=1e-9)


def test_cells_where_nobody_lived_take_the_models_hazard(tmp_path):
    write_registry(tmp_path, births_per_year=1, years=(1970, 1980))
    assert not grid(tmp_path, "population", "population").loc[:, 98:].any(axis=None)
    gompertz = 1.6e-4 * np.exp(0.3 + 0.0765 * np.array([99.5, 100.5]))
    assert grid(tmp_path, "life_table", "hazard").loc[1975, 99:].tolist() == approx(gompertz, rel=1e-3)
    assert read(tmp_path, "psa_tests").empty


def test_fewer_years_are_a_window_on_the_same_men(small, tmp_path):
    write_registry(tmp_path, births_per_year=100, years=(1995, 2009))
    for name, column, last_year in [("population", "population", 2010), ("deaths", "deaths", 2009)]:
        assert grid(tmp_path, name, column).equals(grid(small, name, column).loc[1995:last_year])
    assert grid(tmp_path, "counts", "first_tests").equals(grid(small, "counts", "first_tests").loc[1995:2009])
    assert set(read(tmp_path, "psa_tests").test_date.dt.year) == set(range(1998, 2010))

    cases, later = read(tmp_path, "cases"), read(small, "cases")
    later = later[later.diagnosis_date.dt.year.between(1995, 2009)].reset_index(drop=True)
    assert cases.id.equals(later.id)
    assert (cases.exit_date == later.exit_date.clip(upper=pd.Timestamp("2009-12-31"))).all()
    assert (cases.status == (later.exit_date.dt.year <= 2009)).all()


@pytest.mark.parametrize(
    "settings", [{"years": (1960, 2000)}, {"years": (2000, 2021)}, {"years": (2000, 1999)}, {"births_per_year": 0}]
)
def test_wrong_settings_write_nothing(tmp_path, settings):
    with pytest.raises(SettingsError, match=f"{next(iter(settings))} must be"):
        write_registry(tmp_path, **settings)
    assert not contents(tmp_path)


# At full size, expected values are the means of 72 runs of a separate implementation, and tolerances about four
# standard deviations of one run.


@pytest.mark.long
def test_totals_at_full_size(full):
    population, cases = grid(full, "population", "population"), grid(full, "counts", "cases")
    mean = (population + population.shift(-1)) / 2
    everyone, over_40 = mean.sum(axis=1), mean.loc[:, 40:].sum(axis=1)
    incidence = 100_000 * cases.sum(axis=1) / everyone
    tested = 100_000 * grid(full, "counts", "men_tested").sum(axis=1) / over_40
    first = 100_000 * grid(full, "counts", "first_tests").sum(axis=1) / over_40

    assert population.loc[2000].sum() == approx(603_000, abs=2000)
    assert over_40[[1998, 2012]].tolist() == approx([272_400, 285_300], abs=1700)
    assert cases.loc[1995:2009, 40:].sum().sum() == approx(15_630, abs=520)
    assert incidence[[1995, 2000, 2007, 2009]].tolist() == approx([119, 185, 177, 172], abs=25)
    assert len(read(full, "cases")) == approx(39_200, abs=800)
    assert read(full, "deaths").deaths.sum() == approx(6690, abs=300)
    assert pq.read_metadata(full / "data" / "synthetic_psa_tests.parquet").num_rows == approx(1_372_000, abs=12_000)
    assert tested[[1998, 2003, 2009, 2012]].tolist() == approx([11_980, 24_420, 29_210, 29_990], abs=400)
    assert first[[2001, 2012]].tolist() == approx([7800, 2840], abs=210)


@pytest.mark.long
def test_truths_at_full_size(full):
    cases, unscreened, overdiagnosed = (
        grid(full, "counts", column).loc[1996:2007, 50:84].sum().sum()
        for column in ("cases", "cases_without_screening", "overdiagnosed")
    )
    assert 100 * overdiagnosed / cases == approx(27.8, abs=2)
    assert 100 * (1 - unscreened / cases) == approx(51.2, abs=2.1)
    assert grid(full, "counts", "cases_without_screening").loc[1995:2009].sum().sum() == approx(8170, abs=400)

    men = read(full, "men").dropna(subset="onset_age")
    found = men[men.screen_age.between(50, 85) & (men.birth + men.screen_age).between(1996, 2008)]
    over = found.clinical_age > found.other_death_age
    assert 100 * over.mean() == approx(39.6, abs=2.6)
    assert (found.clinical_age - found.screen_age)[~over].mean() == approx(7.0, abs=0.3)

    age = np.fmin(men.screen_age, men.clinical_age)
    diagnosis = (men.birth + age).where(age < men.other_death_age)
    alive = men.birth + np.minimum(men.cancer_death_age, men.other_death_age) > 2010
    assert (alive & (diagnosis < 2010)).sum() == approx(10_170, abs=370)
    assert (alive & diagnosis.between(1995, 2010)).sum() == approx(9430, abs=370)
    for start, net_survival, tolerance in [(2000, [0.944, 0.877], 0.018), (1985, [0.816, 0.696], 0.04)]:
        time = (men.cancer_death_age - age)[diagnosis.between(start, start + 5) & age.between(50, 85)]
        assert [(time > 5).mean(), (time > 10).mean()] == approx(net_survival, abs=tolerance)


def test_true_intensities(small):
    cells = read(small, "testing_intensities").set_index(["year", "age"])[["first_test", "later_tests"]]
    assert cells.loc[2001, "70"].tolist() == approx([0.9925 * 0.17125, 0.995 * 0.71])
    assert not cells.loc[1989].any(axis=None)


def test_the_published_series(tmp_path):
    write_psa_series(tmp_path)
    lines = (tmp_path / "data" / "published_fvg_psa_testing.csv").read_bytes().splitlines(keepends=True)
    assert lines[:2] == [b"area,sex,year,tested,person_years\n", b"Friuli Venezia Giulia,male,1998,37472,292944\n"]
    assert len(lines) == 16


def test_the_published_series_gives_the_printed_rates(tmp_path, shared):
    write_psa_series(tmp_path)
    series = pd.read_csv(tmp_path / "data" / "published_fvg_psa_testing.csv")
    printed = pd.read_csv(shared / "published" / "fvg_psa_testing.csv")
    np.testing.assert_array_equal(series.iloc[:, 2:], printed[["year", "tested_men", "mean_population"]])
    np.testing.assert_allclose(100_000 * series.tested / series.person_years, printed.rate, atol=0.05)
