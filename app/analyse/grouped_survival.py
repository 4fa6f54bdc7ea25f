"""Grouped survival as a method's input: chosen, pooled, and with the figures that its counts imply."""

import numpy as np
import pandas as pd

from lexisdb.analyse.pools import pool_names
from lexisdb.analyse.selection import Selector
from lexisdb.analytics.ages import label
from lexisdb.analytics.survival.actuarial import actuarial, ratio
from lexisdb.errors import SettingsError
from lexisdb.methods.base import Options, Selection
from lexisdb.transforms.classes import AGES, BOUNDS, OPEN, UNKNOWN, YEARS

END = "years_since_diagnosis"
COUNTS = ("at_risk", "deaths", "withdrawn")
FIGURES = ("observed_survival", "relative_survival", "cause_specific_survival", "se")
EXPECTED = ("expected_survival", "expected_interval_survival")
NUMBERS = ("age", "period", END, *COUNTS, *FIGURES, *EXPECTED)
# An open class of ages stands this far above its lower bound.
_INTO_OPEN_CLASS = 5
_PARTIAL = "Not all the pooled groups have every class of age and period; the rest stand alone there."


def select_survival(frame: pd.DataFrame, selector: Selector, options: Options, nested: bool, subject: str) -> Selection:
    """See `Inputs.survival`. The frame has the columns of lexis.survival."""
    strata = list(selector.strata)
    frame = frame.reindex(columns=[*strata, *BOUNDS, *NUMBERS]).astype(dict.fromkeys([*BOUNDS, *NUMBERS], float))
    frame["age_to"] = frame.age_to.fillna(OPEN).where(frame.age_from.notna(), UNKNOWN)
    frame = frame.fillna({"age_from": UNKNOWN}).astype(dict.fromkeys(AGES, int))
    if frame.year_from.notna().all():
        frame = frame.astype(dict.fromkeys(YEARS, int))
    frame = frame[frame[END] > 0].sort_values([*strata, *BOUNDS, END], ignore_index=True)
    if frame.empty:
        raise SettingsError("its input has no survival figures. If it is an analysis, results.fits says why.")
    pools = pool_names(selector, frame, options)
    chosen = _within_ages(selector._filter(frame, options), options)
    notes: dict[tuple[str, ...], tuple[str, ...]] = {}
    curves = []
    for key, rows in chosen.groupby([pools[name][chosen.index] for name in strata]):
        if not nested and len(finest := without_wide_classes(rows)) < len(rows):
            rows, notes[key] = finest, ("Classes of age or period that hold other classes are left out.",)
        members = len(rows[strata].drop_duplicates())
        for _bounds, cell in rows.groupby(list(BOUNDS), dropna=False):
            parts = [completed(part) for _levels, part in cell.groupby(strata)]
            if len(parts) < members:
                _refuse_other_classes(rows, cell.iloc[0])
                notes[key] = tuple(dict.fromkeys([*notes.get(key, ()), _PARTIAL]))
            curves.append((added(parts) if parts[1:] else parts[0]).assign(**dict(zip(strata, key, strict=True))))
    return Selection(_with_values(pd.concat(curves, ignore_index=True)), subject, notes)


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
    """The rows of the cells that hold no other cell, so that no patient is in two."""
    cells = rows[list(BOUNDS)].drop_duplicates()
    low, high = (cells[[f"year_{end}", f"age_{end}"]].to_numpy() for end in ("from", "to"))
    holds = ((low[:, None] <= low) & (high[:, None] >= high)).all(axis=2)
    return rows.merge(cells[holds.sum(axis=1) <= 1]) if (holds.sum(axis=1) > 1).any() else rows


def has_counts(curve: pd.DataFrame) -> bool:
    """Whether the counts follow the patients through every interval, as those of a summary at 5 and 10 years do not."""
    at_risk, deaths, withdrawn = (curve[name].to_numpy() for name in COUNTS)
    left = (at_risk - deaths - withdrawn)[:-1]
    return bool(np.isfinite(at_risk + deaths + withdrawn).all() and np.allclose(left, at_risk[1:], atol=0.51))


def completed(curve: pd.DataFrame) -> pd.DataFrame:
    """One curve, with each figure that it lacks worked out from the others."""
    given = {name: curve[name].to_numpy(copy=True) for name in (*COUNTS, *FIGURES, *EXPECTED)}

    def fill(name: str, values: np.ndarray) -> None:
        given[name] = np.where(np.isnan(given[name]), values, given[name])

    survivors = given["at_risk"] - given["deaths"]
    if (np.isnan(given["withdrawn"])).any():
        fill("withdrawn", np.maximum(survivors - np.append(given["at_risk"][1:], survivors[-1]), 0))
    fill("expected_survival", np.cumprod(given["expected_interval_survival"]))
    expected = given["expected_survival"]
    fill("expected_interval_survival", ratio(expected, np.append(1, expected[:-1])))
    if has_counts(curve.assign(withdrawn=given["withdrawn"])):
        survival, se = actuarial(given["at_risk"] - given["withdrawn"] / 2, given["deaths"])
        if np.isfinite(given["cause_specific_survival"]).any() and np.isnan(expected).all():
            fill("cause_specific_survival", survival)
        else:
            fill("observed_survival", survival)
            fill("relative_survival", ratio(survival, expected))
        relative = given["relative_survival"]
        fill("se", se * ratio(relative, survival) if np.isfinite(relative).any() else se)
    fill("relative_survival", ratio(given["observed_survival"], expected))
    return curve.assign(**given)


def added(curves: list[pd.DataFrame]) -> pd.DataFrame:
    """Groups of patients as one: counts are added, and expected survival is the mean over those at risk (Ederer II)."""
    longest = max(curves, key=len)
    for curve in curves:
        if not has_counts(curve) or not np.allclose(curve[END], longest[END].iloc[: len(curve)]):
            raise SettingsError(
                "grouped survival can be pooled only from counts (at_risk, deaths, withdrawn) in the same intervals. "
                "Keep the groups apart, or pick one with `where`."
            )
    rows = pd.concat([curve.reset_index(drop=True) for curve in curves])
    sums = rows[list(COUNTS)].groupby(level=0).sum()
    # Where a group's table stops before the others', its survivors are withdrawn.
    sums["withdrawn"] = (
        sums.at_risk - sums.deaths - sums.at_risk.shift(-1).fillna(sums.at_risk - sums.deaths - sums.withdrawn)
    )
    weighted = (rows.at_risk * rows.expected_interval_survival).where(rows.at_risk > 0, 0).groupby(level=0)
    expected = ratio(weighted.sum(skipna=False).to_numpy(), sums.at_risk.to_numpy())
    survival, se = actuarial((sums.at_risk - sums.withdrawn / 2).to_numpy(), sums.deaths.to_numpy())
    first = rows.loc[[0]]
    pooled = longest.reset_index(drop=True).assign(**dict.fromkeys(FIGURES, np.nan)).assign(**sums)
    pooled = pooled.assign(expected_interval_survival=expected, expected_survival=np.cumprod(expected))
    for name in ("age", "period"):
        pooled[name] = (first[name] * first.at_risk).sum(skipna=False) / max(first.at_risk.sum(), 1)
    if np.isfinite(expected[0]):
        relative, se = (ratio(values, np.cumprod(expected)) for values in (survival, se))
        return pooled.assign(observed_survival=survival, relative_survival=relative, se=se)
    specific = rows.cause_specific_survival.notna().any()
    return pooled.assign(**{"cause_specific_survival" if specific else "observed_survival": survival}, se=se)


def _with_values(frame: pd.DataFrame) -> pd.DataFrame:
    middle = ((frame.age_from + frame.age_to) / 2).mask(frame.age_to == OPEN, frame.age_from + _INTO_OPEN_CLASS)
    middle = middle.mask((frame.age_from == UNKNOWN) | ((frame.age_from == 0) & (frame.age_to == OPEN)))
    return frame.fillna({"age": middle, "period": (frame.year_from + frame.year_to) / 2})
