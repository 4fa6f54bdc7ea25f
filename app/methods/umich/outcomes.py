"""The later parts of the model, each as far as the stratum's data allow: stage and grade, progression, and deaths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.model_error import POOR_DISPERSION
from lexisdb.analytics.umich import Testing
from lexisdb.analytics.umich.deaths import Deaths, Diagnoses, fit_progression, treated_in
from lexisdb.analytics.umich.estimates import Figures
from lexisdb.analytics.umich.kernel import CLINICAL, SCREEN
from lexisdb.analytics.umich.stages import StageFit
from lexisdb.analytics.umich.study import Study
from lexisdb.errors import FitError
from lexisdb.inputs.base import Tables
from lexisdb.methods.umich import states
from lexisdb.methods.umich.benefits import Benefits, World
from lexisdb.methods.umich.care import Care
from lexisdb.methods.umich.history import Future
from lexisdb.methods.umich.inputs import Background
from lexisdb.methods.umich.options import UmichOptions


class Outcomes:
    """`tables` are the further tables, `summary` the further columns of `models`, and `parameters` the further rows.

    `futures` are the analysis's scenarios, and `policies` those that are compared, which include them.
    """

    def __init__(
        self,
        study: Study,
        figures: Figures,
        futures: Mapping[str, Future],
        policies: Mapping[str, Future],
        background: Background,
        options: UmichOptions,
    ) -> None:
        self.tables: Tables = {}
        self.summary: dict[str, Any] = {}
        self.parameters: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self._figures, self._background, self._options = figures, background, options
        self._testing = {name: future.testing for name, future in (policies or futures).items()}
        self._worlds = {name: World(figures.under(testing)) for name, testing in self._testing.items()}
        self._never = World(figures.baseline)
        if fit := self._stage_fit(study):
            self._follow(fit)
        benefits = Benefits(study, figures, self._never)
        if self._never.deaths is not None:
            self._mortality(benefits, list(futures))
        self.tables["benefits"] = benefits.against_never({name: self._worlds[name] for name in futures})
        if policies:
            self.tables["testing_policies"] = benefits.policies(self._worlds)

    def _stage_fit(self, study: Study) -> StageFit | None:
        records = self._background.records
        try:
            if records.cases is None:
                raise FitError(records.lacking)
            fit = StageFit(study, records.cases, self._options.stage_by_time_since_onset)
        except FitError as error:
            self.summary["left_out"] = f"Stage, grade and deaths were not modelled, because {error}"
            return None
        self.summary["stage_dispersion"] = fit.dispersion
        self.parameters += states.parameters(fit, self._figures.z)
        if fit.dispersion > POOR_DISPERSION:
            self.notes.append(
                f"The fit of {' and '.join(fit.states.known)} is poor: the dispersion is {fit.dispersion:,.1f}. The "
                "model has no term for changes in how they are assessed."
            )
        self._note_labels("stage", "grade")
        return fit

    def _note_labels(self, *columns: str) -> None:
        for name in columns:
            if name in self._background.records.unnamed:
                lists = " or ".join(f"{kind}_{name}s" for kind in self._options.labels(name))
                self.notes.append(
                    f"Some values of {name} are not in {lists}, so they count as unknown. Add them there."
                )

    def _follow(self, fit: StageFit) -> None:
        """Follow the cases of each state under each history of testing, to their deaths if survival is known."""
        figures, cells, care = self._figures, self._figures.cells, self._care(fit)
        treated = treated_in(cells, fit, care.treatment) if care else np.zeros(1)
        untested = Diagnoses(fit, cells, Testing.none(), treated, fates=False)
        tested = Diagnoses(fit, cells, next(iter(self._testing.values())), treated, fates=True)
        fitted = (figures.table.year_to <= figures.last).to_numpy() & ~np.isnan(figures.observed)
        matrix = fit_progression(fit, tested, untested, fitted, self._options.alpha)
        self.tables["by_stage"] = states.by_stage(fit, figures, tested)
        self.tables["states"] = states.summary(fit, figures, tested)
        self.tables["progression"] = states.progression(fit, matrix)
        if "stage" not in fit.states.known:
            return
        deaths = Deaths(fit, cells, untested, treated, care.course, matrix.used, care.survival) if care else None
        if deaths:
            self._never = replace(self._never, deaths=deaths.under(untested))
        distant = (fit.states.labels.stage == "distant").to_numpy()
        for at, (name, testing) in enumerate(self._testing.items()):
            found = Diagnoses(fit, cells, testing, treated, fates=False) if at else tested
            cases = fit.with_errors((found.cases[:, CLINICAL] + found.cases[:, SCREEN])[:, distant].sum(axis=1))
            self._worlds[name] = World(self._worlds[name].kinds, cases, deaths.under(found) if deaths else None)

    def _care(self, fit: StageFit) -> Care | None:
        try:
            care = Care(fit, self._background, self._options)
        except FitError as error:
            self.summary["left_out"] = f"Deaths were not modelled, because {error}"
            if self._options.patients is not None:
                self.notes.append(self.summary["left_out"])
            return None
        self.summary |= {"survival_basis": care.survival_basis, "treatment_basis": care.treatment_basis}
        self.parameters += care.parameters(self._figures.z)
        self.tables["treatment"] = care.shares(self._figures.classes)
        self.notes += care.notes
        if care.treatment_basis != "set":
            self._note_labels("treatment")
        return care

    def _mortality(self, benefits: Benefits, scenarios: list[str]) -> None:
        """Set the expected beside the observed deaths. If they miss badly, keep only that comparison."""
        observed = benefits.observed(self._background.records.deaths)
        deaths = {name: each.deaths for name in scenarios if (each := self._worlds[name]).deaths is not None}
        rows = pd.concat([benefits.mortality(name, each, observed) for name, each in deaths.items()], ignore_index=True)
        self.summary["deaths_observed_to_expected"], miss = benefits.compared(observed, deaths[scenarios[0]])
        if np.isnan(observed).all() and self._options.mortality is not None:
            self.notes.append("The deaths in `mortality` are not of the cases' stratum, ages, years and person-years.")
        if miss:
            self.notes.append(miss)
            self.summary["left_out"] = miss
            self._worlds = {name: replace(world, deaths=None) for name, world in self._worlds.items()}
            rows = rows[~rows.projected].drop(columns="expected_without_testing")
        self.tables["mortality"] = rows
