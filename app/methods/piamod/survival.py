"""What goes with a stratum of `piamod` or `miamod`, starting from its survival: parameters, a table or a cure model."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lexisdb.analytics.burden.survival import Survival
from lexisdb.analytics.burden.tabulated import SurvivalTable
from lexisdb.analytics.cure.diagnostics import WIDE_GAP
from lexisdb.cells import BOUNDS, OPEN
from lexisdb.errors import FitError, InputError, SettingsError
from lexisdb.inputs.base import Tables
from lexisdb.inputs.grouped_survival import END, completed, without_wide_classes
from lexisdb.inputs.literal import inputs_of
from lexisdb.inputs.options import Options
from lexisdb.methods.cure import model_from_tables
from lexisdb.methods.piamod.informed import Projected
from lexisdb.methods.piamod.options import BurdenOptions, given_model

# Intervals with fewer patients are left out: one death among them would end the curve for every later period too.
_FEWEST_AT_RISK = 10
# A cure model is held against its data in these first years, which most patients are in.
_EARLY_YEARS = 10
_KINDS = {"relative_survival": "relative", "cause_specific_survival": "net"}


@dataclass(eq=False)
class Companions:
    """What goes with one stratum's cells (see `analytics.burden.study.Data`), or the `fault` that stops its fit."""

    survival: Survival | None = None
    survival_type: str = "relative"
    other: pd.DataFrame | None = None
    own: pd.DataFrame | None = None
    target: pd.DataFrame | None = None
    life_table: pd.DataFrame | None = None
    members: list[tuple[pd.DataFrame, pd.DataFrame]] = field(default_factory=list)
    area: str = "all"
    target_area: str = "all"
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fault: str = ""
    counted: pd.DataFrame | None = None
    # For each group of a cure model, its years of follow-up if its cure fraction is not identified, or else infinity.
    followed: tuple[float, ...] = ()
    # Why the survival will not do, unless prevalence is anchored to a listing.
    misfit: str = ""
    # The incidence that another analysis projects, in place of the model's own.
    projected: Projected | None = None
    # The years in which some of the counts to fit are a model's, and were not observed.
    modelled: tuple[int, ...] = ()


def given_survival(options: BurdenOptions) -> Companions:
    """Read survival from the setting itself: parameters, or the lists of a table."""
    if not isinstance(given := options.survival, dict):
        raise SettingsError("it needs survival := {cure_fraction: 0.4, rate: 0.2, shape: 1}, or the lists of a table.")
    if END not in given:
        return Companions(given_model(given), assumed=["Survival is from the given parameters."])
    try:
        rows = inputs_of(given, Options()).table("input", "survival").frame
        return Companions(*from_table(rows, options), assumed=["Survival is from the given table."])
    except (InputError, FitError) as error:
        raise SettingsError(f"in `survival`: {error}") from None


def from_table(rows: pd.DataFrame, options: BurdenOptions, levelled: bool = False) -> tuple[SurvivalTable, str]:
    """Build a survival table from rows, and name its kind of survival. A table without years holds for all of them, and
    one without ages likewise.
    """
    rows = (
        rows[rows.age_from.notna() & (rows.age_from >= 0)]
        if (rows.age_from >= 0).any()
        else rows.assign(age_from=0, age_to=OPEN)
    )
    rows = rows.fillna({"age_to": OPEN, "year_from": 2000, "year_to": 2000}).astype(dict.fromkeys(BOUNDS, int))
    rows = without_wide_classes(rows).sort_values([*BOUNDS, END])
    if rows[list(_KINDS)].isna().all(axis=None):
        rows = pd.concat([completed(curve) for _bounds, curve in rows.groupby(list(BOUNDS))])
    rows = rows[~((rows.at_risk < _FEWEST_AT_RISK) & (rows[END] > 1))]
    present = [name for name in _KINDS if rows[name].notna().any()]
    if not present:
        raise FitError("The survival table has no relative or cause-specific survival. Observed survival will not do.")
    column = present[-1 if options.survival_type == "net" else 0]
    table = SurvivalTable.of(rows.assign(survival=rows[column]), options.survival_tail or "no_excess")
    return table.falling() if levelled else table, _KINDS[column]


def cure_levels(tables: Tables, strata: list[str]) -> pd.DataFrame:
    """List a row for each fitted cure model, or for each level of one with an effect.

    `model` is its row in `models`.
    """
    models, rows = tables["models"], []
    keys = [name for name in strata if name in models]
    for number, model in enumerate(models.to_dict("records")):
        own = {name: model[name] for name in keys} | {"model": number, "effect": None}
        if (name := model["effect_of"]) in keys:
            others = _of_model(tables, number)["parameters"].level.dropna()
            rows += [own | {name: level, "effect": level} for level in (model["reference_level"], *others)]
        else:
            rows.append(own)
    return pd.DataFrame(rows)


def _of_model(tables: Tables, number: int) -> Tables:
    keys = [name for name in tables["fits"] if name not in ("status", "message", "method")]
    own = tables["models"].iloc[[number]][keys]
    return {name: tables[name].merge(own) for name in ("models", "parameters", "covariances", "fitted")}


def from_cure(tables: Tables, row: pd.Series) -> Companions:
    own = _of_model(tables, row["model"])
    model = model_from_tables(own)
    model = model if pd.isna(row["effect"]) else model.at_level(row["effect"])
    # Survival is held at the middle of the first and the last year of diagnosis.
    found = Companions(replace(model, years=(model.years[0] + 0.5, model.years[1] - 0.5)), model.survival_type)
    if not own["models"].identified.all():
        rows = own["fitted"][own["fitted"].used.astype(bool)]
        rows = rows.assign(years=rows[END].where(rows.cured_share.isna(), np.inf))
        group = np.broadcast_to(model.group_of(rows.age_from.fillna(0), rows.year_from.fillna(0)), len(rows))
        found.followed = tuple(rows.years.groupby(group).max().reindex(range(len(model.groups)), fill_value=np.inf))
        found.assumed.append("The cure fraction is not identified, so prevalence is not split into cured and uncured.")
        precise = rows[rows.se.between(0, WIDE_GAP / 2, "right") & (rows[END] <= _EARLY_YEARS)]
        gap = (precise.fitted - precise.observed).groupby(precise.year_from, dropna=False).median().abs().max()
        if gap > WIDE_GAP:
            found.misfit = (
                f"The cure model misses the survival of a whole period by {100 * gap:.0f} percentage points. Give it "
                "another `variant`, or name its input as `survival`."
            )
    return found
