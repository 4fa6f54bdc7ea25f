"""The paragraph of `counted_prevalence`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.presentation import formats, patients
from lexisdb.presentation.account import Account, age_range, numbers


def sentences(account: Account) -> Iterator[str]:
    rows = account.results["prevalence"]
    dates = [str(date)[:10] for date in account.used("prevalence", "index_date")]
    date = wording.listed(dates, "or") if dates else "the index date"
    durations = sorted(rows.duration[rows.part == "limited"].dropna().unique())
    within = f", within {numbers(durations)} years of diagnosis" if durations else ""
    aged = f" aged {age_range(account['ages'])}" if account["ages"] else ""
    when = f" diagnosed in {formats.period(*account['years'])} and" if account["years"] else ""
    yield f"Limited-duration prevalence was counted among patients{aged}{when} alive at the end of {date}{within}."
    yield (
        "A patient last seen alive before that date counted by the chance of being alive on it, from the Kaplan-Meier "
        "survival of patients diagnosed in the same class of age and the same decade."
    )
    yield patients.who_counted(account)
    if account["completeness"]:
        yield (
            "Complete prevalence was estimated by dividing the count in each age class by the completeness index of "
            f"the model '{account['completeness']}'."
        )
    known = "; they take the index as known" if account["completeness"] else ""
    yield f"The {account.level} confidence limits allow for chance in the count and in the survival of the lost{known}."
