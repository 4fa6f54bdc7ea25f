"""`trial_excess` against a closed form, Hu's thesis and simulated trials."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from trials import CURVES, as_frame, at_risk, curve, expected_arm, expected_trial

import lexisdb
from lexisdb.analytics.trial_excess import Arms, Excess, find_catch_up, fit_segmented
from lexisdb.analytics.trial_excess.simulator import simulate_trial

from . import SHARED, registries
from .findings import LIMITS, POINTS, RELATIVE, Basis, Finding, Replicates, Table, compared, covered

NOT_REPRODUCED = [
    "The shares of three of the four cohorts in Hu (2018), its AIC table and its fits to the Finnish data: the yearly "
    "counts are not printed."
]
YEARS, WRONG_RUNS = 30, 200


def findings() -> Iterator[Finding]:
    excess = Excess([expected_trial(400)]).cumulative().value[-1]
    pairs = [(excess, 1000 * expected_arm(400, 0.6)[-1])]
    yield compared(Basis.CLOSED_FORM, "The excess once all have died, against the overdiagnosis", pairs, RELATIVE, 1e-9)
    yield from thesis()

    truth = pd.read_csv(registries.demo().root / "truth/synthetic_trial.csv").iloc[0]
    share = registries.estimated_overdiagnosis("trial_overdiagnosis").estimate.screen_detected
    pairs = [(100 * share, 100 * truth.overdiagnosed / truth.screen_detected)]
    yield compared(Basis.SIMULATION, "The demo's trial: overdiagnosed share of the screen-detected", pairs, POINTS, 2.5)

    runs = Replicates(300)
    trials = runs.of(lambda random: as_frame(simulate_trial(20_000, 30_000, YEARS, random).arms))
    rows = lexisdb.trial_excess(trials, screening_years=9, draws=0).overdiagnosis
    for denominator, share in Excess([expected_trial(YEARS)]).shares(9).items():
        what = f"Trials of 50,000 simulated men over {YEARS} years: the share of `{denominator}`"
        yield runs.coverage(what, rows[rows.denominator == denominator], share.value[-1])

    knots, slopes, points, rate, size, control_size, *_ = CURVES["1933-36"]
    mean, random = curve(knots, slopes, points), np.random.default_rng(1)
    variance = (rate + mean) / size + rate / control_size
    found = [find_catch_up(random.normal(mean, variance**0.5), 1 / variance, knots=[2], draws=200) for _ in range(300)]
    # The curve's first point is year 1, and the catch-up point counts from it.
    hits = [each.lower <= knots[-1] - 1 <= each.upper for each in found]
    yield covered("The catch-up point of one of Hu's curves, with the number of knots known", hits)
    yield "The segmented fit is set beside R's `segmented` on the [performance page](performance.md)."
    yield Table(
        f"Poisson counts of {WRONG_RUNS} trials of 100,000 men an arm, when they are read early or an assumption "
        "is mildly wrong. The last two columns are of the runs whose verdict was `reached`, and set their excess "
        "against the true overdiagnosis. Nothing in a trial's counts shows testing among the controls, so the method "
        "cannot correct for it.",
        ["Design", "Called overdiagnosis", "Mean error", "Limits hold the truth"],
        [
            *(misread(f"Read at {years} years", years) for years in (13, 16, 20, YEARS)),
            misread("Person-years stop at diagnosis, with `time_at_risk = true`", YEARS, time_at_risk=True),
            misread("Each round also finds 3% of the controls' tumours", YEARS, contamination=0.03),
        ],
    )


def misread(design: str, years: int, contamination: float = 0, time_at_risk: bool = False) -> list[str]:
    exact, truth = as_frame(expected_trial(years, 1e5, contamination)), 1e5 * expected_arm(years, 0.6)[-1]
    exact = exact.assign(person_years=at_risk(exact)) if time_at_risk else exact
    trials = Replicates(WRONG_RUNS).counts(exact.drop(columns=["screen_detected", "randomised"]))
    rows = lexisdb.trial_excess(trials, screening_years=9, draws=0, time_at_risk=time_at_risk).trial_excess
    called = rows[(rows.years_since_entry == years) & (rows.quantity == "overdiagnosis")]
    held = (called.ci_lower <= truth) & (truth <= called.ci_upper)
    figures = [f"{called.excess_cases.mean() / truth - 1:+.1%}", f"{held.mean():.0%}"] if len(called) else ["", ""]
    return [design, f"{len(called) / WRONG_RUNS:.0%}", *figures]


def thesis() -> Iterator[Finding]:
    """Hu prints cumulative incidences with standard errors, which imply the sizes of the arms."""
    size, control_size = 0.176 * 0.824 / 0.0061**2, 0.172 * 0.828 / 0.005**2
    columns = np.array([[0.176 * size], [size], [0.172 * control_size], [control_size], [np.nan]])
    [row] = lexisdb.trial_excess(as_frame(Arms(*columns, size, control_size))).trial_excess.to_dict("records")
    printed = pd.read_csv(SHARED / "published/screening/hu2018_table4_1_excess.csv")
    printed = printed.query("cohort == '1929-32'").iloc[-1]
    pairs = [([row[name] / size for name in ("excess_cases", *LIMITS)], printed[["excess", "lower", "upper"]])]
    yield compared(Basis.PUBLISHED, "Hu (2018), men born in 1929-32: the excess with limits", pairs, "per man", 5e-4)
    pairs = [(100 * row["share_of_all_cases"], printed.overdiagnosis_percent)]
    yield compared(Basis.PUBLISHED, "The same: the share of all cases", pairs, POINTS, 0.005)
    pairs = [
        (fit_segmented(curve(knots, slopes, points), len(knots), zero_tail=zero_tail).knots[0], knots)
        for knots, slopes, points, *_ in CURVES.values()
        for zero_tail in (False, True)
    ]
    yield compared(
        Basis.CLOSED_FORM, "Hu's artificial curves without noise, in both forms: knots", pairs, "years", 1e-9
    )
