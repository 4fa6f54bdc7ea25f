"""PIAMOD with the incidence that a `umich` analysis projects under a testing scenario."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import pandas as pd
from pydantic import field_serializer, model_validator

from lexisdb.analytics.ages import label
from lexisdb.analytics.burden.incidence import Form
from lexisdb.analytics.burden.informed import Informed
from lexisdb.analytics.burden.study import Study
from lexisdb.analytics.projection.recent import Future
from lexisdb.errors import FitError, SettingsError, suggest
from lexisdb.inputs.base import Earlier, Inputs, Selection
from lexisdb.inputs.data import with_bounds
from lexisdb.methods.base import Fit
from lexisdb.methods.piamod.options import BurdenOptions
from lexisdb.methods.projection import FutureOptions
from lexisdb.options import Name, NameOrData

_SAME_SURVIVAL = (
    "Survival is the same under every testing scenario, although testing lengthens it by lead time and overdiagnosis. "
    "Projected deaths would be an artefact of that, so they are left out."
)


class PiamodOptions(BurdenOptions, FutureOptions):
    """`input` is `incidence` by default, or a source of cases. It may have any age classes and periods, and missing
    cells and years drop out of the fit. `population` is the one to which the rates are applied, and may be a larger
    area's. By default it is the input's own, and then any forecast."""

    trend_settings: ClassVar = ("period_rule", "cohort_rule", "slope_years")
    future: Future = FutureOptions.model_fields["future"].default
    """The median of three futures, as in `projection`, or the model's own, as in the papers. The default becomes
    `"model"` if `period_rule`, `cohort_rule` or `slope_years` is set."""
    anchor: bool = True
    """Tie prevalence to the survivors that are counted in the listing."""
    incidence: NameOrData = None
    """A `umich` analysis with the same strata, or in Python its result. Its rates replace PIAMOD's own after the last
    fitted year, at its ages. SQL cannot name one."""
    testing_scenario: Name | None = None
    """The scenario of `incidence` to take. By default it is the first. Use one `piamod` analysis for each."""

    @model_validator(mode="after")
    def _informed(self) -> Self:
        if self.incidence is None and self.testing_scenario:
            raise ValueError("testing_scenario needs `incidence`, the umich analysis that has it")
        if self.incidence is not None and (self.bootstrap or self.backtest_years):
            raise ValueError("`incidence` allows no bootstrap or back-test. To test it, end `years` earlier in both")
        return self

    @property
    def anchored(self) -> bool:
        return self.anchor

    def form(self) -> Form:
        return replace(super().form(), future=self.future)

    @field_serializer("incidence")
    def _incidence_named(self, value: Any) -> Any:
        return value if isinstance(value, str | None) else "a umich result"


@dataclass(frozen=True, eq=False)
class Projected:
    """One stratum's rows of a scenario, or the `fault` for which there are none."""

    rows: pd.DataFrame
    title: str
    fault: str = ""
    warned: bool = False

    def figures(self, study: Study) -> Informed:
        if self.fault:
            raise FitError(self.fault)
        time = self.rows.person_years.where(self.rows.person_years > 0)
        return Informed(study, with_bounds(self.rows).assign(rate=self.rows.events / time, se=self.rows.se / time))

    def explained(self, fit: Fit) -> Fit:
        """Add to the fit a statement of where its future incidence comes from."""
        models, cells = fit.tables["models"], with_bounds(self.rows)
        last, seen = models.base_year_to.iloc[0], cells.year_to[~cells.projected.astype(bool)].max()
        words = (
            f" But after {last}, incidence at ages {label(cells.age_from.min(), cells.age_to.max())} is that of "
            f"{self.title}."
        )
        notes = [_SAME_SURVIVAL]
        if self.warned:
            notes.append(f"The projected incidence comes with warnings: see those of {self.title}.")
        if seen > last:
            notes.append(f"The incidence after {last} was fitted to cases up to {seen}, so this is no back-test.")
        tables = fit.tables | {"models": models.assign(assumptions=models.assumptions + words)}
        return replace(fit, tables=tables, notes=(*fit.notes, *notes))


def by_stratum(selection: Selection, inputs: Inputs, options: PiamodOptions) -> dict[tuple[str, ...], Projected]:
    """Find the projected incidence of each of the selection's strata."""
    source = inputs.result("incidence", ["umich"])
    known = list(dict.fromkeys(source.tables["by_age"].scenario))
    name = options.testing_scenario or next(iter(known), "")
    if known and name not in known:
        raise SettingsError(f"{source.title} has no scenario '{name}'. {suggest(name, known)}")
    return {key: _projected(source, name, dict(zip(inputs.strata, key, strict=True))) for key in selection.extras}


def _projected(source: Earlier, scenario: str, stratum: dict[str, str]) -> Projected:
    rows, title = source.of_stratum("by_age", stratum), f"{source.title} (scenario '{scenario}')"
    if (rows := rows[rows.scenario == scenario]).empty:
        return Projected(rows, title, f"There is no projected incidence. {source.absence(stratum)}")
    return Projected(rows, title, warned=source.warned(stratum))
