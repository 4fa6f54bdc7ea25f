"""Grouped survival as a method's input: chosen, pooled, and with the figures that its counts imply."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from lexisdb.analytics.ages import label
from lexisdb.analytics.distinct import distinct_rows, in_order, positions, row_codes, run_edges, run_starts
from lexisdb.analytics.division import ratio
from lexisdb.analytics.survival.actuarial import actuarial
from lexisdb.analytics.survival.curves import Columns
from lexisdb.cells import BOUNDS, OPEN, UNKNOWN, YEARS
from lexisdb.errors import SettingsError
from lexisdb.inputs.data import Key, Selection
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
# Curves without years are sorted as if they had this one.
AFTER_ALL_YEARS = 10_000
_PARTIAL = "Not all the pooled groups have every class of age and period; the rest stand alone there."


class _Curves(NamedTuple):
    """Curves that come one after another in `rows`, from one of the `edges` to the next. `cells` has their bounds."""

    cells: Columns
    rows: Columns
    edges: np.ndarray

    def one(self, number: int) -> Columns:
        return {name: values[self.edges[number] : self.edges[number + 1]] for name, values in self.rows.items()}

    def take(self, numbers: list[int], pooled: dict[int, Columns]) -> tuple[Columns, np.ndarray]:
        """Join some curves' bounds and rows, with a pool in place of each that heads one. Also give their sizes."""
        starts, sizes, rows = self.edges[:-1].copy(), np.diff(self.edges), self.rows
        if heads := list(pooled):
            sizes[heads] = [len(pool[END]) for pool in pooled.values()]
            starts[heads] = self.edges[-1] + sizes[heads].cumsum() - sizes[heads]
            rows = {name: np.concatenate([rows[name], *(pool[name] for pool in pooled.values())]) for name in rows}
        chosen = np.array(numbers)
        sizes, at = sizes[chosen], positions(starts[chosen], sizes[chosen])
        cells = {name: values[chosen].repeat(sizes) for name, values in self.cells.items()}
        return cells | {name: values[at] for name, values in rows.items()}, sizes


def select_survival(
    given: pd.DataFrame | Mapping[str, Any], selector: "Selector", options: Options, nested: bool, subject: str
) -> Selection:
    """Select and pool grouped survival, as `Inputs.survival` describes. It is given the columns of lexis.survival."""
    strata = list(selector.strata)
    curves, levels, group = _sorted_curves(given, strata)
    if (longest := curves.rows[END].max()) >= 36 and (longest > 100 or (curves.rows[END] % 6 == 0).all()):
        raise SettingsError(f"its {END} reach {longest:g}, and look like months. Divide them by 12.")
    named = {name: pd.array(values, "str") for name, values in levels.items()}
    pools = selector.pool_names(pd.DataFrame(named, copy=False), options)
    table = pd.DataFrame({name: values.take(group) for name, values in named.items()} | curves.cells, copy=False)
    chosen = _within_ages(selector.filter(table, options), options).index.to_numpy()
    pool_of = dict(zip(pools.index, zip(*(pools[name].tolist() for name in strata), strict=True), strict=True))
    members: dict[Key, list[int]] = {}
    for curve, own in zip(chosen.tolist(), group[chosen].tolist(), strict=True):
        members.setdefault(pool_of[own], []).append(curve)

    curves, bounds = (
        curves._replace(rows=_all_filled(curves.rows, curves.edges)),
        np.array([*curves.cells.values()], float),
    )
    keys, notes, heads, pooled = [], {}, [], {}
    # Most strata have the same classes as others, so each set is looked at once.
    wide: dict[bytes, np.ndarray] = {}
    for key, listed in sorted(members.items()):
        numbers, said = np.array(listed), []
        if not nested and (classes := bounds[:, numbers].tobytes()) not in wide:
            wide[classes] = _holds_others(bounds[:, numbers])
        if not nested and wide[classes].any():
            numbers = numbers[~wide[classes]]
            said.append("Classes of age or period that hold other classes are left out.")
        if len(groups := set(group[numbers].tolist())) > 1:
            said += selector.hierarchy.overlap_warnings(levels["site"][own] for own in groups)
            numbers = numbers[np.lexsort(bounds[::-1, numbers])]
            edges = run_edges(bounds[:, numbers])
            cells, numbers = np.split(numbers, edges[1:-1]), numbers[edges[:-1]]
            for cell in cells:
                if len(cell) < len(groups):
                    _refuse_other_classes(bounds[:, numbers], bounds[:, cell[0]])
                    said.append(_PARTIAL)
                pooled[cell[0]] = added([curves.one(number) for number in cell])
        keys.append((key, len(numbers)))
        heads += numbers.tolist()
        if said:
            notes[key] = tuple(dict.fromkeys(said))
    rows, sizes = curves.take(heads, pooled)
    pool = np.arange(len(keys)).repeat([count for _key, count in keys]).repeat(sizes)
    names = {name: _categorical([key[at] for key, _count in keys], pool) for at, name in enumerate(strata)}
    return Selection(pd.DataFrame(names | _with_values(rows), copy=False), subject, notes)


def _sorted_curves(given: Any, strata: list[str]) -> tuple[_Curves, dict[str, list[str]], np.ndarray]:
    """Sort the intervals into curves. Also give the levels of each group of curves, and each curve's group."""
    unknown = np.full(len(given[END]), np.nan)
    rows = {name: _floats(given[name]) if name in given else unknown for name in (*BOUNDS, *NUMBERS)}
    no_age = np.isnan(rows["age_from"])
    rows["age_to"] = np.where(no_age, UNKNOWN, np.where(np.isnan(rows["age_to"]), OPEN, rows["age_to"])).astype(int)
    rows["age_from"] = np.where(no_age, UNKNOWN, rows["age_from"]).astype(int)
    if not np.isnan([rows[name] for name in YEARS]).any():
        rows |= {name: rows[name].astype(int) for name in YEARS}
    if not len(order := (rows[END] > 0).nonzero()[0]):
        raise SettingsError("its input has no survival figures. If it is an analysis, results.fits says why.")
    groups = row_codes(given[name] for name in strata)
    cells = row_codes([groups, *(np.fmin(rows[name], AFTER_ALL_YEARS) for name in BOUNDS)])
    order = order[in_order(row_codes([cells, rows[END]])[order])]
    first = order[starts := run_starts(cells[order])]
    heads, group = distinct_rows(groups[first])
    levels = {name: given[name].take(first[heads]).tolist() for name in strata}
    own = {name: rows[name][first] for name in BOUNDS}, {name: rows[name][order] for name in NUMBERS}
    return _Curves(*own, np.append(starts, len(order))), levels, group


def _categorical(names: list[str], chosen: np.ndarray) -> pd.Categorical:
    distinct, codes = np.unique(np.array(names, object), return_inverse=True)
    return pd.Categorical.from_codes(codes[chosen], pd.Index(distinct, object), validate=False)


def _floats(values: pd.Series | np.ndarray) -> np.ndarray:
    return values.to_numpy(float, na_value=np.nan) if isinstance(values, pd.Series) else np.asarray(values, float)


def _refuse_other_classes(cells: np.ndarray, cell: np.ndarray) -> None:
    """Refuse a cell that touches another of the distinct cells. Both have the `BOUNDS` along their first axis."""
    if ((cell[1::2] >= cells[::2].T) & (cell[::2] <= cells[1::2].T)).all(axis=1).sum() > 1:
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
    wide = _holds_others(np.array([rows[name].to_numpy(float) for name in BOUNDS]))
    return rows[~wide] if wide.any() else rows


def _holds_others(bounds: np.ndarray) -> np.ndarray:
    """Flag the cells that hold another. They have the `BOUNDS` along the first axis, and may repeat."""
    order = np.lexsort(bounds)
    edges = run_edges(bounds[:, order])
    cells = bounds[:, order[edges[:-1]]]
    low, high = cells[::2], cells[1::2]
    holds = ((low[:, :, None] <= low[:, None]) & (high[:, :, None] >= high[:, None])).all(axis=0)
    wide = np.empty(len(order), bool)
    wide[order] = (holds.sum(axis=1) > 1).repeat(edges[1:] - edges[:-1])
    return wide


def has_counts(curve: Any) -> bool:
    """Say whether the counts follow the patients through every interval. A summary at 5 and 10 years does not."""
    return bool(counts_follow(curve, np.array([0, len(curve[COUNTS[0]])])).all())


def counts_follow(rows: Any, edges: np.ndarray) -> np.ndarray:
    """Flag the curves that `has_counts` accepts. Their rows come one after another, between the `edges`."""
    at_risk, deaths, withdrawn = (np.ravel(rows[name]) for name in COUNTS)
    left, follows = at_risk - deaths - withdrawn, np.ones(len(at_risk), bool)
    follows[1:] = abs(left[:-1] - at_risk[1:]) < 0.51
    follows[edges[:-1]] = True
    return np.logical_and.reduceat(follows & np.isfinite(left), edges[:-1])


def arrays(curve: pd.DataFrame) -> Columns:
    """Take a curve's numbers as arrays. There can be thousands of curves, and a data frame for each would be slow."""
    return dict(zip(NUMBERS, curve[list(NUMBERS)].to_numpy(float).T, strict=True))


def completed(curve: pd.DataFrame) -> pd.DataFrame:
    """Work out each figure that a curve lacks from its other figures."""
    names = [name for name in NUMBERS if name in curve]
    return curve.assign(**_filled({name: curve[name].to_numpy(float) for name in names}))


def _all_filled(rows: Columns, edges: np.ndarray) -> Columns:
    """Fill in curves that come one after another. Those of one length are worked out together."""
    filled, sizes = {name: np.empty(len(values)) for name, values in rows.items()}, np.diff(edges)
    for size in np.unique(sizes):
        at = edges[:-1][sizes == size, None] + np.arange(size)
        for name, values in _filled({name: values[at] for name, values in rows.items()}).items():
            filled[name][at] = values
    return filled


def _filled(curves: Columns) -> Columns:
    """Work out the figures that one curve lacks, or several. The intervals lie along the last axis."""
    given, shape = dict(curves), curves["at_risk"].shape

    def fill(name: str, values: np.ndarray, wanted: Any = True) -> None:
        given[name] = np.where(np.isnan(given[name]) & wanted, values, given[name])

    def has(values: np.ndarray) -> np.ndarray:
        return np.isfinite(values).any(axis=-1, keepdims=True)

    survivors = given["at_risk"] - given["deaths"]
    following = np.concatenate([given["at_risk"][..., 1:], survivors[..., -1:]], axis=-1)
    fill("withdrawn", np.maximum(survivors - following, 0))
    fill("expected_survival", np.cumprod(given["expected_interval_survival"], axis=-1))
    expected = given["expected_survival"]
    before = np.concatenate([np.ones((*shape[:-1], 1)), expected[..., :-1]], axis=-1)
    fill("expected_interval_survival", ratio(expected, before))
    counted = counts_follow(given, np.arange(0, survivors.size + 1, shape[-1])).reshape(*shape[:-1], 1)
    if counted.any():
        survival, se = actuarial(given["at_risk"] - given["withdrawn"] / 2, given["deaths"])
        by_cause = has(given["cause_specific_survival"]) & ~has(expected)
        fill("cause_specific_survival", survival, counted & by_cause)
        fill("observed_survival", survival, counted & ~by_cause)
        fill("relative_survival", ratio(survival, expected), counted & ~by_cause)
        relative = given["relative_survival"]
        fill("se", np.where(has(relative), se * ratio(relative, survival), se), counted)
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


def _with_values(rows: Columns) -> Columns:
    """Let the middles of the classes stand for the ages and periods that are not given."""
    first, last = rows["age_from"], rows["age_to"]
    age = np.where(last == OPEN, first + _INTO_OPEN_CLASS, (first + last) / 2)
    age[(first == UNKNOWN) | ((first == 0) & (last == OPEN))] = np.nan
    middles = {"age": age, "period": (rows["year_from"] + rows["year_to"]) / 2}
    return rows | {name: np.where(np.isnan(rows[name]), middle, rows[name]) for name, middle in middles.items()}
