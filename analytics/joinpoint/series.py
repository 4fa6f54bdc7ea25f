"""One checked series, in order of time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lexisdb.errors import FitError

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

# Times closer than this share of the whole span count as the same time.
_SMALLEST_GAP = 1e-7


@dataclass(frozen=True, eq=False)
class Series:
    """Rates over time with their error model. Build one with a class method."""

    x: Floats
    rate: Floats
    se: Floats | None
    """None where the variance is constant on the scale of the fit."""
    adjusted: NDArray[np.bool_]
    """True where a count of zero was replaced by 0.5."""
    correlation: Floats | None = None
    exposure: Floats | None = None
    """Counts over rates; given if the counts are to be fitted by their Poisson likelihood."""

    @classmethod
    def with_se(cls, x: ArrayLike, rate: ArrayLike, se: ArrayLike) -> Self:
        """Build a series from rates and their standard errors."""
        years, rates, errors = _sorted_columns(x, {"rate": rate, "standard error": se})
        refuse_where(
            errors <= 0,
            years,
            "The standard error is zero or negative",
            "Correct it, leave those years out, or use Poisson or constant errors.",
        )
        return cls(years, rates, errors, np.zeros(len(years), dtype=bool))

    @classmethod
    def poisson(cls, x: ArrayLike, counts: ArrayLike, person_years: ArrayLike, per: float = 100_000) -> Self:
        """Build a series of crude rates from counts. A count of zero becomes 0.5, in the rate and in its variance."""
        years, events, exposure = _counts(x, counts, person_years, per)
        zero = events == 0
        events = np.where(zero, 0.5, events)
        return cls(years, per * events / exposure, per * np.sqrt(events) / exposure, zero)

    @classmethod
    def counts(cls, x: ArrayLike, counts: ArrayLike, person_years: ArrayLike, per: float = 100_000) -> Self:
        """Build a series of counts for a fit by Poisson likelihood, which takes zeros as they are."""
        years, events, exposure = _counts(x, counts, person_years, per)
        return cls(years, per * events / exposure, None, np.zeros(len(years), dtype=bool), exposure=exposure / per)

    @classmethod
    def with_covariance(cls, x: ArrayLike, rate: ArrayLike, covariance: ArrayLike) -> Self:
        """Build a series from rates and their covariance matrix, whose rows and columns are in order of time."""
        years, rates = _sorted_columns(x, {"rate": rate})
        matrix = np.asarray(covariance, dtype=float)
        if matrix.shape != (len(years), len(years)):
            raise FitError(f"covariance needs a row and a column for each of the {len(years)} years with a rate.")
        if np.isfinite(matrix).all() and np.all(np.diag(matrix) > 0):
            se = np.sqrt(np.diag(matrix))
            correlation = matrix / np.outer(se, se)
            if np.allclose(correlation, correlation.T, atol=1e-6) and np.linalg.eigvalsh(correlation)[0] > 1e-6:
                return cls(years, rates, se, np.zeros(len(years), dtype=bool), correlation)
        raise FitError("covariance is not symmetric and positive definite. Check the matrix.")

    @classmethod
    def constant(cls, x: ArrayLike, values: ArrayLike) -> Self:
        """Build a series of values that all carry the same weight."""
        years, rates = _sorted_columns(x, {"value": values})
        return cls(years, rates, None, np.zeros(len(years), dtype=bool))

    def without(self, years: Floats) -> "Series":
        """Copy the series without the given years."""
        kept = ~np.isin(self.x, years)
        se, exposure = (None if column is None else column[kept] for column in (self.se, self.exposure))
        correlation = None if self.correlation is None else self.correlation[np.ix_(kept, kept)]
        return Series(self.x[kept], self.rate[kept], se, self.adjusted[kept], correlation, exposure)

    def __post_init__(self) -> None:
        for column in (self.x, self.rate, self.se, self.adjusted, self.correlation, self.exposure):
            if column is not None:
                column.setflags(write=False)

    def __len__(self) -> int:
        return len(self.x)


def name_years(years: Floats) -> str:
    """Word years for a message, with runs shortened: '1998-2001, 2005'."""
    distinct = np.unique(years)
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) != 1) + 1)
    names = [f"{run[0]:.10g}" if len(run) == 1 else name_range(run[0], run[-1]) for run in runs]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def name_range(start: float, end: float) -> str:
    return f"{start:.10g}-{end:.10g}"


def refuse_where(wrong: NDArray[np.bool_], years: Floats, fault: str, remedy: str) -> None:
    """Raise a `FitError` that names the years with the fault, if there are any."""
    if wrong.any():
        raise FitError(f"{fault} in {name_years(years[wrong])}. {remedy}")


def _counts(x: ArrayLike, counts: ArrayLike, person_years: ArrayLike, per: float) -> list[Floats]:
    years, events, exposure = _sorted_columns(x, {"count": counts, "number of person-years": person_years})
    if not 0 < per < np.inf:
        raise FitError(f"Rates cannot be given per {per} person-years. Use a positive number, such as 100000.")
    refuse_where(events < 0, years, "The count is negative", "Correct it or leave those years out.")
    refuse_where(exposure <= 0, years, "There are no person-years", "Supply them or leave those years out.")
    zero = events == 0
    if zero.all():
        refuse_where(zero, years, "Every count is zero", "There is no trend to fit: pool this series with others.")
    return [years, events, exposure]


def _sorted_columns(x: ArrayLike, columns: dict[str, ArrayLike]) -> list[Floats]:
    """Copy `x` and the columns in order of `x`, refusing a repeated `x` and any value that is not finite."""
    years = _numbers("year", x)
    if len(years) == 0:
        raise FitError("The series is empty. A trend needs at least 3 observations.")
    if len(unknown := np.flatnonzero(~np.isfinite(years))):
        raise FitError(f"The year is missing or infinite in row {unknown[0] + 1}. Supply it or leave the row out.")
    order = np.argsort(years)
    years = years[order]
    refuse_where(
        np.diff(years) <= _SMALLEST_GAP * (years[-1] - years[0]),
        years[1:],
        "There is more than one observation",
        "Fit each stratum separately, or pool them into one rate a year.",
    )
    checked = [years]
    for name, column in columns.items():
        values = _numbers(name, column)
        if len(values) != len(years):
            raise FitError(
                f"There are {len(years)} years but the {name} is given {len(values)} times. Give one a year."
            )
        values = values[order]
        refuse_where(
            ~np.isfinite(values), years, f"The {name} is missing or infinite", "Supply it or leave those years out."
        )
        checked.append(values)
    return checked


def _numbers(name: str, column: ArrayLike) -> Floats:
    """Convert a column to floats. Masked entries, which is how databases hand over nulls, become NaN."""
    refusal = f"The {name} must be one column of plain numbers. Convert any dates or labels first."
    try:
        values = np.asarray(column)
        numbers = values.astype(np.float64) if values.dtype.kind in "iufO" else None
    except (TypeError, ValueError) as error:
        raise FitError(refusal) from error
    if numbers is None or numbers.ndim != 1:
        raise FitError(refusal)
    return np.where(np.ma.getmask(column), np.nan, numbers)
