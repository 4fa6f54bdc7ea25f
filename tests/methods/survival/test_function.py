"""lexisdb.survival on data frames: who counts, which life table they get, and what is said when something is amiss."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from survival_data import END, at, life_table, listing, simulated

import lexisdb
from lexisdb import FitError, InputError, LexisError

PATIENTS = listing(800, 10)
TABLE = life_table(sex=["female", "male"], year=range(2000, 2015))
TABLE["hazard"] *= np.where(TABLE.sex == "male", 1.4, 0.7)
FIGURES = ["estimate", "se"]


def run(patients=PATIENTS, table=TABLE, **settings):
    return lexisdb.survival(patients, life_table=table, **{"step": "year", "follow_up_years": 5} | settings)


def changed(row, **values):
    patients = PATIENTS.copy()
    for name, value in values.items():
        patients[name] = patients.get(name, pd.Series(None, patients.index, object)).mask(patients.index == row, value)
    return patients


def test_pooled_patients_keep_their_own_life_table():
    apart, pooled = run(), run(by=[])
    assert set(apart.fits.status) == {"ok"}
    assert pooled.fits.sex.tolist() == ["all"]
    assert_allclose(pooled.survival.expected_deaths, apart.survival.groupby(END).expected_deaths.sum())


def test_row_order_and_the_spelling_of_dates_do_not_matter():
    written = PATIENTS.sample(frac=1, random_state=1).assign(
        sex=lambda rows: rows.sex.map({"male": 1, "female": 2}),
        status=lambda rows: np.where(rows.status > 0, "Dead", "Alive"),
        birth_date=lambda rows: rows.birth_date.dt.date,
        exit_date=lambda rows: rows.exit_date.dt.strftime("%d/%m/%Y"),
    )
    table = TABLE.assign(qx=1 - np.exp(-TABLE.hazard)).drop(columns="hazard")
    assert_allclose(run(written, table).survival[FIGURES], run().survival[FIGURES], 1e-10)


@pytest.mark.parametrize(
    ("values", "reason", "warns"),
    [
        ({"diagnosis_basis": "DCO"}, "death certificate only", False),
        ({"diagnosis_basis": "autopsy"}, "autopsy", False),
        ({"exit_date": pd.NaT}, "no exit date", True),
        ({"status": np.nan}, "no vital status", True),
        ({"birth_date": pd.NaT}, "unknown age", True),
        ({"birth_date": pd.Timestamp("1850-01-01")}, "unknown age", True),
        ({"diagnosis_date": pd.NaT}, "no date of diagnosis", True),
        ({"exit_date": pd.Timestamp("1999-01-01")}, "exit before diagnosis", True),
    ],
)
@pytest.mark.long
def test_a_patient_who_is_left_out_is_counted(values, reason, warns):
    result = run(changed(3, **values), by=[])
    assert result.exclusions[["reason", "patients"]].to_numpy().tolist() == [[reason, 1]]
    assert result.fits.status[0] == "ok"
    assert (reason in str(run(changed(3, **values)[:100], by=[]).fits.message[0])) == warns
    assert_allclose(result.survival[FIGURES], run(PATIENTS.drop(3), by=[]).survival[FIGURES])


def test_a_death_on_the_day_of_diagnosis_has_half_a_day():
    patients = changed(3, exit_date=PATIENTS.diagnosis_date[3], status=1)
    kept, dropped = (run(patients, by=[], zero_follow_up=rule).survival.iloc[0] for rule in ("half_day", "drop"))
    assert (kept.deaths - dropped.deaths, kept.person_years - dropped.person_years) == (1, pytest.approx(0.5 / 365.25))


def test_a_person_counts_once_for_each_site_or_pool_of_sites():
    first = PATIENTS.assign(site="colon")
    later = first.head(30).assign(diagnosis_date=lambda rows: rows.exit_date, site=["colon"] * 10 + ["lung"] * 20)
    patients = pd.concat([later, first])
    assert run(patients, by=["site"]).groups.patients.tolist() == [800, 20]
    assert run(patients, by=[]).groups.patients.tolist() == [800]
    assert run(patients, by=[], tumours="all").groups.patients.tolist() == [830]
    # A first tumour before the chosen years still makes the later one a second.
    late = run(patients, by=[], years=[2005, 2014]).groups.patients[0]
    assert late == (first.diagnosis_date.dt.year >= 2005).sum()


def test_follow_up_end_censors_and_dates_the_living():
    undated = PATIENTS.assign(exit_date=PATIENTS.exit_date.where(PATIENTS.status > 0))
    with pytest.raises(LexisError, match="most living patients have no exit date"):
        run(undated)
    end = pd.Timestamp("2004-12-31")
    cut = PATIENTS[PATIENTS.diagnosis_date <= end]
    cut = cut.assign(status=cut.status.where(cut.exit_date <= end, 0), exit_date=cut.exit_date.clip(upper=end))
    result = run(undated, follow_up_end=2004)
    assert_allclose(result.survival[FIGURES], run(cut).survival[FIGURES])
    assert result.exclusions.patients.sum() == len(PATIENTS) - len(cut)
    assert "rests on part of its interval" in result.fits.message[0]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (TABLE[TABLE.age <= 84], r"ages 85-89, 90\+ \(\d+\.\d% of the follow-up\)"),
        (TABLE[TABLE.age >= 60], r"ages 50-59 "),
        (TABLE[TABLE.year.between(2002, 2010)], r"years 2000-2001, 2011-2014 "),
        (TABLE[TABLE.year % 5 == 0], r"years 2001-2004, 2006-2009, 2011-2014 "),
    ],
)
def test_the_edge_of_a_life_table_can_be_refused(table, said):
    with pytest.raises(FitError, match=f"does not cover (the )?{said}"):
        run(table=table, by=[], beyond_life_table="fail")


def test_a_stretched_life_table_warns_only_of_a_real_error_and_gives_no_wrong_figure():
    patients, whole = simulated(20_000, 3), life_table()

    def fit(table, **settings):
        return lexisdb.survival(patients, life_table=table, estimator="ederer2", age_breaks=[50, 80], **settings)

    def error(result):
        return (result.survival.estimate - right.estimate).abs().max()

    right, old = fit(whole).survival, fit(whole[whole.age <= 99])
    assert old.fits.status[0] == "ok" and error(old) < 0.005
    reused = fit(whole[whole.age <= 87], beyond_life_table="reuse")
    said = re.search(r"does not cover ages 88-89, 90\+ .* off by up to ([\d.]+) points", reused.fits.message[0])
    assert float(said[1]) / 100 == pytest.approx(error(reused), rel=0.3) and error(reused) > 0.04
    cut = fit(whole[whole.age <= 89])
    assert "left out where it would be clearly wrong" in cut.fits.message[0]
    assert len(cut.survival) < len(right) and error(cut) < 0.04


def test_a_life_table_in_classes_and_periods_is_spread_over_them():
    steps = TABLE.assign(hazard=TABLE.groupby(["sex", TABLE.age // 5]).hazard.transform("mean"))
    classes = steps[(steps.age % 5 == 0) & (steps.year % 5 == 0)]
    result = run(table=classes.assign(year=[f"{year}-{year + 4}" for year in classes.year]))
    assert_allclose(result.survival[FIGURES], run(table=steps).survival[FIGURES])
    assert (result.fits.status == "ok").all()
    broad = TABLE.groupby(["sex", TABLE.age // 20 * 20, "year"]).hazard.mean().reset_index()
    assert run(table=broad).fits.message.str.startswith("The life table is in classes of age").all()


def test_a_stratum_without_a_life_table_fails_alone():
    result = run(table=TABLE[TABLE.sex == "male"])
    assert result.fits.status.tolist() == ["failed", "ok"]
    assert "no rows for sex 'female'" in result.fits.message[0]
    assert "both sexes together" in run(table=TABLE[TABLE.sex == "male"].drop(columns="sex")).fits.message[0]


def test_curves_end_where_nobody_is_at_risk():
    result = run(by=[], follow_up_years=20, estimator="ederer2")
    assert result.survival[END].max() == 15
    assert "Nobody is at risk after 15 years" in result.fits.message[0]
    old = (PATIENTS.diagnosis_date - PATIENTS.birth_date).dt.days >= 75 * 365.25
    brief = PATIENTS[~old | ((PATIENTS.exit_date - PATIENTS.diagnosis_date).dt.days < 700)]
    result = run(brief.assign(status=brief.status.mask(old, 0)), by=[], standard="icss1", ages=[45])
    assert result.survival[END].max() == 2
    assert "Nobody aged 75+ is at risk after 2 years" in result.fits.message[0]


def test_one_very_old_survivor_makes_pohar_perme_erratic():
    dates = {"birth_date": "1903-01-01", "diagnosis_date": "2000-06-01", "exit_date": "2010-01-01"}
    patients = changed(0, sex="male", **{name: pd.Timestamp(day) for name, day in dates.items()})
    assert "erratic after" in run(patients, by=[], follow_up_years=10).fits.message[0]
    assert run(patients, by=[], follow_up_years=10, estimator="ederer2").fits.status[0] == "ok"


def test_grouped_counts_give_what_their_patients_give():
    settings = {"estimator": "ederer2", "calculation": "ratio"}
    fine = run(age_breaks=[50, 60, 65, 75], year_breaks=range(2000, 2010), follow_up_years=10, **settings)
    counts = fine.intervals.drop(columns=["relative_survival", "se", "observed_survival", "expected_survival"])
    columns = [*FIGURES, "observed", "at_risk", "crude_cancer"]
    assert_allclose(lexisdb.survival(counts).survival[columns], fine.survival[columns], 1e-10)
    merged = {"by": [], "year_breaks": [2000, 2005], "standard": "icss1", "age_breaks": [15, 65, 75]}
    direct = run(follow_up_years=10, **settings, **merged).survival
    assert_allclose(lexisdb.survival(fine, **merged).survival[columns], direct[columns], 1e-10)


def test_pooled_groups_whose_sites_may_overlap_say_so():
    counts = run().intervals
    both = pd.concat([counts.assign(site="colon"), counts.assign(site="Digestive System")])
    assert "may overlap" in lexisdb.survival(both, by=["sex"]).fits.message[0]


def test_stated_figures_pass_through_and_are_not_pooled():
    stated = run().intervals[["sex", "year_from", "year_to", END, "relative_survival", "se"]]
    assert_allclose(lexisdb.survival(stated).survival[FIGURES], stated[["relative_survival", "se"]])
    for table, settings, said in [
        (stated, {"by": []}, "pooled only from counts"),
        (stated.assign(**{END: 12 * np.ceil(stated[END])}).drop_duplicates(["sex", END]), {}, "look like months"),
        (stated, {"estimator": "pohar_perme"}, "needs a listing"),
        (stated, {"standard": "icss1"}, r"ages 0\+ cannot be split"),
        (stated, {"estimator": "observed"}, "no observed survival"),
        (stated.assign(relative_survival=100 * stated.relative_survival), {}, "per cent"),
    ]:
        with pytest.raises(LexisError, match=said):
            lexisdb.survival(table, **settings)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"table": None}, "give `life_table`"),
        ({"table": TABLE[TABLE.age != 70]}, "no hazard at ages 70 "),
        ({"table": TABLE.assign(hazard=TABLE.hazard * 1000)}, "not per person and year"),
        ({"table": pd.concat([TABLE, TABLE.head(1)])}, "repeats an earlier row"),
        ({"table": TABLE.assign(area="north"), "patients": PATIENTS.assign(area="south")}, "no rows for area 'south'"),
        ({"patients": PATIENTS.drop(columns="sex")}, "the patients have no sex"),
        ({"patients": PATIENTS.assign(sex=PATIENTS.id % 2)}, "coded 0 and 1"),
        ({"patients": PATIENTS.drop(columns="birth_date")}, "no patient's age"),
        ({"patients": PATIENTS.drop(columns="exit_date")}, "no column for exit_date"),
        ({"patients": PATIENTS.assign(status=PATIENTS.status + 1)}, "which code is that of the living"),
        ({"patients": PATIENTS.assign(status="moved")}, "'moved' is not understood"),
        ({"patients": PATIENTS.drop(columns="exit_date").assign(time=900)}, "`time` is in years"),
        ({"patients": PATIENTS.drop(columns="exit_date").assign(time=100)}, "`time` is in years"),
        ({"patients": pd.DataFrame({"time": [1], "status": [0], "age": [60]})}, "need a diagnosis_date or year"),
        ({"standard": "icss1"}, "no patients aged 15-44"),
        ({"standard": "icss1", "age_breaks": [15, 60]}, "among the standard's bounds"),
        ({"estimator": "cause_specific"}, "List the cancer's codes in `causes`"),
        ({"period": [2012, 2014]}, "Nobody is at risk just after diagnosis"),
        ({"period": [2005, 2009], "calculation": "ratio"}, "late entries"),
        ({"conditional_on": 1.5}, "must be the end of an interval"),
        ({"years": [1980, 1985]}, "leave no patients"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, said):
    with pytest.raises(LexisError, match=said):
        run(**arguments)


def test_status_codes_and_causes():
    coded = PATIENTS.assign(
        status=PATIENTS.status.map({0: 1, 1: 2, 2: 2}), cause=np.array(["", "C61.9", "I21"])[PATIENTS.status]
    )
    found = run(coded, status_codes={"alive": [1], "dead": [2]}, estimator="cause_specific", causes=["C61"], by=[])
    censored = run(PATIENTS.assign(status=PATIENTS.status == 1), estimator="observed", by=[])
    assert_allclose(found.survival[FIGURES], censored.survival[FIGURES])
    assert at(found.survival, 5).observed == pytest.approx(at(run(by=[]).survival, 5).observed)


@pytest.mark.parametrize(
    ("settings", "panels"),
    [({"by": []}, 2), ({}, 1), ({"by": [], "age_breaks": [50, 70], "year_breaks": [2000, 2005]}, 2)],
)
def test_the_figure_draws_the_estimates(settings, panels):
    result = run(**settings)
    axes = result.plot().axes
    assert len(axes) == panels
    assert_allclose(axes[0].lines[0].get_ydata()[1:], 100 * result.survival.estimate[:5])


def test_hazards_per_day_are_refused():
    with pytest.raises(InputError, match=r"per day by 365\.25"):
        run(table=TABLE.assign(hazard=TABLE.hazard / 365.25))
