"""The exact segmented fit beside R's `segmented`, on the annual excess of 1,000 synthetic trials.

Run with `uv run python benchmarks/trial_excess.py [TRIALS]`. Prints a Markdown table, and exits with 1 if the exact
fit ever fails or has the larger loss. R needs the package segmented (Debian: r-cran-segmented).

Both fit the free, unweighted line with the same number of knots and at least two points in each segment. R starts from
plausible knots, without restarts. Its loss is worked out here from the knots that it returns.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lexisdb.analytics.trial_excess import Excess, fit_segmented
from lexisdb.analytics.trial_excess.simulator import LAST_SCREEN_YEAR, simulate_trial

SCREENED, CONTROLS, YEARS = 8_500, 12_800, 23
# Prints the version; then for each number of knots the CPU seconds, and a line of knots for each series.
R_SCRIPT = """
if (!suppressMessages(require(segmented, quietly = TRUE))) quit(status = 3)
series <- as.matrix(read.table(commandArgs(TRUE)[1]))
x <- seq_len(ncol(series))
cat(format(packageVersion("segmented")), "\\n")
for (start in list(2.5, c(2.5, 9.5), c(2.5, 6.5, 10.5))) {
  knots <- matrix(NaN, nrow(series), length(start))
  used <- system.time(capture.output(for (i in seq_len(nrow(series))) {
    y <- series[i, ]
    fit <- try(suppressWarnings(segmented(lm(y ~ x), ~x, psi = start, control = seg.control(n.boot = 0))), TRUE)
    if (inherits(fit, "segmented") && NROW(fit$psi) == length(start)) knots[i, ] <- sort(fit$psi[, "Est."])
  }))
  cat(used[["user.self"]] + used[["sys.self"]], sprintf("%.17g", t(knots)), "\\n")
}
"""


def in_r(series: np.ndarray) -> list[str] | None:
    if not (rscript := shutil.which("Rscript")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "fit.R"), Path(folder, "series.txt")
        script.write_text(R_SCRIPT, encoding="utf-8")
        np.savetxt(data, series)
        done = subprocess.run([rscript, script, data], capture_output=True, encoding="utf-8", check=False)
    if done.returncode == 3:
        return None
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout.splitlines()


def loss(y: np.ndarray, knots: np.ndarray) -> float:
    x = np.arange(1.0, len(y) + 1)
    design = np.column_stack([x**0, x, *(np.maximum(x - knot, 0) for knot in knots)])
    return float(np.square(y - design @ np.linalg.lstsq(design, y)[0]).sum())


def main(trials: int) -> int:
    random = np.random.default_rng(1)
    excesses = [Excess([simulate_trial(SCREENED, CONTROLS, YEARS, random).arms]) for _ in range(trials)]
    series = np.array([1000 * excess.annual().value[LAST_SCREEN_YEAR - 1 :] for excess in excesses])
    printed = in_r(series)
    print(f"segmented {printed[0]}" if printed else "R or its package segmented is absent: nothing is compared.")
    print("\n| Knots | Exact fits | R's fits | R's loss lower | R's loss over 0.1% higher | R's CPU time over ours |")
    print("|---|---|---|---|---|---|")
    missed = 0
    for k in (1, 2, 3):
        start = time.process_time()
        fit = fit_segmented(series, k)
        seconds = time.process_time() - start
        sound = sum(np.isclose(loss(y, knots), rss) for y, knots, rss in zip(series, fit.knots, fit.rss, strict=True))
        missed += trials - sound
        if not printed:
            print(f"| {k} | {sound} of {trials} | | | | |")
            continue
        theirs, *numbers = map(float, printed[k].split())
        knots = np.reshape(numbers, (trials, k))
        fitted = np.flatnonzero(np.isfinite(knots).all(1))
        ratios = np.array([loss(series[at], knots[at]) / fit.rss[at] for at in fitted])
        lower, higher = int((ratios < 1 - 1e-9).sum()), int((ratios > 1.001).sum())
        missed += lower
        print(f"| {k} | {sound} of {trials} | {len(fitted)} | {lower} | {higher} | {theirs / seconds:.0f} |")
    zero_tail = [
        fit_segmented(y, k, excess.weights[LAST_SCREEN_YEAR - 1 :], zero_tail=True)
        for y, excess in zip(series, excesses, strict=True)
        for k in (2, 3)
    ]
    sound = sum(bool(np.isfinite([*fit.knots[0], *fit.rss]).all()) for fit in zero_tail)
    print(f"\nThe weighted zero-tail form, which R lacks, with 2 and 3 knots: {sound} of {2 * trials} fits.")
    return int(missed > 0 or sound < 2 * trials)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1000))
