"""The rates of many strata in one set of arrays."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lexisdb
from lexisdb.analytics.distinct import distinct_rows, in_order, row_codes
from lexisdb.analytics.intervals import gamma_limits, poisson_limits
from lexisdb.methods.rates import Rates

FINE = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]
COARSE = ["0-14", "15-44", "45-64", "65-74", "75+"]


def awkward_cells():
    """Shuffled synthetic cells with unequal classes, gaps, empty classes and unknown ages. The area "d" must fail."""
    random = np.random.default_rng(3)
    rows = [
        (area, year, age)
        for area in "abcdef"
        for year in range(2000, 2005)
        for age in [*(COARSE if area == "c" or (area, year) == ("e", 2003) else FINE), "unknown"]
    ]
    cells = pd.DataFrame(rows, columns=["area", "year", "age"])
    time = np.where(random.random(len(cells)) < 0.02, 0, random.uniform(1e3, 1e4, len(cells)))
    cells = cells.assign(cases=random.poisson(time / 1e3), person_years=time)
    cells.loc[cells.index[cells.area == "d"][3], "cases"] = -1
    return cells.drop(index=[100, 400]).sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    "settings",
    [
        {"standard": "us_2000", "cumulative_ages": [0, 74], "compare": {"area": "a"}},
        {"period_width": 2, "ages": [45, 74], "reference_years": [2000, 2001], "interval": "tiwari"},
        {"periods": [[2000, 2002], [2004, 2009]], "reference_rates": {"0-49": 3, "50+": 200}},
    ],
)
def test_a_stratum_has_the_same_results_in_any_batch(monkeypatch, settings):
    cells = awkward_cells()
    together = lexisdb.rates(cells, **settings)
    assert together.fits.area[together.fits.status == "failed"].tolist() == ["d"]
    assert together.sir.sir.notna().any()
    monkeypatch.setattr(Rates, "batch_rows", 1)
    for name, alone in lexisdb.rates(cells, **settings).items():
        pd.testing.assert_frame_equal(together[name], alone, check_exact=True)


def test_rates_by_age_are_those_of_the_cells_as_they_were_given():
    time = np.array([1e3, 4e3])
    cells = pd.DataFrame({"year": 2000, "age": ["0-44", "45+"], "cases": [1, 8], "person_years": time}, copy=False)
    result, pickled = lexisdb.rates(cells), lexisdb.rates(cells)
    time[:] = 1
    result.rates.loc[0, "year"] = 1900
    assert result.by_age[["year", "rate"]].to_numpy().tolist() == [[2000, 100], [2000, 200]]
    assert result.by_age is result.tables["by_age"]
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(pickled)).by_age, result.by_age)


@pytest.mark.parametrize("alpha", [1e-6, 0.002, 0.01, 0.05, 0.1, 0.5])
def test_gamma_limits_are_those_of_scipy(alpha):
    shape = np.append(np.geomspace(0.05, 1e8, 3000), [2, np.nan])
    lower, upper = gamma_limits(3 * shape, 9 * shape, 3, 9, alpha)
    np.testing.assert_allclose(lower, stats.gamma.ppf(alpha / 2, shape, scale=3), rtol=1e-12)
    np.testing.assert_allclose(upper, stats.gamma.ppf(1 - alpha / 2, shape + 1, scale=3), rtol=1e-12)
    counts = np.array([7, 0, np.nan, 7, 2.5])
    np.testing.assert_allclose(poisson_limits(counts, alpha)[1], stats.chi2.ppf(1 - alpha / 2, 2 * counts + 2) / 2)


@pytest.mark.parametrize("spread", [3, 10**4, 10**9, 10**15])
def test_row_codes_sort_and_tell_apart_as_the_rows_do(spread):
    random = np.random.default_rng(spread)
    whole = random.choice(random.integers(-spread, spread, 4), (3, 500))
    frame = pd.DataFrame(dict(zip("abc", whole, strict=True)))
    frame["text"], frame["half"] = random.choice(["x", "b", None], 500), random.choice([0.5, 1, np.nan], 500)
    frame["level"] = pd.Categorical(random.choice(["m", "f", None], 500))
    for rows in (frame, frame[["a", "level"]]):
        columns, expected = [rows[name] for name in rows], rows.sort_values([*rows], na_position="first").index
        assert rows.index[in_order(row_codes(columns))].equals(expected)
        assert rows.index[distinct_rows(*columns)[0]].equals(rows.drop_duplicates().index)
