"""CPU time of a whole permutation selection on synthetic series, beside one least-squares fit per placement.

Run with `uv run python benchmarks/joinpoint.py`. Prints a Markdown table.
"""

import math
import platform
import statistics
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lexisdb.analytics.joinpoint import JoinpointOptions, JoinpointResult, Series, fit_joinpoint

REPEATS = 3
SAMPLED_PLACEMENTS = 1000


class Case(NamedTuple):
    name: str
    years: int
    max_joinpoints: int
    slope_changes: dict[int, float]
    target_seconds: float | None


THREE_BENDS = {12: 0.05, 22: -0.09, 33: 0.04}
CASES = [
    Case("two true joinpoints", 15, 2, {4: -0.08, 10: 0.06}, 0.05),
    Case("three true joinpoints", 45, 5, THREE_BENDS, 2),
    Case("straight line", 45, 5, {}, 2),
    Case("three true joinpoints", 45, 7, THREE_BENDS, None),
]


def synthetic_series(case: Case) -> Series:
    """Poisson counts, from about 2,000 a year, around a log-linear trend with the case's bends."""
    t = np.arange(case.years)
    trend = 0.01 * t + sum(change * np.maximum(t - at, 0) for at, change in case.slope_changes.items())
    counts = np.random.default_rng(1).poisson(2000 * np.exp(trend))
    return Series.poisson(1975 + t, counts, np.full(case.years, 2e6))


def measure(series: Series, options: JoinpointOptions) -> tuple[float, JoinpointResult]:
    """The median CPU seconds of a whole fit, intervals included."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        result = fit_joinpoint(series, options)
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result


def seconds_per_placement(series: Series, k: int) -> float:
    """The CPU time to build and solve one weighted design with `k` joinpoints."""
    assert series.se is not None
    x, root_weights = series.x - series.x.mean(), series.rate / series.se
    y = np.log(series.rate) * root_weights
    joinpoints = x[2 : 2 + 3 * k : 3]
    start = time.process_time()
    for _ in range(SAMPLED_PLACEMENTS):
        design = np.column_stack([np.ones_like(x), x, np.maximum(x[:, None] - joinpoints, 0)])
        np.linalg.lstsq(design * root_weights[:, None], y)
    return (time.process_time() - start) / SAMPLED_PLACEMENTS


def baseline_seconds(series: Series, result: JoinpointResult) -> float:
    """The same tests with one fit for every placement and permutation, extrapolated from a sample of fits."""
    per_search = {
        model.k: math.comb(len(series) - 2 * model.k - 2, model.k) * seconds_per_placement(series, model.k)
        for model in result.models
    }
    return sum((t.permutations + 1) * (per_search[t.null_k] + per_search[t.alternative_k]) for t in result.tests)


def main() -> None:
    fit_joinpoint(synthetic_series(CASES[0]))
    print(f"CPU seconds on {platform.machine()}, median of {REPEATS}; 4,499 permutations a test; compiling excluded.\n")
    print(
        "| Synthetic series | Years | Most joinpoints | Selected | LexisDB | Target "
        "| Least squares per placement (extrapolated) | Ratio |"
    )
    print("|---|" + "--:|" * 7)
    for case in CASES:
        series = synthetic_series(case)
        seconds, result = measure(series, JoinpointOptions(max_joinpoints=case.max_joinpoints, selection="permutation"))
        baseline = baseline_seconds(series, result)
        print(
            f"| {case.name} | {case.years} | {case.max_joinpoints} | {result.selected.k} | {seconds:.3f} "
            f"| {case.target_seconds or 'none'} | {rounded(baseline)} | {rounded(baseline / seconds)} |"
        )
    print_extensions()


def print_extensions() -> None:
    """The searches that cannot use the pruned kernel, beside the plain fit to the same series."""
    rates = synthetic_series(CASES[1])
    counts = Series.counts(rates.x, np.random.default_rng(1).poisson(rates.rate / 40), np.full(len(rates), 1e5))
    shuffled = JoinpointOptions(selection="permutation")
    fits = {
        "permutation tests": (rates, shuffled),
        "permutation tests with a jump": (rates, replace(shuffled, jump_after=1998)),
        "permutation tests with autocorrelation": (rates, replace(shuffled, autocorrelation=0.3)),
        "weighted BIC by Poisson likelihood, about 4 events a year": (counts, JoinpointOptions()),
        "the same, up to 7 joinpoints": (counts, JoinpointOptions(max_joinpoints=7)),
    }
    print("\n| 45 years, up to 5 joinpoints | CPU seconds | Times the first row |\n|---|--:|--:|")
    seconds = {name: measure(*fit)[0] for name, fit in fits.items()}
    for name, taken in seconds.items():
        print(f"| {name} | {taken:.2f} | {rounded(taken / seconds['permutation tests'])} |")


def rounded(value: float) -> str:
    """Two significant digits, which is all that an extrapolation supports."""
    return f"{float(f'{value:.2g}'):,.10g}"


if __name__ == "__main__":
    main()
