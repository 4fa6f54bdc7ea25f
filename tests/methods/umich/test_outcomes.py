"""Stage, grade, progression, survival, treatment and deaths in `umich`, on exact counts and on synthetic lives."""

import duckdb
import numpy as np
import pandas as pd
import pytest
import umich_courses as known
from protecting import small_counts, tables_of
from umich_cohort import TESTING, TRUE, cells_of
from umich_lives import TESTING as SETTINGS
from umich_lives import dates

import lexisdb
from lexisdb import SettingsError
from lexisdb.analytics.umich import progression
from lexisdb.analytics.umich.model import gompertz
from lexisdb.analytics.umich.outcomes import POSSIBLE, Course, by_state
from lexisdb.analytics.umich.stages import StageFit, States, in_cells
from lexisdb.analytics.umich.study import Request, Study
from lexisdb.analytics.umich.survival import fit_weibull
from lexisdb.analytics.umich.treatment import Fitted, Rule, Rules
from lexisdb.fitting.sql_functions import register
from lexisdb.methods.umich.options import UmichOptions
from lexisdb.settings.disclosure import Disclosure
from lexisdb.sharing.protect import protected

MEN = 250_000
QUICK = SETTINGS | {"refits": False, "other_mortality": {"level": 5e-5}, "steps_per_year": 1, "scenarios": "continues"}
QUICK |= {"free": ["onset_shape", "onset_median", "sojourn_mean", "sensitivity_intercept"]}
NO_FUTURE = {"population": None, "scenarios": None}
FOUR = States(("stage", "grade")).labels


def exact_fit(log_odds, hide=lambda rows: rows):
    """Fit the cases by state that the log odds lead one to expect."""
    cells = cells_of(range(1980, 2005))
    cohorts = cells.cohorts(TESTING)
    counts = in_cells(cells, cohorts, by_state(cohorts, TRUE, log_odds[None])[:, :, :2, 0].sum(axis=2))
    rows = cells.table.merge(FOUR, how="cross").assign(events=counts.ravel())
    return StageFit(Study(cells.table, TESTING, gompertz(), Request()), hide(rows))


def test_cases_of_unknown_stage_or_grade_add_what_is_known_of_them():
    def hide(rows):
        lost = np.where(rows.age > 70, 0.3, 0.05)
        parts = [rows.assign(events=rows.events * lost, **{name: "unknown"}) for name in ("stage", "grade")]
        return pd.concat([rows.assign(events=rows.events * (1 - 2 * lost)), *parts])

    fit = exact_fit(known.LOG_ODDS, hide)
    dropped = exact_fit(known.LOG_ODDS, lambda rows: hide(rows).query("stage != 'unknown' and grade != 'unknown'"))
    errors, wider = (np.linalg.norm(each.coefficients()[1:, 0, 1:], axis=-1) for each in (fit, dropped))
    assert fit.log_odds == pytest.approx(known.LOG_ODDS, abs=0.02)
    assert fit.expected() == pytest.approx(fit.counts, rel=0.02)
    assert (errors < wider).all() and not fit.free[:, 2].any()


@pytest.mark.long
def test_the_time_since_onset_is_fitted_if_the_cases_ask_for_it():
    log_odds = known.LOG_ODDS + np.outer([0, 1, 0, 0], [2, 0, -0.25, 0])
    fit = exact_fit(log_odds)
    assert fit.free.all() and fit.log_odds[1] == pytest.approx(log_odds[1], abs=0.02)


def test_a_row_of_progression_that_few_cases_reach_is_not_identified():
    rng, matrix = np.random.default_rng(1), np.array(Course.progression)
    matrix[2] = 0, 0, 0.5, 0.5
    replaced, clinical = rng.uniform(0, [900, 500, 0.1, 5], (500, 4)), np.full((500, 4), 50.0)
    balance = progression.Balance(clinical + replaced @ matrix, clinical, replaced, POSSIBLE)
    found = progression.estimate([balance], np.empty(0), np.array(Course.progression), 0.05)
    assert found.identified.tolist() == [True, True, False, True]
    assert found.estimate[:2] == pytest.approx(matrix[:2], abs=1e-5)
    assert found.used[2, :, 0].tolist() == [0, 0, 1, 0] and (found.upper - found.lower)[1, 3] > 0


@pytest.mark.parametrize(("recorded", "other"), [(True, 0.0), (False, 0.0), (True, 0.04)])
def test_survival_is_that_without_the_treatment_of_its_day(recorded, other):
    rng, n = np.random.default_rng(2), 30_000
    age, treated = rng.uniform(50, 85, n), rng.random(n) < 0.6
    cancer = 10.7 * (rng.exponential(size=n) / np.where(treated, 0.62, 1) / np.exp(0.02 * (age - 70))) ** (1 / 1.08)
    natural = rng.exponential(25, n)
    time = np.minimum(np.minimum(cancer, natural), 20)
    event = time < 20 if other else time == cancer
    rows = {"time": time, "event": event, "age": age, "treated": treated if recorded else 0.6, "other_hazard": other}
    found = fit_weibull(pd.DataFrame(rows), 0.62, "local")
    errors = np.linalg.norm(found.errors, axis=1)
    assert (abs(found.coefficients - [np.log(10.7), np.log(1.08), 0.2]) < 3 * errors).all() and errors.max() < 0.015


def test_treatment_is_fitted_and_then_held_level_or_is_read_from_a_table():
    cells = pd.MultiIndex.from_product([np.arange(50.5, 85), range(1975, 2010), (0, 1)], names=["age", "year", "high"])
    cells = cells.to_frame(index=False)
    share = known.treated_share(cells.age, cells.year, cells.high)
    kinds = {"conservative": 1 - share, "surgery": share / 4, "radiation": share * 3 / 4}
    fitted = Fitted(pd.concat(cells.assign(treatment=name, events=100 * each) for name, each in kinds.items()))
    age, year, high = np.array([(55, 1960, 0), (70, 1992, 1), (80, 2030, 0)]).T
    share = known.treated_share(age, year, high)
    assert fitted.shares(age, year, high) == pytest.approx(np.outer(share, [-1, 0.75, 0.25]) + np.eye(3)[0], abs=1e-3)
    rules = Rules([Rule(0.3, from_year=1970), Rule(0.7, from_age=65, high=True)])
    assert rules.shares(age, year, high)[:, 1].tolist() == [0, 0.7, 0.3]


@pytest.fixture(scope="module")
def men():
    return known.courses(known.births(MEN, 1), 1)


@pytest.fixture(scope="module")
def given(men):
    return known.registry(men) | QUICK


@pytest.fixture(scope="module")
def result(given):
    return lexisdb.umich(**given)


def holds(rows, truth, limits=("ci_lower", "ci_upper")):
    return bool(((rows[limits[0]].to_numpy() <= truth) & (truth <= rows[limits[1]].to_numpy())).all())


@pytest.mark.long
def test_synthetic_lives_give_back_their_stages_and_survival(result, given):
    rows = result.parameters.set_index("parameter")
    odds = rows.filter(like="log_odds", axis=0)
    assert (abs(odds.estimate - known.LOG_ODDS[1:].ravel()) <= 3 * odds.se.fillna(0)).all()
    curves = rows.filter(like="survival", axis=0)
    truth = np.column_stack([known.SCALE, known.SHAPE, [known.BY_AGE] * 4]).ravel()
    assert (abs(curves.estimate - truth) < 3 * curves.se).all()
    assert rows.basis[["treatment_effect", "log_odds.local_high.since_onset"]].tolist() == ["sourced", "assumed"]
    assert result.by_stage[["observed", "expected"]].sum().tolist() == pytest.approx([len(given["patients"])] * 2, 1e-3)
    moves = result.progression.set_index("at_screen")
    assert moves.identified["local_low"].all() and not moves.identified["distant_low"].any()
    assert moves.estimate["distant_low"].isna().all() and set(moves.basis["distant_low"]) == {"sourced"}
    assert "Cancer deaths" in [axes.get_title("left") for axes in result.plot(5).axes]


@pytest.mark.long
def test_synthetic_lives_give_back_their_deaths_and_the_policies(result):
    truth, policies = known.truth(MEN, 1), result.testing_policies.set_index(["policy", "outcome"]).sort_index()
    assert result.models.deaths_observed_to_expected[0] == pytest.approx(1, abs=0.06)
    for outcome in ("cancer_deaths", "distant_cases", "overdiagnoses", "deaths_averted"):
        assert holds(policies.loc[[("continues", outcome)]], MEN * truth[outcome]), outcome
    assert holds(result.states, truth["lead_time"], ("lead_time_lower", "lead_time_upper"))
    assert holds(result.progression.head(4), truth["progression"][0])
    found = policies.estimate.unstack()
    assert found.deaths_averted.tolist() == pytest.approx((found.cancer_deaths["stops"] - found.cancer_deaths).tolist())
    assert found.deaths_averted["continues"] > found.deaths_averted["stops_at_70"] > 0
    ratios = (found.overdiagnoses / found.deaths_averted).tolist()
    assert found.overdiagnoses_per_death_averted.tolist() == pytest.approx(ratios, nan_ok=True)
    assert set(result.mortality.scenario) == {"continues"}


@pytest.mark.long
def test_testing_averts_no_death_if_treatment_does_nothing(given):
    idle = {"treatment_effect": 1, "treatment_hazard_ratio": 1, "treated": [{"share": 0.5}], "mortality": None}
    result = lexisdb.umich(**given | idle | NO_FUTURE)
    assert result.mortality.expected.tolist() == pytest.approx(result.mortality.expected_without_testing.tolist())
    assert np.isnan(result.benefits.set_index("outcome").estimate["overdiagnoses_per_death_averted"])
    assert result.models.treatment_basis[0] == "set" and result.testing_policies.empty


@pytest.mark.long
def test_deaths_that_are_badly_missed_give_no_deaths_averted(given):
    result = lexisdb.umich(**given | {"mortality": given["mortality"].eval("deaths = 2 * deaths")})
    assert "Deaths averted are not given" in result.fits.message[0] and not result.mortality.projected.any()
    assert set(result.testing_policies.outcome) == {"cases", "distant_cases", "overdiagnoses"}
    assert set(result.benefits.outcome) == {"overdiagnoses"}


@pytest.mark.long
def test_a_rare_label_is_in_no_message_and_no_table(given):
    men = given["patients"].reset_index(drop=True)
    few = men.index.isin(men.index[men.stage == "local"][:4])
    men = men.assign(treatment=men.treatment.mask(few, np.where(men.index % 2, "brachytherapy", "see the letter")))
    result = lexisdb.umich(**given | NO_FUTURE | {"patients": men})
    assert "Some values of treatment" in result.fits.message[0] and "letter" not in result.fits.message[0]
    assert set(result.treatment.treatment) == {"conservative", "radical"}


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["treatment == 'conservative'", "year < 2000"])
def test_treatment_that_is_recorded_in_part_is_not_fitted(given, lost):
    men = given["patients"]
    result = lexisdb.umich(**given | NO_FUTURE | {"patients": men.assign(treatment=men.treatment.mask(men.eval(lost)))})
    assert result.models.treatment_basis[0] == "assumed" and "treatment is not used" in result.fits.message[0]


def only(given, column, **more):
    data = given["data"].groupby(["age", "year", "person_years", column], as_index=False).cases.sum()
    return given | {"data": data, "strata": [column]} | NO_FUTURE | more


@pytest.mark.long
def test_stage_alone_with_other_labels_and_no_cause_or_treatment(given):
    settings = only(given, "stage", distant_stages="M1")
    settings["patients"] = given["patients"].drop(columns=["cause", "treatment", "grade"])
    result = lexisdb.umich(
        **settings | {n: settings[n].replace({"stage": {"distant": "M1"}}) for n in ("data", "patients")}
    )
    [fit] = result.models.itertuples()
    assert (fit.survival_basis, fit.treatment_basis) == ("relative", "assumed") and set(result.by_stage.grade) == {
        "all"
    }
    assert fit.deaths_observed_to_expected == pytest.approx(1, abs=0.1)
    assert result.progression.identified.all() and result.fits.status[0] == "ok"


@pytest.mark.slow
def test_grade_alone_gives_no_deaths_and_no_warning(given):
    result = lexisdb.umich(**only(given, "grade", patients=None))
    assert result.progression.at_screen.tolist() == ["low", "low", "high"] and result.mortality.empty
    assert "known stage" in result.models.left_out[0] and result.fits.status[0] == "ok"


@pytest.mark.slow
def test_sql_takes_the_cases_of_each_state(given, result):
    wide = given["data"].assign(state=lambda rows: rows.stage + "_" + rows.grade)
    wide = wide.pivot(index=["age", "year", "person_years"], columns="state", values="cases")
    connection = duckdb.connect()
    register(connection)
    connection.register("cells", wide.assign(cases=wide.sum(axis=1)).reset_index())
    lists = ", ".join(f"{name} := list({name})" for name in known.NAMES)
    lines = {"first_test": 0.15, "repeat_test": 0.5}
    testing = "".join(
        f"{name} := {{by_age: [[50, 1], [85, 1], [85.5, 0]], by_year: [[1990, {value}]]}}, "
        for name, value in lines.items()
    )
    [(fit,)] = connection.sql(
        f"""SELECT umich(list(age), list(age), list(year), list(year), list(cases), list(person_years), {lists},
            {testing} refits := false, steps_per_year := 1, free := {QUICK["free"]}) FROM cells"""
    ).fetchall()
    assert pd.DataFrame(fit["by_stage"]).expected.sum() == pytest.approx(result.by_stage.expected.sum())
    assert sorted(pd.DataFrame(fit["progression"]).used) == pytest.approx(sorted(result.progression.used), abs=1e-6)


def test_settings_that_cannot_work_are_refused():
    with pytest.raises(SettingsError, match="both local and distant"):
        UmichOptions.parse({"distant_stages": ["Regional"]})
    with pytest.raises(SettingsError, match="treated"):
        UmichOptions.parse({"treated": [{"share": 60}]})


PROJECT = """
source = [
    { kind = "population", path = "population.csv" },
    { kind = "cases", path = "cases.csv", years = [1975, 2009], ages = [50, 84] },
    { kind = "deaths", path = "deaths.csv" },
]
[[analysis]]
method = "umich"
refits = false
steps_per_year = 1
other_mortality.level = 5e-5
free = ["onset_shape", "onset_median", "sojourn_mean", "sensitivity_intercept"]
first_test = { by_age = [[50, 1], [85, 1], [85.5, 0]], by_year = { 1990 = 0.15 } }
repeat_test = { by_age = [[50, 1], [85, 1], [85.5, 0]], by_year = { 1990 = 0.5 } }
"""


@pytest.mark.slow
@pytest.mark.refresh
@pytest.mark.parametrize("strata", ["", 'strata = ["stage", "grade"]'])
def test_a_project_gives_what_python_does_and_shares_no_small_count(project, given, result, strata):
    men, labels = given["patients"].reset_index(), {"sex": "male", "site": "prostate"}
    days = {"birth_date": men.year - men.age, "diagnosis_date": men.year, "exit_date": men.year + men.time - 1e-6}
    listing = men.drop(columns=["index", "age", "year", "time"]).assign(**{n: dates(v) for n, v in days.items()})
    project.write("cases.csv", listing.assign(id=men.index, **labels))
    project.write("population.csv", given["mortality"].drop(columns="deaths").assign(sex="male"))
    project.write("deaths.csv", given["mortality"].drop(columns="person_years").assign(**labels))
    project.refresh(f'{strata}{PROJECT}[[analysis]]\nmethod = "rates"\ninput = "mortality"\nages = [50, 84]\n')
    found = project.rows("SELECT sum(observed), sum(expected) FROM results.umich_mortality")
    assert found[0] == pytest.approx(result.mortality.query("not projected")[["observed", "expected"]].sum(), rel=2e-3)
    page = (project.root / "report.html").read_text("utf-8")
    assert "the published values stood in" in page and "Distant, high grade" in page and "A fault in" not in page
    warehouse = lexisdb.connect(project.root, records=True).con
    with protected(warehouse, Disclosure(), project=project.root) as copy:
        assert small_counts(tables_of(copy)) == set() and len(copy.sql("FROM results.umich_mortality").df()) == 35
        both = copy.sql("SELECT observed, events FROM results.umich_mortality JOIN results.rates USING (year)").df()
        assert len(both) == 35 and both.observed.equals(both.events)
    warehouse.close()
