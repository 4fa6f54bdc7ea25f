"""Tables given as plain columns, and methods that fit many strata in one call."""

import numpy as np
import pandas as pd
import pytest

from lexisdb import methods
from lexisdb.errors import FitError
from lexisdb.fitting.strata import fit_strata
from lexisdb.inputs.base import Selection
from lexisdb.methods.base import BatchMethod, Fit, Fits, Method, Stacked, as_frame

STRATA = ["area", "sex", "site"]
OPTIONS = methods.get("rates").options()
# Synthetic rows. The area "b" is refused, and "d" meets a fault.
ROWS = pd.DataFrame({"area": [*"aabccde"], "sex": "all", "site": "all", "events": [1.0, 2, -1, 3, np.nan, 99, 5]})


def columns(events):
    if 99 in events:
        raise KeyError("year")
    names = [None if np.isnan(each) else "own" for each in events]
    return {"year": 2000, "age_to": events, "events": list(events), "standard": names, "count_status": None}


class OneByOne(Method):
    name, select, describe = "rates", None, None

    def __init__(self, convert):
        self.convert = convert

    def fit(self, frame, options, extra):
        if frame.events.min() < 0:
            raise FitError("Refused.")
        return Fit({"rates": self.convert(columns(frame.events.to_numpy())), "sir": self.convert({"sir": 1})})


class Together(BatchMethod):
    name, select, describe = "rates", None, None

    def fit_batch(self, batch, options):
        events = batch.frame.events.to_numpy()
        lowest = np.fmin.reduceat(events, np.cumsum(batch.sizes) - batch.sizes)
        tables = {"rates": Stacked(columns(events), batch.sizes), "sir": Stacked({"sir": 1}, np.ones_like(batch.sizes))}
        return Fits(["Refused." if each < 0 else Fit({}) for each in lowest], tables)


@pytest.mark.parametrize("batch_rows", [1, 3, 100])
def test_columns_and_batches_give_the_tables_of_data_frames(monkeypatch, batch_rows):
    monkeypatch.setattr(Together, "batch_rows", batch_rows)
    expected = fit_strata(OneByOne(as_frame), Selection(ROWS), OPTIONS, STRATA)
    assert expected["fits"].status.tolist() == ["ok", "failed", "ok", "failed", "ok"]
    assert expected["rates"].age_to.tolist() == [1, 2, 3, pd.NA, 5]
    assert expected["sir"].area.tolist() == ["a", "c", "e"]
    for method in (OneByOne(dict), Together()):
        for name, table in fit_strata(method, Selection(ROWS), OPTIONS, STRATA).items():
            pd.testing.assert_frame_equal(table, expected[name], check_exact=True)


def test_a_batch_method_fits_one_stratum_too():
    assert as_frame(Together().fit(ROWS[:2], OPTIONS, None).tables["rates"]).year.tolist() == [2000, 2000]
    with pytest.raises(FitError, match="Refused"):
        Together().fit(ROWS[2:3], OPTIONS, None)
