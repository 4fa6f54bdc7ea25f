"""The paragraph of `cure`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.presentation import patients
from lexisdb.presentation.account import Account, numbers, years
from lexisdb.presentation.citations import EDERER_1959, VERDECCHIA_2002, ZUCCHETTO_2014

_FITTINGS = {
    "likelihood": "by the binomial likelihood of each interval's deaths",
    "least_squares": "by least squares on cumulative survival, weighted by inverse variance",
}
_AUTOMATIC = "by binomial likelihood where there were counts and expected survival, and otherwise by least squares"
_ERRORS = {
    "information": "the information matrix",
    "sandwich": "a sandwich estimator that allows for the correlation along each curve",
    "independent": "the assumption that a curve's points are independent, which makes them too narrow",
}
_CLASSES = {"age": "age", "year": "period"}


def sentences(account: Account) -> Iterator[str]:
    if patients.from_listing(account):
        kind = f"Cause-specific survival (deaths coded {patients.causes(account)})"
        if not account["causes"]:
            kind = f"Relative survival by the Ederer II method {account.cite(EDERER_1959)}"
        ages = numbers(account["age_breaks"] or [0, 55, 65, 75, 85])
        yield (
            f"{kind} of {patients.whom(account)} was tabulated in {account['step']}ly intervals, by period of "
            f"diagnosis and in age classes that start at {ages}."
        )
        yield "" if account["causes"] else patients.life_table(account)
        yield patients.who_counted(account)
        data = "these curves"
    else:
        data = "these curves" if account.chained else f"the grouped survival '{account.analysis.input}'"
    fitted = account.either("models", "fitting", _FITTINGS, _FITTINGS.get(account["fitting"], _AUTOMATIC))
    reach = f" up to {years(account['follow_up_years'])}" if account["follow_up_years"] else ""
    times = "exponential" if account["distribution"] == "exponential" else "Weibull"
    yield f"A mixture cure model with {times} survival of the fatal cases was fitted to {data}{reach} {fitted}."
    yield _form(account)
    if account["effect_of"]:
        against = f", against {account['reference_level']}" if account["reference_level"] else ""
        yield f"The levels of {account['effect_of']} were fitted together, each with an effect on that power{against}."
    errors = account.either("models", "errors", _ERRORS)
    variances = f", with variances from {errors}" if errors else ""
    yield f"The {account.level} confidence limits come from the delta method{variances}."
    share = f"{100 * account['cure_threshold']:g}%"
    yield (
        f"Times to cure are the years until {share} of fatal cases have died, until a survivor is {share} likely to "
        f"be cured, and until {account['conditional_years']:g}-year conditional survival reaches {share}."
    )
    if False in account.used("models", "identified"):
        yield f"The data did not identify the cured share{' in every stratum' if account.results.several else ''}."


def _form(account: Account) -> str:
    variant = account["variant"]
    if variant == "period_trend":
        return (
            "In each age class, the log odds of cure and the log rate of the fatal cases were linear in the year of "
            f"diagnosis {account.cite(VERDECCHIA_2002)}."
        )
    if variant == "stratified":
        apart = wording.listed(_CLASSES[name] for name in account["separate"]) if account["separate"] else ""
        return f"Each class of {apart} had its own curve." if apart else "All classes shared one curve."
    if variant == "stratified_power":
        return (
            "Each age class had its own curve, raised to a power whose logarithm was linear in the year of diagnosis."
        )
    # An effect is left out where the data have only one class of it.
    fitted = account.used("parameters", "parameter") or account["effects"]
    if not (effects := [name for name in account["effects"] if name in fitted]):
        return "One curve was fitted, with no effect of age or year."
    centres = [f"{name} {own[0]:g}" for name in effects if len(own := account.used("models", f"{name}_centre")) == 1]
    centred = f", centred on {wording.listed(centres)}" if len(centres) == len(effects) else ""
    return (
        f"One curve was raised to a power whose logarithm was linear in {wording.listed(effects)} at diagnosis"
        f"{centred} {account.cite(ZUCCHETTO_2014)}."
    )
