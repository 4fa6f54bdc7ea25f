"""`cox_apc` on data frames: R's results, the published survival, and synthetic patients."""

import json

import numpy as np
import pandas as pd
import pytest
from survival_simulations import as_groups, lung_table

import lexisdb

AS_IN_R = {"time_unit": "day", "zero_follow_up": "drop", "by": [], "tumours": "all"}
# survival 3.5-3 on the rectal cancers: cox.zph(fit), and summary(survfit(fit, conf.type = "log-log"), times = 1826)
# for ages 70-74 in 2003-2007.
MORE_FROM_R = {
    "breslow": [78.3510684158, 0.5552884665956, 0.0271567411651, 0.5003876893221, 0.6066422325048],
    "efron": [78.3645547139, 0.5552308533378, 0.0271586846905, 0.5003266439320, 0.6065887030340],
}


@pytest.fixture(scope="module")
def groups():
    return as_groups(lung_table(np.random.default_rng(1), "male"))


@pytest.fixture(scope="module")
def patients(groups):
    """The same men, one to a row."""
    rows = pd.concat(
        groups.loc[groups.index.repeat(groups[n])].assign(status=int(n == "deaths")) for n in ("deaths", "withdrawn")
    )
    rng = np.random.default_rng(2)
    age, year = (rows[name] + rng.integers(0, 5, len(rows)) for name in ("age_from", "year_from"))
    time = rows.years_since_diagnosis - rng.uniform(0, 0.08, len(rows))
    return pd.DataFrame({"age": age, "year": year, "time": time, "status": rows.status}).sample(frac=1, random_state=3)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("name", ["colorectal_si", "rectal_fi"])
def test_against_coxph_in_r(shared, name, ties):
    case = json.loads((shared / f"reference/expected/cox_cells_{name}.json").read_text())
    settings = {key: case[key] for key in ("age_breaks", "year_breaks")} | {
        "anchor": [*case["reference_cell"].values()]
    }
    rows = pd.read_csv(shared / f"reference/data/{name}_patients.csv")
    result, expected = lexisdb.cox_apc(rows, ties=ties, **settings, **AS_IN_R), case[ties]
    cells, summary, tests = (
        pd.DataFrame(expected["cells"]),
        result.models.iloc[0],
        result.tests.set_index("test").statistic,
    )
    counts = ["age_from", "year_from", "patients", "deaths"]
    assert result.cells[counts].to_numpy(float).tolist() == cells[counts].to_numpy(float).tolist()
    assert (summary.patients, summary.deaths, summary.excluded) == (
        case["patients"],
        case["deaths"],
        len(rows) - case["patients"],
    )
    assert list(result.cells.log_hazard_ratio) == pytest.approx(list(cells.log_hazard_ratio), abs=1e-8)
    assert list(result.cells.se) == pytest.approx(list(cells.se.fillna(0)), rel=1e-8)
    found = summary.log_likelihood, summary.null_log_likelihood, tests.score, tests.wald
    names = "log_likelihood", "log_likelihood_null", "score_test", "wald_test"
    assert found == pytest.approx([expected[each] for each in names], rel=1e-9)
    pairs, covariance = result.covariances, np.array(expected["covariance"])
    assert pairs.covariance.to_numpy().reshape(covariance.shape) == pytest.approx(covariance, rel=1e-7)
    baseline = result.baseline.set_index((365.25 * result.baseline.years_since_diagnosis).round()).cumulative_hazard
    for point in expected["reference_cell_cumulative_hazard"]:
        assert baseline.asof(point["day"]) == pytest.approx(point["cumulative_hazard"], rel=1e-8)
    if name == "rectal_fi":
        row = result.survival.query("age_from == 70 and year_from == 2003 and years_since_diagnosis == 5").iloc[0]
        found = tests.proportional_hazards, row.predicted, row.se, row.ci_lower, row.ci_upper
        assert found == pytest.approx(MORE_FROM_R[ties], rel=1e-8)
        assert "The hazards are not proportional" in result.fits.message[0]


@pytest.mark.parametrize(
    "settings", [{}, {"ties": "efron", "age_breaks": [50, 60, 70, 80], "year_breaks": [1980, 1990, 2000]}]
)
def test_grouped_counts_and_single_patients_give_the_same_fit(groups, patients, settings):
    grouped, single = lexisdb.cox_apc(groups, **settings), lexisdb.cox_apc(patients, **settings)
    assert single.fits.status[0] == "ok"
    assert "A linear cohort trend is not identified" in single.models.assumption[0]
    for name in grouped:
        pd.testing.assert_frame_equal(grouped[name], single[name], rtol=1e-10)


def test_predicted_survival_is_near_that_of_table_6(groups):
    """Mdzinarishvili et al. (2011), men aged 60-64. The simulation is given only the figures of 1975-1979."""
    result = lexisdb.cox_apc(groups)
    rows = result.survival.query("age_from == 60 and year_from in (1975, 1995) and years_since_diagnosis in (1, 3, 5)")
    printed, se = np.array([[37.2, 16.2, 11.4, 42.3, 20.5, 15.1], [0.8, 0.6, 0.5, 0.8, 0.7, 0.6]]) / 100
    assert (np.abs(rows.predicted - printed) < 3 * se).all()
    assert list(rows.kaplan_meier) == pytest.approx(list(rows.predicted), abs=0.015)
    assert list(np.exp(-np.exp(rows.log_minus_log))) == pytest.approx(list(rows.kaplan_meier))
    cohorts = result.effects.query("term == 'cohort'")
    assert list(cohorts.class_from) == list(range(1895, 1960, 5))
    assert list(cohorts.class_from[cohorts.is_anchor]) == [1925]
    links = result.links.query("term == 'cohort' and class_from > 1925")
    assert list(links.hazard_ratio.cumprod()) == pytest.approx(list(cohorts.hazard_ratio[7:]))


def test_unequal_widths_leave_out_cohorts_and_warn(patients):
    result = lexisdb.cox_apc(patients.head(5000), age_breaks=[0, 60, 70, np.inf])
    assert "Cohort effects are left out" in result.fits.message[0]
    assert set(result.effects.term) == {"age", "period"}
    assert result.cells.age_to.isna().sum() == 5
    assert len(result.plot().axes) == 2


def test_only_the_named_causes_count_and_a_cell_without_deaths_is_named(patients):
    rows = patients.head(20_000)
    rows = rows.assign(cause=np.where((rows.age >= 80) & (rows.year < 1980), "I21", "C34.1"))
    result = lexisdb.cox_apc(rows, causes="C34")
    assert result.models.deaths[0] == rows.status[rows.cause != "I21"].sum()
    assert "no estimate: ages 80-84 in 1975-1979." in result.fits.message[0]
    assert list(result.effects.class_from[result.effects.hazard_ratio.isna()]) == [1895]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"age_breaks": [60, 50]}, "rising whole numbers"),
        ({"anchor": [1985, 60]}, "is in no cell"),
        ({"year_breaks": [2010, 2015]}, "Nobody in these classes died"),
        ({"age_breaks": [40, 85], "year_breaks": [1975, 2000]}, "needs from 2"),
        ({"causes": "C61"}, "nobody died of"),
    ],
)
def test_bad_settings_say_what_is_wrong(patients, settings, message):
    with pytest.raises(lexisdb.LexisError, match=message):
        lexisdb.cox_apc(patients.head(500), **settings)


def test_grouped_counts_must_fit_the_classes_and_each_other(groups):
    with pytest.raises(lexisdb.SettingsError, match="cuts through the class 60-64"):
        lexisdb.cox_apc(groups, age_breaks=[40, 62, 85])
    with pytest.raises(lexisdb.SettingsError, match="in the same intervals"):
        lexisdb.cox_apc(groups.query("years_since_diagnosis in (1, 5)"))
