"""Planning against closed forms, simulated men and Hu's curves, and in a project that has no trial."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from planned_trials import ONE_SCREEN, hus_curve, one_screen_exactly, simulators_rates
from protecting import shared_tables
from pytest import approx
from scipy.stats import norm
from trials import CURVES, as_frame, expected_trial

import lexisdb
from lexisdb.analytics.trial_planning import summary
from lexisdb.settings.disclosure import Disclosure

QUICK = ONE_SCREEN | {"invited": 40_000, "follow_up_years": 12, "knots": 2, "simulations": 100}


def planned(**changed):
    return lexisdb.trial_planning(**QUICK | changed)


def estimate(result, quantity, years, among="all"):
    rows = result.estimates.set_index(["quantity", "follow_up_years", "among"]).sort_index()
    return rows.loc[[(quantity, years, among)]].iloc[0]


def test_verdicts_and_excess_follow_their_closed_forms():
    result = planned(invited=12_000, control_ratio=1.5, follow_up_years=[7, 12], simulations=1500)
    verdicts, plan = result.verdicts.set_index("follow_up_years"), result.trial_planning.iloc[0]
    assert (plan.controls, plan.true_catch_up_years, plan.true_overdiagnosis_per_1000) == approx((18_000, 7, 12.5))
    exact = {years: one_screen_exactly(12_000, 18_000, years) for years in range(7, 13)}
    for years, (chance, _mean, _sd) in exact.items():
        assert verdicts.share_reached[years] == approx(chance, abs=3 * (chance * (1 - chance) / 1500) ** 0.5)
    assert plan.needed_years == min(years for years in exact if exact[years][0] >= 0.8) == 10
    assert verdicts.share_too_early[7] == verdicts.share_reached[7] > 0 == verdicts.share_too_early.loc[8:].max()
    assert plan.share_ever_too_early >= verdicts.share_too_early.max()
    assert (verdicts.share_reached + verdicts.share_not_yet + verdicts.share_undetermined).tolist() == approx([1] * 11)
    for years in (7, 12):
        row, (_chance, mean, sd) = estimate(result, "excess_per_1000", years), exact[years]
        assert row.bias == approx(mean - 12.5, abs=3 * row.mean_se) and row.sd == approx(sd, abs=3 * row.sd_se)
    assert estimate(result, "excess_per_1000", 12, "reached").trials == round(1500 * verdicts.share_reached[12])


def test_a_huge_trial_finds_the_assumed_curve_but_is_not_called_enough_before_it_has_met():
    result = planned(invited=100_000_000, curve_years=[1, 2.5, 8.5], excess=[3000, -200, 0], screening_years=1)
    row = estimate(result, "catch_up_years", 12)
    assert (row.truth, row["mean"]) == (7.5, approx(7.5, abs=0.02))
    slopes = result.estimates.query("quantity == 'slope' and among == 'all'")
    assert slopes["mean"].tolist() == approx([-3200 / 1.5, 200 / 6], rel=0.01)
    assert result.trial_planning.needed_years[0] == 9 and result.trial_planning.share_ever_too_early[0] == 1
    share = estimate(result, "share_of_screening_period_cases", 12)
    assert share["mean"] == approx(share.truth, rel=0.001)


@pytest.mark.long
def test_the_simulators_rates_give_what_its_men_gave():
    settings = {"invited": 40_000, "follow_up_years": 30, "knots": 2, "simulations": 600}
    result = lexisdb.trial_planning(**simulators_rates(), **settings)
    verdicts, plan = result.verdicts.set_index("follow_up_years"), result.trial_planning.iloc[0]
    found = verdicts.share_not_yet[13], verdicts.share_reached[20], verdicts.share_reached[30]
    assert found == approx((1, 0.60, 0.91), abs=0.06)
    assert plan.true_overdiagnosis_per_1000 == approx(35.1574, abs=1e-3)
    assert result.curve.excess_per_1000[[12, 19, 29]].tolist() == approx([41.767, 36.478, 35.290], abs=1e-3)
    near = (result.curve.annual_excess.abs() <= 0.05 * result.curve.control_rate).to_numpy()
    year = int(9 + plan.true_catch_up_years)
    assert not near[year - 1] and near[year:].all()


@pytest.mark.long
@pytest.mark.parametrize("cohort", CURVES)
def test_hu_s_artificial_curves(cohort):
    points, (median, sd) = CURVES[cohort][2], CURVES[cohort][-1]
    row = estimate(lexisdb.trial_planning(**hus_curve(cohort), simulations=600), "catch_up_years", points)
    assert (row["median"] + 1, row.sd) == (approx(median, abs=0.5), approx(sd, rel=0.15))


def test_monte_carlo_errors_are_those_of_a_normal_sample():
    count = 200_000
    found = summary(np.random.default_rng(1).normal(5, 2, count), truth=5)
    errors = {"mean": 2, "sd": 2**0.5, "rmse": 2**0.5}
    levels = {"p5": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
    errors |= {name: 2 * (p * (1 - p)) ** 0.5 / norm.pdf(norm.ppf(p)) for name, p in levels.items()}
    assert {name: found[f"{name}_se"] * count**0.5 for name in errors} == approx(errors, rel=0.12)
    assert [found[name] for name in levels] == approx(norm.ppf(list(levels.values()), 5, 2), abs=0.03)
    assert summary(np.arange(29.0), 0) == {} and "p5" not in summary(np.arange(72.0), 0)


def test_a_figure_does_not_depend_on_the_other_sizes_and_lengths():
    more = planned(invited=[40_000, 5000], follow_up_years=[14, 12]).estimates
    own = more.query("invited == 40_000 and follow_up_years == 12").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, planned().estimates)


def test_both_arms_rates_are_the_same_as_their_difference():
    given = planned(excess=None, screened_rate=[3900, 400, 900])
    pd.testing.assert_frame_equal(given.estimates, planned().estimates)


@pytest.mark.parametrize(
    ("changed", "words", "said"),
    [
        ({"invited": 2000}, "Raise `invited`", "is enough"),
        ({"invited": 7000}, "Raise `invited`", "short of 80%"),
        ({"follow_up_years": 4}, "ends before the true catch-up point.*too few years for a broken line", "is enough"),
    ],
)
def test_the_follow_up_needed_is_absent_with_its_cause(changed, words, said):
    result = planned(**changed)
    assert result.trial_planning.needed_years.isna().all() and result.fits.message.str.contains(words).all()
    assert said in " ".join(repr(result).split())


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"excess": [3000, -500, -20]}, "no catch-up point"),
        ({"excess": [3000, -1000, 0]}, "in year 2 the deficit exceeds"),
        ({"excess": [3000, 0]}, "excess has 2 values and curve_years has 3"),
        ({"excess": [99_000, 0, 0]}, "more first diagnoses than people"),
        ({"excess": [np.nan, 0, 0]}, "finite"),
        ({"excess": None}, "either `excess` or `screened_rate`"),
        ({"excess": [0.03, -0.005, 0], "control_rate": 0.009}, "per 100,000"),
        ({"curve_years": [2, 3, 8]}, "must rise from 1"),
        ({"screening_years": 12}, "count from entry"),
        ({"yearly_loss": 1}, "leaves nobody"),
        ({"by": ["area"]}, "no strata"),
        ({"data": as_frame(expected_trial(5))}, "reads no data"),
    ],
)
def test_bad_settings_are_refused(changed, words):
    with pytest.raises(lexisdb.SettingsError, match=words):
        planned(**changed)


@pytest.mark.refresh
def test_a_project_without_a_trial_shares_its_plan_whole_and_refuses_it_an_input(project):
    project.write("rates.csv", pd.DataFrame({"year": [2000, 2001], "rate": [10, 11]}))
    settings = 'source = [{ kind = "series", name = "invented", path = "rates.csv" }]\n'
    settings += '[[analysis]]\nmethod = "trial_planning"\n' + "".join(f"{k} = {v}\n" for k, v in QUICK.items())
    project.refresh(settings)
    with closing(lexisdb.connect(project.root).con) as connection:
        shared = shared_tables(connection, Disclosure(), project.root)
    result = planned()
    for short, table in lexisdb.methods.get("trial_planning").tables.items():
        names = list(result[short].select_dtypes("number"))
        found, given = (
            rows[names].astype(float).sort_values(names, ignore_index=True) for rows in (shared[table], result[short])
        )
        pd.testing.assert_frame_equal(found, given)
    with pytest.raises(lexisdb.SettingsError, match="reads no data"):
        project.refresh(settings + 'input = "invented"\n')
