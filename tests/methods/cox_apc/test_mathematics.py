"""The two steps of Mdzinarishvili et al. (2011), against plain formulas, closed forms and the paper's tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from survival_simulations import LUNG, lung_ratios, lung_table, product
from threadpoolctl import threadpool_limits

from lexisdb.analytics.cox_apc import RiskTable, effects, fit_cox
from lexisdb.errors import FitError

ANCHOR, ANCHOR_CELL = (4, 2), 22
SOME_COVARIANCE = np.diag(np.where(np.arange(45) == ANCHOR_CELL, 0, np.linspace(0.001, 0.02, 45)))


def table_of(cell, time, dead):
    return RiskTable.of_exits(
        np.array(cell), np.array(time, float), np.array(dead, float), np.ones(len(cell)), max(cell) + 1
    )


def plain_log_likelihood(coefficients, cell, time, dead, ties):
    ratio, total = np.exp(coefficients[cell]), coefficients[cell[dead]].sum()
    for moment in np.unique(time[dead]):
        dying = dead & (time == moment)
        gone = np.arange(dying.sum()) / dying.sum() * (ties == "efron")
        total -= np.log(ratio[time >= moment].sum() - gone * ratio[dying].sum()).sum()
    return total


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@given(seed=st.integers(0, 10_000))
def test_the_fit_maximises_the_likelihood_of_the_single_patients(ties, seed):
    rng = np.random.default_rng(seed)
    cell, dead = np.arange(90) % 3, rng.random(90) < 0.7
    time = np.ceil(rng.exponential(3 / (1 + cell)))
    fit = fit_cox(table_of(cell, time, dead), 0, ties)

    def at(step):
        return plain_log_likelihood(fit.coefficients + step, cell, time, dead, ties)

    steps = 1e-3 * np.eye(3)[1:]
    assert fit.log_likelihood == pytest.approx(at(0), rel=1e-12)
    assert [(at(step) - at(-step)) / 2e-3 for step in steps] == pytest.approx([0, 0], abs=1e-5)
    curvature = [[at(a - b) + at(b - a) - at(a + b) - at(-a - b) for a in steps] for b in steps]
    assert np.linalg.inv(fit.covariance[1:, 1:]) == pytest.approx(np.array(curvature) / 4e-6, rel=1e-4)


def test_cells_with_a_ratio_of_zero_or_infinity_have_no_estimate():
    # Cell 2 has no deaths, cell 3 dies before all the others, and cell 4 only after them.
    cell, time, dead = [0, 0, 0, 1, 1, 1, 2, 3, 4], [2, 4, 6, 3, 4, 5, 5, 1, 9], [1, 1, 0, 1, 1, 1, 0, 1, 1]
    fit, without = fit_cox(table_of(cell, time, dead), 0), fit_cox(table_of(cell[:6], time[:6], dead[:6]), 0)
    assert np.isnan(fit.coefficients[2:]).all()
    assert fit.coefficients[:2] == pytest.approx(without.coefficients)
    with pytest.raises(FitError, match="Nobody in the anchor cell died"):
        fit_cox(table_of(cell, time, dead), 2)


@pytest.mark.parametrize("anchor", [ANCHOR, (0, 0), (8, 1)])
def test_cells_without_a_cohort_effect_return_age_and_period(anchor):
    age, period = (np.array(LUNG["male"][term]) for term in ("age", "period"))
    age, period = age / age[anchor[0]], period / period[anchor[1]]
    found = effects(np.log(np.outer(age, period)), SOME_COVARIANCE, anchor)
    for term, expected in (("age", age), ("period", period), ("cohort", np.ones(13))):
        assert found[term].ratio == pytest.approx(expected, abs=1e-10)


def test_a_linear_cohort_trend_returns_as_age_and_period():
    found = effects(np.log(product(np.ones(9), np.ones(5), np.exp(0.05 * np.arange(-6, 7)))), SOME_COVARIANCE, ANCHOR)
    for term, logs in (
        ("age", -0.05 * np.arange(-4, 5)),
        ("period", 0.05 * np.arange(-2, 3)),
        ("cohort", np.zeros(13)),
    ):
        assert np.log(found[term].ratio) == pytest.approx(logs, abs=1e-10)


def test_a_link_is_the_weighted_arithmetic_mean():
    ratios, variances = np.array([[1, 1.5], [2, 6]]), np.diag([0, 0.01, 0.04, 0.03])
    age = effects(np.log(ratios), variances, (0, 0), "paper")["age"]
    weights = 1 / np.array([2**2 * 0.04, 4**2 * 0.04])
    assert age.ratio[1] == pytest.approx(2.4)
    assert age.ratio[1] * age.log_se[1] == pytest.approx(weights.sum() ** -0.5)


def test_a_chain_skips_an_empty_cell_and_stops_at_an_empty_link():
    logs = np.log(np.outer(LUNG["male"]["age"], LUNG["male"]["period"]))
    logs[5, 0] = logs[1] = np.nan
    age = effects(logs, SOME_COVARIANCE, ANCHOR)["age"]
    assert list(age.pairs) == [0, 0, 5, 5, 0, 4, 4, 5, 5]
    assert age.ratio == pytest.approx([np.nan, np.nan, *LUNG["male"]["age"][2:]], nan_ok=True)
    assert np.isfinite(age.log_se[2:]).all()


@pytest.fixture(scope="module", params=LUNG)
@threadpool_limits.wrap(1, "blas")
def lung(request):
    """300 runs of the paper's study, and step 2 applied to the true cells."""
    rng = np.random.default_rng(1)
    fits = [fit_cox(lung_table(rng, request.param), ANCHOR_CELL) for _run in range(300)]
    covariance = np.mean([fit.covariance for fit in fits], axis=0)
    runs = [effects(fit.coefficients.reshape(9, 5), fit.covariance, ANCHOR) for fit in fits]
    true = {rule: effects(np.log(lung_ratios(request.param)), covariance, ANCHOR, rule) for rule in ("delta", "paper")}
    return request.param, runs, true


@pytest.mark.parametrize(("term", "from_print"), [("age", 0.13), ("period", 0.05), ("cohort", 0.18)])
@pytest.mark.long
def test_simulated_lung_cancer(lung, term, from_print):
    sex, runs, true = lung
    free = np.arange(len(LUNG[sex][term])) != true["delta"][term].anchor
    logs, se = np.log([run[term].ratio[free] for run in runs]), np.array([run[term].log_se[free] for run in runs])
    truth = np.log(true["delta"][term].ratio[free])
    assert np.abs(logs.mean(axis=0) - truth).max() < 0.025
    assert 0.92 <= np.mean(np.abs(logs - truth) < 1.96 * se) <= 0.98
    assert np.mean(np.abs(logs - truth) < 1.96 * true["paper"][term].log_se[free]) > 0.98
    assert np.quantile(np.abs(logs - np.log(LUNG[sex][term])[free]).max(axis=1), 0.99) < from_print


def test_the_papers_rule_gives_its_printed_errors(lung, shared):
    sex, _runs, true = lung
    printed = pd.read_csv(shared / "published" / "seer_lung_apc_effects.csv").query("sex == @sex")
    assert list(printed.hazard_ratio) == [ratio for term in true["paper"] for ratio in LUNG[sex][term]]
    gaps = np.abs(np.concatenate([each.ratio * each.log_se for each in true["paper"].values()]) - printed.se.to_numpy())
    # The cell sizes are assumed, which tells most on the last cohort: it is one cell.
    assert gaps[:-1].max() < 0.02
    assert gaps[-1] < 0.045
