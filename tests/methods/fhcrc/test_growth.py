"""The fit of PSA growth, against synthetic men whose growth is known and is not the default."""

import numpy as np
import pandas as pd
import pytest
from fhcrc_listings import POLICY, TRUE_GROWTH, YEARS, listing, mixed_model

from lexisdb.analytics.fhcrc import Parameters
from lexisdb.analytics.fhcrc.growth import Growth, fit_growth
from lexisdb.analytics.fhcrc.listing import usable
from lexisdb.errors import FitError


@pytest.mark.long
def test_the_likelihood_recovers_what_a_mixed_model_misses():
    tests = listing(12_000, seed=1)
    found, naive = fit_growth(tests, YEARS, Parameters(), POLICY, 3000, seed=1), mixed_model(tests)
    assert found.men == 3000 and set(naive) <= set(found.identified)
    for name, estimate in found.identified.items():
        assert abs(estimate - TRUE_GROWTH[name]) < 3 * found.se(name), name
    for name in ("log_psa_mean", "slope_mean", "test_noise_sd"):
        assert abs(naive[name] - TRUE_GROWTH[name]) > 4 * found.se(name), name
    assert "high_added_slope_mean" not in found.identified


def test_a_man_is_followed_until_his_diagnosis_or_a_long_gap():
    rows = [(1, 60, 1, 62), (1, 62, 5, 62), (1, 63, 0.1, 62), (2, 50, 1, np.nan), (2, 56, 1, np.nan)]
    rows += [(2, 57, 1, np.nan), (3, 30, 1, np.nan), (3, 40, 0, np.nan), (3, 41, 2, np.nan), (3, 41, 2, np.nan)]
    tests = pd.DataFrame(rows, columns=["man", "age", "value", "diagnosis_age"])
    tests["year"] = 1950.0 + tests.age
    assert usable(tests[::-1], (1970, 2020))[["man", "age"]].to_numpy().tolist() == [[1, 60], [1, 62], [2, 50], [3, 41]]
    assert usable(tests, (1950, 1979)).empty


def test_an_added_slope_is_identified_whole_or_not_at_all_and_never_for_high_grade():
    errors = {"slope_mean": 0.1, "slope_sd": 0.4, "low_added_slope_mean": 0.4, "low_added_slope_sd": 0.1}
    errors |= {"high_added_slope_mean": 0.1, "high_added_slope_sd": 0.1}
    assert list(Growth(dict.fromkeys(errors, 0.05), errors, 1000).identified) == ["slope_mean"]


def test_tests_that_are_not_linked_to_diagnoses_are_refused():
    with pytest.raises(FitError, match="the same id"):
        fit_growth(listing(2000, seed=1).assign(diagnosis_age=np.nan), YEARS, Parameters(), POLICY, 1000, seed=1)
