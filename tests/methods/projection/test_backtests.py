"""Default projections of real incidence, and of synthetic series whose future is known."""

import numpy as np
import pandas as pd
import pytest
from projects import grid
from references import ci5plus

import lexisdb
from lexisdb.analytics.projection.recent import FADING, Recent

SEER, NORWAY, PROSTATE, LUNG, STOMACH = 84002000, 57800000, 19, 11, 4


def projected(method, cells, cut):
    years = [int(cells.year.min()), cut]
    if method == "projection":
        rows = lexisdb.projection(cells, years=years, backtest_years=0).projections.query("projected")
        return rows.assign(held=rows.observed_events.between(rows.pi_lower, rows.pi_upper))
    survival = {"cure_fraction": 0.5, "rate": 0.3}
    rows = lexisdb.piamod(cells, survival=survival, years=years, backtest_years=0).burden
    rows = rows.query("projected and measure == 'incidence' and scenario == 'cautious'")
    return rows.assign(held=rows.observed_events.between(rows.events_ci_lower, rows.events_ci_upper))


@pytest.mark.parametrize("method", ["projection", "piamod"])
@pytest.mark.long
def test_real_series_stay_near_their_projection_and_inside_its_limits(shared, method):
    """The model's own trend overshoots SEER's prostate cancer by about 100%."""
    series = [(SEER, PROSTATE, 1), (SEER, LUNG, 2), (NORWAY, STOMACH, 1)]
    found = [projected(method, ci5plus(shared, *each).query("year >= 1978"), 2002) for each in series]
    assert max(abs(rows.events.sum() / rows.observed_events.sum() - 1) for rows in found) < 0.35
    assert pd.concat(found).held.mean() >= 0.88


def recent(logs, width=1, size=1e8):
    years = 1980 + width * np.arange(len(logs))
    cells = {"year_from": years, "year_to": years + width - 1, "events": size * np.exp(logs), "expected": size}
    return Recent.of_cells(pd.DataFrame(cells))


@pytest.mark.parametrize("width", [1, 2, 5])
def test_the_median_lies_between_the_held_level_and_the_fading_slope(width):
    past, last, people = recent(0.03 * width * np.arange(-7, 1), width), np.array([[1.0], [3.0]]), np.ones(2)
    assert (past.level, past.slope) == pytest.approx((0, 0.03), abs=1e-5)
    faded = np.exp(0.03 * sum(FADING**year for year in range(1, 11)))
    for model, median in ((0.5, 1), (1.1, 1.1), (2, faded)):
        assert past.restrain(last, model * last, people, past.date + 10)[:, 0] == pytest.approx(
            median * last[:, 0], rel=1e-4
        )


def test_the_spread_is_that_of_the_true_slopes_and_not_of_chance():
    rng, years = np.random.default_rng(1), np.arange(400)
    noisy = recent(np.log(rng.poisson(100, len(years)) / 100), size=100)
    turning = recent(0.05 * 40 / (2 * np.pi) * np.sin(2 * np.pi * years / 40))
    # Chance alone spreads the five-year slopes of 100 events a year by 0.03.
    assert noisy.spread < 0.015
    assert turning.spread == pytest.approx(0.05 / np.sqrt(2), rel=0.06)


def test_a_falling_trend_never_takes_a_rate_to_zero():
    cells = grid(year=range(1980, 2035), age=range(40, 85, 5)).assign(person_years=1e5)
    cases = 1e5 * np.maximum(0.25 + 0.004 * (cells.age - 40) - 0.006 * (cells.year - 1980), 0) ** 5
    cells = cells.assign(cases=cases.where(cells.year < 2000))
    settings = {"ages": [40, 84], "first_fitted_age": 40, "damping": 0, "until": 2024, "backtest_years": 0}
    assert "down to zero" in lexisdb.projection(cells, **settings).fits.message[0]
    assert (lexisdb.projection(cells, **settings, future="median").by_age.query("projected").events > 0).all()
