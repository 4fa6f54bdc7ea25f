"""Ways to draw a table of rates by age and year."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, to_hex
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from lexisdb.presentation import drawing


def coarsened(cells: pd.DataFrame) -> pd.DataFrame:
    """Sum events and person-years by `age`, `period` and `cohort`, in classes wide enough to draw a line for each."""
    ages, years = (cells.age_to - cells.age_from + 1).max(), (cells.year_to - cells.year_from + 1).max()
    span = cells.year_to.max() - cells.year_from.min() + 1
    tall, wide = max(ages, 5), years if span < 15 else max(years, 5)
    # Periods are counted back from the last year, as in the models.
    row, column = cells.age_from // tall, (cells.year_from - cells.year_to.max() - 1) // wide
    table = cells[["events", "person_years"]].assign(
        age=cells.mean_age.groupby(row).transform("mean"), period=cells.mean_year.groupby(column).transform("mean")
    )
    table = table.groupby(["age", "period"]).sum().reset_index()
    born = table.period - table.age
    line = ((born - born.median()) / max(tall, wide) + 0.25).round()
    return table.assign(cohort=born, cohort_line=born.groupby(line).transform("mean").round())


def family(axes: Axes, table: pd.DataFrame, x: str, by: str, label: str) -> None:
    """Draw a line of `rate` against `x` for each value of `by`, which a scale of colours names."""
    lines = list(table.groupby("cohort_line" if by == "cohort" else by))
    scale = ScalarMappable(Normalize(lines[0][0] - 1, lines[-1][0] + 1), "viridis")
    for key, rows in lines:
        colour = to_hex(tuple(scale.to_rgba(key)))
        drawing.curve(axes, rows[x], rows.rate, color=colour, linewidth=1.1, markersize=2)
    _colour_bar(axes, scale, MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]), label)


def heat_map(axes: Axes, squares: pd.DataFrame, values: pd.Series, signed: bool) -> None:
    """Colour each square by its value: around zero if `signed`, else on a log scale, where zero is grey."""
    age, year = int(squares.age_from.min()), int(squares.year_from.min())
    image = np.full((int(squares.age_to.max()) + 1 - age, int(squares.year_to.max()) + 1 - year), np.nan)
    bounds = squares[["age_from", "age_to", "year_from", "year_to"]].to_numpy(int) - [age, age, year, year]
    reach, least = max(3.0, float(values.abs().quantile(0.99))), values[values > 0].min()
    for (low, high, first, last), value in zip(bounds, values if signed else values.clip(least / 2), strict=True):
        image[low : high + 1, first : last + 1] = value
    norm = Normalize(-reach, reach) if signed else LogNorm(least, max(values.max(), 1.01 * least))
    colours = colormaps["RdBu_r"] if signed else colormaps["viridis"].with_extremes(under=drawing.FAINT)
    extent = (year, year + image.shape[1], age, age + image.shape[0])
    shown = axes.imshow(image, colours, norm, aspect="auto", interpolation="none", origin="lower", extent=extent)
    axes.grid(False)
    drawing.year_axis(axes)
    axes.set_ylabel("Age")
    ticks = [float(f"{tick:.2g}") for tick in np.geomspace(least, values.max(), 9)[1::2]] if not signed else None
    _colour_bar(axes, shown, MaxNLocator(5, integer=True) if ticks is None else ticks, "")


def _colour_bar(axes: Axes, scale: ScalarMappable, ticks: Any, label: str) -> None:
    """Draw a colour bar beside the axes. Its panel needs a `right` margin of 0.8."""
    bar = axes.figure.colorbar(scale, cax=axes.inset_axes((1.03, 0, 0.03, 1)), ticks=ticks)
    bar.set_label(label, size=drawing.SMALLEST, labelpad=2)
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _position: f"{value:g}".replace("-", "−")))
    bar.ax.tick_params(labelsize=drawing.SMALLEST, length=2, pad=3)
    bar.ax.grid(False)
    bar.ax.spines[:].set_visible(False)
