"""The report's figure and table of the resampled knots and slopes."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

_AXES = {"knot_years": "Years after the last screen", "slope": "Change a year in the excess per 100,000"}
_BARS = 30
# The room for a box, as a share of the tallest bar.
_BOX = 0.16


def plot(results: Results) -> Plot:
    """Draw the last knot and the first slope apart from the others, since they differ greatly in scale."""
    panels, drawn = [], dict(results.each("resamples"))
    for stratum, rows in results.each("resample_summary"):
        rows = rows.dropna(subset=["ci_lower", "p25", "median", "p75", "ci_upper"])
        knots, slopes = (rows[rows.quantity == name] for name in _AXES)
        groups = {"Earlier knots": knots[:-1], "Last knot": knots[-1:]}
        groups |= {"First slope": slopes[:1], "Later slopes": slopes[1:]}
        panels += [
            Panel(results.about(stratum, title), partial(_spread, boxes, drawn[stratum]), height=2.4)
            for title, boxes in groups.items()
            if len(boxes) and stratum in drawn
        ]
    caption = (
        "The knots and slopes of the chosen line over the resampled series. A knot has the colour of the segment that "
        f"it ends. Boxes show the median and quartiles, and whiskers the {results.level} limits. Values far beyond "
        "the limits are not drawn."
    )
    return Plot(caption, panels, results.left_out)


def table(results: Results) -> Table:
    columns: dict[str, Any] = {"Of": _name, "Estimate": "estimate", "Mean": "mean", "Standard deviation": "sd"}
    columns |= {"Median": "median", "Quartiles": lambda row: formats.interval(row.p25, row.p75)}
    columns[f"{results.level} limits"] = formats.limits
    note = "Knots are in years after the last screen. Slopes are the change a year in the excess rate per 100,000."
    return Table("Resampled knots and slopes", results["resample_summary"], columns, "resample_summary", note, True)


def _name(row: Any) -> str:
    return f"{'slope' if row.quantity == 'slope' else 'knot'} {formats.count(row.segment)}"


def _spread(boxes: pd.DataFrame, resamples: pd.DataFrame, axes: Axes) -> None:
    """Draw a histogram for each row of the summary, with its box plot below the axis."""
    quantity, low, high = boxes.quantity.iloc[0], boxes.ci_lower.min(), boxes.ci_upper.max()
    margin = 0.15 * (high - low) or 0.5
    edges = np.linspace(low - margin, high + margin, _BARS + 1)
    values = [resamples[quantity][resamples.segment == segment] for segment in boxes.segment]
    bars = [100 * np.histogram(each.dropna(), edges)[0] / max(len(each), 1) for each in values]
    step = _BOX * (np.max(bars) or 1)
    for at, (row, heights) in enumerate(zip(boxes.to_dict("records"), bars, strict=True), 1):
        colour, y = drawing.COLOURS[int(row["segment"]) - 1], -at * step
        axes.stairs(heights, edges, fill=True, color=colour, alpha=0.6, label=f"Segment {row['segment']}")
        axes.hlines(y, row["ci_lower"], row["ci_upper"], color=colour, linewidth=1.2)
        axes.barh(y, row["p75"] - row["p25"], 0.6 * step, row["p25"], color=colour)
        axes.vlines(row["median"], y - 0.3 * step, y + 0.3 * step, color=drawing.INK, linewidth=1.2)
    axes.set_ylim(-(len(boxes) + 0.7) * step, 1.05 * step / _BOX)
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= axes.get_ylim()[1]])
    axes.set(xlabel=_AXES[quantity], ylabel="Resamples, %")
