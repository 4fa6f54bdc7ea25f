"""Age-period-cohort models on synthetic tables with a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from projects import grid
from pytest import approx

import lexisdb
from lexisdb import FitError, SettingsError
from lexisdb.analytics import apc
from lexisdb.analytics.apc.effects import PARAMETRISATIONS
from lexisdb.analytics.bases import natural_spline

FIVE = {"year_width": 5, "basis": "factor"}


TRUTH = {
    "age": lambda age: -7 + 0.07 * (age - 60),
    "period": lambda date: 0.1 * np.cos(date / 6),
    "cohort": lambda born: 0.015 * (born - 1940) + 0.2 * np.sin(born / 9),
}


def log_rate(age, date):
    return TRUTH["age"](age) + TRUTH["period"](date) + TRUTH["cohort"](date - age)


def table(width=5, ages=(40, 85), years=(1980, 2010), time=2e5, seed=None):
    """Expected counts, or Poisson ones if there is a seed."""
    cells = grid(year=range(*years, width), age=range(*ages, width)).assign(person_years=time)
    mean = time * np.exp(log_rate(cells.age + width / 2, cells.year + width / 2))
    return cells.assign(cases=mean if seed is None else np.random.default_rng(seed).poisson(mean))


def as_cells(frame):
    return apc.Cells(*(v.to_numpy(float) for v in (frame.age + 2.5, frame.year + 2.5, frame.cases, frame.person_years)))


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["cases", "person_years", "unit"]))
def test_the_identities_of_every_convention(seed, factor, weights):
    cells = as_cells(table(seed=seed))
    model = apc.fit_apc(cells, None if factor else {name: apc.place_knots(cells, name, 4) for name in apc.TERMS})
    terms = (model.age, model.period, model.cohort)
    for name in PARAMETRISATIONS:
        for references in ((None, None), (1987.5, None), ("median", 1935.0)):
            found = apc.effects(model, apc.Convention(name, weights, *references))
            curves = (found.age, found.period, found.cohort)
            product = np.exp(sum(curve.log[term.level] for curve, term in zip(curves, terms, strict=True)))
            if "d" in name:
                main = "period" if name == "AdPC" else "cohort"
                product *= np.exp(found.drift.log * (getattr(cells, main) - found.references[main]))
            assert product * cells.person_years == approx(found.fitted, rel=1e-9)
            assert "-" in name or found.fitted == approx(model.fit.fitted)
    found = apc.effects(model, apc.Convention("APC", weights, 1987.5))
    weight = {"cases": cells.events, "person_years": cells.person_years, "unit": np.ones(len(cells.age))}[weights]
    cohort = weight / weight.sum() * found.cohort.log[model.cohort.level]
    assert [cohort.sum(), cohort @ (cells.cohort - 1930)] == approx([0, 0], abs=1e-10)
    assert (found.period.log[1], found.period.se[1]) == (0, 0)
    for term in terms if factor else ():
        assert term.totals(model.fit.fitted) == approx(term.totals(cells.events))
    deviance = {row.model: row.deviance for row in model.deviance_table()}
    assert deviance["Age"] >= deviance["Age-drift"] >= deviance["Age-Cohort"] >= deviance["Age-Period-Cohort"]


def test_a_knot_at_every_value_is_the_factor_model():
    data = table(years=(1995, 2010), seed=1)
    knots = {"age": np.arange(42.5, 83, 5), "period": [1997.5, 2002.5, 2007.5], "cohort": np.arange(1915, 1966, 5)}
    factor, spline = lexisdb.apc(data, **FIVE), lexisdb.apc(data, year_width=5, knots=knots)
    assert factor.deviance.residual_df.tolist() == spline.deviance.residual_df.tolist() == [18, 17, 8, 7, 16, 17]
    assert spline.effects[["estimate", "log_se"]].to_numpy() == approx(
        factor.effects[["estimate", "log_se"]].to_numpy()
    )


def test_the_estimable_functions_follow_the_papers_least_squares():
    """On counts that the model fits exactly, least squares on log rates, weighted by counts, is the Poisson fit."""
    data = table()
    result, cells = lexisdb.apc(data, **FIVE), as_cells(data)
    values = {"age": cells.age - 62.5, "period": cells.period - 1992.5, "cohort": cells.cohort - 1930}
    blocks = {}
    for name, x in values.items():
        line, indicators = np.column_stack([x**0, x]), (x[:, None] == np.unique(x)[1:-1]).astype(float)
        blocks[name] = indicators - line @ np.linalg.lstsq(line, indicators)[0]
    design = np.column_stack([cells.age**0, values["age"], values["cohort"], *blocks.values()])
    covariance = np.linalg.inv(design.T * cells.events @ design)
    theta = covariance @ (design.T * cells.events) @ np.log(1e5 * cells.events / cells.person_years)
    unit, start, at, deviation = np.eye(len(theta)), 3, {}, {}
    for name, block in blocks.items():
        at[name], first = np.unique(values[name], return_index=True)
        deviation[name] = block[first] @ unit[start : start + block.shape[1]]
        start += block.shape[1]
    zero = {name: rows[at[name] == 0] for name, rows in deviation.items()}
    age, drift = unit[0] + np.outer(at["age"], unit[1]) + deviation["age"], unit[2]
    ratio = {name: np.outer(at[name], drift) + deviation[name] - zero[name] for name in ("period", "cohort")}
    longitudinal, cross = age + zero["cohort"], age - np.outer(at["age"], drift) + zero["period"]
    expected = {f"{name}_deviation": rows for name, rows in deviation.items()}
    expected |= {f"{name}_ratio": rows for name, rows in ratio.items()}
    expected |= {"longitudinal_age": longitudinal, "cross_sectional_age": cross}
    expected["longitudinal_age_ratio"] = longitudinal - longitudinal[4]
    expected["longitudinal_to_cross_sectional"] = longitudinal - cross
    expected["fitted_temporal_trend"] = unit[0] + zero["age"] + zero["period"] + ratio["period"]
    expected["fitted_cohort_pattern"] = unit[0] + zero["age"] + zero["cohort"] + ratio["cohort"]

    def agree(logs, errors, rows):
        assert np.asarray(logs) == approx(rows @ theta, abs=1e-8)
        assert np.asarray(errors) == approx(np.sqrt(np.diag(rows @ covariance @ rows.T)), abs=1e-8)

    assert set(result.curves.curve) == set(expected)
    for name, rows in result.curves.groupby("curve"):
        agree(rows.estimate if "deviation" in name else np.log(rows.estimate), rows.log_se, expected[name])
    local = np.array([np.polyfit(at["period"], deviation["cohort"][8 - a : 14 - a], 1)[0] for a in range(9)])
    drifts = result.drifts[result.drifts.drift.isin(["net", "local"])]
    agree(np.log(drifts.annual_ratio), drifts.log_se, np.vstack([drift, local + drift]))
    hypotheses = [drift[None], *deviation.values(), *ratio.values(), local]
    for test, rows in zip(result.tests.itertuples(), hypotheses, strict=True):
        spread = rows @ covariance @ rows.T
        assert test.df == np.linalg.matrix_rank(spread)
        assert test.chi_square == approx(rows @ theta @ np.linalg.pinv(spread, 1e-12) @ (rows @ theta), rel=1e-6)


@pytest.mark.parametrize(("basis", "dispersion"), [("factor", 1), ("spline", 1), ("factor", 3)])
@pytest.mark.long
def test_net_and_local_drifts_cover_the_truth(basis, dispersion):
    data = table(time=1e5, years=(1960, 2010) if dispersion > 1 else (1980, 2010))
    cells, rng, runs = as_cells(data), np.random.default_rng(4), 1200
    knots = None if basis == "factor" else {name: apc.place_knots(cells, name, 5) for name in apc.TERMS}
    parts = {
        name: natural_spline(getattr(cells, name), knots[name]) @ curve(knots[name])
        if knots
        else curve(getattr(cells, name))
        for name, curve in TRUTH.items()
    }
    mean = cells.person_years * np.exp(sum(parts.values()))
    # The net drift is the period slope plus the cohort slope. A local drift is the slope over time at one age.
    net = sum(np.polyfit(getattr(cells, name), parts[name], 1)[0] for name in ("period", "cohort"))
    truth = np.append(net, np.polyfit(np.unique(cells.period), np.log(mean).reshape(-1, 9), 1)[0])
    covered = np.zeros(10)
    for _run in range(runs):
        events = (
            rng.poisson(mean) if dispersion == 1 else rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion)
        )
        drawn = apc.Cells(cells.age, cells.period, events.astype(float), cells.person_years)
        found = apc.estimable_functions(apc.fit_apc(drawn, knots, overdispersion=dispersion > 1))
        lower, upper = np.hstack([found.net_drift.limits(0.05), found.local_drifts.limits(0.05)])
        covered += (lower <= truth) & (truth <= upper)
    assert covered / runs == approx(np.full(10, 0.95), abs=0.02)


def test_overdispersion_is_reported_and_can_widen_the_limits():
    data = table(seed=2).assign(cases=lambda cells: 6 * cells.cases)
    plain, wide = lexisdb.apc(data, **FIVE, overdispersion=False), lexisdb.apc(data, year_width=5)
    dispersion = (plain.fitted.residual**2).sum() / plain.models.residual_df[0]
    assert f"The dispersion is {dispersion:.1f}" in plain.fits.message[0]
    assert wide.fits.status[0] == "ok"
    assert wide.effects.log_se.tolist() == approx((plain.effects.log_se * dispersion**0.5).tolist())
    assert wide.tests.chi_square.tolist() == approx((plain.tests.chi_square / dispersion).tolist())


def test_a_registrys_table_needs_no_settings_and_warns_only_of_a_real_loss():
    data = table(width=1, ages=(0, 86), years=(1998, 2021), time=2e4, seed=3).astype({"age": object})
    data.loc[data.age < 20, "cases"] = 0
    data.loc[data.age == 85, "age"] = "85+"
    data.loc[len(data)] = {"year": 2000, "age": "unknown", "cases": 7}
    plain = lexisdb.apc(data)
    assert (plain.fits.status[0], plain.models.age_from[0], plain.models.age_to[0]) == ("ok", 20, 84)
    many = lexisdb.apc(data.assign(cases=data.cases.mask(data.age == "unknown", 2000)))
    assert many.fits.message[0] == "Left out: 2000 events of unknown age."
    trimmed = lexisdb.apc(data[data.age.isin(range(20, 85))])
    assert (trimmed.fits.status[0], plain.effects.equals(trimmed.effects)) == ("ok", True)
    assert plain.plot(3).axes[0].images

    grouped = lexisdb.apc(data, basis="factor", age_group_width=5, period_width=5, ages=[40], open_age_mean=87.5)
    assert (grouped.fits.status[0], grouped.models.year_from[0]) == ("ok", 2001)
    kept = data[(data.year > 2000) & data.age.isin([*range(40, 85), "85+"])]
    assert (grouped.models.n_cells[0], grouped.fitted.events.sum()) == (40, kept.cases.sum())
    assert grouped.fitted.person_years.sum() == kept.person_years.sum()


def test_strata_that_cannot_be_fitted_say_why_and_give_no_number():
    data = table(seed=5)
    data["year"] = data.year.astype(str) + "-" + (data.year + 4).astype(str)
    young, first = data.age == 40, data.year == "1980-1984"
    strata = {
        "no events at the age 62.5": data.assign(cases=data.cases.where(data.age != 60, 0)),
        "no events at the period 1982.5": data.assign(cases=data.cases.where(~first, 0)),
        "unequal widths": data.assign(year=data.year.str[:4].astype(int).floordiv(5).add(1600).astype(str)),
        "single period, 1980-1984": data[first],
        "single age class": data[young],
        # Every level has events, but two ages give each cell its own parameter, and one cell has none.
        "does not converge": data[data.age < 50].assign(
            cases=lambda t: t.cases.mask((t.age == 40) & (t.year == "1990-1994"), 0)
        ),
        "There are no events.": data.assign(cases=0),
        "negative": data.assign(cases=-data.cases),
    }
    frames = [cells.assign(area=words) for words, cells in (strata | {"sound": data}).items()]
    result = lexisdb.apc(pd.concat(frames), basis="factor")
    fits = result.fits.set_index("area")
    for words in strata:
        assert (fits.status[words], words in fits.message[words]) == ("failed", True), fits.message[words]
    assert {area for name in result if name != "fits" for area in result[name].area} == {"sound"}


def test_a_cohort_without_events_has_no_estimate():
    data = table(seed=5)
    data.loc[(data.age == 40) & (data.year == 2005), "cases"] = 0
    result = lexisdb.apc(data, **FIVE)
    assert "the cohorts 1965, which have no events" in result.fits.message[0]
    assert result.effects.midpoint[result.effects.estimate.isna()].tolist() == [1965]
    assert np.isfinite(lexisdb.apc(data, year_width=5, basis="spline").effects.estimate).all()


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"parametrisation": "PCA"}, SettingsError, "choose from: APC, ACP"),
        ({"basis": "factor", "knots": 4}, SettingsError, "knots does not apply"),
        ({"reproduce": "nci", "basis": "spline"}, SettingsError, "neither splines"),
        ({"knots": {"age": 1}}, SettingsError, "from 2"),
        ({"knots": {"year": 4}}, SettingsError, "age, period and cohort"),
        ({"knot_grid": {"age": [3, 4]}}, SettingsError, 'needs knots = "aic"'),
        ({"basis": "factor", "reference_period": 1990}, FitError, "such as 1987.5"),
        ({"reference_cohort": 1700}, FitError, "outside the data"),
        ({"ages": [42, 84]}, FitError, "never split"),
        ({"period_width": 7}, FitError, "never split"),
        ({"year_width": 10}, FitError, "periods overlap"),
        ({"triangles": True}, lexisdb.InputError, "no column for cohort"),
    ],
)
def test_bad_settings_are_explained(given, error, words):
    with pytest.raises(error, match=words):
        lexisdb.apc(table(), **{"year_width": 5} | given)


@pytest.mark.parametrize(
    ("data", "settings", "basis", "period_knots"),
    [
        (table(seed=1), {}, "factor", 0),
        (table(seed=1), {"knots": 4}, "spline", 4),
        (table(seed=1), {"reference_period": 1990}, "spline", 6),
        (table(seed=1, time=800), {}, "spline", 5),
        (table(seed=1, width=1, time=300), {}, "spline", 9),
    ],
)
def test_the_basis_is_the_richest_that_the_table_and_the_settings_allow(data, settings, basis, period_knots):
    result = lexisdb.apc(data, year_width=data.year.drop_duplicates().diff().iloc[1].astype(int), **settings)
    assert {*result.models.basis, *result.effects.basis} == {basis}
    assert (result.knots.term == "period").sum() == period_knots


def test_default_splines_follow_a_screening_peak_in_single_years():
    data = grid(year=range(1980, 2010), age=range(40, 85, 5)).assign(person_years=1e6)
    peak = 0.5 * np.exp(-(((data.year - 1992) / 1.5) ** 2))
    truth = 1e5 * np.exp(log_rate(data.age + 2.5, data.year + 0.5) + peak)
    result = lexisdb.apc(data.assign(cases=10 * truth))
    assert result.fitted.residual.abs().max() < 0.25
    assert lexisdb.apc(data.assign(cases=10 * truth), basis="spline").fitted.residual.abs().max() > 5


def test_with_few_degrees_of_freedom_the_default_limits_are_students():
    data = table(years=(1995, 2010), seed=2).assign(cases=lambda cells: 6 * cells.cases)
    own, normal = (lexisdb.apc(data, year_width=5, **more) for more in ({}, {"overdispersion": True}))
    assert own.models.residual_df[0] == 7
    assert (own.drifts.log_se / normal.drifts.log_se).tolist() == approx([2.364624 / 1.959964] * 12)


def test_very_few_events_are_a_doubt():
    assert "events are few for" in lexisdb.apc(table(time=250), year_width=5).fits.message[0]


def test_first_years_of_periods_are_not_taken_for_single_years_unnoticed():
    assert "set year_width" in lexisdb.apc(table()).fits.message[0]
