"""PSA exposure that a user gives: counts of tests with the time at risk of them, or intensities."""

import numpy as np
import pandas as pd

from lexisdb.cells import BOUNDS
from lexisdb.errors import InputError

COUNTS = ("first_tests", "never_tested_person_years", "repeat_tests", "tested_person_years")
INTENSITIES = ("first_test", "repeat_test")


def checked(rows: pd.DataFrame) -> pd.DataFrame:
    """Refuse impossible values, and return the rows of known age with the flags of lexis.psa_exposure."""
    for name in (name for name in (*COUNTS, *INTENSITIES) if name in rows):
        if ((rows[name] < 0) | np.isinf(rows[name]) | (rows[name].isna() & (name in INTENSITIES))).any():
            raise InputError(f"A value of {name} is negative or not a number. Correct it.")
    bounds = rows[list(BOUNDS)].to_numpy(float)
    if not (np.isfinite(bounds) & (bounds == bounds.round())).all():
        raise InputError("Ages and years must be whole numbers.")
    rows = rows[rows.age_from >= 0].astype(dict.fromkeys(BOUNDS, int))
    if rows.empty:
        raise InputError("No row of tests has a known age.")
    washout = rows["washout"].fillna(False).astype(bool) if "washout" in rows else False
    return rows.assign(washout=washout, tested_deaths=rows.get("tested_deaths", "records"))
