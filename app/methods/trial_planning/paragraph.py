"""The paragraph of `trial_planning`."""

from collections.abc import Iterator

from lexisdb import wording
from lexisdb.methods.trial_excess import HU_2018, line_in_words, verdict_in_words
from lexisdb.presentation.account import Account, numbers


def sentences(account: Account) -> Iterator[str]:
    sizes = wording.listed((f"{size:,}" for size in sorted(set(account["invited"]))), "or")
    ratio = account["control_ratio"]
    yield (
        f"Screening trials were simulated from an assumed curve of the yearly excess incidence "
        f"{account.cite(HU_2018)}, and no data were used. They invited {sizes} people, with {ratio:g} "
        f"control{'s' if ratio != 1 else ''} for each, and had their last screen in year {account['screening_years']}."
    )
    low, high = (100 * extreme(account["yearly_loss"]) for extreme in (min, max))
    if high:
        yield f"Each year {low:g}%{f' to {high:g}%' if high > low else ''} of those followed died or were lost."
    else:
        yield "Nobody died or was lost to follow-up."
    yield (
        f"For each size, {account['simulations']:,} trials were drawn (seed {account['seed']}), with multinomial "
        "counts of first diagnoses and the expected person-years."
    )
    yield f"A trial's rates were taken to have met if, {verdict_in_words(account)}."
    yield f"Its catch-up point was {line_in_words(account)}."
    if account["form"] != "hu":
        yield "The weights were those of the expected counts."
    truth = f"within {100 * account['met_within']:g}% of the controls' rate" if account["met_within"] else "at zero"
    lengths = account.used("estimates", "follow_up_years")
    yield (
        f"The estimates{f' after {numbers(lengths)} years of follow-up' if lengths else ''} were compared with the "
        f"time from which the assumed excess stayed {truth}, and with the excess that remained in the end."
    )
    yield (
        f"The follow-up needed was the shortest that reached that time and found the rates to have met in "
        f"{100 * account['power']:g}% of the trials. It has 95% Monte Carlo limits, and the other figures have Monte "
        "Carlo standard errors."
    )
