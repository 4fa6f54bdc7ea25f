"""Sentences about a listing of patients, for the methods that read one."""

import re

from lexisdb import wording
from lexisdb.presentation import formats
from lexisdb.presentation.account import Account, age_range


def from_listing(account: Account) -> bool:
    """Say whether the analysis read patients. The description of grouped survival starts otherwise."""
    return not account.chained and bool(re.match(r"Patients\b|[^:]*? of patients\b", account.analysis.description))


def whom(account: Account) -> str:
    """Describe the patients by their ages, years of diagnosis and end of follow-up."""
    found = re.search(
        r"of patients diagnosed in (\d+)(?:-(\d+))?(?: and followed to ([\d-]{4,10}))?", account.analysis.description
    )
    start, last, end = found.groups() if found else (*(account["years"] or (None, None)), account["follow_up_end"])
    span = formats.period(int(start), int(last or start)) if start else ""
    ages = f" at ages {age_range(account['ages'])}" if account["ages"] else ""
    diagnosed = f" diagnosed{ages}{f' in {span}' if span else ''}" if ages or span else ""
    return f"patients{diagnosed}{' and' if diagnosed and end else ''}{f' followed to {end}' if end else ''}"


def who_counted(account: Account) -> str:
    tumours = "Every tumour counted"
    if account["tumours"] == "first":
        tumours = "Only a person's first tumour of each site, or of the sites pooled, counted"
    zero = "were left out" if account["zero_follow_up"] == "drop" else "were given half a day"
    return (
        f"{tumours}. Cases recorded as known only from a death certificate or autopsy, and those without usable "
        f"follow-up, were left out; patients with a follow-up of zero days {zero}."
    )


def life_table(account: Account) -> str:
    found = re.search(
        r", against (.+?)(?:, standardised|: (?:Weibull|[Ee]xponential)|\. Only|\.$)", account.analysis.description
    )
    table = found[1] if found else f"the life table '{account['life_table']}'" if account["life_table"] else ""
    return f"Expected survival came from {table or 'the life table of the population'}."


def causes(account: Account) -> str:
    return wording.listed((f"'{cause}'" for cause in account["causes"] or ["cancer"]), "or")
