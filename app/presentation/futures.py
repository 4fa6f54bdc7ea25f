"""Phrases for the methods that have the setting `future`."""

MEDIAN = (
    "Each year's age-adjusted rate was then taken as the median of that projection, the last observed level, and that "
    "level continued with the slope of the last five years, fading by 10% a year."
)
TREND_CHANGE = "for the trend to change as much as its five-year slopes had varied in the past"
