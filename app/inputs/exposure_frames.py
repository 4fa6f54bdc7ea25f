"""PSA exposure from a data frame."""

from typing import Any

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.inputs.exposure import COUNTS, INTENSITIES, checked
from lexisdb.inputs.frame_columns import FrameColumns
from lexisdb.inputs.options import Options


def read_exposure(data: Any, cases: FrameColumns) -> pd.DataFrame:
    """Read a second frame, whose strata are those of the cases that it has columns for."""
    data = data.to_pandas() if hasattr(data, "to_pandas") else data
    if not isinstance(data, pd.DataFrame):
        raise InputError("It is not a data frame.")
    values = next((list(names) for names in (COUNTS, INTENSITIES) if set(names) <= set(data)), None)
    if values is None:
        raise InputError(f"It needs the columns {', '.join(COUNTS)}; or else {' and '.join(INTENSITIES)}.")
    reading = cases.class_reading()
    reading["strata"] = [name for name in cases.strata if name in data and name not in cases.apart]
    flags = [name for name in ("washout", "tested_deaths") if name in data]
    frame = FrameColumns(data.drop(columns=[*values, *flags]), Options(), reading)
    rows = frame.periods().drop(columns=[name for name in frame.strata if name not in frame.columns])
    rows["age_from"], rows["age_to"] = frame.ages()
    frame.refuse_repeats(rows, list(rows.columns))
    numbers = (
        data[values]
        .apply(pd.to_numeric, errors="coerce")
        .astype(float)
        .mask(lambda n: n.isna() & data[values].notna(), -1)
    )
    return checked(rows.join(numbers.join(data[flags]).reset_index(drop=True)))
