"""`umich` on the synthetic demo registry: against its truth, and in back-tests beside plain PIAMOD.

Run with `uv run python benchmarks/umich_demo.py DIR`, where `lexisdb demo DIR` has run. Prints Markdown tables.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

import lexisdb

# The archive starts in 1998 and its washout ends with 2000. The simulator's testing rises until 2003 and then levels.
CUTS, AHEAD = (2001, 2003, 2005), 10
# Only for setting the two projections of prevalence side by side.
SURVIVAL = {"cure_fraction": 0.7, "rate": 0.1, "shape": 1}


def against_truth(folder: Path, cells: pd.DataFrame, given: dict[str, Any]) -> None:
    men = pd.read_parquet(folder / "truth" / "synthetic_men.parquet")
    counts = pd.read_csv(folder / "truth" / "synthetic_counts.csv")
    counts = counts[pd.to_numeric(counts.age, errors="coerce").between(50, 84) & (counts.year >= 1990)]
    found = men[men.screen_age.between(50, 85, "left")]
    lead = (found.clinical_age - found.screen_age)[found.clinical_age < found.other_death_age].mean()
    over, unscreened = counts.overdiagnosed.sum(), counts.cases_without_screening.sum()
    rows = {"Truth": (over / len(found), over / counts.cases.sum(), lead, unscreened)}
    true = pd.read_csv(folder / "truth" / "synthetic_testing_intensities.csv").rename(
        columns={"later_tests": "repeat_test"}
    )
    for name, settings in (
        ("Estimated testing", given),
        ("True testing", given | {"testing": true, "testing_start": None}),
    ):
        result = lexisdb.umich(cells, **settings, refits=False, overdiagnosis_years=[1990, 2020])
        fit, without = result.models.iloc[0], result.incidence.query("scenario == 'no_testing' and year >= 1990")
        rows[name] = fit.share_of_screen_detected, fit.share_of_all_cases, fit.mean_lead_time, without.events.sum()
    print(
        "| Ages 50-84, 1990-2020 | Overdiagnosed, of screen-detected | Of all | Lead time | Cases without screening |"
    )
    print("|---|---|---|---|---|")
    for name, (screen, every, years, cases) in rows.items():
        print(f"| {name} | {screen:.1%} | {every:.1%} | {years:.1f} | {cases:,.0f} |")


def backtests(cells: pd.DataFrame, given: dict[str, Any]) -> None:
    print(
        "\n| Cut | Incidence from | Error of the total | Mean yearly error | Error in the last year | Prevalence then |"
    )
    print("|---|---|---|---|---|---|")
    for cut in CUTS:
        span = {"years": [1970, cut], "until": cut + AHEAD}
        informed = lexisdb.umich(cells, **given, **span, refits=False)
        choices: dict[str, dict[str, Any]] = {"plain PIAMOD": {}, "plain PIAMOD, linear": {"period_rule": "linear"}}
        for name in {"continues", "follows_trend", "recorded"} & set(informed.incidence.scenario):
            choices[f"umich, {name}"] = {"incidence": informed, "testing_scenario": name}
        observed = cells[cells.year_from.between(cut + 1, cut + AHEAD)].groupby("year_from").events.sum()
        for name, settings in sorted(choices.items()):
            burden = lexisdb.piamod(cells, survival=SURVIVAL, **span, **settings, backtest_years=0).burden
            burden = burden[burden.projected & (burden.scenario == burden.scenario.iloc[0])]
            events = burden.pivot(index="year", columns="measure", values="events")
            errors = events.incidence.to_numpy() / observed.to_numpy() - 1
            total = events.incidence.sum() / observed.sum() - 1
            missed = f"{total:+.1%} | {abs(errors).mean():.1%} | {errors[-1]:+.1%}"
            print(f"| {cut} | {name} | {missed} | {events.prevalence.iloc[-1]:,.0f} |")


def main() -> None:
    folder = Path(sys.argv[1])
    warehouse = lexisdb.connect(folder)
    cells = warehouse.sql("FROM agg.rates WHERE measure = 'incidence'").to_pandas()
    tables = {"testing": "psa_exposure", "life_table": "life_table"}
    given = {key: warehouse.table(name, database="lexis").to_pandas() for key, name in tables.items()}
    against_truth(folder, cells, given | {"testing_start": 1990})
    backtests(cells, given | {"testing_start": 1990})


if __name__ == "__main__":
    main()
