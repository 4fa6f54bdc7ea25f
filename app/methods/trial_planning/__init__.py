"""The method `trial_planning`: how well a trial of a given size and length would find the catch-up point."""

from collections.abc import Mapping

import pandas as pd

from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection, Stratum
from lexisdb.methods.base import Fit, Method

from .options import PlanningOptions
from .study import Study, assumed_curve


class TrialPlanning(Method[PlanningOptions]):
    """Simulates trials from an assumed curve of the yearly excess, and analyses each as `trial_excess` would.

    It takes no data frame.
    """

    options = PlanningOptions
    reads = ()
    sql_arguments = ()
    sql_required = 0

    def select(self, inputs: Inputs, options: PlanningOptions) -> Selection:
        """Refuse all data. The results are shared whole, which is safe only because they rest on none."""
        if inputs.given("input") is not None or inputs.given("population") is not None:
            raise SettingsError(
                "trial_planning reads no data, so give it no input or population. Its curve is in the settings, and "
                "trial_excess analyses a trial's own counts."
            )
        return self.without_input(options).selection(inputs.strata)

    def without_input(self, options: PlanningOptions) -> Stratum:
        return Stratum(pd.DataFrame(index=[0]))

    def sql_input(self, lists: Mapping[str, list[float | None] | None], options: PlanningOptions) -> Stratum:
        return self.without_input(options)

    def fit(self, frame: pd.DataFrame, options: PlanningOptions, extra: None) -> Fit:
        parts, notes = [], []
        for invited in sorted(set(options.invited)):
            study = Study(options, invited)
            parts.append({"trial_planning": study.plan(), "verdicts": study.verdicts(), "estimates": study.estimates()})
            notes += study.notes
        tables = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
        return Fit(tables | {"curve": assumed_curve(options)}, tuple(dict.fromkeys(notes)))

    def describe(self, subject: str, options: PlanningOptions) -> str:
        return (
            f"Simulated trials, with no data. {options.simulations:,} of each size are drawn from an assumed curve of "
            f"the yearly excess (seed {options.seed}). The figures hold only if that curve does."
        )


METHOD = TrialPlanning()
