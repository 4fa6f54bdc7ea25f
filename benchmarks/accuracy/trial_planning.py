"""`trial_planning` against closed forms, trials of simulated men, and Hu's artificial curves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from planned_trials import ONE_SCREEN, hus_curve, one_screen_exactly, simulators_rates
from trials import CURVES, as_frame, expected_arm

import lexisdb
from lexisdb.analytics.trial_excess.simulator import simulate_trial
from lexisdb.analytics.trial_planning import summary

from . import SHARED
from .findings import POINTS, RELATIVE, Basis, Finding, Replicates, Table, compared, covered

NOT_REPRODUCED = [
    "The exact figures of Hu's (2018) artificial curves: the variances are not printed, and the fits that failed there "
    "were dropped."
]
INVITED, CONTROLS, YEARS, TRIALS = 20_000, 30_000, 25, 600


def findings() -> Iterator[Finding]:
    yield from closed_forms()
    yield from simulated_men()
    yield thesis()


def closed_forms() -> Iterator[Finding]:
    settings = ONE_SCREEN | {"invited": 12_000, "control_ratio": 1.5, "knots": 2}
    verdicts = lexisdb.trial_planning(**settings, follow_up_years=12, simulations=20_000).verdicts
    verdicts = verdicts[verdicts.follow_up_years >= 5]
    exact = np.array([one_screen_exactly(12_000, 18_000, years)[0] for years in verdicts.follow_up_years])
    what = "The share of 20,000 trials with the verdict `reached` in each year, against its exact chance"
    yield compared(Basis.CLOSED_FORM, what, [(100 * verdicts.share_reached, 100 * exact)], POINTS, 1)

    chance, mean, sd = one_screen_exactly(12_000, 18_000, 9)
    hits = []
    for seed in range(200):
        result = lexisdb.trial_planning(**settings, follow_up_years=9, simulations=200, seed=seed)
        last, row = result.verdicts.iloc[-1], result.estimates.query("quantity == 'excess_per_1000'").iloc[0]
        figures = np.array([last.share_reached, row["mean"], row.sd, row["median"]])
        errors = np.array([last.share_reached_se, row.mean_se, row.sd_se, row.median_se])
        hits.append(abs(figures - [chance, mean, sd, mean]) <= 1.96 * errors)
    yield covered("Monte Carlo limits from 200 trials: that share, and the excess's mean, spread and median", hits)


def simulated_men() -> Iterator[Finding]:
    """Each trial of men goes through `trial_excess`, with its own person-years and weights."""
    plan = lexisdb.trial_planning(**simulators_rates(), invited=INVITED, follow_up_years=YEARS, simulations=4000)
    pairs = [(plan.trial_planning.true_overdiagnosis_per_1000[0], 1000 * expected_arm(400, 0.6)[-1])]
    yield compared(Basis.CLOSED_FORM, "The overdiagnosis that the trial simulator's rates imply", pairs, RELATIVE, 1e-4)

    frames = Replicates(TRIALS).of(lambda random: as_frame(simulate_trial(INVITED, CONTROLS, YEARS, random).arms))
    real = lexisdb.trial_excess(frames, screening_years=9, draws=0)
    reached = (real.trial_excess.verdict == "reached").groupby(real.trial_excess.years_since_entry).mean()
    ours = plan.verdicts.set_index("follow_up_years").share_reached.loc[13:]
    what = f"{TRIALS} trials of 50,000 simulated men, each through `trial_excess`: the share `reached` in each year"
    yield compared(Basis.SIMULATION, what, [(100 * ours, 100 * reached.loc[13:])], POINTS, 6)
    values = {
        ("catch_up_years", "reached", "their catch-up point", "years", 0.5): real.catch_up.catch_up_years.dropna(),
        ("excess_per_1000", "all", "their excess", "per 1,000", 0.5): real.trial_excess.query(
            f"years_since_entry == {YEARS}"
        ).excess_per_1000,
    }
    figures, rows = ["mean", "sd", "p25", "median", "p75"], plan.estimates.set_index(["quantity", "among"])
    for (quantity, among, words, unit, allowed), each in values.items():
        pairs = [(rows.loc[quantity, among][figures], pd.Series(summary(each.to_numpy(), np.nan))[figures])]
        yield compared(Basis.SIMULATION, f"The same: mean, spread and quartiles of {words}", pairs, unit, allowed)


def thesis() -> Table:
    printed = pd.read_csv(SHARED / "published/screening/hu2018_segmented_fits.csv").query("data == 'artificial'")
    rows = []
    for cohort, (knots, *_) in CURVES.items():
        theirs = printed[printed.cohort == cohort].set_index("statistic")
        ours = lexisdb.trial_planning(**hus_curve(cohort), form="hu", simulations=2000).estimates
        ours = ours.query("quantity == 'knot_years' and among == 'all'").set_index("segment")
        row = [cohort]
        for number in (1, len(knots)):
            own, name = ours.loc[number], f"knot{number}"
            row.append(f"{theirs[name]['true']:.2f}")
            row.append(f"{theirs[name]['median']:.2f} ({theirs[name]['sd']:.2f})")
            row.append(f"{own['median'] + 1:.2f} ({own.sd:.2f})")
        rows.append(row)
    return Table(
        'Hu\'s artificial curves with `form = "hu"`: the median and standard deviation of the knots over 2,000 trials, '
        "with the year of the last screen as 1. The arms' sizes and the controls' rates are assumed, and Hu dropped "
        "the 20-60% of fits that failed.",
        ["Born", "True first knot", "Hu", "LexisDB", "True last knot", "Hu", "LexisDB"],
        rows,
    )
