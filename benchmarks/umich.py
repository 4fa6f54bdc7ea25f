"""CPU time of lexisdb.umich on a synthetic table of 35 ages by 51 years, from a data frame to the finished result.

Run with `uv run python benchmarks/umich.py`. Prints a Markdown table. The kernels are compiled before the timing.
"""

import statistics
import time
from typing import Any

import numpy as np
import pandas as pd

import lexisdb

REPEATS, TARGET = 3, 10
AGES = [[50, 1], [85, 1], [85.5, 0]]
TESTING = {
    "first_test": {"by_age": AGES, "by_year": {1990: 0, 1995: 0.15}},
    "repeat_test": {"by_age": AGES, "by_year": {1990: 0.3, 2000: 0.5}},
}


def synthetic_cells(years: range) -> pd.DataFrame:
    """A smooth surge that does not come from the model, so that the fit is as imperfect as a real one."""
    age, year = (values.ravel() for values in np.meshgrid(np.arange(50, 85), years))
    surge = 1 + 0.7 / (1 + np.exp(1993 - year)) + 0.4 * np.exp(-(((year - 1996) / 4) ** 2))
    people = 8800 * np.exp(-5e-5 / 0.09 * np.expm1(0.09 * age))
    cases = np.random.default_rng(1).poisson(people * surge * 1e-2 * ((age - 40) / 40) ** 3)
    return pd.DataFrame({"age": age, "year": year, "cases": cases, "person_years": people})


def main() -> None:
    cells, future = synthetic_cells(range(1970, 2021)), synthetic_cells(range(2021, 2041)).drop(columns="cases")
    cases: dict[str, dict[str, Any]] = {
        "A fit from two starts": {"refits": False},
        "With five refits and four scenarios over 20 years": {"population": future},
    }
    print("| Case | CPU s | Target, CPU s |\n|---|---|---|")
    for name, settings in cases.items():
        seconds = []
        for _repeat in range(REPEATS + 1):
            start = time.process_time()
            lexisdb.umich(cells, **TESTING, **settings)
            seconds.append(time.process_time() - start)
        median = statistics.median(seconds[1:])
        print(f"| {name} | {median:.2f} | {TARGET}: {'met' if median <= TARGET else 'missed'} |")


if __name__ == "__main__":
    main()
