"""The paragraph of `umich`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.analytics.umich import Parameters
from lexisdb.presentation.account import Account
from lexisdb.presentation.citations import GULATI_2014

_PARAMETERS = {
    "onset_shape": "the shape of onset",
    "onset_median": "the median time to onset",
    "sojourn_mean": "the mean sojourn time",
    "sojourn_shape": "the shape of the sojourn time",
    "sensitivity_intercept": "the log odds of detection at onset",
    "sensitivity_slope": "the yearly rise in the log odds of detection",
    "clinical_trend": "the trend in clinical diagnosis",
    "testing_ramp": "the power of time by which first tests rose before the records",
}
_SURVIVAL = {"cause_specific": "cause-specific", "relative": "relative"}
_TREATMENT = {
    "fitted": "fitted to the listing by a multinomial logit in age, year and grade",
    "set": "taken from a table by age, year and grade",
    "assumed": "assumed to be radical in 60% of the men",
}


def sentences(account: Account) -> Iterator[str]:
    yield (
        f"An analytic natural-history model was fitted by Poisson likelihood to {account.events}"
        f"{account.extent('models', 'year_from')}. It is of the UMICH type {account.cite(GULATI_2014)}, but not a "
        f"replica: it assumes a Weibull time to onset from age {account['onset_from']}, a Weibull sojourn time, and a "
        "chance that a PSA test leads to diagnosis that is logistic in the time since onset."
    )
    rows = account.results["parameters"]
    free = set(
        rows.parameter[rows.basis.isin(["fitted", "bound"])] if rows.basis.notna().any() else account["free"] or ()
    )
    if fitted := [words for name, words in _PARAMETERS.items() if name in free]:
        yield f"The fit estimated {wording.listed(fitted)}."
    values = {name: getattr(Parameters, name) if account[name] is None else account[name] for name in _PARAMETERS}
    used = set(rows.parameter) - free if free else set()
    if fixed := [f"{words} ({values[name]:g})" for name, words in _PARAMETERS.items() if name in used]:
        yield f"It took as fixed {wording.listed(fixed)}."
    if account["free"] is None and account["clinical_trend"] is None:
        yield "A trend in clinical diagnosis was kept only if it improved the fit at the 5% level."
    if account["first_test"]:
        yield "The intensities of first and repeat tests were assumed, not estimated."
    else:
        yield (
            f"The intensities of first and repeat tests were estimated from records of tests, in "
            f"{account['testing_age_width']}-year age classes. Testing was taken to begin in "
            f"{account['testing_start'] or 1987} and, unless the records began by then, to rise to its level in the "
            "first year after their washout. After the records it stayed level. Deaths of tested men that were not "
            "recorded were taken from the life table."
        )
    yield _mortality(account)
    span = account.reach("models", "overdiagnosis_year_from", "overdiagnosis_year_to")
    yield (
        f"A man{f' diagnosed in {span}' if span else ''} was overdiagnosed if he would have died of another cause "
        "before clinical diagnosis; lead time is of the other screen-detected men."
    )
    rows = account.results["incidence"]
    if len(ahead := rows[rows.projected & (rows.scenario != "no_testing")]):
        scenarios = wording.listed(f"'{name}'" for name in ahead.scenario.unique())
        yield f"Incidence was projected to {ahead.year_to.max():g} under these scenarios of testing: {scenarios}."
    yield account.standardised()
    allowance = "take the testing and the model's forms as known"
    if account.results.settings.get("model_error"):
        allowance = "include an allowance for error in the model and its testing, which was set by simulation"
    yield f"The {account.level} limits come from the delta method, scaled by the dispersion, and {allowance}."
    if account["refits"]:
        yield "The model was refitted under other assumptions about sojourn time, testing and clinical diagnosis."
    if True in account.used("models", "poor_fit"):
        yield f"The fit was poor{' in some strata' if account.results.several else ''}."
    yield from _outcomes(account)


def _outcomes(account: Account) -> Iterator[str]:
    """Describe the parts on stage, grade and deaths, and say which of them were left out."""
    if len(states := account.results["states"]):
        known = wording.listed(name for name in ("stage", "grade") if (states[name] != "all").any())
        rows = account.results["parameters"]
        since = wording.listed(sorted(set(rows.basis[rows.parameter.str.endswith(".since_onset")].dropna())), "or")
        yield (
            f"With the fit of incidence held fixed, a multinomial logit in age, detection by a test and time since "
            f"onset (whose effect was {since}) was fitted to the cases' {known}. Unknown values were taken to be "
            "missing at random within an age and year. Progression during the lead time was estimated so that ignoring "
            "every test gives the incidence without testing, with limits by a parametric bootstrap."
        )
    if vague := sorted(set(account.results["progression"].query("basis == 'sourced'").at_screen)):
        names = wording.listed(f"'{name.replace('_', ' ')}'" for name in vague)
        yield f"The data did not identify progression from {names}, so the published values stood in for it."
    if survival := account.either("models", "survival_basis", _SURVIVAL):
        yield (
            f"Survival without radical treatment was Weibull in each state, with an effect of age, and was fitted to "
            f"the {survival} survival of the men diagnosed before testing, allowing for their own treatment. Treatment "
            f"of local cancer was {account.either('models', 'treatment_basis', _TREATMENT)}. Radical treatment "
            f"multiplied the hazard of death from the cancer by {account['treatment_hazard_ratio']:g}, and the odds of "
            f"progression during the lead time by {account['treatment_effect']:g}. Nobody died of the cancer during "
            "his lead time."
        )
        if account.used("models", "deaths_observed_to_expected"):
            yield "The expected deaths were compared with the observed ones, but not fitted to them."
        else:
            yield "There were no observed deaths of the same men with which to compare the expected ones."
        if account["model_error"]:
            yield "The limits of deaths and of deaths averted include an assumed allowance for error in the model."
    some = "In some strata: " if account.results.several else ""
    yield from (f"{some}{sentence}" for sentence in account.used("models", "left_out"))


def _mortality(account: Account) -> str:
    if given := account["other_mortality"]:
        return f"Other deaths followed a Gompertz hazard (level {given['level']:g}, slope {given['slope']:g})."
    if account["life_table"]:
        return f"Other deaths followed the life table '{account['life_table']}'."
    return "Other deaths followed the project's life table or, without one, an assumed Gompertz hazard."
