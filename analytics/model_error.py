"""What the natural-history models allow for being wrong, and when they are too wrong to give a figure."""

import math
from dataclasses import dataclass

import pandas as pd
from scipy.special import expit, logit, ndtri

# A fit is poor if its dispersion is above this. With many cases every model's is, so it is rejected only if it also
# misses the cells by more than this share, beyond what chance explains.
POOR_DISPERSION, _MOST_MISFIT = 3, 0.25
# 95% limits of the share of screen-detected cases that lie further apart than this say nothing.
_WIDEST_LIMITS = 0.5


@dataclass(frozen=True)
class ModelError:
    """Standard deviations: of the two overdiagnosed shares on the logit scale, and of the log of the mean lead time.

    The last two are of log incidence: without testing, for each year since testing began; and for each year projected.
    """

    all_cases: float = 0.0
    screen_detected: float = 0.0
    lead_time: float = 0.0
    unscreened_drift: float = 0.0
    projected_drift: float = 0.0


def rejection(deviance: float, residual_df: int, cases: float) -> str:
    """Say why a fit to this many cases is of no use, or nothing if it is usable."""
    misfit = math.sqrt(max(deviance - residual_df, 0) / max(cases, 1))
    if deviance <= POOR_DISPERSION * residual_df or misfit <= _MOST_MISFIT:
        return ""
    return (
        f"the model misses the cases of a typical cell by {misfit:.0%} beyond chance. Check the history of testing, "
        "testing_start and the population."
    )


def why_too_imprecise(shares: pd.DataFrame, alpha: float) -> str:
    """Say why rows of overdiagnosed shares are of no use, if the overall one of screen-detected cases is too vague."""
    overall = shares[shares.overall & (shares.denominator == "screen_detected")] if len(shares) else shares
    for row in overall.head(1).to_dict("records"):
        reach = (logit(row["ci_upper"]) - logit(row["estimate"])) * ndtri(0.975) / ndtri(1 - alpha / 2)
        lower, upper = expit(logit(row["estimate"]) - reach), expit(logit(row["estimate"]) + reach)
        if upper - lower > _WIDEST_LIMITS:
            return (
                f"the data leave the share of screen-detected cases anywhere from {lower:.0%} to {upper:.0%}. Pool "
                "strata, or add years from before testing."
            )
    return ""


def without_shares(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the overall rows of overdiagnosed shares, without their figures."""
    figures = ["estimate", "ci_lower", "ci_upper", "excess_cases", "denominator_cases", "uncertainty"]
    return rows[rows.overall].drop(columns=figures) if len(rows) else rows
