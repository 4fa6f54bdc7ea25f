"""A stratum's cells, with those whose deaths are to be modelled."""

import numpy as np
import pandas as pd

from lexisdb.analytics import ages, grid
from lexisdb.analytics.ages import label, runs
from lexisdb.analytics.burden.population import folded
from lexisdb.cells import BOUNDS
from lexisdb.errors import FitError
from lexisdb.methods.completion.options import CompletionOptions

# The years by which a series is continued unasked.
HORIZON = 5
_FEWEST_PERIODS, _FEWEST_DEATHS = 3, 30
# A population that differs by this factor from the nearest known year's is of other people, or in another unit.
_POPULATION_STEP = 1.3


def cells_with_gaps(frame: pd.DataFrame, options: CompletionOptions) -> tuple[pd.DataFrame, list[str]]:
    """List the cells of the completed series, with notes.

    Those to model have no `events`, and `left_out` has what the input gives for them.
    """
    own, notes = grid.checked(frame[~frame.future], options.ages)
    if "count_status" in frame and (frame.count_status == "suppressed").any():
        notes.append(
            "Suppressed counts are modelled as if they were missing by chance, although they are mostly small."
        )
    own = folded(own).sort_values(["year_from", "age_from"], ignore_index=True)
    omitted = np.array(options.omit_years)
    hidden = ((own.year_from.to_numpy()[:, None] <= omitted) & (own.year_to.to_numpy()[:, None] >= omitted)).any(axis=1)
    hidden |= (own.year_to > (options.years or (0, np.inf))[1]).to_numpy()
    own = own.assign(events=own.events.mask(hidden), left_out=own.events.where(hidden))
    known = own[own.events.notna()]
    if known.year_from.nunique() < _FEWEST_PERIODS or known.events.sum() < _FEWEST_DEATHS:
        raise FitError(
            f"The model needs {_FEWEST_DEATHS} deaths in {_FEWEST_PERIODS} or more periods. Pool strata or years."
        )
    if len(unpeopled := known[known.person_years.isna()]):
        raise FitError(f"There is no population for {runs(unpeopled.year_from)}. Add it, or narrow `years` or `ages`.")
    first, last = int(known.year_from.min()), int(known.year_to.max())

    own = own[own.person_years.notna().groupby(own.year_from).transform("all")]
    classes = grid.spans(own[own.year_from == known.year_from.max()], "age")
    cells = pd.concat([own, _absent_years(frame[frame.future], own, classes, options)], ignore_index=True)
    cells = cells[cells.year_from >= first]
    until = options.until or int(cells.year_to[cells.year_to <= last + HORIZON].max())
    if until < last:
        raise FitError(f"until = {until} is before the last year of the fit, {last}. End `years` earlier.")
    cells = cells[cells.year_to <= until].sort_values(["year_from", "age_from"], ignore_index=True)
    if lacking := set(range(first, until + 1)) - grid.years_in(grid.spans(cells, "year")):
        raise FitError(f"There is no population for {runs(lacking)}. Add it, or change `years` or `until`.")
    _require_same_people(cells)
    if cells.events.notna().all():
        notes.append("No deaths are missing, and no later year has a population, so nothing is modelled.")
    return cells, notes


def _absent_years(
    future: pd.DataFrame, own: pd.DataFrame, classes: list[ages.Bounds], options: CompletionOptions
) -> pd.DataFrame:
    """Lay out the population of the years that have no cells, in the deaths' classes as far as it allows."""
    covered = grid.years_in(grid.spans(own, "year"))
    future = future[~future.year_from.isin(covered) & ~future.year_to.isin(covered)]
    future = future[future.person_years.notna().groupby(future.year_from).transform("any")]
    if future.empty:
        return own.head(0)
    future = folded(grid.checked(future, options.ages or ages.widest(classes))[0])
    classes, periods = ages.merge_overlapping([*classes, *grid.spans(future, "age")]), grid.spans(future, "year")
    time = grid.tabulate(future, classes, periods).person_years.T
    rows = [
        (*period, *bounds, people)
        for period, by_age in zip(periods, time, strict=True)
        if not np.isnan(by_age).any()
        for bounds, people in zip(classes, by_age, strict=True)
    ]
    return pd.DataFrame(rows, columns=[*BOUNDS, "person_years"]) if rows else own.head(0)


def _require_same_people(cells: pd.DataFrame) -> None:
    periods = cells.groupby(["year_from", "year_to"], as_index=False).agg(people=("person_years", "sum"))
    yearly = (periods.people / (periods.year_to - periods.year_from + 1)).to_numpy()
    for at in range(1, len(periods)):
        before, after = yearly[at - 1 : at + 1]
        if max(before, after) > _POPULATION_STEP * min(before, after):
            raise FitError(
                f"The population steps from {before:,.0f} to {after:,.0f} in "
                f"{label(periods.year_from[at], periods.year_to[at])}. Give every year the same people, in the same "
                "unit. If a pooled area has no rows in some years, complete the areas apart with `by`."
            )
