"""`piamod` beside the survivors of real listings."""

import pickle

import numpy as np
import pytest
from projects import Project
from references import finnish_listing, slovene_listing

import lexisdb

SETTINGS = """
source = [
  { kind = "cases", path = "cases.csv" },
  { kind = "population", path = "population.csv" },
  { kind = "life_table", path = "life_table.csv" },
]
analysis = [
  { method = "survival" },
  { method = "piamod", backtest_years = 0 },
  { method = "piamod", name = "free", anchor = false, backtest_years = 0 },
]
"""


def alive(patients, year, duration):
    """On 1 January, counted without LexisDB."""
    diagnosed, gone = patients.diagnosis_date.astype(str), (patients.status > 0) & (patients.exit_date < str(year))
    return int(((diagnosed >= str(year - duration)) & (diagnosed < str(year)) & ~gone).sum())


def within(rows, year):
    rows = rows.query(f"scenario == 'cautious' and timing == 'january_1' and year == {year} and part == 'limited'")
    return rows.set_index("duration").events.sort_index()


@pytest.mark.refresh
def test_a_refresh_with_default_survival_meets_the_finnish_counts(shared, tmp_path):
    (patients, life_table, _cells), project = finnish_listing(shared), Project(tmp_path)
    project.write("cases.csv", patients)
    project.write("life_table.csv", life_table)
    project.write("population.csv", (shared / "reference/data/person_years_fi.csv").read_text())
    project.refresh_bare(SETTINGS)
    anchored, free = (project.query(f"FROM results.prevalence WHERE analysis = '{n}'") for n in ("piamod", "free"))
    counts = [alive(patients, 2013, duration) for duration in (1, 5, 10, 15, 20)]
    assert within(anchored, 2013).tolist() == pytest.approx(counts)
    assert within(anchored, 2003)[[1, 5, 10]].tolist() == pytest.approx([alive(patients, 2003, d) for d in (1, 5, 10)])
    # One curve for all ages and years is 9% short within ten years.
    assert within(free, 2013).tolist() == pytest.approx(counts, rel=0.03)
    assert project.rows("SELECT analysis FROM results.burden_models WHERE anchored") == [("piamod",)]


@pytest.mark.long
def test_the_patients_before_the_registry_are_scaled_by_duration(shared):
    """Survival that is right for three years and too high afterwards must lower only the longer durations."""
    patients, life_table, cells = finnish_listing(shared)
    breaks = {"age_breaks": [0, 65, 75], "year_breaks": [1993, 2003], "follow_up_years": 3}
    short = lexisdb.survival(patients, life_table=life_table, estimator="ederer2", **breaks)
    settings = {"survival": short, "survival_tail": "no_excess", "degrees": [3, 0, 1], "backtest_years": 0}
    anchored, free = (within(lexisdb.piamod(cells, anchor=each, **settings).prevalence, 1993) for each in (True, False))
    assert anchored[1] == pytest.approx(free[1], rel=0.03) and anchored[20] < 0.93 * free[20]


@pytest.mark.long
def test_in_python_the_patients_come_with_the_survival_and_only_the_same_ones_anchor(shared):
    patients, life_table, cells = slovene_listing(shared)
    survival, quick = lexisdb.survival(patients, life_table=life_table), {"degrees": [3, 0, 1], "backtest_years": 0}
    counts = [alive(patients, 2001, duration) for duration in (1, 5)]
    for given in (survival, patients):
        result = lexisdb.piamod(cells, survival=given, life_table=life_table, until=2005, **quick)
        # A few patients are lost, and count by their chance of being alive.
        assert within(result.prevalence, 2001)[[1, 5]].tolist() == pytest.approx(counts, rel=0.005)
    complete = result.burden.query("scenario == 'cautious' and measure == 'prevalence'").events
    assert np.abs(np.diff(np.log(complete))).max() < 0.1

    earlier = lexisdb.piamod(cells, survival=survival, years=[1994, 1998], ages=[0, 69], **quick).prevalence
    young = patients[patients.birth_date > "1929-01-01"]
    assert within(earlier, 1999)[5] == pytest.approx(alive(young, 1999, 5), rel=0.005)
    assert within(earlier, 2001)[1] != pytest.approx(alive(patients[patients.birth_date > "1931-01-01"], 2001, 1))

    nation = cells.assign(cases=2 * cells.cases, person_years=2 * cells.person_years)
    assert not lexisdb.piamod(nation, survival=survival, **quick).models.anchored.item()
    assert pickle.loads(pickle.dumps(survival))._origin is None
