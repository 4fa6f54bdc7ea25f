"""The prevalence engine against closed forms and finite differences, and its inputs. All data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lexisdb.analytics.burden import engine, population
from lexisdb.analytics.burden.survival import Prognosis
from lexisdb.analytics.burden.tabulated import SurvivalTable
from lexisdb.analytics.burden.window import Window
from lexisdb.analytics.cure import CureModel
from lexisdb.cells import OPEN
from lexisdb.errors import FitError

C, RATE, I = 0.4, 0.2, 0.002  # noqa: E741
WINDOW, AGES = Window(2000, 2002), np.array([10, 50, 80])
EXPONENTIAL = CureModel.given(C, RATE)
IMPROVING = CureModel.given(0.3, 0.3, 0.9, age=0.02, age_centre=60, year=-0.03, year_centre=2000)


def run(incidence, model=EXPONENTIAL, durations=(), **rules):
    prognosis = Prognosis(model, **rules)
    [survivors] = prognosis.survivors(WINDOW, prognosis.edges(WINDOW), ["constant"])
    rates = incidence if np.ndim(incidence) == 3 else np.broadcast_to(incidence, (103, 100))[..., None]
    return engine.run(WINDOW, rates, survivors, durations)


@pytest.mark.parametrize(("midpoint", "tolerance"), [(False, 1e-10), (True, 1e-3)])
def test_relative_prevalence_has_its_closed_form(midpoint, tolerance):
    formula = I * (C * AGES + (1 - C) * (1 - np.exp(-RATE * AGES)) / RATE)
    assert formula == pytest.approx([0.01318799, 0.04599973, 0.07000000], abs=5e-9)
    assert run(I, midpoint=midpoint).exact[AGES, 1, engine.WHOLE, 0] == pytest.approx(formula, rel=tolerance, abs=0)


def test_mortality_and_the_splits_have_their_closed_forms():
    burden = run(I, durations=(5, 15, 120))
    five, fifteen, lifelong, whole, cured, uncured = burden.exact[70, 1, :, 0]
    assert burden.prevalence[50, 1, 0] == pytest.approx(0.04639975, abs=5e-9)
    assert burden.mortality[50, 1, 0] == pytest.approx(0.00125834, abs=5e-9)
    assert five == pytest.approx(0.00779272, abs=5e-9)
    assert fifteen / whole == pytest.approx(0.285505, abs=5e-7)
    assert lifelong == whole
    assert cured == pytest.approx(I * C * 70, rel=1e-12)
    assert uncured == pytest.approx(I * (1 - C) * (1 - np.exp(-RATE * 70)) / RATE, rel=1e-9)


def test_net_prevalence_has_its_closed_form():
    x = np.arange(101)
    free = np.exp(-I * x)
    ill = C * (1 - free) + (1 - C) * I * (free - np.exp(-RATE * x)) / (RATE - I)
    alive = free + ill
    assert (ill / alive)[AGES] == pytest.approx([0.01312968, 0.04591866, 0.07016961], abs=5e-9)
    burden = run(-np.diff(free) / ((alive[1:] + alive[:-1]) / 2), net=True)
    assert burden.exact[AGES, 1, engine.WHOLE, 0] == pytest.approx((ill / alive)[AGES], rel=5e-5)


@pytest.mark.parametrize("net", [False, True])
def test_derivatives_match_central_differences(net):
    rng = np.random.default_rng(1)
    design, at = rng.normal(size=(103, 100, 3)), np.array([0.2, -0.1, 0.3])

    def burden(coefficients):
        rate = 0.003 * np.exp(design @ coefficients)[..., None]
        return run(np.concatenate([rate, rate * design], axis=2), IMPROVING, (5,), net=net, before="trend")

    for number, step in enumerate(1e-5 * np.eye(3), 1):
        above, below = burden(at + step), burden(at - step)
        for name in ("mortality", "exact"):
            slope = getattr(burden(at), name)[..., number]
            difference = (getattr(above, name) - getattr(below, name))[..., 0] / 2e-5
            assert np.abs(slope - difference).max() < 1e-7 * np.abs(slope).max()


@pytest.mark.long
@settings(max_examples=15)
@given(st.floats(0, 1), st.floats(0.02, 3), st.floats(0.5, 2), st.booleans(), st.integers(0, 99))
def test_the_parts_of_prevalence_are_ordered_and_deaths_never_negative(cure_fraction, rate, shape, net, seed):
    incidence = np.random.default_rng(seed).uniform(0, 0.008, (103, 100))
    burden = run(incidence, CureModel.given(cure_fraction, rate, shape), (1, 10), net=net)
    one, ten, whole, cured, uncured = np.moveaxis(burden.mid_year[..., 0], 2, 0)
    assert (one > 0).all() and (one <= ten).all() and (ten <= whole).all() and (whole < 1).all()
    assert cured + uncured == pytest.approx(whole)
    assert uncured.min() > -1e-12 and burden.mortality.min() > -1e-12


def test_the_two_forms_agree_for_a_rare_cancer():
    relative, net = run(1e-7), run(1e-7, net=True)
    assert net.prevalence == pytest.approx(relative.prevalence, rel=1e-5)
    assert net.mortality == pytest.approx(relative.mortality, rel=1e-5)


@pytest.mark.parametrize(
    ("rules", "after", "dates"),
    [
        ({}, "constant", [2000.5, 2000.5, 2001.5, 2002.5, 2002.5]),
        ({"before": "trend"}, "trend", [1950.5, 1995.5, 2001.5, 2005.5, 2020.5]),
        ({"before": 1990}, 2010, [1990.5, 1995.5, 2001.5, 2005.5, 2010.5]),
        (
            {"before": "trend", "floor": float(IMPROVING.survival(60.5, 1980.2, 5))},
            "constant",
            [1980.5, 1995.5, 2001.5, 2002.5, 2002.5],
        ),
    ],
)
def test_scenarios_choose_whose_survival_applies(rules, after, dates):
    window, prognosis = Window(2000, 2020), Prognosis(IMPROVING, midpoint=True, **rules)
    [survivors] = prognosis.survivors(window, prognosis.edges(WINDOW), [after])
    rows = survivors.row_of[np.array([1950, 1995, 2001, 2005, 2020]) - window.cohorts[0]]
    assert survivors.alive[rows, 60, 4] == pytest.approx(IMPROVING.survival(60.5, np.array(dates), 4.5))


def table(curves, tail="no_excess", ages=(0, OPEN)):
    rows = [(*ages, year, year, *point, 0.01) for year, curve in curves.items() for point in curve.items()]
    names = ["age_from", "age_to", "year_from", "year_to", "years_since_diagnosis", "survival", "se"]
    return SurvivalTable.of(pd.DataFrame(rows, columns=names), tail)


def test_a_table_is_log_linear_and_borrows_the_intervals_that_a_period_has_not_reached():
    curves = {1990: {1: 0.8, 5: 0.4}, 2000: {1: 0.9}}
    at = table(curves).survival
    assert at(60, 1990.5, np.array([0, 0.5, 3, 5, 30])) == pytest.approx([1, 0.8**0.5, 0.8 * 0.5**0.5, 0.4, 0.4])
    assert at(60, 2000.5, 5) == pytest.approx(0.9 * 0.5)
    assert at(60, 1995.5, 1) == pytest.approx((0.8 * 0.9) ** 0.5)
    assert table(curves, "last_hazard").survival(60, 1990.5, 9) == pytest.approx(0.2)


def test_a_table_continues_the_trend_of_its_hazard():
    curves = {year: {5: np.exp(-np.exp(-0.04 * (year - 2000)))} for year in range(1990, 2001)}
    assert table(curves).survival(60, np.array([1980.5, 2010.5]), 5) == pytest.approx(np.exp(-np.exp([0.8, -0.4])))


def test_a_table_is_drawn_with_its_standard_error_and_can_be_made_to_fall():
    falling, rng = table({2000: {1: 0.8, 2: 0.6}}), np.random.default_rng(2)
    assert np.std([falling.draw(rng).survival(60, 2000.5, 2) for _ in range(600)]) == pytest.approx(0.01, rel=0.1)
    rising = table({2000: {1: 1.02, 2: 0.8, 3: 0.9}})
    assert rising.rises and not rising.falling().rises
    assert rising.falling().survival(60, 2000.5, np.array([1, 2, 3])) == pytest.approx([1, 0.72**0.5, 0.72**0.5])
    assert run(I, replace(rising, steps=rising.steps * [50, 0, 0])).mortality.min() < 0


def test_a_table_in_per_cent_is_refused():
    with pytest.raises(FitError, match="share"):
        table({2000: {1: 80, 2: 60}})


def test_splitting_a_population_keeps_its_totals_and_recovers_a_smooth_one():
    hazard = 3e-5 * np.exp(0.095 * (np.arange(100) + 0.5))
    true = 1000 * np.exp(hazard / 2 - np.cumsum(hazard))
    starts = np.arange(0, 90, 5)
    totals = np.add.reduceat(true, starts)
    cells = pd.DataFrame({"age_from": starts, "age_to": [*(starts[1:] - 1), OPEN], "person_years": 2 * totals})
    cells = cells.assign(year_from=2000, year_to=2001)
    with_table, without = (population.single_years(cells, hazards)[2001] for hazards in ({1990: hazard}, None))
    assert np.add.reduceat(with_table, starts) == pytest.approx(totals)
    assert np.add.reduceat(without, starts) == pytest.approx(totals)
    assert with_table[:80] == pytest.approx(true[:80], rel=0.005)
    assert with_table[85:] == pytest.approx(true[85:], rel=1e-9)


def test_a_stationary_population_projects_onto_itself():
    other, cancer = np.linspace(0.001, 0.3, 100), np.full((100, 8), 0.002)
    people = 500 * np.exp(-np.cumsum(np.append(0, other[:-1] + 0.002)))
    people[-1] /= 1 - np.exp(-0.302)
    assert population.projected(people, other, cancer, 0)[:, -1] == pytest.approx(people)
