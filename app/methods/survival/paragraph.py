"""The paragraph of `survival`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.presentation import formats, patients
from lexisdb.presentation.account import Account, numbers, years
from lexisdb.presentation.citations import EDERER_1959, Work

EDERER_1961 = Work(
    "Ederer F, Axtell LM, Cutler SJ",
    1961,
    "The relative survival rate: a statistical methodology. National Cancer Institute Monograph 6:101-121",
)
HAKULINEN_1982 = Work(
    "Hakulinen T", 1982, "Cancer survival corrected for heterogeneity in patient withdrawal. Biometrics 38:933-942"
)
PERME_2012 = Work("Pohar Perme M, Stare J, Estève J", 2012, "On estimation in relative survival. Biometrics 68:113-120")

_ESTIMATORS: dict[str, tuple[str, str, Work | None]] = {
    "pohar_perme": ("Net survival", "the Pohar Perme estimator", PERME_2012),
    "ederer2": ("Relative survival", "the Ederer II method", EDERER_1959),
    "ederer1": ("Relative survival", "the Ederer I method", EDERER_1961),
    "hakulinen": ("Relative survival", "Hakulinen's method", HAKULINEN_1982),
    "observed": ("Observed survival", "", None),
    "cause_specific": ("Cause-specific survival", "", None),
}
_CALCULATIONS = {
    "hazard": "from the hazard in",
    "life_table": "by the actuarial method in",
    "ratio": "by the actuarial method in",
    "kaplan_meier": "as a product over exit days (Kaplan-Meier), and read at the ends of",
}
_KINDS = {"relative": "Relative", "observed": "Observed", "cause_specific": "Cause-specific", "net": "Net"}


def sentences(account: Account) -> Iterator[str]:
    yield from _listing(account) if patients.from_listing(account) else _grouped(account)
    breaks = {"age": account["age_breaks"], "year": account["year_breaks"]}
    if classes := [f"{name} at diagnosis (from {numbers(own)})" for name, own in breaks.items() if own]:
        yield f"Patients were grouped by {wording.listed(classes)}."
    if standard := account.standard():
        yield f"Estimates were directly standardised for age to {standard}."
    if account["conditional_on"]:
        yield f"Survival was also estimated conditional on having survived {numbers(account['conditional_on'])} years."
    relative = not set(account.used("survival", "estimator") or [account["estimator"]]) <= {
        "observed",
        "cause_specific",
    }
    scale = "logarithmic scale"
    if account["interval"] == "log_log":
        scale = "log-log scale" + (", or the logarithmic scale where they would reach 100%" if relative else "")
    yield f"The {account.level} confidence limits were calculated on the {scale}."


def _listing(account: Account) -> Iterator[str]:
    name, estimator, work = _ESTIMATORS[account["estimator"]]
    by = f" by {estimator} {account.cite(work)}" if work else ""
    approach = "the cohort approach"
    if account["period"]:
        approach = f"the period approach, in which only follow-up in {formats.period(*account['period'])} counted"
    yield f"{name} of {patients.whom(account)} was estimated{by}, with {approach}."
    if account["breaks"]:
        intervals = f"intervals that end at {numbers([end for end in account['breaks'] if end])} years"
        intervals += " (any longer than a year was split)"
    else:
        intervals = f"{account['step']}ly intervals up to {years(account['follow_up_years'] or 10)}"
    yield f"It was calculated {_CALCULATIONS[account['calculation']]} {intervals}."
    if work:
        yield patients.life_table(account)
        if account["beyond_life_table"] != "fail":
            yield "Where it lacked an age or a year, its nearest age and its latest earlier year, or its first, served."
        yield "A patient with an age but no date of birth was taken to be midway between birthdays."
    elif account["estimator"] == "cause_specific":
        yield f"Deaths coded {patients.causes(account)} were the events, and other deaths were censored."
    yield patients.who_counted(account)


def _grouped(account: Account) -> Iterator[str]:
    kind = account.either("survival", "estimator", _KINDS)
    whose = "those intervals" if account.chained else f"the grouped table '{account.analysis.input}'"
    yield (
        f"{f'{kind} survival' if kind else 'Survival'} was taken from {whose}: it was recalculated by the actuarial "
        "method where counts were given in intervals of at most a year, and otherwise kept as stated."
    )
    if account["follow_up_years"]:
        yield f"Follow-up ended at {years(account['follow_up_years'])}."
