"""Future rates from an age-period-cohort fit, in the manner of nordpred (Møller et al. 2003)."""

from lexisdb.analytics.projection.choice import FEWEST_PERIODS, Plan, choose_trend
from lexisdb.analytics.projection.forecast import Forecast, Prediction, predict, split_change
from lexisdb.analytics.projection.trend import Trend

__all__ = ["FEWEST_PERIODS", "Forecast", "Plan", "Prediction", "Trend", "choose_trend", "predict", "split_change"]
