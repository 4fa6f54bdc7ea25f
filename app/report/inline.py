"""A figure for the page: an <svg> element for each panel, and a key.

matplotlib draws the data. The axes are written here, since its own would double a panel's time.
"""

import io
import pickle
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from html import escape
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from lexisdb.presentation import canvas
from lexisdb.presentation.marks import Marks, look
from lexisdb.presentation.parts import Plot

_POINTS = 72
_DASHES = {"-": "none", ":": "1.6 2.6", "--": "5 3"}


@dataclass(frozen=True)
class Key:
    """An entry of a figure's key. `sample` is an <svg> element."""

    label: str
    sample: str


def inline(plot: Plot, name: str) -> tuple[list[str], list[Key]]:
    """Render a plot's panels as inline SVG, with the entries of its key.

    `name` keeps the panels' ids apart from others on the page.
    """
    images, marks = [], Marks()
    labelled: dict[str, Artist] = {}
    with canvas.style():
        for number, panel in enumerate(plot.panels):
            matplotlib.rcParams["svg.hashsalt"] = f"{name}-{number}"
            figure, text = pickle.loads(_blank()), io.StringIO()
            figure.set_size_inches(canvas.WIDTH, panel.height)
            [axes] = figure.axes
            canvas.draw(axes, panel, marks, plot.blank)
            labelled |= canvas.labelled(axes)
            frame = "".join(_frame(axes, _POINTS * panel.height))
            axes.set_axis_off()
            FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
            images.append(_tidy(text.getvalue(), frame))
    return images, [Key(label, _sample(artist)) for label, artist in labelled.items()]


@cache
def _blank() -> bytes:
    """Pickle a figure with empty axes, made in the house style. Copying one takes a third of the time of making it."""
    figure = Figure(dpi=_POINTS, frameon=False)
    figure.add_axes((0, 0, 1, 1))
    return pickle.dumps(figure)


def _frame(axes: Axes, height: float) -> Iterator[str]:
    """Write SVG for the grid, bottom axis, tick labels and axis names, in points from the top left."""
    left, right, bottom, top = axes.bbox.x0, axes.bbox.x1, height - axes.bbox.y0, height - axes.bbox.y1
    across = list(_ticks(axes.xaxis, left, right))
    up = list(_ticks(axes.yaxis, bottom, top))
    grid = [f"M{x:.1f} {top:.1f}V{bottom:.1f}" for x, _label in across if axes.xaxis.get_tick_params()["gridOn"]]
    grid += [f"M{left:.1f} {y:.1f}H{right:.1f}" for y, _label in up if axes.yaxis.get_tick_params()["gridOn"]]
    yield f'<path class="grid" d="{"".join(grid)}"/>' if grid else ""
    notches = "".join(f"M{x:.1f} {bottom:.1f}v3" for x, _label in across)
    yield f'<path class="axis" d="M{left:.1f} {bottom:.1f}H{right:.1f}{notches}"/>'
    yield from (f'<text class="x" x="{x:.1f}" y="{bottom + 13.5:.1f}">{label}</text>' for x, label in across)
    yield from (f'<text class="y" x="{left - 5:.1f}" y="{y + 3.2:.1f}">{label}</text>' for y, label in up)
    if name := escape(axes.get_xlabel(), quote=False):
        yield f'<text class="name" x="{(left + right) / 2:.1f}" y="{bottom + 28:.1f}">{name}</text>'
    if name := escape(axes.get_ylabel(), quote=False):
        yield f'<text class="name" transform="translate(11 {(top + bottom) / 2:.1f}) rotate(-90)">{name}</text>'


def _ticks(axis: Any, start: float, end: float) -> Iterator[tuple[float, str]]:
    scale, values = axis.get_transform(), axis.get_majorticklocs()
    low, high = scale.transform(axis.get_view_interval())
    for place, label in zip(scale.transform(values), axis.get_major_formatter().format_ticks(values), strict=True):
        if -1e-9 <= (share := (place - low) / (high - low)) <= 1 + 1e-9:
            yield start + share * (end - start), escape(label, quote=False)


def _sample(artist: Any) -> str:
    if isinstance(artist, Line2D):
        colour, (dashes, marker) = to_hex(artist.get_color()), look(artist)
        line = f'<path d="M-12 0H12" stroke="{colour}" stroke-width="2" stroke-dasharray="{_DASHES.get(dashes)}"/>'
        body = (line if dashes in _DASHES else "") + (_marker(marker, colour) if marker else "")
    else:
        face = artist.get_facecolor() if len(artist.get_facecolor()) else artist.get_edgecolor()
        colour = to_hex(face if isinstance(face, tuple) else face[0], keep_alpha=True)
        body = f'<path d="M-12 -5H12V5H-12z" fill="{colour}"/>'
    return f'<svg viewBox="-12 -6 24 12" aria-hidden="true">{body}</svg>'


def _marker(name: str, colour: str) -> str:
    if name == "o":
        return f'<circle r="3.2" fill="{colour}"/>'
    style: Any = MarkerStyle(name)
    strokes = style.get_path().to_polygons(style.get_transform().frozen().scale(7, -7), closed_only=False)
    path = "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in stroke) for stroke in strokes)
    return f'<path d="{path}" fill="{colour}" stroke="{colour}"/>'


def _tidy(svg: str, frame: str) -> str:
    """Reduce an SVG file to its <svg> element, without needless ids, digits and spaces.

    The page sets its size and its type.
    """

    def tag(match: re.Match[str]) -> str:
        text = re.sub(r"font-family: [^;\"]*;? ?", "", " ".join(match[0].split()))
        return re.sub(r"(\.\d\d)\d+", r"\1", text) if text.startswith(("<path", "<use", "<text")) else text

    head, _, body = svg[svg.index("<svg") :].partition(">")
    [box] = re.findall(r'viewBox="[^"]*"', head)
    body = re.sub(r"<defs>\s*<style.*?</defs>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r">\s+<", "><", re.sub(r'<g id="[^"]*"', "<g", body))
    return f'<svg {box} aria-hidden="true">{frame}{re.sub(r"<[^>]*>", tag, body).strip()}'
