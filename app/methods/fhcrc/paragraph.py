"""The paragraph of `fhcrc`."""

from collections.abc import Iterator, Mapping
from typing import Any

from lexisdb import wording
from lexisdb.presentation import formats
from lexisdb.presentation.account import Account, age_range, years
from lexisdb.presentation.citations import GULATI_2014

_TESTING = {
    "psa_cells": "was fitted to the counts of men tested",
    "us_like": "was assumed to follow a sketch of that in the United States",
    "set": "followed given intensities",
    "none": "was assumed not to occur",
}
_SETS = {
    "seer9": "onset and clinical diagnosis had been calibrated to the SEER 9 incidence of 1978-2000",
    "seer9_before_testing": "onset had been calibrated to the SEER 9 incidence of 1978-1986",
}


def sentences(account: Account) -> Iterator[str]:
    yield (
        f"Prostate cancer was simulated in {account['men']:,} men (seed {account['seed']}) with a microsimulation of "
        f"the FHCRC type {account.cite(GULATI_2014)}, which covers PSA growth, onset, grade, metastasis, diagnosis, "
        "treatment and survival. It is an independent implementation that assumes values which the source omits."
    )
    rows, cases = account.results["parameters"], f"{account.events}{account.extent('incidence')}"
    if origin := _SETS.get(account["parameter_set"]):
        yield f"The starting values of {origin}, as given in CI5plus."
    if len(growth := account.results["psa_growth"]):
        use = "replaced the published ones" if growth.used.any() else "were only compared with the published ones"
        yield (
            f"PSA growth was fitted by maximum likelihood to the values of up to {account['psa_men']:,} tested men, "
            f"allowing for unseen onset and for their leaving at diagnosis. The identified estimates {use}."
        )
    if calibrated := rows.parameter[rows.origin == "calibrated"].unique().tolist():
        yield f"The parameters {wording.listed(calibrated)} were calibrated to {cases}."
        if by := [name for name in ("stage", "grade") if name in str(account.used("models", "calibrated_by"))]:
            yield f"The cases were divided by {wording.listed(by)}, with unknown values taken as missing at random."
    elif account.used("models", "calibrated") == [False] or not account["calibrate"]:
        yield "The model was not calibrated to the registry's cases."
    if given := [f"{name} = {value}" for name, value in account["parameters"].items() if name not in calibrated]:
        yield f"These parameters were set: {', '.join(given)}."
    if account["trial_reduction"]:
        yield (
            f"The benefit of early diagnosis was calibrated to {100 * account['trial_reduction']:g}% fewer cancer "
            "deaths in a simulated trial like ERSPC, with tests every four years and 11 years of follow-up."
        )
    if account["tables"]:
        yield f"These of the model's tables were replaced: {wording.listed(account['tables'])}."
    if testing := account.either("models", "testing", _TESTING):
        yield f"Opportunistic testing {testing}."
    if "psa_cells" in account.used("models", "testing"):
        start = account["testing_start"] or 1987
        yield f"In any years from {start} until those counts, first tests rose in a straight line from none."
    yield f"Men were referred at a PSA above {_threshold(account['threshold'])}."
    yield "A man was overdiagnosed if a test found his tumour and he would otherwise have died undiagnosed."
    if account["policies"]:
        yield (
            f"These policies were laid over the same men, born in {formats.period(*account['births'])}, and compared "
            f"with '{account['reference']}': {'; '.join(map(_policy, account['policies']))}."
        )
    if len(account.results["testing_policies"]):
        yield (
            f"For {account.reach('testing_policies', 'year', 'year_to')}, simulated rates were applied to the "
            "projected population, with testing held as in the last year of the cases, stopped at age 70, or stopped."
        )
    also = ", and for the registry's cases also for that of the calibrated parameters" if calibrated else ""
    if account.results.settings.get("model_error") and len(account.results["incidence"]):
        yield (
            f"The {account.level} limits allow for Monte Carlo error{also}. Those of the registry's overdiagnosis and "
            "lead time include an allowance for error in the model, set by simulation; any others take it as true."
        )
    else:
        yield f"The {account.level} limits allow for Monte Carlo error{also}; they take the model as true."


def _threshold(value: Any) -> str:
    if isinstance(value, Mapping):
        return wording.listed(f"{level:g} from age {float(age):g}" for age, level in value.items())
    return f"{value:g}"


def _policy(policy: Mapping[str, Any]) -> str:
    parts = []
    if policy.get("ages"):
        parts.append(f"invitations every {years(policy['interval'])} at ages {age_range(policy['ages'])}")
    words = {"rounds": "at most {:g} rounds", "attendance": "attendance {:g}", "start": "from {:g}"}
    parts += [text.format(policy[key]) for key, text in words.items() if policy.get(key) is not None]
    if policy.get("opportunistic"):
        ends = f" until {policy['stop_year']:g}" if policy.get("stop_year") else ""
        older = f", and then only below age {policy['stop_age']:g}" if policy.get("stop_age") else ""
        parts.append(f"opportunistic testing{ends}{older}")
    if policy.get("threshold") is not None:
        parts.append(f"threshold {_threshold(policy['threshold'])}")
    return f"'{policy['name']}' ({', '.join(parts)})"
