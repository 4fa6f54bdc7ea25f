"""The table of PSA growth, and what the simulation takes from it."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lexisdb.analytics import fhcrc
from lexisdb.analytics.fhcrc.calibration import Target
from lexisdb.analytics.fhcrc.catalogue import CATALOGUE, value_of
from lexisdb.analytics.fhcrc.growth import OF_HIGH_GRADE, fit_growth
from lexisdb.errors import FitError
from lexisdb.methods.base import Fit
from lexisdb.methods.fhcrc.options import FhcrcOptions


def tables(
    tests: pd.DataFrame, target: Target, start: fhcrc.Parameters, policy: fhcrc.Policy, options: FhcrcOptions
) -> Fit:
    """Fit PSA growth in the years of the cases.

    The fit's `detail` has the estimate and standard error of each parameter that the simulation is to use.
    """
    periods = np.array(target.table.periods)[target.known.reshape(target.table.events.shape).any(axis=0)]
    years, feeds = (int(periods[0, 0]), int(periods[-1, 1])), options.psa_growth == "fitted"
    try:
        found = fit_growth(tests, years, start, policy, options.psa_men, options.seed, options.parameters)
    except FitError as error:
        if feeds:
            raise FitError(f"PSA growth cannot be fitted, because {error} Or remove psa_growth.") from None
        return Fit({}, (f"PSA growth is not given, because {error}",), {})
    rows, identified, z = [], found.identified, ndtri(1 - options.alpha / 2)
    for name in found.estimates:
        row = {"parameter": name, "default_value": value_of(fhcrc.Parameters(), name), "men": found.men}
        if name in identified:
            lower, upper = found.limits(name, z)
            row |= {"estimate": identified[name], "se": found.se(name), "ci_lower": lower, "ci_upper": upper}
        rows.append(row | {"used": feeds and name in identified, "meaning": CATALOGUE[name].meaning})
    notes = []
    if loose := [name for name in found.estimates if name not in identified and name not in OF_HIGH_GRADE]:
        remedy = "Raise `psa_men`" if found.men == options.psa_men else "Add tests"
        notes.append(
            f"The PSA values do not identify {', '.join(loose)}, so the published values stay in use. {remedy}, or set "
            "them in `parameters`."
        )
    if ungraded := [name for name in OF_HIGH_GRADE if name in found.estimates]:
        notes.append(
            f"Tests do not show grade, so these stay as published unless `parameters` sets them: {', '.join(ungraded)}."
        )
    used = {name: (value, found.se(name)) for name, value in identified.items() if feeds}
    return Fit({"psa_growth": pd.DataFrame(rows)}, tuple(notes), used)
