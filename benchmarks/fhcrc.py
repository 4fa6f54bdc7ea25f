"""CPU time and memory of a million simulated lives under one policy, beside keeping every life and test in arrays.

Run with `uv run python benchmarks/fhcrc.py`. Prints Markdown tables.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

from lexisdb.analytics.blas import one_thread
from lexisdb.analytics.fhcrc import US_LIKE_TESTING, Invitations, Parameters, Policy, simulate, uniform_births
from lexisdb.analytics.fhcrc.batches import Run, Window
from lexisdb.analytics.fhcrc.comparison import compare

MILLION, TARGET_SECONDS, REPEATS = 1_000_000, 2, 3
BIRTHS, WINDOW = (1960, 1961), Window((50, 109), (2010, 2070))
POLICIES = {
    "No screening": Policy(),
    "Every 2 years at 50-74": Policy(invitations=Invitations(50, 2, upper_age=75)),
    "US-like opportunistic testing": Policy(US_LIKE_TESTING),
}


def in_batches(policy: Policy, men: int) -> None:
    compare([policy], Parameters(), BIRTHS, WINDOW, Run(men, threads=1))


def in_arrays(policy: Policy, men: int) -> None:
    simulate(uniform_births(men, *BIRTHS, seed=1), policy, seed=1, records=True)


def cpu_seconds(work: Callable[[], None]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work: Callable[[], None]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print("| Policy | CPU s a million | Target | In arrays | Ratio |\n|---|---|---|---|---|")
    for name, policy in POLICIES.items():
        own, other = (cpu_seconds(partial(route, policy, MILLION)) for route in (in_batches, in_arrays))
        print(f"| {name} | {own:.2f} | {TARGET_SECONDS} | {other:.2f} | {own / other:.2f} |")
    policy = POLICIES["Every 2 years at 50-74"]
    print("\n| Men | Peak MB | In arrays |\n|---|---|---|")
    for men in (MILLION // 10, MILLION, 2 * MILLION):
        own, other = (megabytes(partial(route, policy, men)) for route in (in_batches, in_arrays))
        print(f"| {men:,} | {own:.0f} | {other:.0f} |")


if __name__ == "__main__":
    with one_thread():
        main()
