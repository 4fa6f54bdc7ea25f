"""Two tables of incidence brought to common classes, and the excess of one over the other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lexisdb.analytics import grid
from lexisdb.analytics.ages import NEARLY_OPEN, Bounds, label, merge_overlapping, runs
from lexisdb.analytics.cell_errors import completed, term_columns
from lexisdb.analytics.division import signed_ratio
from lexisdb.cells import OPEN
from lexisdb.errors import FitError


@dataclass(frozen=True)
class Comparison:
    """`cells` has bounds, `person_years`, `observed`, `expected` and its error's terms, in every class and period."""

    cells: pd.DataFrame
    notes: list[str]


def compare(observed: pd.DataFrame, expected: pd.DataFrame, ages: Bounds | None = None) -> Comparison:
    """Compare observed with expected cases, cell by cell.

    Expected rates are applied to the observed person-years, since the two populations may differ.

    Both are cells with `events` and `person_years`, and the expected have `se`, and perhaps the terms of
    `cell_errors`. Without `ages`, those of both count.
    """
    terms = term_columns(expected := completed(expected))
    (observed, notes), (expected, _notes) = grid.checked(observed, ages), grid.checked(expected, None, *terms)
    reach = [(cells.age_from.min(), _opened(cells.age_to.max())) for cells in (observed, expected)]
    first, last = max(low for low, _high in reach), min(high for _low, high in reach)
    if first > last or (ages and (first, last) != reach[0]):
        raise FitError(f"The expectation is for ages {label(*reach[1])}. Set `ages` within them.")
    years = grid.years_in(grid.spans(observed, "year")) & grid.years_in(grid.spans(expected, "year"))
    if not years:
        known = runs(grid.years_in(grid.spans(expected, "year")))
        raise FitError(f"The expectation is for {known}, and none of those years is among the observed.")
    observed, expected = grid.within(observed, first, last), grid.within(expected, first, last)
    classes = merge_overlapping(
        (low, _opened(high)) for each in (observed, expected) for low, high in grid.spans(each, "age")
    )
    periods = merge_overlapping([*grid.spans(observed, "year"), *grid.spans(expected, "year")])
    periods = [period for period in periods if grid.years_in([period]) & years]
    seen, model = grid.tabulate(observed, classes, periods), grid.tabulate(expected, classes, periods)
    errors = {name: grid.tabulate(expected.assign(events=expected[name]), classes, periods).events for name in terms}
    scale = np.where(seen.person_years == 0, 0, signed_ratio(seen.person_years, model.person_years))
    if observed.person_years.isna().all() and expected.person_years.isna().all():
        scale = np.ones_like(scale)
    whole = np.asarray(np.isfinite(seen.events + scale * model.events).all(0))
    if not whole.all():
        lacking = runs(grid.years_in(period for period, full in zip(periods, whole, strict=True) if not full) & years)
        gap = f"Some age lacks a count, a population or an expectation in {lacking}"
        if not whole.any():
            raise FitError(f"{gap}. Narrow `ages` or `years`.")
        notes.append(f"{gap}, which is left out.")
    columns = {"person_years": seen.person_years, "observed": seen.events}
    columns |= {name: scale * values for name, values in {"expected": model.events, **errors}.items()}
    bounds = [(*period, *ages) for period, full in zip(periods, whole, strict=True) if full for ages in classes]
    cells = pd.DataFrame(bounds, columns=["year_from", "year_to", "age_from", "age_to"])
    return Comparison(cells.assign(**{name: values.T[whole].ravel() for name, values in columns.items()}), notes)


def measures(sums: pd.DataFrame, alpha: float = 0.05) -> pd.DataFrame:
    """Add the excess and the ratio, with limits, to rows of `observed`, `expected` and `expected_se`."""
    observed, expected, error = (sums[name].to_numpy(float) for name in ("observed", "expected", "expected_se"))
    ratio = signed_ratio(observed, expected)
    spread = ndtri(1 - alpha / 2) * np.sqrt(
        signed_ratio(1.0, observed) + signed_ratio(np.nan_to_num(error), expected) ** 2
    )
    # Limits further out than this say nothing, and would overflow.
    factor = np.exp(np.where(spread < 50, spread, np.nan))
    return sums.assign(
        excess_cases=observed - expected,
        excess_share=signed_ratio(observed - expected, observed),
        ci_lower=1 - factor / ratio,
        ci_upper=1 - 1 / (ratio * factor),
        observed_to_expected=ratio,
        ratio_lower=ratio / factor,
        ratio_upper=ratio * factor,
    )


def _opened(last: int) -> int:
    return OPEN if last >= NEARLY_OPEN else last
