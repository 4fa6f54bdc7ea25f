"""lexisdb.apc against R's Epi::apc.fit, NCI's tool and the published tables of Zucchetto (2014)."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from references import FVG_KNOTS, fvg, nci_apc_example, nci_apc_functions

import lexisdb

LIMITS = ["ci_lower", "ci_upper"]


@pytest.mark.parametrize(
    ("name", "file", "settings"),
    [
        ("testis_5x5_factor", "testis_dk_5x5", {"basis": "factor", "year_width": 5}),
        ("testis_1x1_spline", "testis_dk", {"ages": [15, 64]}),
        ("lung_triangles_spline", "lung_dk_triangles", {"year_width": 5}),
    ],
)
@pytest.mark.long
def test_every_convention_matches_epi(shared, name, file, settings):
    data, stem = pd.read_csv(shared / f"reference/data/{file}.csv"), shared / f"reference/expected/apc_{name}"
    expected, curves = json.loads(stem.with_suffix(".json").read_text()), pd.read_csv(f"{stem}_effects.csv")
    assert len(expected["cases"]) == 16
    for key, case in expected["cases"].items():
        given = case["reference"] == "given"
        chosen = ["parametrisation", "drift_weights", *(["reference_period", "reference_cohort", "knots"] * given)]
        result = lexisdb.apc(
            data, reproduce="epi", **settings, **{setting: case[setting] for setting in chosen if setting in case}
        )
        model, theirs = result.models.iloc[0], curves[curves.case == key]
        assert (model.n_cells, model.events) == (expected["cells"], expected["total_cases"])
        for reference in ("reference_period", "reference_cohort"):
            assert model[reference] == approx(case[reference])
        for term, knots in case.get("knots", {}).items():
            assert result.knots.knot[result.knots.term == term].tolist() == approx(knots)
        assert result.effects.term.tolist() == theirs.term.tolist()
        assert result.effects.midpoint.to_numpy() == approx(theirs["at"].to_numpy(), abs=1e-6)
        assert result.effects.estimate.to_numpy() == approx(theirs.estimate.to_numpy(), rel=1e-6), key
        assert result.effects[LIMITS].to_numpy() == approx(theirs[["lower", "upper"]].to_numpy(), rel=1e-4), key
        drifts = result.drifts.set_index("drift")
        for ours, field in (("full_model", "drift"), ("age_drift_model", "drift_of_age_drift_model")):
            if drift := case.get(field):
                assert drifts.annual_ratio[ours] == approx(drift["estimate"], rel=1e-6)
                assert list(1 + drifts.loc[ours, LIMITS] / 100) == approx([drift["lower"], drift["upper"]], rel=1e-6)
        table = pd.DataFrame(
            expected["deviance_table" if given or "knots" not in case else "deviance_table_default_knots"]
        )
        assert result.deviance.model.tolist() == table.model.tolist()
        for column in table.columns.drop("model"):
            tolerance = {"rel": 1e-4 if column == "p_value" else 1e-6, "abs": 1e-300, "nan_ok": True}
            assert result.deviance[column].astype(float).tolist() == approx(table[column].tolist(), **tolerance)
        if key == "APC:cases" and name != "testis_1x1_spline":
            order = ["mean_year", "mean_age"]
            fitted = pd.read_csv(f"{stem}_fitted.csv").sort_values(order).fitted_cases
            assert result.fitted.sort_values(order).fitted_events.tolist() == approx(fitted.tolist(), rel=1e-6)


def test_epis_defaults_are_one_setting_away(shared):
    result = lexisdb.apc(pd.read_csv(shared / "reference/data/testis_dk.csv"), ages=[15, 64], reproduce="epi")
    theirs = pd.read_csv(shared / "reference/expected/apc_testis_1x1_spline_effects.csv")
    theirs = theirs[theirs.case == "ACP:default"]
    assert result.effects[["estimate", *LIMITS]].to_numpy() == approx(
        theirs[["estimate", "lower", "upper"]].to_numpy(), rel=1e-4
    )


@pytest.mark.parametrize(("settings", "share", "wald"), [({}, 0.1, 0.03), ({"reproduce": "nci"}, 1e-8, 1e-8)])
def test_holfords_table_matches_ncis_tool(shared, settings, share, wald):
    """The Poisson fit differs from NCI's least squares by a small share of the distance to a limit."""
    result = lexisdb.apc(nci_apc_example(shared, "Holford1983Biometrics"), **settings)
    ours, theirs = nci_apc_functions(shared, result)
    assert len(ours) == 103 and result.fits.status[0] == "ok"
    assert (np.abs(ours - theirs) <= share * (theirs[:, 2:] - theirs[:, :1]) + 1e-12).all()
    tests = pd.read_csv(shared / "reference-2/expected/nci_apc_Holford1983Biometrics_wald.csv")
    assert result.tests.df.tolist() == tests.df.tolist()
    assert result.tests.chi_square.tolist() == approx(tests.chi_square.tolist(), rel=wald)


def test_ncis_fit_takes_a_count_of_zero_for_a_tenth(shared):
    cells = nci_apc_example(shared, "ClaytonSchifflers1987StatMed")
    zero, tenth = (
        lexisdb.apc(cells.assign(cases=cells.cases.mask(cells.age == 25, count)), reproduce="nci") for count in (0, 0.1)
    )
    assert len(zero.fitted) == len(cells) and zero.curves.equals(tenth.curves)


def test_the_knot_grid_matches_epi(shared):
    expected = pd.read_csv(shared / "reference/expected/apc_testis_1x1_aic_grid.csv")
    grid = {"age": range(3, 11), "period": [3, 4], "cohort": range(3, 13)}
    result = lexisdb.apc(
        pd.read_csv(shared / "reference/data/testis_dk.csv"), ages=[15, 64], knots="aic", knot_grid=grid
    )
    assert result.candidates[expected.columns].to_numpy(float) == approx(expected.to_numpy(), rel=1e-6)
    assert result.candidates.selected.idxmax() == expected.aic.idxmin()
    assert result.models.aic[0] == approx(expected.aic.min(), rel=1e-6)


@pytest.mark.parametrize("basis", ["factor", "spline"])
@pytest.mark.parametrize(("series", "tolerance"), [("psa_testing", 1), ("prostate_incidence", 0.02)])
def test_the_friuli_venezia_giulia_tables(shared, series, tolerance, basis):
    cells = fvg(shared, series)
    periods = np.unique(cells.period) + 2.5
    knots = {"knots": FVG_KNOTS[series] | {"period": periods}} if basis == "spline" else {}
    result = lexisdb.apc(cells, year_width=5, basis=basis, reference_period=periods[0], overdispersion=False, **knots)
    printed, deviances = (
        pd.read_csv(shared / f"published/fvg_apc_{name}.csv").query(f"series == '{series}' and model == '{basis}'")
        for name in ("effects", "deviance")
    )
    ours = {
        (row.term, f"{row.midpoint:g}"): [row.estimate, row.ci_lower, row.ci_upper]
        for row in result.effects.itertuples()
    }
    for name, row in zip(("apc", "age_drift"), result.drifts.itertuples(), strict=False):
        ours["drift", name] = [row.annual_ratio, 1 + row.ci_lower / 100, 1 + row.ci_upper / 100]
    assert len(printed) == len(ours) == 25
    for row in printed.itertuples():
        assert ours[row.term, row.at] == approx([row.estimate, row.lower, row.upper], rel=5e-5)
    assert result.deviance.residual_df[:5].tolist() == deviances.residual_df.tolist()
    assert result.deviance.deviance[:5].tolist() == approx(deviances.deviance.tolist(), abs=tolerance)


def test_the_two_criteria_choose_as_the_method_note_found(shared):
    """The paper counts columns, which are one fewer than knots. Its ninth age column adds no rank."""
    grid = {"age": range(2, 11), "period": [2, 3], "cohort": range(2, 11)}
    settings = {"year_width": 5, "knots": "aic", "knot_grid": grid, "knot_placement": "cells"}
    chosen = {}
    for criterion in ("aic", "least_squares"):
        tried = lexisdb.apc(fvg(shared, "psa_testing"), **settings, knot_criterion=criterion).candidates
        chosen[criterion] = tuple(tried[tried.selected][["age_knots", "period_knots", "cohort_knots"]].iloc[0] - 1)
    assert chosen == {"aic": (8, 2, 9), "least_squares": (8, 2, 5)}
