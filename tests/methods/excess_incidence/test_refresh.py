"""Excess incidence and counted prevalence in one refresh, on synthetic lives whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from pytest import approx

import lexisdb

# The cancer is so rare that its deaths leave the population as it is.
BIRTHS, RATE, CURED, HAZARD = 120_000, 0.0001, 0.6, 0.2
SETTINGS = f"""
source = [
    {{ kind = "cases", path = "cases.parquet", synthetic = true }},
    {{ kind = "population", path = "population.csv" }},
    {{ kind = "deaths", path = "deaths.csv" }},
    {{ kind = "psa_tests", path = "tested.csv" }},
]

[[analysis]]
name = "over_trend"
method = "excess_incidence"
expected = "before"

[[analysis]]
name = "before"
method = "projection"
input = "incidence"
years = [1990, 2004]
until = 2009
backtest_years = 0

[[analysis]]
name = "from_deaths"
method = "miamod"
input = "mortality"
survival = {{ cure_fraction = {CURED}, rate = {HAZARD}, shape = 1 }}
degrees = [0, 0, 0]
observed = "none"
until = 2009
backtest_years = 0

[[analysis]]
name = "over_deaths"
method = "excess_incidence"
expected = "from_deaths"
years = [2005, 2009]

[[analysis]]
name = "counted"
method = "counted_prevalence"
index_date = 2004
completeness = "from_deaths"
"""


def dates(years):
    whole = (years // 1 - 1970).astype("datetime64[Y]")
    return whole.astype("datetime64[D]") + (years % 1 * 365).astype("timedelta64[D]")


@pytest.fixture(scope="module")
def lives():
    """One rate at every age, and nobody dies of anything else before 100. From 2005, harmless tumours add a half."""
    random = np.random.default_rng(1)
    size = random.poisson(BIRTHS * RATE * 100 * 120)
    birth, age = random.uniform(1890, 2010, size), random.uniform(0, 100, size)
    lived = np.where(random.random(size) < CURED, np.inf, random.exponential(1 / HAZARD, size))
    real = pd.DataFrame(
        {"birth": birth, "diagnosis": birth + age, "death": birth + age + lived, "basis": "microscopic"}
    )
    harmless = real[(real.diagnosis >= 2005) & (random.random(size) < 0.5)].assign(death=np.inf)
    autopsies = real[real.diagnosis.between(2005, 2010)].head(100)
    return pd.concat([real, harmless, autopsies.assign(death=autopsies.diagnosis, basis="autopsy")], ignore_index=True)


@pytest.fixture(scope="module")
def refreshed(new_project, lives):
    project = new_project("excess")
    seen = lives[lives.diagnosis.between(1990, 2010)]
    end = np.minimum(seen.death, seen.birth + 100)
    moments = {"birth_date": seen.birth, "diagnosis_date": seen.diagnosis, "exit_date": np.minimum(end, 2009.9999)}
    listing = pd.DataFrame({name: dates(years.to_numpy()) for name, years in moments.items()})
    listing = listing.assign(status=(end < 2010).to_numpy(int), diagnosis_basis=seen.basis.to_numpy())
    project.write("cases.parquet", listing.assign(id=range(len(listing))))
    cells = grid(year=range(1990, 2010), age=range(0, 100, 5))
    project.write("population.csv", cells.assign(person_years=5 * BIRTHS))
    died = lives[lives.basis != "autopsy"]
    edges = [np.arange(1990, 2011), np.arange(0, 101, 5)]
    project.write(
        "deaths.csv", cells.assign(deaths=np.histogram2d(died.death, died.death - died.birth, edges)[0].ravel())
    )
    project.write("tested.csv", cells.query("year >= 2005 and age >= 40").assign(tested=BIRTHS))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(SETTINGS)
    assert not project.rows("SELECT message FROM results.fits WHERE status = 'failed'")
    return project


@pytest.mark.parametrize(("analysis", "autopsies"), [("over_trend", 100), ("over_deaths", 0)])
def test_both_expectations_find_the_harmless_tumours(refreshed, lives, analysis, autopsies):
    overall = f"FROM results.overdiagnosis WHERE analysis = '{analysis}' AND overall AND denominator = 'all_cases'"
    [row] = refreshed.query(overall).itertuples()
    cases = (lives.diagnosis.between(2005, 2010) & (lives.basis != "autopsy")).sum() + autopsies
    assert (row.year, row.year_to, row.denominator_cases) == (2005, 2009, cases)
    assert row.ci_lower < 1 / 3 < row.ci_upper and row.estimate == approx(1 / 3, abs=0.05)
    assert refreshed.value("SELECT DISTINCT rate FROM results.excess_incidence_testing") == approx(20_000)


def test_the_completed_count_is_the_true_prevalence(refreshed, lives):
    alive = lives[(lives.diagnosis < 2005) & (lives.death >= 2005) & (lives.birth > 1905)]
    rows = refreshed.query("FROM results.counted_prevalence ORDER BY part DESC, duration")
    assert rows.events[:-1].tolist() == [(alive.diagnosis >= 2005 - years).sum() for years in (1, 5, 10, 15)]
    complete = rows.iloc[-1]
    assert complete.completeness < 0.4 and complete.events == approx(len(alive), rel=0.02)
    assert complete.ci_lower < len(alive) < complete.ci_upper
    assert complete.rate == approx(1e5 * complete.events / (100 * BIRTHS))


def test_sql_agrees_with_the_refresh(refreshed):
    warehouse = lexisdb.connect(refreshed.root)
    query = """
        SELECT excess_incidence(list(year), list(observed), list(expected), expected_se := list(expected_se))
        FROM results.excess_incidence WHERE analysis = 'over_deaths'"""
    [(fit,)] = warehouse.raw_sql(query).fetchall()
    stored = "SELECT estimate, ci_lower FROM results.overdiagnosis WHERE analysis = 'over_deaths' AND overall"
    assert (fit["excess_share"], fit["ci_lower"]) == approx(
        refreshed.rows(f"{stored} AND denominator = 'all_cases'")[0]
    )
    days = ", ".join(f"list({name}_date::DATE - DATE '1970-01-01')" for name in ("birth", "diagnosis", "exit"))
    query = f"SELECT counted_prevalence({days}, list(status), index_date := '2004-12-31') FROM read_parquet(?)"
    [(fit,)] = warehouse.con.execute(query, [str(refreshed.root / "cases.parquet")]).fetchall()
    assert fit["events"] == refreshed.value("SELECT max(events) FROM results.counted_prevalence WHERE part = 'limited'")


def test_the_report_gives_a_range_for_each_denominator(refreshed):
    page = (refreshed.root / "report.html").read_text("utf-8")
    for name, words in (("all_cases", "all cases"), ("cases_without_screening", "cases expected without screening")):
        ends = (
            f"SELECT min(estimate), max(estimate) FROM results.overdiagnosis WHERE overall AND denominator = '{name}'"
        )
        [(low, high)] = refreshed.rows(ends)
        assert f"Of {words}: excess incidence {low:.1%} to {high:.1%} (2 estimates)." in page
