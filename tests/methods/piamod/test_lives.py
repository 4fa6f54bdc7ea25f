"""PIAMOD and MIAMOD against synthetic lives in continuous time."""

from dataclasses import replace
from functools import cache

import lives
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from lexisdb.analytics.burden import sensitivity
from lexisdb.analytics.burden.diagnostics import Diagnostics
from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.burden.incidence import Degrees, Form
from lexisdb.analytics.burden.study import Data, Request, Study
from lexisdb.analytics.burden.survival import Prognosis
from lexisdb.analytics.cure import CureModel
from lexisdb.cells import OPEN

pytestmark = pytest.mark.long

CANCERS = {"lung": lives.LUNG, "colon": lives.COLON, "prostate": lives.PROSTATE}
COUNTED = {"incidence": "cases", "mortality": "deaths"}
DEGREES = Degrees(4, 0, 2)


@pytest.fixture(autouse=True)
def _one_thread():
    with threadpool_limits(1, "blas"):
        yield


@cache
def truth(name):
    """About 12.5 million people alive."""
    return lives.simulate(CANCERS[name], 160_000, seed=1)


def data(name, measure, cells=None, *, grouped=False, net=True):
    cells = truth(name) if cells is None else cells
    start = np.minimum(cells.age // 5 * 5, 85) if grouped else cells.age
    cells = cells.assign(age_from=start, events=cells[COUNTED[measure]], year_from=cells.year)
    cells = cells.groupby(["age_from", "year_from"], as_index=False)[["events", "person_years"]].sum()
    ends = np.where(cells.age_from == 85, OPEN, cells.age_from + 4) if grouped else cells.age_from
    prognosis = Prognosis(CureModel.given(**CANCERS[name].survival), net, before="trend")
    return Data(cells.assign(age_to=ends, year_to=cells.year_from), prognosis)


def figures(given, measure, degrees=DEGREES, **request):
    return Figures(Study(given, Request(measure, degrees=degrees, durations=(5,), **request)))


def yearly(found, column):
    estimates = found.estimates["cautious"]
    if column == "recent_patients":
        return estimates["mid_year"].value[0, :, 0]
    return estimates["events"].value[0, :, ["cases", "deaths", "patients"].index(column)]


def errors(found, name, column):
    """Per cent, for all years together and in the worst year."""
    true, estimate = truth(name).groupby("year")[column].sum().to_numpy(), yearly(found, column)
    return 100 * abs(estimate.sum() / true.sum() - 1), 100 * np.abs(estimate / true - 1).max()


@pytest.mark.parametrize("name", CANCERS)
def test_piamod_finds_prevalence_and_mortality(name):
    assert truth(name).person_years.sum() / 25 == pytest.approx(12.5e6, rel=0.03)
    found = figures(data(name, "incidence"), "incidence")
    for column, tolerances in {"patients": (1, 3), "recent_patients": (1, 3), "deaths": (1, 6)}.items():
        assert np.less(errors(found, name, column), tolerances).all(), column
    by_age = found.estimates["cautious"]["events"].value[11:, :, 2].sum(axis=1).reshape(5, 2).sum(axis=1)
    true = truth(name).query("age >= 50").groupby(truth(name).age // 10).patients.sum()
    assert by_age == pytest.approx(true.to_numpy(), rel=0.015)


@pytest.mark.parametrize("name", CANCERS)
def test_miamod_finds_incidence(name):
    assert np.less(errors(figures(data(name, "mortality"), "mortality"), name, "cases"), (2, 5)).all()


@pytest.mark.parametrize("form", [Form(), Form(link="logit"), Form(basis="spline")])
def test_five_year_classes_with_an_open_one_and_missing_years_do_as_well(form):
    for measure, column, tolerances in (("incidence", "patients", (1, 3)), ("mortality", "cases", (2, 5))):
        given = data("colon", measure, truth("colon").query("year not in (2004, 2005)"), grouped=True)
        found = figures(given, measure, None, form=form)
        assert np.less(errors(found, "colon", column), tolerances).all(), measure


def test_net_curves_in_the_relative_form_overstate_deaths():
    found = figures(data("prostate", "incidence", net=False), "incidence")
    assert yearly(found, "deaths").sum() > 1.03 * truth("prostate").deaths.sum()


@pytest.mark.parametrize("measure", COUNTED)
def test_deviance_never_rises_in_nested_models(measure):
    study = Study(data("prostate", measure, grouped=True), Request(measure))
    afresh = [study.problem(study.first_survivors).fit(Degrees(*each)) for each in ((2, 0, 1), (3, 2, 2), (6, 5, 4))]
    fits = [step.fit for step in study.path] + afresh
    pairs = [(a, b) for a in fits for b in fits if a is not b and np.less_equal(a.model.degrees, b.model.degrees).all()]
    assert len(pairs) > 50
    assert max(larger.poisson.deviance - smaller.poisson.deviance for smaller, larger in pairs) < 1e-4


def test_deaths_fix_only_incidence_times_fatality():
    rows = sensitivity.sensitivity(figures(data("colon", "mortality"), "mortality")).groupby("fatality_factor")
    assert rows.change_pct.mean().to_dict() == pytest.approx({0.9: 100 / 0.9 - 100, 1.1: 100 / 1.1 - 100}, abs=0.3)
    assert rows.deviance_change.first().abs().max() < 1


def drawn(rng, spread=0.0, bend=0.0):
    """Cases of ages 30-89 from a model of degrees 2, 0, 1; with `bend`, of degrees 2, 2, 1."""
    cells = truth("colon").query("30 <= age < 90")
    rates = lives.COLON.hazard(cells.age, cells.year - cells.age) * np.exp(bend * (cells.year - 1997) ** 2)
    mean = cells.person_years / 10 * rates
    cases = rng.poisson(rng.gamma(mean / spread, spread) if spread else mean)
    return cells.assign(person_years=cells.person_years / 10, cases=cases, mean=mean)


def test_stepwise_selection_mostly_finds_the_true_degrees():
    rng = np.random.default_rng(3)
    studies = [Study(data("colon", "incidence", drawn(rng, bend=-0.001)), Request("incidence")) for _ in range(10)]
    assert sum(study.fit.model.degrees == (2, 2, 1) for study in studies) >= 8


def test_delta_limits_cover_overdispersed_counts_and_the_bootstrap_adds_the_error_of_survival():
    rng, degrees, covered = np.random.default_rng(4), Degrees(2, 0, 1), []
    exact = drawn(rng).assign(cases=lambda cells: cells["mean"])
    steady = Prognosis(CureModel.given(0.45, 0.4, 0.9))
    true = yearly(
        figures(replace(data("colon", "incidence", exact), prognosis=steady), "incidence", degrees), "patients"
    )[-1]
    for _run in range(40):
        given = replace(data("colon", "incidence", drawn(rng, spread=1.5)), prognosis=steady)
        found = figures(given, "incidence", degrees)
        events = found.estimates["cautious"]["events"]
        covered.append(events.lower[0, -1, 2] < true < events.upper[0, -1, 2])
    assert np.mean(covered) >= 0.88
    assert found.fit.dispersion == pytest.approx(2.5, rel=0.15)
    assert not list(Diagnostics(found).notes())

    found.bootstrap(60, seed=1)
    assert found.estimates["cautious"]["events"].se[0, -1, 2] == pytest.approx(events.se[0, -1, 2], rel=0.25)
    model, shift = given.prognosis.model, np.array([0.02, 0, 0])

    def with_survival(other):
        return figures(replace(given, prognosis=replace(given.prognosis, model=other)), "incidence", degrees)

    moved = yearly(with_survival(model.with_values(model.values + shift)), "patients")[-1] - events.value[0, -1, 2]
    unsure = with_survival(replace(model, covariance=np.diag(shift**2)))
    unsure.bootstrap(60, seed=1)
    both = np.hypot(moved, events.se[0, -1, 2])
    assert unsure.estimates["cautious"]["events"].se[0, -1, 2] == pytest.approx(both, rel=0.25)


@pytest.mark.parametrize("measure", COUNTED)
def test_a_projection_with_its_own_population_meets_the_lives_that_follow(measure):
    cells = truth("colon")
    hazard = lives.other_hazard(cells.age + 0.5) + cells.deaths / cells.person_years
    life_table = pd.DataFrame({"age_from": cells.age, "year_from": cells.year, "year_to": cells.year, "hazard": hazard})
    given = replace(data("colon", measure, cells.query("year <= 2001")), life_table=life_table)
    found = figures(given, measure, until=2009, scenarios={"cautious": "trend"}, form=Form(cohort_rule="linear"))
    assert found.time["cautious"][:, -1].sum() == pytest.approx(
        cells.query("year == 2009").person_years.sum(), rel=0.01
    )
    for column in ("cases", "deaths", "patients"):
        assert errors(found, "colon", column)[1] < 6, column


def test_the_back_test_sees_nothing_of_the_years_that_it_hides():
    cells = truth("lung")
    raised = cells.assign(cases=cells.cases * np.where(cells.year > 2004, 1.25, 1))
    plain, surprised = (
        sensitivity.backtest(Study(data("lung", "incidence", each, grouped=True), Request("incidence")), 5)
        for each in (cells, raised)
    )
    assert plain.year.tolist() == [2005, 2006, 2007, 2008, 2009]
    assert plain.error_pct.abs().max() < 3
    assert surprised.events.tolist() == plain.events.tolist()
    assert not surprised.within_limits.any()


@pytest.mark.parametrize("basis", ["polynomial", "spline"])
def test_period_and_cohort_rules_act_only_after_the_fit(basis):
    given = data("colon", "incidence", drawn(np.random.default_rng(5), bend=-0.001).eval("cases = mean"))
    given = replace(given, target=given.cells.query("year_from == 2009").assign(year_from=2030, year_to=2030))

    def log_rates(**rules):
        found = figures(given, "incidence", Degrees(3, 3, 2), form=Form(basis, last_cohort=1950, **rules))
        return np.log(found.burdens["cautious"].incidence[30:, :, 0])

    held, period, cohort = log_rates(), log_rates(period_rule="linear"), log_rates(cohort_rule="linear")
    assert period[:, :25] == pytest.approx(held[:, :25]) and cohort[:, :25] == pytest.approx(held[:, :25])
    assert np.ptp(held[10, 25:]) < 1e-12
    slope = np.diff((period - held)[:, 24:], axis=1)
    assert np.ptp(slope) < 1e-12 and slope[0, 0] == pytest.approx(-0.019, abs=0.002)
    assert np.diff(cohort[10, 25:]) == pytest.approx(lives.COLON.drift, abs=0.003)
    assert cohort[55, 25:] == pytest.approx(held[55, 25:])
