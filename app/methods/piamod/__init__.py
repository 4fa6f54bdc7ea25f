"""The method `piamod`: prevalence and mortality from incidence and survival. `miamod` shares all but what is fitted."""

import pandas as pd

from lexisdb.errors import FitError
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.methods.base import Fit
from lexisdb.methods.piamod import informed
from lexisdb.methods.piamod.burden import Burden
from lexisdb.methods.piamod.options import BurdenOptions, DegreesSetting, MiamodOptions
from lexisdb.methods.piamod.survival import Companions

__all__ = ["METHOD", "Burden", "DegreesSetting", "MiamodOptions"]


class Piamod(Burden):
    """Prevalence and mortality from a table of `age`, `year`, `cases` and `person_years`, and from `survival`."""

    measure = "incidence"
    options = informed.PiamodOptions

    def select(self, inputs: Inputs, options: BurdenOptions) -> Selection:
        selection = super().select(inputs, options)
        assert isinstance(options, informed.PiamodOptions)
        if options.incidence is not None:
            for key, projected in informed.by_stratum(selection, inputs, options).items():
                selection.extras[key].projected = projected
        return selection

    def fit(self, frame: pd.DataFrame, options: BurdenOptions, given: Companions) -> Fit:
        if getattr(options, "incidence", None) is None:
            return super().fit(frame, options, given)
        if given.projected is None:
            raise FitError("SQL cannot name another analysis. Use `incidence` in lexisdb.toml or in Python.")
        # The built-in back-test would be of the model's own incidence.
        fit = super().fit(frame, options.model_copy(update={"backtest_years": 0}), given)
        return given.projected.explained(fit)


METHOD = Piamod()
