"""The paragraph of `completion`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.presentation.account import Account, years
from lexisdb.presentation.citations import VERDECCHIA_2002, ZUCCHETTO_2014


def sentences(account: Account) -> Iterator[str]:
    modelled, base = account.used("models", "modelled_years"), account.reach("models", "base_year_from", "base_year_to")
    which = f" ({modelled[0]})" if len(modelled) == 1 else ""
    degrees = "chosen stepwise at the 1% level"
    if account["degrees"]:
        degrees = f"set to {wording.listed(map(str, account['degrees']))}"
    yield (
        f"The series of {account.events}{account.extent('series')} was completed where counts were missing or left "
        f"out{which}, so those figures are modelled and not observed."
    )
    yield (
        "They are the deaths expected under the Poisson age-period-cohort model of PIAMOD "
        f"{account.cite(VERDECCHIA_2002, ZUCCHETTO_2014)}, fitted to the known deaths{f' of {base}' if base else ''} "
        f"on the {account['link']} link, with polynomials whose degrees were {degrees}."
    )
    if account["period_rule"] == "linear":
        yield f"After the fit, the period effect went on with its slope over the last {years(account['slope_years'])}."
    else:
        yield "After the fit, the period effect was held and the drift went on."
    yield account.standardised()
    yield (
        f"The {account.level} prediction limits allow for chance, for error in the coefficients, for the scatter of "
        "whole years about the model, and for the trend to change as it has before."
    )
