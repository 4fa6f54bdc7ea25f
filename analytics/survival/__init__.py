"""Observed, relative and net survival."""

from typing import Literal

Estimator = Literal["pohar_perme", "ederer2", "ederer1", "hakulinen", "observed", "cause_specific"]
WITHOUT_LIFE_TABLE = ("observed", "cause_specific")
TITLES = {
    "pohar_perme": "Net survival (Pohar Perme)",
    "ederer2": "Relative survival (Ederer II)",
    "ederer1": "Relative survival (Ederer I)",
    "hakulinen": "Relative survival (Hakulinen)",
    "relative": "Relative survival",
    "cause_specific": "Cause-specific survival",
    "observed": "Observed survival",
}
