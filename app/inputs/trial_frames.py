"""A trial's arms from a data frame."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.inputs.frame_columns import FrameColumns
from lexisdb.warehouse.load.decoder import InvalidError
from lexisdb.warehouse.load.trial_rows import read_arm, read_year

_NUMBERS = {"cases": True, "person_years": True, "screen_detected": False, "randomised": False}


class TrialFrame(FrameColumns):
    fields = ("arm", "years_since_entry", *_NUMBERS)

    def rows(self) -> pd.DataFrame:
        rows = pd.DataFrame({name: self.level(name) for name in self.strata}, index=self.data.index)
        rows["arm"] = self._read("arm", read_arm)
        rows["years_since_entry"] = self._read("years_since_entry", read_year)
        self.refuse_repeats(rows, list(rows.columns))
        return rows.assign(**{name: self.numbers(name, needed) for name, needed in _NUMBERS.items()})

    def _read(self, name: str, read: Callable[[str], Any]) -> list[Any]:
        values = []
        for row, value in self.require(name).items():
            try:
                values.append(read(str(value)))
            except InvalidError as fault:
                raise InputError(f"Row {row} of the data frame has {name} '{value}', which {fault}.") from None
        return values
