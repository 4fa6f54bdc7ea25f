"""CPU time of Pohar Perme on a million synthetic patients beside R's popEpi, and peak memory on ten million.

Run with `uv run python benchmarks/survival.py`. Prints Markdown tables. R needs popEpi (Debian: r-cran-popepi).
Both sides are timed after loading their libraries, over all their threads, from a data frame to the finished result.
"""

import multiprocessing
import statistics
import sys
import time

import numpy as np
import pandas as pd
from r_peer import run_r

import lexisdb

PATIENTS, MANY, YEARS = 1_000_000, 10_000_000, 10
REPEATS, TARGET, MEMORY_GB = 3, 30, 2
# Prints the CPU seconds and net survival at the last year.
R_SCRIPT = """
suppressMessages(library(popEpi))
arguments <- commandArgs(TRUE)
patients <- data.table::fread(arguments[1])
for (name in c("birth_date", "diagnosis_date", "exit_date")) patients[[name]] <- as.Date(patients[[name]])
table <- with(read.csv(arguments[2]), data.frame(sex, per = year, age, haz = hazard))
used <- system.time({
  split <- lexpand(patients, birth = birth_date, entry = diagnosis_date, exit = exit_date, status = status,
                   breaks = list(fot = 0:as.integer(arguments[3])), pp = FALSE)
  fit <- survtab(fot ~ 1, data = split, pophaz = table, surv.type = "surv.rel", relsurv.method = "pp")
})
cat(used[["user.self"]] + used[["sys.self"]], format(tail(fit$r.pp, 1), digits = 15), "\\n")
"""


def synthetic_patients(size: int) -> pd.DataFrame:
    """Made a million at a time, so that making them does not set the peak of memory."""
    dates = {name: np.empty(size, "datetime64[s]") for name in ("birth_date", "diagnosis_date", "exit_date")}
    status, random = np.empty(size, np.int8), np.random.default_rng(1)
    for start in range(0, size, PATIENTS):
        part, n = slice(start, start + PATIENTS), min(PATIENTS, size - start)
        age, day = random.uniform(50, 85, n), np.datetime64("2000-01-01") + random.integers(0, 3650, n)
        other = np.log1p(0.095 * random.exponential(size=n) / (3e-5 * np.exp(0.095 * age))) / 0.095
        death = day + np.ceil(365.25 * np.minimum(other, random.exponential(10, n))).astype(int)
        dates["birth_date"][part], dates["diagnosis_date"][part] = day - (365.25 * age).astype(int), day
        dates["exit_date"][part] = np.minimum(death, np.datetime64("2014-12-31"))
        status[part] = death <= np.datetime64("2014-12-31")
    sex = pd.Categorical.from_codes(random.integers(0, 2, size, np.int8), ["female", "male"])
    return pd.DataFrame({"sex": sex, **dates, "status": status}, copy=False)


def life_table() -> pd.DataFrame:
    levels = {"sex": ["female", "male"], "year": range(1999, 2016), "age": range(101)}
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    return table.assign(hazard=3e-5 * np.exp(0.095 * (table.age + 0.5)))


def ours(patients: pd.DataFrame, step: str, repeats: int = REPEATS) -> tuple[float, float]:
    seconds, table = [], life_table()
    lexisdb.survival(patients.head(100), life_table=table)
    for _repeat in range(repeats):
        start = time.process_time()
        result = lexisdb.survival(patients, life_table=table, by=[], step=step, follow_up_years=YEARS)
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result.survival.estimate.iloc[-1]


def in_r(patients: pd.DataFrame) -> tuple[float, ...] | str:
    """Seconds and the estimate, or why R could not run."""
    lines = run_r(R_SCRIPT, patients, life_table(), YEARS)
    if isinstance(lines, str):
        return lines
    return tuple(map(float, lines[-1].split()))


def at_scale() -> tuple[float, float]:
    """CPU seconds, and the peak gigabytes of a whole process that also holds the patients' data frame."""
    import resource

    seconds, _estimate = ours(synthetic_patients(MANY), "month", repeats=1)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def main() -> None:
    if sys.platform == "win32":
        print("Peak memory is not measured on Windows.\n")
    else:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(at_scale)
        print("| Patients, monthly | CPU s | Peak memory, GB | Target |\n|---|---|---|---|")
        print(f"| {MANY:,} | {seconds:.1f} | {peak:.2f} | {MEMORY_GB}: {'met' if peak <= MEMORY_GB else 'missed'} |\n")
    patients = synthetic_patients(PATIENTS)
    (seconds, estimate), (monthly, _estimate), theirs = ours(patients, "year"), ours(patients, "month"), in_r(patients)
    print(f"| {PATIENTS:,} patients, {YEARS} years | LexisDB, CPU s | popEpi, CPU s | Ratio | Target | Estimates |")
    print("|---|---|---|---|---|---|")
    if isinstance(theirs, str):
        print(f"| yearly | {seconds:.2f} | not run | | {TARGET} | {estimate:.4f} |")
    else:
        ratio, both = theirs[0] / seconds, f"{estimate:.4f} and {theirs[1]:.4f}"
        verdict = "met" if ratio >= TARGET else "missed"
        print(f"| yearly | {seconds:.2f} | {theirs[0]:.1f} | {ratio:.0f} | {TARGET}: {verdict} | {both} |")
    print(f"| monthly | {monthly:.2f} | not run | | | |")
    if isinstance(theirs, str):
        print(f"\n{theirs}, so there is no comparison.")


if __name__ == "__main__":
    main()
