"""Writes docs/reference/checks.md from the catalogue of checks and the limits on what is possible."""

from pathlib import Path

from lexisdb.quality import plausible as limits
from lexisdb.quality.catalogue import CHECKS

COMMAND = "python run.py tool python docs/scripts/checks_page.py"
PAGE = Path(__file__).resolve().parents[1] / "reference/checks.md"


def checks(severity: str) -> str:
    """List the checks of one severity as a table."""
    rows = ["| Code | Requires | Details |", "|---|---|---|"]
    for code, check in CHECKS.items():
        if check.severity == severity:
            details = check.details if check.waivable else f"{check.details} It cannot be waived."
            rows.append(f"| `{code}` | {check.title} | {details.strip()} |")
    return "\n".join(rows)


def span(rates: dict[str, float]) -> str:
    """Give the range of some rates."""
    return f"{min(rates.values()):,g} to {max(rates.values()):,g}"


def page() -> str:
    """Make the whole page."""
    by_age = ", ".join(f"{rate:,} from age {age}" for age, rate in limits.HIGH_BY_AGE.items())
    peaks = span(limits.HIGH_BY_SITE | limits.HIGH_BY_CODES)
    in_fractions = f"{limits.TOO_HIGH_IN_FRACTIONS} and {limits.TOO_HIGH_IN_FRACTIONS_WITH_SKIN}"
    return f"""# Checks

Every refresh runs the checks for which your files have the columns. [Deal with a failed
check](../how-to/failed-checks.md) says what to do next. This page is generated from `quality/catalogue.py` and
`quality/plausible.py` by `{COMMAND}`.

## Blocking checks

{checks("blocking")}

The check `large_revision` runs last, and [compares the refresh with the current release](../how-to/releases.md).

## Warnings

{checks("warning")}

With many strata, the numbers of standard errors rise, so that Poisson noise alone sets off a check in at most about 1%
of refreshes.

## Impossible figures

A wrong unit moves a figure by a factor of 100 or 1,000, so `impossible_rates` has round limits far outside anything
real. A count must also pass its limit by {limits.ERRORS} Poisson standard errors, which spares tiny strata.
[Validation](validation.md#rates) sets the limits beside real rates. None of those is from a country of low incidence,
so the low limits lie far below them.

- The *high rate* per 100,000 is {by_age},
  or {limits.HIGH_AT_ALL_AGES} for all ages together. Each malignant site with known codes, but the skin, also has a
  *peak* ({peaks}), which applies if it is lower.
- The *low rate* of a common site is {span(limits.LOW_BY_SITE)} from age {limits.LOW_FROM_AGE}, and half that for all
  ages. It applies only if the source names its sites, and `where` chooses by nothing but area, sex and site.

| The check fails if | Limit |
|---|---|
| A cell has more events than people | {limits.MOST_PER_PERSON} events a person-year, the only limit on PSA testing |
| The rate in a band of ages is too high | {limits.TOO_HIGH} times the high rate |
| A site's rate is too high in all children, or all adults | {limits.TOO_HIGH_OVERALL} times the high rate, or \
{limits.TOO_HIGH_WITH_SKIN} in adults if the site may hold skin cancer; {in_fractions} times if the population has \
fractions of people |
| An area's rate of a common site is too low | The low rate divided by {limits.TOO_LOW} |
| A count or error implies over {limits.MANY / 1e6:g} million people, at a rate that only small countries have | \
{span(limits.LEAST_IN_MANY)} at all ages, by site. This exposes rates per 1,000 |
| A series states a rate that its own count and population contradict | A factor of {limits.TOO_HIGH} |
| A series implies more people than there are | {limits.MORE_THAN_LIVE / 1e6:,g} million |

A series whose site has no peak may count tests or all deaths, so only the first limit applies to its rates. If they
come from a column of cases, they must also stay under the second limit or
{limits.TOO_HIGH * limits.HIGH_AT_ALL_AGES:,}, whichever is higher, unless `population_unit` confirms the unit.

The check cannot see every wrong unit. A rare cancer of adults whose site is not named, over a population in whole
thousands, passes. So do one site's rates per 1,000 that lack counts and errors, or come from under a million people.

The Python and SQL functions also refuse more events than people. In Python, `cases` of a site that has a peak are held
to the high rates, so leave the site out to analyse a cohort at extreme risk.
"""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
