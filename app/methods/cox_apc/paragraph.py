"""The paragraph of `cox_apc`."""

from collections.abc import Iterator

from lexisdb.presentation import patients
from lexisdb.presentation.account import Account
from lexisdb.presentation.citations import Work

MDZINARISHVILI_2011 = Work(
    "Mdzinarishvili T, Gleason MX, Kinarsky L, Sherman S",
    2011,
    "Extension of Cox proportional hazard model for estimation of interrelated age-period-cohort effects on "
    "cancer survival. Cancer Informatics 10:31-44",
)


def sentences(account: Account) -> Iterator[str]:
    listing = patients.from_listing(account)
    whose = "these patients" if account.chained else f"the patients in '{account.analysis.input}'"
    death = f"death coded {patients.causes(account)}" if account["causes"] else "death from any cause"
    yield (
        f"Age, period and cohort effects on the hazard of {death if listing else 'death'} among "
        f"{'patients' if listing else whose} diagnosed{account.extent('cells', 'year_from')} were estimated in two "
        f"steps {account.cite(MDZINARISHVILI_2011)}."
    )
    ages, starts = account.used("models", "anchor_age"), account.used("models", "anchor_year")
    anchor = f" (that from age {ages[0]:g} and the year {starts[0]:g})" if len(ages) == len(starts) == 1 else ""
    time = f"follow-up in {account['time_unit']}s" if listing else "the table's intervals"
    yield (
        f"First, a Cox model with {time} and {account['ties'].title()}'s rule for ties gave each cell of age and "
        f"period at diagnosis a hazard ratio against an anchor cell{anchor}. Then neighbouring classes were linked by "
        "the inverse-variance weighted mean ratio of their cells, and each effect was the product of the links from "
        "the anchor."
    )
    if account.used("models", "has_cohorts") == [False]:
        yield "Cohort effects could not be estimated in these classes."
    tests = account.results["tests"]
    if rejected := int((tests.p_value[tests.test == "proportional_hazards"] < 0.05).sum()):
        where = f" in {rejected:,} of the strata" if account.results.several else ""
        yield f"A score test rejected proportional hazards at 5%{where}, so the ratios are averages over follow-up."
    yield "A linear cohort trend is not identified, and the method assigns it to age and period."
    errors = "come from the delta method with the cells' full covariance"
    if account["errors"] == "paper":
        errors = "take all cells and links as independent, as in the original paper, and are conservative"
    yield f"The {account.level} confidence limits {errors}."
    yield patients.who_counted(account) if listing else ""
