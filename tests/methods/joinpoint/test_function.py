"""`lexisdb.joinpoint` on the published PSA series and on synthetic ones."""

import re

import numpy as np
import pandas as pd
import pytest
from projects import grid
from psa_series import MEN, TESTED, YEARS, psa_series
from pytest import approx

import lexisdb
from lexisdb import FitError, SettingsError

COUNTS = pd.DataFrame({"year": YEARS, "cases": TESTED, "person_years": MEN})
CHANGE = ["annual_change_pct", "ci_lower", "ci_upper"]
LIKELIHOOD = {"errors": "poisson_likelihood"}


def three_areas():
    """East is parallel to north and higher; south falls."""
    rows = grid(area=["north", "east", "south"], year=range(2000, 2016))
    trend = np.where(rows.area == "south", -0.03, 0.03) * (rows.year - 2000) + 0.3 * (rows.area == "east")
    return rows.assign(cases=np.random.default_rng(1).poisson(900 * np.exp(trend)), person_years=1e6)


@pytest.mark.parametrize(("data", "errors"), [(psa_series(), "se"), (COUNTS, "poisson")])
def test_the_psa_series(data, errors):
    result = lexisdb.joinpoint(data)
    assert result.locations.year.tolist() == [2002, 2008]
    assert result.segments.annual_change_pct.round(1).tolist() == [16.9, 3.6, -0.7]
    assert set(result.models.errors) == {errors}


def test_a_series_is_fitted_alike_alone_and_beside_one_that_fails():
    rows = three_areas()
    rows = rows[(rows.area != "north") | (rows.year < 2002)]
    together, alone = lexisdb.joinpoint(rows), lexisdb.joinpoint(rows[rows.area == "south"])
    assert together.fits.set_index("area").status.to_dict() == {"east": "ok", "north": "failed", "south": "ok"}
    south = together.segments.query("area == 'south'").reset_index(drop=True)
    pd.testing.assert_frame_equal(south, alone.segments, check_exact=True)


def test_a_jump_is_in_the_fitted_rates_and_its_own_table():
    result = lexisdb.joinpoint(psa_series(), jump_after=2004, min_joinpoints=2)
    [jump], segment = result.jumps.itertuples(), result.segments.iloc[1]
    assert (jump.year, jump.estimated, jump.comparability_ratio) == (2004.5, True, approx(np.exp(-0.045678), abs=1e-6))
    assert result.fitted.fitted[7] == approx(np.exp(segment.intercept + 2005 * segment.slope + jump.step))


SPARSE = COUNTS.assign(cases=[0, 1, 0, 0, 2, 1, 0, 3, 2, 1, 4, 0, 3, 5, 4])
SPARSE_RATES = SPARSE.assign(rate=1e5 * SPARSE.cases / MEN, se=1e5 * np.sqrt(SPARSE.cases) / MEN)


def test_years_without_events_are_fitted_as_they_are():
    replaced, exact = lexisdb.joinpoint(SPARSE, errors="poisson"), lexisdb.joinpoint(SPARSE)
    assert replaced.fitted.zero_replaced.sum() == 5 and "replaced by 0.5" in replaced.fits.message[0]
    assert (exact.fitted.observed == 0).sum() == 5 and exact.fits.status[0] == "ok"
    assert set(exact.models.errors) == {"poisson_likelihood"}
    assert exact.fitted.fitted @ np.array(MEN) / 1e5 == approx(26)
    # A standardised rate is a multiple of the crude one here, so its trend and its limits are the same.
    scaled = SPARSE_RATES.assign(rate=0.6 * SPARSE_RATES.rate, se=0.6 * SPARSE_RATES.se)
    for data in (SPARSE_RATES, scaled, scaled.drop(columns="se"), scaled.assign(se=scaled.se.where(scaled.rate > 0))):
        assert lexisdb.joinpoint(data).segments[CHANGE].to_numpy() == approx(exact.segments[CHANGE].to_numpy())
    alone = lexisdb.joinpoint(scaled[["year", "rate", "se"]]).segments
    assert alone[CHANGE].to_numpy() == approx(exact.segments[CHANGE].to_numpy(), abs=3)
    with pytest.raises(FitError, match="standard error is zero"):
        lexisdb.joinpoint(SPARSE_RATES, errors="se")


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        (["rate"], {}),
        (["rate", "se"], {"scale": "linear"}),
        (["rate", "se"], {"jump_after": 2005}),
        (["rate", "se", "cases", "person_years"], {"selection": "permutation", "permutations": 99}),
        (["cases", "person_years"], {"autocorrelation": 0.2}),
    ],
)
def test_where_the_likelihood_cannot_be_used_a_year_without_events_has_half_an_event(columns, settings):
    result = lexisdb.joinpoint(SPARSE_RATES[["year", *columns]], **settings)
    assert result.fitted.zero_replaced.tolist() == (SPARSE.cases == 0).tolist()
    assert result.fitted.observed[0] == approx(0.5e5 / MEN[0], rel=0.25)
    assert "replaced by 0.5 in 1998, 2000-2001, 2004, 2009" in result.fits.message[0]


def test_a_year_without_events_among_many_is_a_doubt():
    result = lexisdb.joinpoint(COUNTS.assign(cases=COUNTS.cases.mask(COUNTS.year == 2005, 0)))
    assert result.fits.message[0] == "A count of zero was replaced by 0.5 in 2005."


@pytest.mark.parametrize("settings", [{}, LIKELIHOOD, {"autocorrelation": 0.3}])
def test_an_omitted_year_is_kept_in_sight_and_out_of_the_fit(settings):
    dipped = COUNTS.assign(cases=COUNTS.cases.mask(COUNTS.year == 2010, 100))
    result = lexisdb.joinpoint(dipped, omit_years=2010, average_last=5, **settings)
    without = lexisdb.joinpoint(COUNTS[COUNTS.year != 2010], average_ranges=[[2008, 2012]], **settings)
    assert result.segments.equals(without.segments) and result.averages[CHANGE].equals(without.averages[CHANGE])
    assert result.fits.equals(without.fits)
    [row] = result.fitted[result.fitted.fitted.isna()].itertuples()
    assert (row.Index, row.year, row.observed) == (12, 2010, approx(1e7 / MEN[12]))
    [mark] = (line for line in result.plot().axes[0].lines if line.get_label() == "Left out of the fit")
    assert list(mark.get_xdata()) == [2010]


def test_omitted_years_leave_a_covariance_matrix_and_whole_periods():
    data = psa_series()
    given = lexisdb.joinpoint(data[["year", "rate"]], covariance=np.diag(data.se**2), omit_years=[2003, 2012])
    plain = lexisdb.joinpoint(data[~data.year.isin([2003, 2012])])
    assert given.segments[CHANGE].to_numpy() == approx(plain.segments[CHANGE].to_numpy())
    pooled = lexisdb.joinpoint(lexisdb.rates(COUNTS, standard="none", period_width=3), omit_years=[2004, 2050]).fitted
    assert pooled.year[pooled.fitted.isna()].tolist() == [2005]
    with pytest.raises(FitError, match="but those in `omit_years`"):
        lexisdb.joinpoint(data, omit_years=list(range(1990, 2020)))


def test_strata_against_a_reference():
    result = lexisdb.joinpoint(three_areas(), compare={"area": "North"}, pairwise=True, permutations=199)
    assert result.pairwise[["area", "reference", "hypothesis", "rejected"]].to_numpy().tolist() == [
        ["east", "north", "parallelism", False],
        ["east", "north", "coincidence", True],
        ["south", "north", "parallelism", True],
        ["south", "north", "coincidence", True],
    ]
    assert result.average_differences.slope_difference.tolist() == approx([0, -0.06], abs=0.01)
    assert 0 < result.average_differences.p_value[1] < 1e-20


def test_a_stratum_that_cannot_be_compared_keeps_its_fit():
    result = lexisdb.joinpoint(three_areas().iloc[:-1], compare={"area": "north"}, pairwise=True, permutations=99)
    assert set(result.pairwise.area) == {"east"} and "south" in set(result.segments.area)
    assert "Only one of the two series has 2015" in result.fits.message[2]


def test_pooled_years_stand_at_their_middles():
    pooled = lexisdb.rates(COUNTS, standard="none", period_width=3)
    assert lexisdb.joinpoint(pooled).fitted.year.tolist() == [1999, 2002, 2005, 2008, 2011]
    with pytest.raises(FitError, match="inside the period 2001-2003"):
        lexisdb.joinpoint(pooled, jump_after=2002)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        (LIKELIHOOD | {"selection": "permutation"}, 'likelihood" cannot be combined with selection = "permutation"'),
        (LIKELIHOOD | {"interval": "empirical_quantile"}, 'with interval = "empirical_quantile"'),
        (LIKELIHOOD | {"scale": "linear"}, 'with scale = "linear"'),
        (LIKELIHOOD | {"grid": 1}, "with grid"),
        (LIKELIHOOD | {"jump_after": 2005}, "with jump_after without comparability_ratio"),
        (LIKELIHOOD | {"autocorrelation": "estimate"}, "with autocorrelation"),
        (LIKELIHOOD | {"pairwise": True}, "with pairwise"),
        ({"pairwise": True, "autocorrelation": 0.2}, "pairwise cannot be combined with autocorrelation"),
        ({"pairwise": True, "jump_after": 2005}, "pairwise cannot be combined with jump_after"),
        ({"pairwise": True}, "needs a reference"),
        ({"covariance": np.eye(16), "errors": "constant"}, "covariance cannot be combined with errors"),
        ({"covariance": np.eye(16)}, "belongs to one series"),
        ({"covariance": [[1, 2], [3]]}, "square matrix"),
        ({"autocorrelation": True}, 'or "estimate"'),
        ({"max_joinpoints": "many"}, 'a whole number, or "nci"'),
        ({"max_joinpoints": 8}, "from 0 to 7"),
        ({"compare": {"area": "nort"}}, "Did you mean 'north'"),
    ],
)
def test_refusals(settings, text):
    with pytest.raises(SettingsError, match=re.escape(text)):
        lexisdb.joinpoint(three_areas(), **settings)
