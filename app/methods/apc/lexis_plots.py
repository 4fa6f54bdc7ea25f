"""Ways to draw a table of rates by age and year."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize, to_hex
from matplotlib.image import BboxImage
from matplotlib.ticker import FixedLocator, Locator, MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation, TransformedBbox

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
    _colour_bar(axes, shown, MaxNLocator(5, integer=True) if ticks is None else FixedLocator(ticks), "")


def _colour_bar(axes: Axes, scale: ScalarMappable, ticks: Locator, label: str) -> None:
    """Draw a colour bar beside the axes. Its panel needs a `right` margin of 0.8.

    matplotlib's own has axes of its own, which take longer than the rest of the panel.
    """
    place = TransformedBbox(Bbox.from_bounds(1.03, 0, 0.03, 1), axes.transAxes)
    bar = BboxImage(place, interpolation="nearest", origin="lower", clip_on=False)
    bar.set_data(scale.cmap(np.arange(scale.cmap.N), bytes=True)[:, None])
    axes.add_artist(bar)
    values = np.array(ticks.tick_values(*scale.get_clim()), float)
    shares = np.asarray(scale.norm(values))
    values, shares = (own[np.abs(shares - 0.5) < 0.5 + 1e-9] for own in (values, shares))
    notches = [[(1.06, share), (1.0696, share)] for share in shares]
    axes.add_artist(LineCollection(notches, color=drawing.INK, linewidth=0.8, transform=axes.transAxes, clip_on=False))
    beside = axes.transAxes + ScaledTranslation(5 / 72, 0, axes.figure.dpi_scale_trans)
    style: dict[str, Any] = {"size": drawing.SMALLEST, "transform": beside, "va": "center_baseline"}
    texts = [axes.text(1.06, y, f"{own:g}".replace("-", "−"), **style) for own, y in zip(values, shares, strict=True)]
    if label:
        widest = max(texts, key=lambda text: len(text.get_text()))
        style = {"size": drawing.SMALLEST, "rotation": 90, "rotation_mode": "anchor", "ha": "center", "va": "top"}
        axes.annotate(label, (1, 0.5), (2, 0), (widest, axes.transAxes), "offset points", **style)
