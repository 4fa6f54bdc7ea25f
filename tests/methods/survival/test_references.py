"""Survival against R's popEpi, relsurv, survival and Epi, within the tolerances of ../shared/reference/README.md."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from survival_data import DESIGNS, END, GROUPS, rows_at

import lexisdb


@pytest.fixture(scope="module")
def read(shared):
    @cache
    def reader(name):
        table = pd.read_csv(shared / "reference" / f"{name}.csv")
        return table.assign(**{column: pd.to_datetime(table[column]) for column in table if column.endswith("_date")})

    return reader


@pytest.mark.parametrize("estimator", ["ederer2", "pohar_perme"])
@pytest.mark.parametrize("design", DESIGNS, ids="-".join)
def test_intervals_match_popepi(read, estimator, design):
    approach, method, step, standard = design
    expected = read("expected/survival_intervals_rectal_fi" + "_midpoint" * (estimator == "pohar_perme"))
    expected = expected.set_index(["estimator", "approach", "method", "step", "standard"]).sort_index()
    expected = expected.loc[(estimator, *design)]
    result = lexisdb.survival(
        read("data/rectal_fi_patients"),
        life_table=read("data/life_table_fi"),
        estimator=estimator,
        calculation=method.replace("lifetable", "life_table"),
        step=step,
        standard=standard,
        follow_up_years=expected.end.max(),
        zero_follow_up="drop",
        period=[2008, 2012] if approach == "period" else None,
    )
    found = rows_at(result.survival, expected.end)
    absolute, relative = (5e-5, 1e-3) if (estimator, approach) == ("pohar_perme", "period") else (1e-8, 1e-7)
    assert_allclose(found[["estimate", "ci_lower", "ci_upper"]], expected[["relative", "lower", "upper"]], 0, absolute)
    assert_allclose(found.se, expected.relative_se, relative)
    assert result.exclusions.set_index("reason").patients["no follow-up"] == 16
    same = {"withdrawn": "censored"} | {name: name for name in found if name in expected and name != "estimator"}
    for ours, theirs in same.items():
        if theirs in expected and expected[theirs].notna().all():
            assert_allclose(found[ours], expected[theirs], 1e-9)


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize(
    ("estimator", "tolerance"), [("ederer2", 1e-8), ("ederer1", 1e-4), ("hakulinen", 3e-4), ("pohar_perme", 1e-8)]
)
def test_continuous_time_matches_relsurv(read, group, estimator, tolerance):
    expected = read("expected/survival_continuous_colorectal_si").query("group == @group and estimator == @estimator")
    result = lexisdb.survival(
        read("data/colorectal_si_patients"),
        life_table=read("data/life_table_si"),
        estimator=estimator,
        calculation="kaplan_meier",
        breaks=list(expected.day / 365.25),
        interval="log",
        **GROUPS[group],
    )
    expected = expected[expected.day <= 3653]
    found = rows_at(result.survival, expected.day / 365.25)
    assert_allclose(found[["estimate", "ci_lower", "ci_upper"]], expected[["relative", "lower", "upper"]], 0, tolerance)
    assert_allclose(found.se / found.estimate, expected.se_log, 1e-6)
    assert ("erratic after 1" in str(result.fits.message[0])) == (estimator == "pohar_perme")


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize("interval", ["log", "log_log"])
def test_kaplan_meier_matches_survfit(read, group, interval):
    expected = read("expected/kaplan_meier_colorectal_si").query("group == @group")
    days = np.union1d(expected.day, expected.day - 1)
    result = lexisdb.survival(
        read("data/colorectal_si_patients"),
        estimator="observed",
        calculation="kaplan_meier",
        breaks=list(days / 365.25),
        interval=interval,
        **GROUPS[group],
    )
    ours = ["at_risk", "deaths", "estimate", "se", "cumulative_hazard", "ci_lower", "ci_upper"]
    limits = [f"{interval.replace('_', '')}_{end}" for end in ("lower", "upper")]
    theirs = ["at_risk", "deaths", "survival", "se", "nelson_aalen", *limits]
    assert_allclose(rows_at(result.survival, expected.day / 365.25)[ours], expected[theirs], 1e-10)
    assert result.groups.median_years[0] * 365.25 == pytest.approx(expected.median_day.iloc[0])


def test_classes_of_age_and_period_match_the_grouped_table(read):
    keys = ["year_from", "year_to", "age_from", END]
    expected = read("data/grouped_survival_colorectal_si").astype({END: float})
    classes = {"age_breaks": [15, 55, 65, 75], "year_breaks": [1994, 1996, 1998], "by": []}
    patients, table = read("data/colorectal_si_patients"), read("data/life_table_si")
    result = lexisdb.survival(patients, life_table=table, estimator="ederer2", **classes)
    found = expected[keys].merge(result.intervals, how="left")
    assert_allclose(found[["relative_survival", "se"]], expected[["relative_survival", "se"]], 0, 1e-8)


@pytest.mark.parametrize("name", ["5x5", "5x5_triangles", "1x1_triangles", "1x1_calendar"])
def test_lexis_splitting_matches_epi_and_popepi(read, name):
    expected = read(f"expected/lexis_rectal_fi_{name}").rename(columns={"age": "age_from", "year": "year_from"})
    scale = "calendar" if name.endswith("calendar") else "days_365_25"
    settings = {"lexis_width": int(name[0]), "time_scale": scale, "zero_follow_up": "drop"}
    cells = lexisdb.survival(read("data/rectal_fi_patients"), estimator="observed", **settings).lexis
    keys = list(expected.columns[:-2])
    apart = cells.groupby(keys)[["deaths", "person_years"]].sum().sub(expected.set_index(keys), fill_value=0).abs()
    assert apart.deaths.max() == 0
    assert apart.person_years.max() < 1e-6


@pytest.mark.refresh
def test_seerstat_export_through_a_refresh(shared, project):
    export = shared / "files/seerstat/SEER9_Survival_6CancerSitesByStage_1975_2007.txt"
    project.refresh(f"""
        strata = ["stage"]
        [[source]]
        kind = "survival"
        path = '{export}'
        [[analysis]]
        method = "survival"
        where = {{ site = "prostate", stage = "all" }}
    """)
    found = project.query(f"FROM results.survival WHERE {END} = 5").set_index("year_from")
    assert found.estimate[[1975, 1995]].round(3).tolist() == [0.667, 0.960]
    # The export caps it at 1.000; its counts do not.
    assert found.estimate[2002] == pytest.approx(0.835 / 0.830, abs=1e-3)
    assert (found.estimate - found.ci_lower).max() < 0.025
    assert project.value("SELECT status FROM results.fits") == "ok"
    assert "Year of diagnosis" in (project.root / "report.html").read_text(encoding="utf-8")
