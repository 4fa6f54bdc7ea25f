"""The demo's PIAMOD and MIAMOD estimates beside what only its simulator knows. All figures are synthetic.

Run `lexisdb demo DIR`, then `uv run python benchmarks/prevalence_truth.py DIR`. Prints a Markdown table.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import lexisdb

YEARS = list(range(1970, 2021, 10))
# Each estimate, and the truth that it aims at. MIAMOD is fitted to the years before screening.
PAIRS = (
    ("piamod", "prevalence", "men alive after a diagnosis"),
    ("piamod", "mortality", "deaths"),
    ("miamod", "incidence", "cases_without_screening"),
)


def main(folder: Path) -> None:
    truth = pd.read_csv(folder / "truth/synthetic_counts.csv").groupby("year").sum(numeric_only=True)
    men = pd.read_parquet(folder / "truth/synthetic_men.parquet")
    diagnosed = men.birth + np.fmin(men.screen_age, men.clinical_age)
    died = men.birth + np.fmin(men.other_death_age, men.cancer_death_age)
    truth[PAIRS[0][2]] = [((diagnosed <= year + 0.5) & (died > year + 0.5)).sum() for year in truth.index]
    query = "SELECT method, measure, year, events FROM results.burden JOIN results.fits USING (analysis)"
    found = lexisdb.connect(folder).sql(f"{query} WHERE scenario = 'cautious'").to_pandas()
    print(f"| | {' | '.join(map(str, YEARS))} | All years | Worst year |\n|{'---|' * (len(YEARS) + 3)}")
    for method, measure, name in PAIRS:
        rows = found[(found.method == method) & (found.measure == measure)]
        estimate, true = rows.set_index("year").events[truth.index], truth[name]
        errors = f"{estimate.sum() / true.sum() - 1:+.1%} | {(estimate / true - 1).abs().max():.1%}"
        print(f"| True {name.replace('_', ' ')} | {' | '.join(f'{true[year]:,.0f}' for year in YEARS)} | | |")
        print(f"| {method.upper()} {measure} | {' | '.join(f'{estimate[year]:,.0f}' for year in YEARS)} | {errors} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
