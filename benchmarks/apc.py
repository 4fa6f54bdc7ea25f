"""CPU time of lexisdb.apc beside R's Epi::apc.fit, on one synthetic table of 50 ages by 54 years.

Run with `uv run python benchmarks/apc.py`. Prints a Markdown table. R needs the package Epi (Debian: r-cran-epi).
Both sides are timed after loading their libraries, over all their threads, from a data frame to the finished result.
"""

import statistics
import time
from typing import Any

import numpy as np
import pandas as pd
from r_peer import run_r

import lexisdb

REPEATS, TARGET = 5, 20
CASES: dict[str, dict[str, Any]] = {
    "1x1 factor model": {"basis": "factor"},
    "160-fit knot grid": {"knots": "aic", "knot_grid": {"age": range(3, 11), "period": [3, 4], "cohort": range(3, 13)}},
}
# Prints, for each case, the CPU seconds and the deviance of the (chosen) full model.
R_SCRIPT = """
suppressMessages(library(Epi))
cells <- with(read.csv(commandArgs(TRUE)[1]), data.frame(A = age + 0.5, P = year + 0.5, D = cases, Y = person_years))
fit <- function(...) {
  table <- apc.fit(cells, parm = "APC", dr.extr = "D", print.AOV = FALSE, ...)$Anova
  c(deviance = table[4, "Mod. dev."], df = table[4, "Mod. df."])
}
timed <- function(run) {
  used <- system.time(capture.output(deviance <- run()))
  cat(used[["user.self"]] + used[["sys.self"]], format(deviance, digits = 15), "\\n")
}
timed(function() fit(model = "factor")[["deviance"]])
timed(function() {
  grid <- expand.grid(A = 3:10, P = 3:4, C = 3:12)
  fits <- apply(grid, 1, function(counts) fit(model = "ns", npar = counts))
  fits["deviance", which.min(fits["deviance", ] - 2 * fits["df", ])]
})
"""


def synthetic_cells() -> pd.DataFrame:
    age, year = (values.ravel() for values in np.meshgrid(np.arange(15, 65), np.arange(1943, 1997)))
    log_rate = -8.2 - ((age - 36) / 22) ** 2 + 0.02 * (year - 1970) + 0.1 * np.sin((year - age) / 9)
    cases = np.random.default_rng(1).poisson(150_000 * np.exp(log_rate))
    return pd.DataFrame({"age": age, "year": year, "cases": cases, "person_years": 150_000})


def ours(cells: pd.DataFrame, settings: dict[str, Any]) -> tuple[float, float]:
    seconds = []
    for _repeat in range(REPEATS + 1):
        start = time.process_time()
        result = lexisdb.apc(cells, **settings)
        seconds.append(time.process_time() - start)
    return statistics.median(seconds[1:]), result.models.residual_deviance[0]


def in_r(cells: pd.DataFrame) -> list[tuple[float, ...]] | str:
    """Seconds and deviance for each case, or why R could not run."""
    lines = run_r(R_SCRIPT, cells)
    if isinstance(lines, str):
        return lines
    return [tuple(map(float, line.split())) for line in lines]


def main() -> None:
    cells = synthetic_cells()
    measured, theirs = [ours(cells, settings) for settings in CASES.values()], in_r(cells)
    print("| Case | LexisDB, CPU s | Epi::apc.fit, CPU s | Ratio | Target | Deviances differ by |")
    print("|---|---|---|---|---|---|")
    for number, (name, (seconds, deviance)) in enumerate(zip(CASES, measured, strict=True)):
        if isinstance(theirs, str):
            print(f"| {name} | {seconds:.3f} | not run | | {TARGET} | |")
            continue
        r_seconds, r_deviance = theirs[number]
        ratio, apart = r_seconds / seconds, abs(deviance / r_deviance - 1)
        verdict = "met" if ratio >= TARGET else "missed"
        print(f"| {name} | {seconds:.3f} | {r_seconds:.2f} | {ratio:.0f} | {TARGET}: {verdict} | {apart:.0e} |")
    if isinstance(theirs, str):
        print(f"\n{theirs}, so there is no comparison.")


if __name__ == "__main__":
    main()
