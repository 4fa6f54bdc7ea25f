"""The macros stored in every warehouse."""

from contextlib import closing

import numpy as np
import pytest
from scipy import stats

from lexisdb import sql
from lexisdb.warehouse import engine


@pytest.fixture(scope="module")
def select():
    with closing(engine.connect()) as connection:
        connection.execute(sql.script("macros.sql"))
        yield lambda text, *values: connection.execute(f"SELECT {text}", values).fetchall()


@pytest.mark.parametrize(
    ("counts", "tolerance"), [([*range(200), 37_472, 1e6, 1e10], 1e-8), ([5.01, 5.5, 12.3, 30.5, 99.9], 1e-5)]
)
def test_poisson_limits_are_the_chi_squared_quantiles(select, counts, tolerance):
    counts = np.array(counts, dtype=float)
    found = select("poisson_lower(n), poisson_upper(n) FROM unnest(?) AS t(n)", counts.tolist())
    lower = np.nan_to_num(stats.chi2.ppf(0.025, 2 * counts) / 2)
    np.testing.assert_allclose(found, np.c_[lower, stats.chi2.ppf(0.975, 2 * counts + 2) / 2], rtol=tolerance)


def test_the_published_limits_of_the_1998_testing_rate(select):
    """Zucchetto (2014): 37,472 men tested among 292,944."""
    [limits] = select("1e5 * poisson_lower(37472) / 292944, 1e5 * poisson_upper(37472) / 292944")
    assert limits == pytest.approx((12_662.3, 12_921.7), abs=0.05)


@pytest.mark.parametrize("count", ["NULL", "-1", "2.5"])
def test_a_count_without_limits_gives_null(select, count):
    assert select(f"poisson_lower({count}), poisson_upper({count})") == [(None, None)]


def test_age_classes_and_labels(select):
    classes = "age_class(0), age_class(49.9), age_class(85), age_class(104), age_class(NULL)"
    assert select(classes) == [(0, 45, 85, 85, None)]
    assert select("age_class(87, width := 10, open_from := 90)") == [(80,)]
    labels = "age_label(45, 49), age_label(85, NULL), age_label(0, 0), age_label(NULL, NULL)"
    assert select(labels) == [("45-49", "85+", "0", "unknown")]
