"""Series of deaths that a model completes: simulated lives, real deaths with hidden years, and what reads them."""

from contextlib import closing

import lives
import numpy as np
import pandas as pd
import pytest
from projects import grid
from protecting import shared_tables, with_secret
from references import us_prostate_deaths

import lexisdb
from lexisdb.errors import FitError, SettingsError
from lexisdb.report.analyses import analyses
from lexisdb.report.paragraphs import paragraph
from lexisdb.report.release import Release
from lexisdb.settings.disclosure import Disclosure

GAPS = [2004, 2005, 2012, 2013]
FIXED = {"degrees": [1, 0, 1], "open_last_age": True}
QUICK = {"max_joinpoints": 0, "interval": "parametric"}
SURVIVAL = {"cure_fraction": 0.4, "rate": 0.3, "shape": 1}
SETTINGS = """
source = [
    { kind = "population", path = "population.csv", basis = "mid_year", open_last_age = true },
    { kind = "deaths", path = "deaths.csv", open_last_age = true, synthetic = true },
]
[[analysis]]
name = "completed"
method = "completion"
degrees = [1, 0, 1]
[[analysis]]
name = "trend"
method = "joinpoint"
input = "completed"
max_joinpoints = 0
interval = "parametric"
[[analysis]]
name = "expected"
method = "miamod"
input = "completed"
survival = { cure_fraction = 0.4, rate = 0.3, shape = 1 }
degrees = [2, 0, 1]
standard = 2005
"""


@pytest.fixture(scope="module")
def truth():
    rows = grid(year=range(1995, 2014), age=range(40, 90, 5))
    rows["person_years"] = 1e5 - 900 * rows.age + 500 * (rows.year - 1995)
    return rows.assign(deaths=rows.person_years * np.exp(-11 + 0.07 * rows.age - 0.02 * (rows.year - 1995)))


@pytest.fixture(scope="module")
def gapped(truth):
    return truth.assign(deaths=np.random.default_rng(1).poisson(truth.deaths)).assign(
        deaths=lambda rows: rows.deaths.mask(rows.year.isin(GAPS))
    )


@pytest.fixture(scope="module")
def completed(gapped):
    return lexisdb.completion(gapped, **FIXED)


def test_known_years_stay_as_they_are_and_the_others_are_marked_with_limits(truth, gapped, completed):
    series = completed.series.set_index("year")
    assert series.index[series.modelled].tolist() == series.pi_lower.dropna().index.tolist() == GAPS
    rates = lexisdb.rates(gapped.dropna(), open_last_age=True).rates.set_index("year")[["events", "rate", "se"]]
    pd.testing.assert_frame_equal(series.loc[~series.modelled, list(rates)], rates)
    assert series.events[GAPS].tolist() == pytest.approx(truth.groupby("year").deaths.sum()[GAPS].tolist(), rel=0.03)
    assert series.se[2013] > series.se[2012] > series.se[2011]
    cells = completed.cells
    assert (cells.count_status == "modelled").tolist() == gapped.deaths.isna().tolist()
    assert cells.groupby("year_from").events.sum().tolist() == pytest.approx(series.events.tolist())
    assert "2004-2005, 2012-2013 are modelled, not observed" in repr(completed)


def test_absent_rows_left_out_years_and_a_single_cell_are_completed_alike(truth, gapped, completed):
    absent = lexisdb.completion(gapped.dropna(), population=truth.drop(columns="deaths"), **FIXED)
    wrong = gapped.assign(deaths=gapped.deaths.fillna(1))
    left_out = lexisdb.completion(wrong, years=[1995, 2011], omit_years=[2004, 2005], **FIXED)
    for other in (absent, left_out):
        assert other.series.events.tolist() == pytest.approx(completed.series.events.tolist())
    assert left_out.series.left_out_events.dropna().tolist() == [10] * 4
    one = (gapped.year == 2000) & (gapped.age == 60)
    row = lexisdb.completion(gapped.assign(deaths=gapped.deaths.mask(one)), **FIXED).series.set_index("year").loc[2000]
    others = gapped.deaths[(gapped.year == 2000) & ~one].sum()
    assert row.modelled and others < row.pi_lower < others + truth.deaths[one].item() < row.pi_upper < others + 80


def test_what_cannot_be_completed_is_refused(truth, gapped):
    thousands = truth.drop(columns="deaths").assign(person_years=truth.person_years / 1000)
    for data, settings, words in (
        (gapped.dropna(), {}, "no population for 2004-2005"),
        (gapped, {"until": 2015}, "no population for 2014-2015"),
        (gapped, {"until": 2000}, "before the last year"),
        (gapped.dropna(), {"population": thousands}, "population steps"),
        (gapped.query("year < 1997"), {}, "3 or more periods"),
    ):
        with pytest.raises(FitError, match=words):
            lexisdb.completion(data, **settings, **FIXED)


@pytest.mark.long
def test_a_pool_that_loses_an_area_is_not_passed_off_as_complete(truth, completed):
    both = pd.concat([truth.assign(area="a"), truth[truth.year < 2012].assign(area="b")])
    with pytest.raises(FitError, match="complete the areas apart"):
        lexisdb.completion(both, by=[], **FIXED)
    assert completed.series.year[completed.series.count_status == "modelled"].tolist() == GAPS


def test_a_trend_and_miamod_read_it_and_say_what_was_modelled(completed):
    trend = lexisdb.joinpoint(completed, **QUICK)
    assert (
        trend.fitted.year[trend.fitted.modelled].tolist() == GAPS and "modelled, not observed" in trend.fits.message[0]
    )
    assert trend.segments.slope[0] == pytest.approx(-0.02, abs=0.003)
    with pytest.raises(SettingsError, match="a trend by age reads"):
        lexisdb.joinpoint(completed, by=["age"])
    burden = lexisdb.miamod(completed, survival=SURVIVAL, degrees=[2, 0, 1])
    deaths = burden.burden.query("measure == 'mortality' and scenario == 'cautious'")
    assert deaths.year[deaths.observed_events.isna()].tolist() == GAPS and not deaths.projected.any()
    assert burden.backtest.year.tolist() == [2009, 2010, 2011] and "are modelled" in burden.fits.message[0]
    assert lexisdb.rates(completed.cells).rates.rate.isna().sum() == len(GAPS)


@pytest.mark.long
def test_hidden_years_of_simulated_lives_are_recovered():
    cells = lives.simulate(lives.LUNG, 8000, seed=1)[["age", "year", "deaths", "person_years"]]
    rows = lexisdb.completion(cells, ages=[40, 89], years=[1985, 2006], omit_years=[1996, 1997]).series.query(
        "modelled"
    )
    assert len(rows) == 5 and rows.left_out_events.between(rows.pi_lower, rows.pi_upper).all()
    assert rows.events.sum() == pytest.approx(rows.left_out_events.sum(), rel=0.05)


@pytest.mark.long
def test_hidden_years_of_real_deaths_are_recovered(shared):
    result = lexisdb.completion(
        us_prostate_deaths(shared), ages=[40, 84], years=[1979, 2009], omit_years=[2004, 2005], until=2012
    )
    rows = result.series.query("modelled")
    assert len(rows) == 5 and rows.left_out_events.between(rows.pi_lower, rows.pi_upper).all()
    assert rows.events.tolist() == pytest.approx(rows.left_out_events.tolist(), rel=0.05)


@pytest.mark.slow
@pytest.mark.refresh
def test_a_refresh_completes_the_years_that_a_file_skips_and_shares_them_marked(project, gapped, completed):
    project.write("population.csv", gapped.drop(columns="deaths").rename(columns={"person_years": "population"}))
    project.write("deaths.csv", gapped.dropna().drop(columns="person_years"))
    project.refresh_bare(SETTINGS)
    with_secret(project.root, 1)
    with closing(lexisdb.connect(project.root).con) as warehouse:
        stored = warehouse.sql("FROM dashboard.completed_mortality ORDER BY year").df()
        assert stored.events.tolist() == pytest.approx(completed.series.events.tolist())
        assert stored.year[stored.basis == "Modelled"].tolist() == GAPS
        found = analyses(release := Release(warehouse))
        assert all("modelled and not observed" in paragraph(release, each, found).text for each in found)
        assert all(each.synthetic for each in found)
        shown = shared_tables(warehouse, Disclosure(), project.root)
    series, fitted = shown["results.completion_series"], shown["results.joinpoint_fitted"]
    assert (series.events % 5 == 0).all() and shown["results.completion_cells"].empty
    assert fitted.observed.tolist() == series.rate.tolist() and fitted.modelled.tolist() == series.modelled.tolist()
    assert (series.rate / series.events).tolist() == pytest.approx((stored.rate / stored.events).tolist(), rel=0.005)
    deaths = shown["results.burden"].query("measure == 'mortality' and scenario == 'cautious'")
    assert deaths.year[deaths.observed_events.isna()].tolist() == GAPS
