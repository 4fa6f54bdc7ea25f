"""Error rates and coverage of the joinpoint extensions on synthetic series of 25 years with known truth.

Run with `uv run python benchmarks/joinpoint_simulations.py`. Prints a Markdown table.
"""

import numpy as np

from lexisdb.analytics.joinpoint import JoinpointOptions, Series, compare_trends, fit_joinpoint

RUNS = 600
X = np.arange(25.0)
RANDOM = np.random.default_rng(1)


def noisy(trend: np.ndarray, noise: float = 1) -> Series:
    se = noise * np.linspace(0.02, 0.04, len(X))
    rate = np.exp(trend + se * RANDOM.normal(size=len(X)))
    return Series.with_se(X, rate, rate * se)


def false_joinpoint(seed: int) -> list[bool]:
    options = JoinpointOptions(max_joinpoints=2, jump_after=11, selection="permutation", permutations=399, seed=seed)
    return [fit_joinpoint(noisy(0.01 * X + 0.3 * (X > 11)), options).selected.k > 0]


def false_difference(seed: int) -> list[bool]:
    trend, options = 0.04 * np.abs(X - 12), JoinpointOptions(max_joinpoints=1, permutations=199, seed=seed)
    return [test.rejected for test in compare_trends(noisy(trend), noisy(trend, 2), 1, options)]


def covered(first_count: float) -> list[bool]:
    counts = RANDOM.poisson(first_count * np.exp(0.1 * np.minimum(X, 12) - 0.08 * np.maximum(X - 12, 0)))
    model = fit_joinpoint(Series.counts(X, counts, np.ones(len(X))), JoinpointOptions(1, 1)).selected
    changes = zip((*model.segments, *model.averages), (0.1, -0.08, 0.01), strict=True)
    return [change.slope_lower < truth < change.slope_upper for change, truth in changes]


def main() -> None:
    studies = {
        "Straight line with a jump: permutation tests find a joinpoint": false_joinpoint,
        "Two series with one trend: parallelism, coincidence rejected": false_difference,
        "Poisson likelihood, 2-7 events a year: first slope, second slope, average covered": lambda _seed: covered(2),
        "The same with 10-33 events a year": lambda _seed: covered(10),
    }
    print(f"| At alpha = 0.05 | Share of {RUNS} runs |\n|---|---|")
    for name, study in studies.items():
        shares = np.mean([study(seed) for seed in range(RUNS)], axis=0)
        print(f"| {name} | {', '.join(f'{share:.1%}' for share in shares)} |")


if __name__ == "__main__":
    main()
