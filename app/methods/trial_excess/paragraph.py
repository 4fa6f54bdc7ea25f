"""The paragraph of `trial_excess`."""

from collections.abc import Iterator

from lexisdb import wording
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
    yield (
        f"It was taken to be overdiagnosis only if, over the last {years(account['window'])}, the 90% limits of the "
        f"difference in rates lay within {100 * account['margin']:g}% of the controls' rate."
    )
    hu = account["form"] == "hu"
    knots = account["knots"] or ([1, 2, 3] if hu else [2, 3])
    line = "unweighted least squares" if hu else "inverse-variance weighted least squares, and zero after its last knot"
    choice = f", the number chosen by {'AIC' if hu else 'a penalised sum of squares'}" if len(knots) > 1 else ""
    yield (
        f"In that case the catch-up point was the last knot of a broken line through the yearly excess, with "
        f"{wording.listed(knots, 'or')} knot{'s' if knots != [1] else ''}{choice}, fitted exactly "
        f"{account.cite(HUDSON_1966)} by {line}."
    )
    if account["draws"]:
        yield f"Its limits are percentiles over {account['draws']:,} resampled series (seed {account['seed']})."
    yield "No correction was made for testing among the controls."
