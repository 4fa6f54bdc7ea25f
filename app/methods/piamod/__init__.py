"""The method `piamod`: prevalence and mortality from incidence and survival. `miamod` shares all but what is fitted."""

import pandas as pd

from lexisdb.analytics.burden.estimates import Figures
from lexisdb.analytics.burden.study import Study
from lexisdb.errors import FitError
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.methods.base import Fit
from lexisdb.methods.piamod import informed
from lexisdb.methods.piamod.burden import Burden
from lexisdb.methods.piamod.options import BurdenOptions


class Piamod(Burden):
    """Prevalence and mortality from a table of `age`, `year`, `cases` and `person_years`, and from `survival`."""

    measure = "incidence"
    options = informed.PiamodOptions

    def select(self, inputs: Inputs, options: BurdenOptions) -> Selection:
        selection = super().select(inputs, options)
        assert isinstance(options, informed.PiamodOptions)
        return selection if options.incidence is None else informed.attach(selection, inputs, options)

    def fit(self, frame: pd.DataFrame, options: BurdenOptions) -> Fit:
        if getattr(options, "incidence", None) is None:
            return super().fit(frame, options)
        if informed.COLUMN not in frame:
            raise FitError("SQL cannot name another analysis. Use `incidence` in lexisdb.toml or in Python.")
        # The built-in back-test would be of the model's own incidence.
        fit = super().fit(frame, options.model_copy(update={"backtest_years": 0}))
        return frame[informed.COLUMN].iloc[0].explained(fit)

    def figures(self, study: Study, frame: pd.DataFrame) -> Figures:
        return frame[informed.COLUMN].iloc[0].figures(study) if informed.COLUMN in frame else Figures(study)


METHOD = Piamod()
