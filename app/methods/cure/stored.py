"""A cure model rebuilt from its result tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.cure import CureModel, Group, Parameter
from lexisdb.errors import InputError
from lexisdb.methods.cure.classes import TO_EXACT, exact


def model_from_tables(tables: Mapping[str, pd.DataFrame]) -> CureModel:
    """Rebuild the fitted model from one stratum's rows of `models`, `parameters` and `covariances`."""
    if len(tables["models"]) != 1 or tables["parameters"].position.duplicated().any():
        raise InputError(f"A cure model is rebuilt from the rows of one stratum, not of {len(tables['models'])}.")
    summary, rows = tables["models"].iloc[0], tables["parameters"].sort_values("position")
    groups: dict[Group, int] = {}
    parameters = []
    for row in rows.itertuples():
        if row.parameter == "level":
            parameters.append(Parameter("level", None, row.level))
        else:
            parameters.append(Parameter(row.parameter, groups.setdefault(_group(row), len(groups))))
    covariance, pairs = np.zeros((len(rows),) * 2), tables["covariances"]
    covariance[pairs.position.to_numpy(int) - 1, pairs.other_position.to_numpy(int) - 1] = pairs.covariance
    others = [parameter.level for parameter in parameters if parameter.level is not None]
    return CureModel(
        tuple(parameters),
        rows.estimate.fillna(rows.get("curve_value", np.nan)).to_numpy(float),
        covariance,
        float(np.nan_to_num(summary.age_centre)) + TO_EXACT,
        float(np.nan_to_num(summary.year_centre)) + TO_EXACT,
        tuple(groups),
        *_group(summary),
        follow_up=float(summary.follow_up_years),
        survival_type=summary.survival_type,
        levels=() if pd.isna(summary.reference_level) else (summary.reference_level, *others),
    )


def _group(row: Any) -> Group:
    return Group(exact(row.age_from, row.age_to), exact(row.year_from, row.year_to))
