"""`cure` and `cox_apc` through a refresh, SQL and the report: on a synthetic listing, and on SEER*Stat's exports."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from references import cansurv
from survival_simulations import mixture

import lexisdb
from lexisdb.methods.cure import model_from_tables

TRUTH, EAST = (0.45, 0.4, 0.9), 0.25
LIFE_TABLE = grid(age=range(111), year=range(1990, 2021)).assign(hazard=lambda rows: 3e-5 * np.exp(0.09 * rows.age))
SETTINGS = """
[[source]]
kind = "cases"
path = "synthetic_cases.csv"
synthetic = true

[[source]]
kind = "life_table"
path = "synthetic_life_table.csv"
synthetic = true

[[analysis]]
name = "plain"
method = "cure"

[[analysis]]
name = "by_area"
method = "cure"
variant = "stratified_power"
effect_of = "area"
reference_level = "west"

[[analysis]]
name = "counts"
method = "survival"
estimator = "ederer2"
calculation = "ratio"
step = "year"
follow_up_years = 29
age_breaks = [0, 55, 65, 75, 85]
year_breaks = [1990, 1995, 2000, 2005]

[[analysis]]
name = "from_counts"
method = "cure"
input = "counts"

[[analysis]]
name = "specific"
method = "cure"
causes = "C18"
where = { area = "west" }
effects = []

[[analysis]]
name = "cells"
method = "cox_apc"
by = []

[[analysis]]
name = "cells_from_counts"
method = "cox_apc"
input = "counts"
anchor = [60, 1995]
"""


def synthetic_cases(size=16_000):
    """Excess deaths follow TRUTH in the west, and its power exp(EAST) in the east. Others follow the life table."""
    rng, (share, rate, shape) = np.random.default_rng(1), TRUTH
    age, east = rng.uniform(40, 85, size), rng.random(size) < 0.5
    uncured = (rng.random(size) ** np.exp(-EAST * east) - share) / (1 - share)
    cancer = np.where(uncured > 0, (-np.log(np.abs(uncured).clip(max=1))) ** (1 / shape) / rate, np.inf)
    other = np.log1p(0.09 * rng.exponential(size=size) / (3e-5 * np.exp(0.09 * (age - 0.5)))) / 0.09
    diagnosis = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 7305, size), "D")
    days, longest = np.ceil(365.25 * np.minimum(cancer, other)), (pd.Timestamp("2019-12-31") - diagnosis).days
    columns = {
        "id": np.arange(size),
        "area": np.where(east, "east", "west"),
        "birth_date": diagnosis - pd.to_timedelta(np.round(365.25 * age), "D"),
        "diagnosis_date": diagnosis,
        "exit_date": diagnosis + pd.to_timedelta(np.minimum(days, longest), "D"),
        "status": (days <= longest).astype(int),
        "cause": np.where(days > longest, "", np.where(cancer < other, "C18", "I21")),
    }
    return pd.DataFrame(columns)


def refreshed(project, settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEXISDB_DEBUG", "1")
        project.refresh(settings)
    return project


@pytest.fixture(scope="module")
def registry(new_project):
    project = new_project("listing")
    project.write("synthetic_cases.csv", synthetic_cases())
    project.write("synthetic_life_table.csv", LIFE_TABLE)
    refreshed(project, SETTINGS)
    backend = lexisdb.connect(project.root)
    project.sql = lambda query: backend.raw_sql(query).df()
    yield project
    backend.disconnect()


def parameters(registry, analysis):
    return registry.sql(f"FROM results.cure_parameters WHERE analysis = '{analysis}' ORDER BY area, position")


def test_a_listing_and_a_life_table_give_the_true_model(registry):
    assert set(registry.sql("FROM results.fits WHERE analysis IN ('plain', 'specific')").status) == {"ok"}
    for analysis, truth in (("plain", [*TRUTH, 0, 0]), ("specific", TRUTH)):
        west = parameters(registry, analysis).query("area == 'west'")
        assert (np.abs(west.estimate - np.array(truth)) < 3 * west.se).all()
        assert west.se.iloc[0] < 0.01
    level = parameters(registry, "by_area").iloc[-1]
    assert (level.area, level.level) == ("all", "east")
    assert level.ci_lower < EAST < level.ci_upper < EAST + 0.1


def test_grouped_counts_and_single_patients_give_the_same_cure_model(registry):
    plain = parameters(registry, "plain")
    from_frame = lexisdb.cure(synthetic_cases(), life_table=LIFE_TABLE).parameters
    for other in (parameters(registry, "from_counts"), from_frame):
        assert other[["estimate", "se"]].to_numpy() == pytest.approx(plain[["estimate", "se"]].to_numpy(), rel=1e-6)


def test_cox_reads_the_counts_of_a_survival_analysis(registry):
    stored = registry.sql("FROM results.cox_apc_cells WHERE analysis = 'cells_from_counts' ORDER BY ALL")
    breaks = {"age_breaks": [0, 55, 65, 75, 85], "year_breaks": [1990, 1995, 2000, 2005, 2010]}
    cases = synthetic_cases()
    end = cases.diagnosis_date + pd.Timedelta(days=int(29 * 365.25))
    cases = cases.assign(
        status=cases.status.where(cases.exit_date <= end, 0), exit_date=cases.exit_date.clip(upper=end)
    )
    single = lexisdb.cox_apc(cases, time_unit="year", anchor=[60, 1995], **breaks).cells
    both = stored.merge(single, on=["area", "age_from", "year_from"])
    assert len(both) == 32
    assert list(both.log_hazard_ratio_x) == pytest.approx(list(both.log_hazard_ratio_y), abs=1e-6)


def test_the_stored_tables_rebuild_the_model(registry):
    names = ("models", "parameters", "covariances", "fitted")
    tables = {name: registry.sql(f"FROM results.cure_{name} WHERE analysis = 'by_area'") for name in names}
    model, east = model_from_tables(tables), tables["fitted"].query("level == 'east'")
    found = model.at_level("east").survival(east.age + 0.5, east.period + 0.5, east.years_since_diagnosis)
    assert list(found) == pytest.approx(list(east.fitted), rel=1e-12)
    assert (model.ages, model.years, model.follow_up) == ((0, 85), (1990, 2010), 29)


def test_cure_in_sql(registry):
    lists = ("age_from", "age_to", "year_from", "year_to", "age", "period", "at_risk", "deaths", "withdrawn")
    named = ", ".join(f"{name} := list({name})" for name in (*lists, "expected_interval_survival"))
    found = registry.sql(
        f"""SELECT area, unnest(cure(list(years_since_diagnosis), list(relative_survival), list(se), {named}))
        FROM lexis.survival WHERE analysis = 'counts' GROUP BY area ORDER BY area"""
    )
    stored = parameters(registry, "from_counts").query("parameter == 'cure_fraction'")
    assert list(found.cure_fraction) == pytest.approx(list(stored.estimate), rel=1e-7)
    years = list(range(1, 11))
    curve = registry.sql(f"SELECT unnest(cure({years}, {mixture(np.array(years), *TRUTH).tolist()}, {[0.01] * 10}))")
    assert (curve.status[0], curve.cure_fraction[0]) == ("ok", pytest.approx(0.45))


def test_cox_apc_is_the_same_in_a_refresh_in_python_and_in_sql(registry):
    cases = synthetic_cases()
    stored = registry.sql(
        "FROM results.cox_apc_cells WHERE analysis = 'cells' ORDER BY age_from, year_from"
    ).log_hazard_ratio
    assert list(lexisdb.cox_apc(cases, by=[]).cells.log_hazard_ratio) == pytest.approx(list(stored), abs=1e-12)
    found = registry.sql(
        f"""SELECT unnest(cox_apc(list(age), list(year), list(months / 12), list(status), list(n)).cells,
            recursive := true)
        FROM (SELECT floor((diagnosis_date - birth_date) / 365.25) AS age, year(diagnosis_date) AS year,
                ceil((exit_date - diagnosis_date) / 30.4375) AS months, status, count(*) AS n
            FROM '{(registry.root / "synthetic_cases.csv").as_posix()}' GROUP BY ALL)"""
    )
    assert list(found.log_hazard_ratio) == pytest.approx(list(stored), abs=1e-12)


def test_the_report_has_both_sections(registry):
    page = (registry.root / "report.html").read_text(encoding="utf-8")
    for text in ("are cured. The others live", "likely cured", "ln(−ln survival)", "cohort trend is not identified"):
        assert text in page


@pytest.fixture(scope="module")
def seer(shared, new_project):
    folder = (shared / "files" / "seerstat").as_posix()
    settings = f"""
        strata = ["stage"]

        [[source]]
        kind = "survival"
        name = "sites"
        path = "{folder}/SEER9_Survival_6CancerSitesByStage_1975_2007.txt"

        [[source]]
        kind = "survival"
        name = "breast"
        path = "{folder}/groupdata_example_seer.txt"

        [[analysis]]
        name = "cansurv"
        method = "cure"
        input = "breast"
        variant = "stratified"
        """
    for fitting in ("likelihood", "least_squares"):
        settings += f"""
        [[analysis]]
        name = "prostate_{fitting}"
        method = "cure"
        input = "sites"
        where = {{ site = "prostate", stage = "all" }}
        years = [1998, 2007]
        fitting = "{fitting}"
        """
    return refreshed(new_project("seer"), settings)


def test_recent_prostate_cancer_is_not_identified(seer):
    fits = seer.query("FROM results.fits JOIN results.cure_models USING (analysis) WHERE analysis LIKE 'prostate%'")
    assert list(fits.status) == ["warning"] * 2
    assert fits.message.str.startswith("The cure fraction is not identified").all()
    assert not fits.identified.any()


def test_near_the_estimates_of_cansurv(seer, shared):
    """CanSurv's periods share a shape, and ours do not: this is a loose check."""
    rows = seer.query("FROM results.cure_fitted WHERE analysis = 'cansurv'")
    survival, cured = cansurv(shared, rows)
    gaps = np.abs(rows.fitted - survival)
    assert len(rows) == 803
    assert gaps.max() < 0.03
    assert gaps.mean() < 0.003
    assert np.abs(rows.cured_share - cured)[(rows.year_from < 2000) & (rows.stage != "Localized")].max() < 0.01
