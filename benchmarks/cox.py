"""CPU time of lexisdb.cox_apc beside R's survival::coxph, on 212,722 synthetic patients in 45 cells.

Run with `uv run python benchmarks/cox.py`. Prints a Markdown table. R needs the package survival (Debian:
r-cran-survival). Both sides are timed after loading their libraries, over all their threads, from a data frame of
patients to the finished result. LexisDB's time includes the second step and the survival curves, which R's does not.
"""

import statistics
import time

import numpy as np
import pandas as pd
from r_peer import run_r

import lexisdb

PATIENTS, REPEATS, TARGET = 212_722, 7, 30
TIES = ("breslow", "efron")
# Prints, for each rule, the CPU seconds and the coefficients.
R_SCRIPT = """
suppressMessages(library(survival))
patients <- read.csv(commandArgs(TRUE)[1])
for (ties in c("breslow", "efron")) {
  used <- system.time({
    patients$cell <- relevel(factor(5 * (patients$age %/% 5 - 8) + (patients$year - 1975) %/% 5), "22")
    fit <- coxph(Surv(months, status) ~ cell, patients, ties = ties)
  })
  cat(used[["user.self"]] + used[["sys.self"]], format(coef(fit), digits = 15), "\\n")
}
"""


def synthetic_patients() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    age, year = 40 + rng.binomial(44, rng.beta(3.5, 2.8, PATIENTS)), rng.integers(1975, 2000, PATIENTS)
    ratio = np.exp(0.014 * (age - 62) - 0.008 * (year - 1987))
    death = np.ceil(14 * (rng.exponential(size=PATIENTS) / ratio) ** (1 / 0.55))
    closing = 12 * (2005 - year) - rng.integers(0, 12, PATIENTS)
    follow_up = {"months": np.minimum(death, closing), "status": (death <= closing).astype(int)}
    return pd.DataFrame({"age": age, "year": year, **follow_up})


def ours(patients: pd.DataFrame, ties: str) -> tuple[float, np.ndarray]:
    seconds = []
    for _repeat in range(REPEATS + 1):
        start = time.process_time()
        cells = lexisdb.cox_apc(patients, ties=ties).cells
        seconds.append(time.process_time() - start)
    return statistics.median(seconds[1:]), cells.log_hazard_ratio[~cells.is_anchor].to_numpy()


def in_r(patients: pd.DataFrame) -> list[list[float]] | str:
    """Seconds and coefficients for each rule, or why R could not run."""
    lines = run_r(R_SCRIPT, patients)
    if isinstance(lines, str):
        return lines
    return [list(map(float, line.split())) for line in lines]


def main() -> None:
    patients = synthetic_patients()
    measured, theirs = [ours(patients, ties) for ties in TIES], in_r(patients)
    print("| Ties | LexisDB, CPU s | survival::coxph, CPU s | Ratio | Target | Coefficients differ by |")
    print("|---|---|---|---|---|---|")
    for number, (ties, (seconds, coefficients)) in enumerate(zip(TIES, measured, strict=True)):
        if isinstance(theirs, str):
            print(f"| {ties} | {seconds:.3f} | not run | | {TARGET} | |")
            continue
        r_seconds, *r_coefficients = theirs[number]
        ratio, apart = r_seconds / seconds, np.abs(coefficients - r_coefficients).max()
        verdict = "met" if ratio >= TARGET else "missed"
        print(f"| {ties} | {seconds:.3f} | {r_seconds:.2f} | {ratio:.0f} | {TARGET}: {verdict} | {apart:.0e} |")
    if isinstance(theirs, str):
        print(f"\n{theirs}, so there is no comparison.")


if __name__ == "__main__":
    main()
