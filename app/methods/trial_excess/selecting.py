"""A trial's arms as a method's input, from a source of kind `trial` or a data frame."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from ibis import _

from lexisdb.errors import InputError, SettingsError
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.inputs.frames import FrameInputs
from lexisdb.inputs.options import Options
from lexisdb.inputs.warehouse import WarehouseInputs
from lexisdb.warehouse.load.decoder import InvalidError
from lexisdb.warehouse.load.trial_rows import read_arm, read_year

_KEYS = ["arm", "years_since_entry"]
_NUMBERS = {"cases": True, "person_years": True, "screen_detected": False, "randomised": False}


def trial_arms(inputs: Inputs, options: Options) -> Selection:
    """Rows of lexis.trial with the strata of their pool. `origin` numbers their own strata, which are never mixed."""
    if isinstance(inputs, FrameInputs):
        frame = _TrialFrame(inputs.data, options, inputs.reading)
        rows, selector, subject, options = frame.rows(), frame.selector, "", frame.keeping_apart(options)
    else:
        assert isinstance(inputs, WarehouseInputs)
        rows, selector, subject = _stored(inputs), inputs.selector, f"The trial {inputs.name}"
    strata = list(selector.strata)
    rows = rows.sort_values([*strata, *_KEYS]).assign(origin=lambda rows: rows.groupby(strata).ngroup())
    pools = selector.pool_names(rows.drop_duplicates("origin").set_index("origin")[strata], options)
    return Selection(rows.drop(columns=strata).join(pools, on="origin", how="inner"), subject)


def _stored(inputs: WarehouseInputs) -> pd.DataFrame:
    names = [source.name for source in inputs.sources if source.kind == "trial"]
    name = inputs.analysis.input or (names[0] if len(names) == 1 else None)
    if name is None or name not in names:
        choices = f"Choose from: {', '.join(names)}." if names else "The project has none."
        raise SettingsError(f"its `input` must be a source of kind 'trial'. {choices}")
    if inputs.analysis.population:
        raise SettingsError("a trial has its own person-years, so `population` does not apply.")
    inputs.name = name
    inputs.used.add(name)
    return inputs.context.store.table("lexis.trial").filter(_.source == name).to_pandas()


class _TrialFrame(FrameInputs):
    fields = (*_KEYS, *_NUMBERS)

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
