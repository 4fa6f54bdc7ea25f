"""Trials from files, data frames and SQL. All are synthetic."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from projects import read
from protecting import shared_tables
from pytest import approx
from trials import as_frame, at_risk, expected_trial

import lexisdb
from lexisdb.analytics.trial_excess.simulator import simulate_trial
from lexisdb.cli import init
from lexisdb.settings.disclosure import Disclosure

SIMULATED = simulate_trial(80_000, 120_000, 22, np.random.default_rng(1))
TRIAL = as_frame(SIMULATED.arms)
SMALL = as_frame(expected_trial(20, 5000))
SETTINGS = """
strata = ["born"]
source = [{ kind = "trial", name = "invented", path = "trial.csv", synthetic = true }]

[[analysis]]
name = "each"
method = "trial_excess"
draws = 200

[[analysis]]
name = "pooled"
method = "trial_excess"
where = { born = ["early", "late"] }
by = []
draws = 0
"""


@pytest.fixture(scope="module")
def refreshed(new_project):
    project = new_project("trial")
    parts = [TRIAL.assign(born="early"), SMALL.assign(born="late"), SMALL.drop(index=24).assign(born="gap")]
    project.write("trial.csv", pd.concat(parts).sample(frac=1, random_state=1))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(SETTINGS)
    return project


def test_a_long_trial_recovers_its_true_overdiagnosis(refreshed):
    rows = refreshed.query("FROM results.overdiagnosis WHERE analysis = 'each' AND born = 'early'")
    row = rows.set_index("denominator").loc["screen_detected"]
    assert (len(rows), row.quantity, row.denominator_cases) == (4, "overdiagnosis", TRIAL.screen_detected.sum())
    assert row.ci_lower < SIMULATED.overdiagnosed / row.denominator_cases < row.ci_upper
    assert rows.estimate.tolist() == approx((rows.excess_cases / rows.denominator_cases).tolist())
    assert "this estimates overdiagnosis" in (refreshed.root / "report.html").read_text("utf-8")


def test_an_estimate_before_catch_up_is_marked(refreshed):
    late = "WHERE analysis = 'each' AND born = 'late'"
    assert refreshed.rows(f"SELECT verdict, catch_up_years FROM results.catch_up {late}") == [("undetermined", None)]
    assert refreshed.value(f"SELECT DISTINCT quantity FROM results.overdiagnosis {late}") == "excess_incidence"
    assert "not overdiagnosis" in refreshed.value(f"SELECT message FROM results.fits {late} AND status = 'warning'")
    early = lexisdb.trial_excess(TRIAL, follow_up_years=13)
    assert early.catch_up.verdict[0] == "not_yet" and early.segments.empty


def test_a_gap_fails_only_its_stratum(refreshed):
    [(born, message)] = refreshed.rows("SELECT born, message FROM results.fits WHERE status = 'failed'")
    assert born == "gap" and "control arm has no cases or person-years for year 5" in message


def test_pooling_adds_the_excess_over_the_common_years(refreshed):
    excess = "SELECT sum(excess_cases) FROM results.trial_excess WHERE years_since_entry = 20 AND analysis = "
    assert refreshed.value(excess + "'pooled'") == approx(refreshed.value(excess + "'each'"))
    assert "ends with year 20" in refreshed.value("SELECT message FROM results.fits WHERE analysis = 'pooled'")


def test_python_and_sql_agree_with_the_refresh(refreshed):
    stored = refreshed.query("FROM results.catch_up WHERE analysis = 'each' AND born = 'early'").iloc[0]
    result = lexisdb.trial_excess(TRIAL, screening_years=[1, 5, 9], draws=200)
    query = """
        SELECT unnest(trial_excess(list(years_since_entry), list(s.cases), list(s.person_years), list(c.cases),
            list(c.person_years), screen_detected := list(s.screen_detected), randomised := [80000, 120000],
            draws := 200))
        FROM lexis.trial s JOIN lexis.trial c USING (born, years_since_entry)
        WHERE born = 'early' AND s.arm = 'screened' AND c.arm = 'control'"""
    [row] = lexisdb.connect(refreshed.root).raw_sql(query).to_arrow_table().to_pylist()
    for name in ("catch_up_years", "ci_lower", "ci_upper", "difference"):
        assert (result.catch_up[name][0], row["catch_up"][0][name]) == approx((stored[name],) * 2)
    assert row["share_of_screen_detected_upper"] == approx(result.trial_excess.share_of_screen_detected_upper.iloc[-1])
    assert len(result.plot().axes) == 2


def test_hu_s_form_warns_and_gives_no_catch_up_point_before_the_verdict():
    result = lexisdb.trial_excess(SMALL, form="hu", draws=100)
    assert set(result.segments.n_knots) == {1, 2, 3} and "too many knots" in result.fits.message[0]
    assert result.catch_up.catch_up_years.isna().all()


def test_without_the_optional_columns_their_measures_are_absent():
    result = lexisdb.trial_excess(TRIAL.drop(columns=["screen_detected", "randomised"]))
    assert list(result.overdiagnosis.denominator) == ["all_cases", "cases_without_screening"]
    assert result.trial_excess.excess_per_1000.isna().all() and "screening_years" in result.fits.message[0]
    assert result.plot(2).axes


@pytest.mark.parametrize(
    ("change", "settings", "words"),
    [
        ({"person_years": 0}, {}, "not above zero"),
        ({"screen_detected": 1e6}, {}, "between zero and the cases"),
        ({"randomised": 10}, {}, "than people randomised"),
        ({"randomised": SMALL.person_years}, {}, "varies"),
        ({"arm": "B"}, {}, "not 'screened' or 'control'"),
        ({"years_since_entry": SMALL.years_since_entry - 1}, {}, "counted from 1"),
        ({}, {"screening_years": [0, 4, 8]}, "first twelve months"),
        ({}, {"ages": [55, 69]}, "no calendar years or ages"),
    ],
)
def test_bad_input_is_refused(change, settings, words):
    with pytest.raises(lexisdb.LexisError, match=words):
        lexisdb.trial_excess(SMALL.assign(**change), **settings)


@pytest.mark.long
def test_read_and_init_recognise_a_trial(project):
    text = "Group;Years since randomisation;Cases;Person-years\n"
    text += "Invited;1;30;990,5\nInvited;2;8;970\nInvited;Total;38;1960,5\n"
    path = project.write("arms.csv", text + "Control arm;1;10;991\nControl arm;2;11;972\n")
    rows = read(path)
    assert "grouped, trial" in rows.attrs["said"]
    assert list(rows.arm) == ["screened"] * 2 + ["control"] * 2 and list(rows.person_years) == [990.5, 970, 991, 972]
    init.run([path], project.root)
    assert 'name = "arms"' in (project.root / "lexisdb.toml").read_text("utf-8")
    with pytest.raises(lexisdb.CheckError, match="line 6"):
        read(project.write("twice.csv", text + "Control;1;10;991\nControl;1;11;972\n"))


def test_time_at_risk_gives_the_same_excess_as_all_time():
    whole = as_frame(expected_trial(30, 1e5))
    true, corrected, taken_as_all = (
        lexisdb.trial_excess(rows, draws=0, time_at_risk=said).overdiagnosis.excess_cases[0]
        for rows, said in ((whole, False), *((whole.assign(person_years=at_risk), each) for each in (True, False)))
    )
    assert corrected == approx(true, rel=0.01) and taken_as_all > 1.15 * true


def test_the_last_screen_is_no_earlier_than_the_last_case_that_one_found():
    result = lexisdb.trial_excess(TRIAL, screening_years=5, draws=0)
    assert result.catch_up.screening_years[0] == 9 and "in year 9, after screening_years = 5" in result.fits.message[0]


def test_the_limits_and_the_summary_follow_from_the_resamples(refreshed):
    own = "WHERE analysis = 'each' AND born = 'early'"
    point = refreshed.query(f"FROM results.catch_up {own}").iloc[0]
    summary = refreshed.query(f"FROM results.trial_excess_resample_summary {own}").set_index(["quantity", "segment"])
    assert len(summary) == 2 * point.n_knots
    assert summary.estimate["knot_years", point.n_knots] == point.catch_up_years
    for (quantity, segment), row in summary.iterrows():
        [(count, mean, sd, quantiles)] = refreshed.rows(
            f"SELECT count({quantity}), avg({quantity}), stddev({quantity}), "
            f"quantile_cont({quantity}, [0.025, 0.25, 0.5, 0.75, 0.975]) "
            f"FROM results.trial_excess_resamples {own} AND segment = {segment}"
        )
        stated = row[["mean", "sd", "ci_lower", "p25", "median", "p75", "ci_upper"]].tolist()
        assert [count, mean, sd, *quantiles] == approx([200, *stated])
    limits = ["ci_lower", "ci_upper"]
    assert summary.loc["knot_years", point.n_knots][limits].tolist() == point[limits].tolist()
    assert refreshed.value("SELECT count(*) FROM results.trial_excess_resamples WHERE born <> 'early'") == 0


def test_resamples_are_not_shared(refreshed):
    with closing(lexisdb.connect(refreshed.root).con) as connection:
        shared = shared_tables(connection, Disclosure(), refreshed.root)
    assert shared["results.trial_excess_resamples"].empty and shared["results.trial_excess_resample_summary"].empty
    assert shared["results.catch_up"].ci_upper.notna().any()


def test_hu_s_form_resamples_its_last_slope_and_draws_every_knot_and_slope():
    result = lexisdb.trial_excess(TRIAL, form="hu", knots=2, draws=100)
    assert result.resample_summary.query("quantity == 'slope'").sd.gt(0).tolist() == [True] * 3
    titles = [axes.get_title("left") for axes in result.plot(3).axes]
    assert titles == ["Earlier knots", "Last knot", "First slope", "Later slopes"]
