"""The demo's synthetic screening trial. Its men are not the registry's, and their tumours follow a simpler model."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from lexisdb.analytics.trial_excess.simulator import simulate_trial

from . import files

_SCREENED, _CONTROLS, _YEARS = 80_000, 120_000, 25


def write_trial(folder: Path, seed: int = 1) -> None:
    trial = simulate_trial(_SCREENED, _CONTROLS, _YEARS, np.random.default_rng(seed))
    arms = trial.arms
    rows = {
        "arm": np.repeat(["screened", "control"], _YEARS),
        "years_since_entry": np.tile(np.arange(1, _YEARS + 1), 2),
        "cases": np.append(arms.cases, arms.control_cases),
        "person_years": np.append(arms.person_years, arms.control_person_years).round(1),
        "screen_detected": np.append(arms.screen_detected, np.zeros(_YEARS)),
        "randomised": np.repeat([_SCREENED, _CONTROLS], _YEARS),
    }
    files.write(files.labelled(pa.table(rows), sex="male", site="prostate"), folder / "data" / "synthetic_trial.csv")
    truth = {"cases": arms.cases.sum(), "screen_detected": arms.screen_detected.sum()}
    truth["overdiagnosed"] = trial.overdiagnosed
    files.write(pa.Table.from_pylist([truth]), folder / "truth" / "synthetic_trial.csv")
