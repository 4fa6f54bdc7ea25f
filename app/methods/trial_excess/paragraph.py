"""The paragraph of `trial_excess`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.analytics.trial_excess.catch_up import DEFAULT_KNOTS
from lexisdb.presentation.account import Account, years
from lexisdb.presentation.citations import Work

HU_2018 = Work("Hu J", 2018, "MSc thesis on prostate cancer overdiagnosis, McMaster University")
HUDSON_1966 = Work(
    "Hudson DJ",
    1966,
    "Fitting segmented curves whose join points have to be estimated. "
    "Journal of the American Statistical Association 61:1097-1129",
)


def sentences(account: Account) -> Iterator[str]:
    followed, last = account.reach("catch_up", "follow_up_years"), account.reach("catch_up", "screening_years")
    yield (
        f"In the trial '{account.analysis.input}', cases in the screened arm were compared with those expected at the "
        f"controls' rates in each year since entry {account.cite(HU_2018)}"
        + (f", over {followed} years" if followed else "")
        + (f", with the last screen in year {last}" if last else "")
        + "."
    )
    yield f"The cumulative excess is given as a share of several denominators, with {account.level} confidence limits."
    if account["time_at_risk"]:
        yield "Person-years stopped at diagnosis, so later time was added as if patients died as other men did."
    yield f"It was taken to be overdiagnosis only if, {verdict_in_words(account)}."
    yield f"In that case the catch-up point was {line_in_words(account)}."
    if account["draws"]:
        about = "observed yearly excess" if account["form"] == "hu" else "line"
        yield (
            f"Its limits, and the spread of each knot and slope, come from {account['draws']:,} series drawn from "
            f"normal distributions about the {about} (seed {account['seed']}), each fitted with the chosen number of "
            "knots. The limits are percentiles."
        )
    yield "No correction was made for testing among the controls."


def verdict_in_words(account: Account) -> str:
    """Word the condition for the verdict 'reached'."""
    return (
        f"over the last {years(account['window'])}, the 90% limits of the difference in rates lay within "
        f"{100 * account['margin']:g}% of the controls' rate"
    )


def line_in_words(account: Account) -> str:
    """Word what the catch-up point is."""
    hu = account["form"] == "hu"
    knots = list(account["knots"] or DEFAULT_KNOTS[account["form"]])
    line = "unweighted least squares" if hu else "inverse-variance weighted least squares, and zero after its last knot"
    choice = f", the number chosen by {'AIC' if hu else 'a penalised sum of squares'}" if len(knots) > 1 else ""
    return (
        f"the last knot of a broken line through the yearly excess, with {wording.listed(knots, 'or')} "
        f"knot{'s' if knots != [1] else ''}{choice}, fitted exactly {account.cite(HUDSON_1966)} by {line}"
    )
