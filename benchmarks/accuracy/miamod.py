"""`miamod` against simulated lives, the demo and the cases that US registries observed."""

from collections.abc import Iterator

import lexisdb

from . import burden, registries
from .findings import PERCENT, Basis, Finding, Replicates, compared

NOT_REPRODUCED = [
    "The output of the original MIAMOD program, which was not available, and the expected incidence of Zucchetto "
    "(2014), whose input is not printed.",
]


def findings() -> Iterator[Finding]:
    yield burden.against_lives("miamod", "incidence", "cases", 5)
    yield burden.against_lives("miamod", "prevalence", "patients", 5)
    yield from survival_is_wrong()
    ours = burden.in_the_demo("incidence_from_deaths", "incidence")
    pairs = [(ours.sum(), registries.true_counts().cases_without_screening[ours.index].sum())]
    what = "The demo: cases of 1970-2014 without screening, from the deaths and survival of 1970-1989"
    yield compared(Basis.SIMULATION, what, pairs, PERCENT, 5)
    yield burden.in_the_united_states(
        "miamod", "incidence", "Each year's cases of prostate cancer in SEER 9, from US deaths"
    )
    yield burden.coverage("miamod", "incidence", Replicates(150))
    yield burden.coverage("miamod", "incidence", Replicates(150), stepwise=True)
    yield (
        "These limits take survival as known and, in a projection, the model's trend as true. The coverage of "
        "`bootstrap`, which allows for chance in survival, was not measured."
    )


def survival_is_wrong() -> Iterator[Finding]:
    """Default settings hold survival constant before the data, where in truth it was worse."""
    for name in burden.CANCERS:
        lives, true = burden.simulated_lives(name), burden.settings(name)
        given = {"survival": true["survival"], "survival_type": "net", "backtest_years": 0}
        rows = lexisdb.miamod(lives[["age", "year", "person_years", "deaths"]], **given).burden
        ours = rows.query("measure == 'incidence' and scenario == 'cautious'").events
        what = (
            f"Wrong model, default settings, survival held constant before the data: each year's {name}-like incidence"
        )
        yield compared(Basis.SIMULATION, what, [(ours, lives.groupby("year").cases.sum())], PERCENT, 10)
