"""The worked example on the real US files, as its page gives it, and the synthetic registry against its truth."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lexisdb
from lexisdb.demo.registry import write_registry

PAGE = (Path(__file__).parents[3] / "docs/how-to/example-us-prostate.md").read_text(encoding="utf-8")


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(scope="module")
def us(shared, new_project):
    project = new_project("us")
    # The back-tests change no estimate, and would double the time of the fits.
    settings = block("toml").replace("[[analysis]]", "[[analysis]]\nbacktest_years = 0")
    project.refresh_bare(settings.replace('"files/', f'"{shared.as_posix()}/files/'))
    return project


@pytest.mark.slow
def test_us_prevalence_stands_beside_the_published(us):
    """SEER Cancer Statistics Review 1975-2012, Table 23.15."""
    found = us.query(block("sql")).query("year == 2012")
    complete = found.query("part == 'complete'").events.item()
    assert complete == pytest.approx(2_795_592, rel=0.1)
    assert found.query("duration == 5").events.item() == pytest.approx(1_044_262, rel=0.1)
    on_page = re.search(r"\| 2012 \| ever \| ([\d,]+)", PAGE)[1]
    assert complete == pytest.approx(int(on_page.replace(",", "")), rel=1e-4)


@pytest.mark.slow
def test_us_deaths_are_the_nations_and_both_methods_say_what_is_wrong(us):
    deaths = "FROM results.burden WHERE analysis = 'piamod' AND measure = 'mortality' AND year = 2005"
    [row] = us.query(f"{deaths} AND scenario = 'cautious'").itertuples()
    assert (row.area, row.population_area) == ("84002099", "USA")
    assert row.observed_events == pytest.approx(29_486.61) and np.isnan(row.events)
    said = dict(us.rows("SELECT analysis, message FROM results.fits"))
    assert "implied deaths are far below the observed" in said["piamod"]
    assert said["miamod"].startswith("MIAMOD cannot be trusted on these data. Survival is too near 100%")
    assert not us.value("SELECT count(events) FROM results.burden WHERE analysis = 'miamod' OR measure = 'mortality'")
    assert not us.value("SELECT bool_or(trusted) FROM results.burden_models")


@pytest.mark.long
def test_the_synthetic_registry_meets_its_truth(tmp_path):
    write_registry(tmp_path, births_per_year=2000, seed=1, years=(1970, 2009))
    names = ("data/synthetic_cases", "data/synthetic_life_table", "data/synthetic_population", "truth/synthetic_counts")
    cases, life_table, people, truth = (pd.read_csv(tmp_path / f"{name}.csv") for name in names)
    time = people.merge(people.assign(year=people.year - 1), on=["age", "year"])
    cells = truth[["age", "year", "cases", "deaths"]].merge(
        time[["age", "year"]].assign(person_years=(time.population_x + time.population_y) / 2)
    )
    cells = cells[~cells.age.isin([str(age) for age in range(95, 200)]) & cells.age.str.isdigit()]
    breaks = {"age_breaks": [0, 65, 75], "year_breaks": [1970, 1980, 1990, 1995, 2000, 2005]}
    survival = lexisdb.survival(
        cases, life_table=life_table, estimator="ederer2", step="year", follow_up_years=25, **breaks
    )

    men = pd.read_parquet(tmp_path / "truth/synthetic_men.parquet")
    diagnosed = men.birth + np.fmin(men.screen_age, men.clinical_age)
    gone = men.birth + np.fmin(np.fmin(men.other_death_age, men.cancer_death_age), 95)
    found = lexisdb.piamod(cells, survival=survival, backtest_years=0).burden
    found = found.query("scenario == 'cautious' and measure == 'prevalence' and year >= 1990")
    alive = [((diagnosed <= year + 0.5) & (gone > year + 0.5)).sum() for year in found.year]
    assert found.events.to_numpy() == pytest.approx(alive, rel=0.05)

    before = lexisdb.cure(survival, years=[1970, 1989], effects=["age"])
    found = lexisdb.miamod(cells, survival=before, years=[1970, 1994], backtest_years=0).burden
    found = found.query("scenario == 'cautious' and measure == 'incidence'")
    assert found.events.sum() == pytest.approx(truth.cases_without_screening.sum(), rel=0.1)
    assert found.observed_to_expected.iloc[-1] > 1.5
