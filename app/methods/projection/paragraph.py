"""The paragraph of `projection`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.presentation.account import Account, age_range, years
from lexisdb.presentation.citations import Work
from lexisdb.presentation.futures import MEDIAN, TREND_CHANGE

MOLLER_2003 = Work(
    "Møller B, Fekjær H, Hakulinen T, Sigvaldason H, Storm HH, Talbäck M, Haldorsen T",
    2003,
    "Prediction of cancer incidence in the Nordic countries: empirical comparison of different approaches. "
    "Statistics in Medicine 22:2751-2766",
)

_MODELS = {"age_period_cohort": "age-period-cohort", "age_drift": "age-drift"}
_TRENDS = {"recent": "the slope between the last two periods", "average": "the drift over the fitted periods"}
_AUTOMATIC = "the recent slope if the period effect was curved (p < 0.05), and otherwise the drift"


def sentences(account: Account) -> Iterator[str]:
    model = account.either("models", "model", _MODELS, _MODELS.get(account["model"], "age-period-cohort or age-drift"))
    link = "a power-5 link" if account["link"] == "power5" else "a logarithmic link"
    ages = f" at ages {age_range(account['ages'])}" if account["ages"] else ""
    last = account["until"] or next(reversed(account.used("projections", "year_to")), None)
    base = account.reach("models", "base_year_from", "base_year_to")
    yield (
        f"Rates of {account.events}{ages} were projected{f' to {last}' if last else ''} in the manner of Nordpred "
        f"{account.cite(MOLLER_2003)}, by a Poisson {model} model with {link}"
        f"{f', fitted within {base}' if base else ''}."
    )
    trend = account.either("models", "trend", _TRENDS, _TRENDS.get(account["trend"], _AUTOMATIC))
    cuts = wording.listed(f"{100 * cut:g}%" for cut in account["damping"])
    damped = (
        f"cut by {cuts} in successive five years, the last cut continuing" if any(account["damping"]) else "undamped"
    )
    yield f"The trend carried forward was {trend}, {damped}."
    yield "Age classes outside the model kept their mean rate of the last ten years."
    if account["model"] == "auto" and "age_drift" in account.used("models", "model"):
        yield "Cohorts were left out of the model where events were few, the series short or the classes uneven."
    limits = "Both take the model, the damping and the population as true."
    if account.results.settings.get("future") == "median":
        yield MEDIAN
        limits = f"Both allow {TREND_CHANGE}, and take the population as true."
    population = f"the population '{account['population']}'" if account["population"] else "the project's population"
    yield f"The projected rates were applied to {population}."
    yield account.standardised()
    spread = (
        ", with variances multiplied by Pearson's dispersion where that exceeded 1" if account["overdispersion"] else ""
    )
    yield (
        f"The {account.level} confidence limits come from the delta method{spread}, and prediction limits add Poisson "
        f"variation. {limits}"
    )
    if len(tested := account.results["backtest"].dropna(subset=["year_to", "base_year_to"])):
        hidden = (tested.year_to - tested.base_year_to).max()
        yield f"As a back-test, the last {years(hidden)} were hidden and projected afresh."
