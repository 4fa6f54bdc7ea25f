"""Projections of synthetic tables whose future is known."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from pytest import approx

import lexisdb
from lexisdb import FitError, SettingsError
from lexisdb.analytics.grid import Grid
from lexisdb.analytics.projection import Forecast, predict
from lexisdb.analytics.projection.trend import Base, Trend

LINKS = {"log": lambda eta: np.exp(-7 + 20 * eta), "power5": lambda eta: (0.25 + eta) ** 5}
FIVE = {"year_width": 5, "ages": [40, 84]}


def table(years, link="power5", width=5, time=3e5, since=lambda date: date - 2007.5):
    """Expected counts under a steady drift. `since` gives the years of drift at a date."""
    cells = grid(year=range(*years, width), age=range(40, 85, width)).assign(person_years=time)
    eta = 0.002 * (cells.age - 60) + 0.0008 * since(cells.year + width / 2)
    return cells.assign(cases=time * LINKS[link](eta))


def ahead(result, name="projections"):
    return result[name].query("projected")


PAST, FUTURE = table((1980, 2010)), table((2010, 2035)).drop(columns="cases")


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("model", ["age_period_cohort", "age_drift"])
def test_the_drift_is_damped_as_asked(link, model):
    def damped(date):
        return np.interp(date, [2007.5, 2012.5, 2017.5, 2022.5, 2032.5], [0, 5, 8.75, 11.25, 13.75])

    settings = {"link": link, "model": model, "future": "model", **FIVE}
    result = lexisdb.projection(table((1980, 2010), link), population=FUTURE, **settings)
    assert ahead(result, "by_age").events.tolist() == approx(table((2010, 2035), link, since=damped).cases.tolist())
    assert (result.models.trend[0], result.models.backtest_error_pct[0]) == ("average", approx(0, abs=1e-5))


def test_a_turn_in_the_trend_selects_the_recent_slope():
    def turned(date):
        return 15 - 3 * np.maximum(date - 1997.5, 0) + np.minimum(date - 1997.5, 0)

    past, settings = table((1980, 2010), since=turned), {"population": FUTURE, "damping": 0, **FIVE}
    result = lexisdb.projection(past, **settings)
    assert result.models.trend[0] == "recent"
    assert ahead(result, "by_age").events.tolist() == approx(table((2010, 2035), since=turned).cases.tolist())
    assert ahead(lexisdb.projection(past, trend="average", **settings)).events.sum() > 1.5 * ahead(result).events.sum()


def test_cohorts_carry_their_risk_forward():
    def marked(cells):
        return cells.assign(cases=cells.cases * np.where(cells.year - cells.age == 1950, 1.5, 1))

    result = lexisdb.projection(marked(table((1980, 2010), "log")), population=FUTURE, link="log", damping=0, **FIVE)
    assert ahead(result, "by_age").events.tolist() == approx(marked(table((2010, 2035), "log")).cases.tolist())


def test_early_periods_that_fit_badly_are_dropped():
    past = PAST.assign(cases=PAST.cases * np.where((PAST.year == 1980) & (PAST.age % 10 == 0), 1.6, 1))
    assert lexisdb.projection(past, population=FUTURE, **FIVE).models.base_year_from[0] == 1985


def test_the_change_is_split_into_its_causes():
    steady = table((1980, 2010), since=lambda date: 0 * date)
    older = FUTURE.assign(person_years=3e5 * (1 + (FUTURE.age - 60) / 100))
    strata = {
        "risk": (PAST, FUTURE),
        "ageing": (steady, older),
        "size": (steady, FUTURE.assign(person_years=4.5e5)),
        "mixed": (PAST, older.assign(person_years=2 * older.person_years)),
    }
    past, future = (pd.concat(pair[n].assign(area=name) for name, pair in strata.items()) for n in (0, 1))
    result = lexisdb.projection(past, population=future, future="model", **FIVE)
    changes = result.changes.groupby("area").last()
    for cause in ("risk", "ageing", "size"):
        assert changes[f"{cause}_pct"][cause] == approx(changes.change_pct[cause])
        assert changes.change_pct[cause] > 5
    assert changes.size_pct[["size", "mixed"]].tolist() == approx([50, 100])
    assert (5 * result.changes.annual_events).tolist() == approx(ahead(result).events.tolist())
    assert changes.base_events["risk"] == approx(PAST.cases[PAST.year == 2005].sum() / 5)


def test_single_years_and_hidden_years_give_an_expectation_beside_the_observed():
    data = table((1972, 2011), width=1, time=1e4)
    screened = data.assign(cases=data.cases * np.where(data.year >= 1995, 1.4, 1))
    result = lexisdb.projection(screened, years=[1972, 1994], damping=0, ages=[40, 84], standard="none")
    assert (result.fits.status[0], result.models.base_year_from[0]) == ("ok", 1975)
    rows = ahead(result)
    assert rows.year.tolist() == list(range(1995, 2011))
    assert rows.observed_to_expected.tolist() == approx([1.4] * 16, rel=2e-3)
    assert rows.rate.tolist() == approx(rows.crude_rate.tolist())


def test_rates_are_standardised_as_the_method_rates_does():
    result = lexisdb.projection(PAST, population=FUTURE, standard="world", **FIVE)
    cells = result.by_age.assign(events=result.by_age.events.fillna(result.by_age.observed_events))
    rates = lexisdb.rates(
        cells[["year", "year_to", "age_from", "age_to", "events", "person_years"]], standard="world", ages=[40, 84]
    )
    assert result.projections.rate.fillna(result.projections.observed_rate).tolist() == approx(
        rates.rates.rate.tolist()
    )


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.long
def test_limits_cover_the_expected_and_the_observed(link):
    means = table((1980, 2025), link).cases.to_numpy(copy=True).reshape(9, 9).T
    classes, periods = [(a, a + 4) for a in range(40, 85, 5)], [(y, y + 4) for y in range(1980, 2010, 5)]
    rng, time, runs = np.random.default_rng(1), 3e5, 1500
    weights, covered = np.vstack([np.ones(9), np.eye(9)[[0, 5]]]), np.zeros((2, 3))
    # The youngest class is not projected but held, which is right only if its rate is steady.
    means[0] = means[0, 0]
    for _run in range(runs):
        counts = rng.poisson(means).astype(float)
        base = Base(Grid(classes, periods, counts[:, :6], np.full((9, 6), time)), np.arange(1, 9), 6)
        trend = Trend(base, base.fit(link, base.period_columns(True), True), link, True, False, 0, 1, 1)
        found = predict(
            Forecast(trend, [0], overdispersion=False).with_errors(2022.5), np.full(9, time), weights, 1, 0.05
        )
        expected, observed = weights @ means[:, 8], weights @ counts[:, 8]
        covered[0] += (found.ci_lower <= expected) & (expected <= found.ci_upper)
        covered[1] += (found.pi_lower <= observed) & (observed <= found.pi_upper)
    assert covered / runs == approx(np.full((2, 3), 0.95), abs=0.02)


def test_sparse_short_or_uneven_tables_fall_back_on_the_drift():
    past = PAST.assign(year=PAST.year.map(lambda year: f"{year}-{year + 4}"))
    future = FUTURE.assign(year=FUTURE.year.map(lambda year: f"{year}-{year + 4}"))
    wide = past.groupby(["year", past.age.map(lambda age: "70-84" if age >= 70 else f"{age // 10}0-{age // 10}9")])
    strata = {
        "Too few age classes": (past.assign(cases=past.cases / 100), future),
        "unequal widths": (wide[["cases", "person_years"]].sum().reset_index(), future),
        "fewer than 3 periods": (table((2002, 2010), width=1), table((2010, 2015), width=1).drop(columns="cases")),
    }
    for words, (data, population) in strata.items():
        result = lexisdb.projection(data, population=population, ages=[40, 84], future="model")
        assert result.fits.status[0] == "ok"
        assert result.models.model[0] == "age_drift"
        # The true rates rise by about 1.6% a year.
        years = (result.changes.year[0] + result.changes.year_to[0]) / 2 - (2009 if "periods" in words else 2007)
        assert result.changes.risk_pct[0] / years == approx(1.6, abs=0.2)
        with pytest.raises(FitError, match=words):
            lexisdb.projection(data, population=population, model="age_period_cohort")


def test_a_pool_is_not_projected_onto_part_of_its_population():
    past = pd.concat([PAST.assign(area="north"), PAST.assign(area="south")])
    future = pd.concat([FUTURE.assign(area="north"), FUTURE.drop(index=12).assign(area="south")])
    with pytest.raises(FitError, match="no population for 2015-2019 at some or all of the ages 55-59"):
        lexisdb.projection(past, population=future, by=[], **FIVE)


def test_abridged_classes_from_age_one_stay_apart():
    labels = {40: "1-4"} | {age: f"{age - 40}-{age - 36}" for age in range(45, 85, 5)}
    past, future = (cells.assign(age=cells.age.map(labels)) for cells in (PAST, FUTURE))
    assert lexisdb.projection(past, population=future, year_width=5).by_age.age_from.nunique() == 9


@pytest.mark.parametrize(
    ("changed", "error", "words"),
    [
        ({"until": 2039}, FitError, "no population for 2035-2039"),
        ({"population": FUTURE[FUTURE.year != 2020]}, FitError, "no population for 2020-2024"),
        (
            {"population": FUTURE.drop(index=12)},
            FitError,
            "no population for 2015-2019 at some or all of the ages 55-59",
        ),
        ({"population": FUTURE.assign(person_years=0)}, FitError, "no population for 2010-2034"),
        ({"population": None}, FitError, "no population for 2010. Supply"),
        ({"population": FUTURE.assign(sex="female")}, FitError, "no population for 2010"),
        ({"population": "forecast"}, SettingsError, "is a data frame"),
        ({"population": FUTURE.drop(columns="person_years")}, lexisdb.InputError, "In `population`"),
        ({"until": 2022}, FitError, "cuts through the period 2020-2024"),
        ({"until": 2000}, FitError, "not after the last year"),
        ({"years": [2005, 2009]}, FitError, "single period"),
        ({"data": PAST[PAST.year != 1995]}, FitError, "no cells in 1995-1999"),
        ({"data": PAST.assign(cases=PAST.cases.mask(PAST.index == 20))}, FitError, "suppressed for 1990-1994"),
        ({"data": PAST.assign(cases=0)}, FitError, "too few for a trend"),
        ({"first_fitted_age": 42}, FitError, "starts no age class"),
        (
            {
                "data": PAST.assign(cases=PAST.cases.mask(PAST.index == 45, 0)),
                "first_fitted_age": 40,
                "model": "age_period_cohort",
            },
            FitError,
            "no events in the cohort of ages 40-44 in 2005-2009",
        ),
        ({"damping": [0, 25]}, SettingsError, "give a share"),
        ({"base_periods": 2}, SettingsError, "3 or more"),
    ],
)
def test_what_cannot_be_projected_is_refused_by_name(changed, error, words):
    with pytest.raises(error, match=words):
        lexisdb.projection(**{"data": PAST, "population": FUTURE, **FIVE} | changed)
