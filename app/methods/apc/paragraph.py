"""The paragraph of `apc`."""

from collections.abc import Iterator, Mapping
from typing import Any

from lexisdb import wording
from lexisdb.analytics.apc.knots import SPAN_EVENTS
from lexisdb.analytics.apc.model import FEW_DF, TERMS
from lexisdb.presentation.account import Account, numbers
from lexisdb.presentation.citations import Work

CARSTENSEN_2007 = Work(
    "Carstensen B", 2007, "Age-period-cohort models for the Lexis diagram. Statistics in Medicine 26:3018-3045"
)
HOLFORD_1983 = Work(
    "Holford TR", 1983, "The estimation of age, period and cohort effects for vital rates. Biometrics 39:311-324"
)
ROSENBERG_2014 = Work(
    "Rosenberg PS, Check DP, Anderson WF",
    2014,
    "A web tool for age-period-cohort analysis of cancer incidence and mortality rates. "
    "Cancer Epidemiology, Biomarkers & Prevention 23:2296-2302",
)

_WEIGHTS = {"cases": "weighted by their events", "person_years": "weighted by their person-years", "unit": "unweighted"}
_TERMS = {"factor": "a factor", "spline": "a natural cubic spline"}
_CONVENTIONS = {
    "APC": "the age curve is cross-sectional and the drift is part of the period curve",
    "ACP": "the age curve is longitudinal and the drift is part of the cohort curve",
    "AdPC": "the age curve is cross-sectional and the drift is in neither the period nor the cohort curve",
    "AdCP": "the age curve is longitudinal and the drift is in neither the period nor the cohort curve",
    "AP-C": "age and period were fitted first, with the drift, and cohort to what was left, taking that fit as known",
    "AC-P": "age and cohort were fitted first, with the drift, and period to what was left, taking that fit as known",
}


def sentences(account: Account) -> Iterator[str]:
    shape = account.either(
        "models", "cell_shape", {"triangles": "Lexis triangles", "squares": "cells of age and period"}
    )
    terms = account.either(
        "models", "basis", _TERMS, _TERMS.get(account["basis"], "a factor or a natural cubic spline")
    )
    fitted = f"a Poisson age-period-cohort model {account.cite(HOLFORD_1983, CARSTENSEN_2007)}, with person-years as"
    fitted += " the offset"
    if account["reproduce"] == "nci":
        fitted = f"an age-period-cohort model {account.cite(HOLFORD_1983)}, with least squares on the log rates "
        fitted += "weighted by the counts (0.1 for a count of zero)"
    yield (
        f"Counts of {account.events}{account.extent('models', 'year_from')}{f', in {shape},' if shape else ''} were "
        f"fitted by {fitted} and {terms} for each term."
    )
    yield _left_out(account)
    widths = {"age classes": account["age_group_width"], "periods": account["period_width"]}
    if grouped := [f"{width}-year {name}" for name, width in widths.items() if width]:
        yield f"Cells were first added up into {wording.listed(grouped)}."
    if account["open_age_mean"] is not None:
        yield f"An open age class was given a mean age of {account['open_age_mean']:g}."
    if account["basis"] != "factor" and account["knots"]:
        yield _knots(account)
    elif account["basis"] is None and "spline" in account.used("models", "basis"):
        yield (
            f"Knots were at least a year apart for period and five years for age and cohort, with {SPAN_EVENTS} or "
            "more events between any two. A table too small for that had five knots a term, at quantiles of the events."
        )
    name = account["parametrisation"]
    yield (
        f"The linear trends of the three terms cannot be told apart, so by convention ({name}) {_CONVENTIONS[name]}. "
        f"The full model's drift was extracted with the cells {_WEIGHTS[account['drift_weights']]}."
    )
    for term in ("period", "cohort"):
        if (given := account[f"reference_{term}"]) is not None:
            yield f"The reference {term} was {'the median of the events' if given == 'median' else f'{given:g}'}."
    yield f"The net drift, local drifts and other estimable functions {account.cite(ROSENBERG_2014)} use unit weights."
    spread = "" if account["overdispersion"] is False else "multiplied by the dispersion where that exceeded 1"
    yield (
        f"The {account.level} confidence limits are Wald limits on the logarithmic scale, with "
        f"{f'variances {spread}' if spread else 'no allowance for overdispersion'}."
    )
    if account["overdispersion"] is None and any(0 < df < FEW_DF for df in account.used("models", "residual_df")):
        yield f"With under {FEW_DF} residual degrees of freedom, the dispersion was raised to give Student's limits."


def _left_out(account: Account) -> str:
    parts = ["events of unknown age"]
    if account["open_age_mean"] is None:
        parts.append("an open age class")
    if account["age_group_width"] or account["period_width"]:
        parts.append("ages or years short of a whole class")
    if not (account["ages"] or account["reproduce"]):
        parts.append("the youngest or oldest ages where some had no events")
    return f"Where the data had them, the fit left out {wording.listed(parts)}."


def _knots(account: Account) -> str:
    knots = account["knots"]
    where = "quantiles of the " + ("events" if account["knot_placement"] == "events" else "cells")
    if knots == "aic":
        criterion = "AIC" if account["knot_criterion"] == "aic" else "the least-squares form of AIC"
        return f"The numbers of knots, placed at {where}, were chosen by {criterion}; the limits do not allow for that."
    given: Mapping[str, Any] = knots if isinstance(knots, Mapping) else dict.fromkeys(TERMS, knots)
    counts = account.results["knots"].groupby(["term", "stratum"]).size().groupby("term").max()
    own = {term: given.get(term) or counts.get(term) for term in TERMS}
    parts = [
        f"at {numbers(value)} for {term}" if isinstance(value, list) else f"{value} for {term}"
        for term, value in own.items()
        if value
    ]
    placed = not all(isinstance(value, list) for value in own.values())
    placement = f" Those given by number were placed at {where}." if placed else ""
    return f"The splines were given these knots, the outer ones included: {'; '.join(parts)}.{placement}"
