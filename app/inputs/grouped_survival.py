"""Grouped survival as a method's input: chosen, pooled, and with the figures that its counts imply."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival.actuarial import actuarial
from lexisdb.analytics.survival.curves import Columns
from lexisdb.cells import AGES, BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.errors import SettingsError
from lexisdb.inputs.data import Selection
from lexisdb.inputs.options import Options

if TYPE_CHECKING:
    from lexisdb.inputs.selection import Selector

END = "years_since_diagnosis"
COUNTS = ("at_risk", "deaths", "withdrawn")
FIGURES = ("observed_survival", "relative_survival", "cause_specific_survival", "se")
EXPECTED = ("expected_survival", "expected_interval_survival")
NUMBERS = ("age", "period", END, *COUNTS, *FIGURES, *EXPECTED)
# An open class of ages stands this far above its lower bound.
_INTO_OPEN_CLASS = 5
_PARTIAL = "Not all the pooled groups have every class of age and period; the rest stand alone there."


def select_survival(
    frame: pd.DataFrame, selector: "Selector", options: Options, nested: bool, subject: str
) -> Selection:
    """Select and pool grouped survival, as `Inputs.survival` describes. The frame has the columns of lexis.survival."""
    strata = list(selector.strata)
    frame = frame.reindex(columns=[*strata, *BOUNDS, *NUMBERS]).astype(dict.fromkeys([*BOUNDS, *NUMBERS], float))
    frame["age_to"] = frame.age_to.fillna(OPEN).where(frame.age_from.notna(), UNKNOWN)
    frame = frame.fillna({"age_from": UNKNOWN}).astype(dict.fromkeys(AGES, int))
    if frame.year_from.notna().all():
        frame = frame.astype(dict.fromkeys(YEARS, int))
    frame = frame[frame[END] > 0].sort_values([*strata, *BOUNDS, END], ignore_index=True)
    if frame.empty:
        raise SettingsError("its input has no survival figures. If it is an analysis, results.fits says why.")
    if frame[END].max() >= 36 and (frame[END].max() > 100 or (frame[END] % 6 == 0).all()):
        raise SettingsError(f"its {END} reach {frame[END].max():g}, and look like months. Divide them by 12.")
    pools = selector.pool_names(frame, options)
    chosen = _within_ages(selector.filter(frame, options), options)
    notes: dict[tuple[str, ...], tuple[str, ...]] = {}
    cells, curves = [], []
    for key, rows in chosen.groupby([pools[name][chosen.index] for name in strata]):
        if not nested and len(finest := without_wide_classes(rows)) < len(rows):
            rows, notes[key] = finest, ("Classes of age or period that hold other classes are left out.",)
        if doubts := selector.hierarchy.overlap_warnings(rows.site):
            notes[key] = (*notes.get(key, ()), *doubts)
        members = len(rows[strata].drop_duplicates())
        for bounds, cell in rows.groupby(list(BOUNDS), dropna=False):
            parts = [_filled(arrays(part)) for _levels, part in (cell.groupby(strata) if members > 1 else [((), cell)])]
            if len(parts) < members:
                _refuse_other_classes(rows, cell.iloc[0])
                notes[key] = tuple(dict.fromkeys([*notes.get(key, ()), _PARTIAL]))
            cells.append((*key, *bounds))
            curves.append(added(parts))
    whole = pd.DataFrame(cells, columns=[*strata, *BOUNDS])
    whole = whole.loc[whole.index.repeat([len(curve[END]) for curve in curves])].reset_index(drop=True)
    whole = whole.assign(**{name: np.concatenate([curve[name] for curve in curves]) for name in NUMBERS})
    return Selection(_with_values(whole), subject, notes)


def _refuse_other_classes(rows: pd.DataFrame, cell: pd.Series) -> None:
    touching = rows[(rows.year_from <= cell.year_to) & (rows.year_to >= cell.year_from)]
    touching = touching[(touching.age_from <= cell.age_to) & (touching.age_to >= cell.age_from)]
    if len(touching[list(BOUNDS)].drop_duplicates()) > 1:
        raise SettingsError(
            "the groups to be pooled have different classes of age or period. Keep them apart with `by`."
        )


def _within_ages(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    if not options.ages:
        return frame
    first, last = options.ages
    inside = frame[(frame.age_from >= first) & (frame.age_to <= last)]
    touching = without_wide_classes(frame[(frame.age_to >= first) & (frame.age_from <= last)])
    cut = touching[(touching.age_from < first) | (touching.age_to > last)]
    if inside.empty or len(cut):
        classes = ", ".join(label(*ages) for ages in sorted(set(zip(frame.age_from, frame.age_to, strict=True))))
        raise SettingsError(f"`ages` must hold whole age classes of its input, which has: {classes}.")
    return inside


def without_wide_classes(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the cells that hold no other cell, so that no patient is in two."""
    cells = rows[list(BOUNDS)].drop_duplicates()
    low, high = (cells[[f"year_{end}", f"age_{end}"]].to_numpy() for end in ("from", "to"))
    holds = ((low[:, None] <= low) & (high[:, None] >= high)).all(axis=2)
    return rows.merge(cells[holds.sum(axis=1) <= 1]) if (holds.sum(axis=1) > 1).any() else rows


def has_counts(curve: Any) -> bool:
    """Say whether the counts follow the patients through every interval. A summary at 5 and 10 years does not."""
    at_risk, deaths, withdrawn = (np.asarray(curve[name]) for name in COUNTS)
    left = (at_risk - deaths - withdrawn)[:-1]
    return bool(np.isfinite(at_risk + deaths + withdrawn).all() and (abs(left - at_risk[1:]) < 0.51).all())


def arrays(curve: pd.DataFrame) -> Columns:
    """Take a curve's numbers as arrays. There can be thousands of curves, and a data frame for each would be slow."""
    return dict(zip(NUMBERS, curve[list(NUMBERS)].to_numpy(float).T, strict=True))


def completed(curve: pd.DataFrame) -> pd.DataFrame:
    """Work out each figure that a curve lacks from its other figures."""
    names = [name for name in NUMBERS if name in curve]
    return curve.assign(**_filled({name: curve[name].to_numpy(float) for name in names}))


def _filled(curve: Columns) -> Columns:
    given = dict(curve)

    def fill(name: str, values: np.ndarray) -> None:
        given[name] = np.where(np.isnan(given[name]), values, given[name])

    survivors = given["at_risk"] - given["deaths"]
    fill("withdrawn", np.maximum(survivors - np.append(given["at_risk"][1:], survivors[-1]), 0))
    fill("expected_survival", np.cumprod(given["expected_interval_survival"]))
    expected = given["expected_survival"]
    fill("expected_interval_survival", ratio(expected, np.append(1, expected[:-1])))
    if has_counts(given):
        survival, se = actuarial(given["at_risk"] - given["withdrawn"] / 2, given["deaths"])
        if np.isfinite(given["cause_specific_survival"]).any() and np.isnan(expected).all():
            fill("cause_specific_survival", survival)
        else:
            fill("observed_survival", survival)
            fill("relative_survival", ratio(survival, expected))
        relative = given["relative_survival"]
        fill("se", se * ratio(relative, survival) if np.isfinite(relative).any() else se)
    fill("relative_survival", ratio(given["observed_survival"], expected))
    return given


def added(curves: list[Columns]) -> Columns:
    """Pool groups of patients into one curve.

    Counts are added, and expected survival is the mean over those at risk (Ederer II).
    """
    if len(curves) == 1:
        return curves[0]
    ends = max((curve[END] for curve in curves), key=len)
    if not all(has_counts(curve) and np.allclose(curve[END], ends[: len(curve[END])]) for curve in curves):
        raise SettingsError(
            "grouped survival can be pooled only from counts (at_risk, deaths, withdrawn) in the same intervals. "
            "Keep the groups apart, or pick one with `where`."
        )
    stacked = {name: np.zeros((len(curves), len(ends))) for name in NUMBERS}
    for row, curve in enumerate(curves):
        for name, values in curve.items():
            stacked[name][row, : len(values)] = values
    each = stacked["at_risk"]
    at_risk, deaths, withdrawn = (stacked[name].sum(axis=0) for name in COUNTS)
    # Where a group's table stops before the others', its survivors are withdrawn.
    withdrawn[:-1] = (at_risk - deaths)[:-1] - at_risk[1:]
    pooled = dict.fromkeys(NUMBERS, np.full(len(ends), np.nan))
    pooled |= {END: ends, "at_risk": at_risk, "deaths": deaths, "withdrawn": withdrawn}
    for name in ("age", "period"):
        pooled[name] = np.full(len(ends), ratio(stacked[name][:, 0] @ each[:, 0], at_risk[0]))
    survivors = np.where(each > 0, each * stacked["expected_interval_survival"], 0)
    pooled["expected_interval_survival"] = ratio(survivors.sum(axis=0), at_risk)
    if np.isfinite(stacked["cause_specific_survival"][:, 0]).any() and np.isnan(survivors[:, 0]).any():
        pooled["cause_specific_survival"] = actuarial(at_risk - withdrawn / 2, deaths)[0]
    return _filled(pooled)


def _with_values(frame: pd.DataFrame) -> pd.DataFrame:
    middle = ((frame.age_from + frame.age_to) / 2).mask(frame.age_to == OPEN, frame.age_from + _INTO_OPEN_CLASS)
    middle = middle.mask((frame.age_from == UNKNOWN) | ((frame.age_from == 0) & (frame.age_to == OPEN)))
    return frame.fillna({"age": middle, "period": (frame.year_from + frame.year_to) / 2})
