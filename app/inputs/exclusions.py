"""Which of the rows of `Inputs.patients` count, and why the others do not."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lexisdb.warehouse.spellings.text import fold

# A patient is counted under the first reason that applies.
BY_RULE = ("not the first tumour", "death certificate only", "autopsy", "diagnosed after the end of follow-up")
NOT_COUNTED = "not a counted tumour"
FAULTS = ("no date of diagnosis", "no vital status", "no exit date", "exit before diagnosis", "unknown age")
# Whatever became of this share of the patients, it cannot move survival by more than half a point.
HARMLESS = 0.005
REASONS = (NOT_COUNTED, *BY_RULE, *FAULTS, "no follow-up")


def included(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the patients who count."""
    counts = frame.excluded.isna()
    return frame if counts.all() else frame[counts]


def exclusions(frame: pd.DataFrame) -> dict[str, int]:
    """Count the patients left out for each reason that occurs."""
    reasons = frame.excluded.array
    counts = np.bincount(reasons.codes[reasons.codes >= 0]).tolist()
    return {str(reasons.categories[code]): count for code, count in enumerate(counts) if count}


def died_of(frame: pd.DataFrame, causes: Sequence[str]) -> np.ndarray:
    """Flag the patients who died of one of the causes.

    A code such as C61 also stands for its parts, such as C61.9 and C619, and so does an ICD-9 code of a
    neoplasm, such as 185.
    """
    wanted = [fold(cause) for cause in causes]
    stems = tuple(cause for cause in wanted if re.match(r"[a-z]\d|(1[4-9]|2[0-3])\d$", cause))
    found = [cause for cause in frame.cause.cat.categories if fold(cause) in wanted or fold(cause).startswith(stems)]
    return (frame.dead & frame.cause.isin(found)).to_numpy()
