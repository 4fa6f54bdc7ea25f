"""The fit of NCI's age-period-cohort tool: least squares on log rates, weighted by the observed counts."""

import numpy as np

from lexisdb.analytics.designs import Additive
from lexisdb.analytics.intervals import Floats
from lexisdb.analytics.poisson import AliasedError, PoissonFit

_FOR_ZERO = 0.1


def fit_log_rates(design: Additive, events: Floats, person_years: Floats, near: Floats | None = None) -> PoissonFit:
    """Fit the log rates by weighted least squares, which needs no start and so ignores `near`.

    The weighted sum of squares stands for both the deviance and Pearson's chi-square.
    """
    weights = np.where(events > 0, events, _FOR_ZERO)
    logs, information = np.log(weights / person_years), design.gram(weights)
    sizes = np.sqrt(information.diagonal())
    scaled, target = information / np.outer(sizes, sizes), design.transposed_times(weights * logs) / sizes
    solution, _squares, rank, _values = np.linalg.lstsq(scaled, target, rcond=1e-13)
    if rank < len(sizes):
        raise AliasedError("The cells cannot tell the model's terms apart.")
    fitted = design.times(solution / sizes)
    squares = float(weights @ (logs - fitted) ** 2)
    return PoissonFit(solution / sizes, information, events, person_years * np.exp(fitted), squares, squares, 1)
