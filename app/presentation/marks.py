"""Markers for lines that only their colour would tell apart, and a word for a panel with nothing in it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from lexisdb.presentation.drawing import GREY, label_of

MARKERS = ("s", "^", "D", "v", "P", "X", "*", "<", ">")
_ON_A_LINE = 6


@dataclass
class Marks:
    """Shared by the panels of one figure, since they share its key."""

    colours: dict[tuple[str, str], str] = field(default_factory=dict)
    markers: dict[str, str] = field(default_factory=dict)

    def apply(self, axes: Axes) -> None:
        """Give a marker to each colour whose named lines look like those of an earlier colour."""
        lines = [line for line in axes.lines if line.get_transform() is axes.transData]
        for line in filter(label_of, lines):
            colour, (dashes, marker) = to_hex(line.get_color()), look(line)
            if self.colours.setdefault((dashes, marker), colour) != colour and colour not in self.markers:
                free = (each for each in MARKERS if (dashes, each) not in self.colours)
                self.markers[colour] = next(free, marker)
                self.colours.setdefault((dashes, self.markers[colour]), colour)
        for line in lines:
            if marker := self.markers.get(to_hex(line.get_color()), ""):
                _mark(line, marker, list(self.markers.values()).index(marker))


def look(line: Line2D) -> tuple[str, str]:
    """Return a line's dashes and marker. The dot of a point that stands alone is no part of its look."""
    marker = str(line.get_marker())
    plain = marker == "None" or (marker == "o" and line.get_markevery() is not None)
    return str(line.get_linestyle()), "" if plain else marker


def _mark(line: Line2D, marker: str, turn: int) -> None:
    alone: Any = line.get_markevery()
    if line.get_marker() == "None" or alone is not None:
        known = np.flatnonzero(np.isfinite(np.asarray(line.get_ydata(), float)))
        step = max(len(known) // _ON_A_LINE, 1)
        # Each line starts at another point, so that markers do not hide each other.
        places = {*known[2 * turn % step :: step], *np.flatnonzero(alone or [])}
        line.set(markevery=sorted(map(int, places)), markersize=3.6)
    line.set_marker(marker)


def is_blank(axes: Axes) -> bool:
    """Say whether the axes show no value.

    Guide lines, and the point at which every survival curve starts, are not values.
    """
    lines = (line for line in axes.lines if line.get_transform() is axes.transData)
    points = (np.asarray(line.get_xydata(), float) for line in lines)
    drawn = any((np.isfinite(xy).all(axis=1) & (xy != (0, 100)).any(axis=1)).any() for xy in points)
    shapes = (shape for shape in axes.collections if shape.get_transform() is axes.transData)
    areas = (np.asarray(path.vertices) for shape in shapes for path in shape.get_paths())
    filled = any(len(xy) and np.isfinite(xy).all() and np.ptp(xy[:, 0]) > 0 for xy in areas)
    return not (drawn or filled or axes.patches or axes.images)


def say_blank(axes: Axes, words: str) -> None:
    """Write `words` across a blank panel and remove its scale.

    An invented scale from 0 to 1 would read as values near zero.
    """
    axes.set_yscale("linear")
    axes.set_yticks([])
    if not np.isfinite(axes.dataLim.intervalx).all() or axes.dataLim.x1 <= 1:
        axes.set_xscale("linear")
        axes.set_xticks([])
    for line in list(axes.lines):
        if line.get_transform() is axes.get_yaxis_transform(which="grid"):
            line.remove()
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color=GREY, style="italic")
