"""The cured share, the survival of fatal cases and three times to cure, with delta-method standard errors."""

import numpy as np
from scipy.special import expit, logit, ndtri

from lexisdb.analytics.cure.data import Patients
from lexisdb.analytics.cure.design import terms_of
from lexisdb.analytics.cure.model import CureModel, Floats
from lexisdb.analytics.cure.summary_kernel import measure_curves

MEASURES = (
    "cured_share",
    "mean_survival_fatal",
    "median_survival_fatal",
    "time_to_fatal_deaths",
    "time_to_probable_cure",
    "time_to_conditional_survival",
)


def summarise(model: CureModel, patients: Patients, threshold: float = 0.95, conditional_years: float = 5.0) -> Floats:
    """Compute the estimates and then their standard errors, each with a row for each of `MEASURES`."""
    terms = terms_of(model.parameters, model.levels)
    design = terms.matrix(model, patients), terms.predictor, terms.logged
    return measure_curves(*design, model.values, model.covariance, float(threshold), float(conditional_years))


def share_limits(share: Floats, se: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Compute a share's limits on the logit scale.

    A share that is on either bound gets plain limits, cut to 0 and 1.
    """
    reach, inside = ndtri(1 - alpha / 2) * se, (share > 0) & (share < 1)
    with np.errstate(all="ignore"):
        lower, upper = (
            np.where(inside, expit(logit(share) + step / (share * (1 - share))), np.clip(share + step, 0, 1))
            for step in (-reach, reach)
        )
    return lower, upper


def positive_limits(value: Floats, se: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Compute a positive value's limits on the log scale."""
    with np.errstate(all="ignore"):
        factor = np.exp(ndtri(1 - alpha / 2) * se / value)
        return value / factor, np.where(np.isfinite(value * factor), value * factor, np.nan)
