"""Panels drawn in the house style: each as inline SVG for the page, or together as one matplotlib figure."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.ticker import (
    FuncFormatter,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)

from lexisdb.report import formats
from lexisdb.report.drawing import COLOURS, FAINT, GREY, INK
from lexisdb.report.parts import Panel, Plot

# Inches: a panel's width, its margins below and above, and a line of text.
WIDTH, _BOTTOM, _TOP, _LINE = 4.4, 0.46, 0.1, 0.22
_UNLABELLED = re.compile(r"(_(child\d+|container\d+|nolegend_))?")
_WIDE_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Arial Unicode MS")
_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.6,
    "axes.xmargin": 0.03,
    "svg.fonttype": "none",
}


@dataclass(frozen=True)
class Key:
    """An entry of a figure's key. `shape` is 'solid', 'dashed', 'dotted', 'dot' or 'area'."""

    label: str
    colour: str
    shape: str


class ShownFigure(Figure):
    """A figure that a notebook shows although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def inline(plot: Plot, name: str) -> tuple[list[str], list[Key]]:
    """An <svg> element for each panel, and the key. `name` keeps their ids apart from others on the page."""
    images = []
    labelled: dict[str, Artist] = {}
    with _style(), warnings.catch_warnings():
        # The browser sets the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for number, panel in enumerate(plot.panels):
            matplotlib.rcParams["svg.hashsalt"] = f"{name}-{number}"
            figure, text = Figure((WIDTH, panel.height), frameon=False), io.StringIO()
            labelled |= _labelled(_draw(figure, panel, 0, 0))
            FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
            images.append(_tidy(text.getvalue()))
    return images, [_key(label, artist) for label, artist in labelled.items()]


def compose(plot: Plot) -> Figure:
    """The panels two abreast, with their titles or else the caption, the key and the note."""
    columns = min(len(plot.panels), 2)
    rows = [plot.panels[start : start + columns] for start in range(0, len(plot.panels), columns)]
    heights = [max(panel.height for panel in row) + 1.4 * _LINE for row in rows]
    # Panels without titles do not say what they show.
    caption = "" if all(panel.title for panel in plot.panels) else plot.caption
    note = textwrap.wrap(f"{caption} {plot.note}".strip(), 70 * columns)
    labelled: dict[str, Artist] = {}
    with _style():
        matplotlib.rcParams["font.family"] = _families()
        figure = ShownFigure((WIDTH * columns, sum(heights)), dpi=120)
        placed = []
        for number, row in enumerate(rows):
            for column, panel in enumerate(row):
                axes = _draw(figure, panel, column * WIDTH, sum(heights[number + 1 :]))
                axes.set_title(formats.shorten(panel.title, 44), loc="left", size=9.5, weight="bold")
                labelled |= _labelled(axes)
                placed.append((axes, axes.get_position().bounds))
        # The key's size is known only now, so make room for it below the panels.
        labels = [formats.shorten(label, 40) for label in labelled]
        across = max(1, 60 * columns // (max(map(len, labels), default=0) + 8))
        foot = _LINE * (-(-len(labels) // across) + len(note) + 0.4)
        height = sum(heights) + foot
        figure.set_figheight(height)
        for axes, (left, bottom, wide, high) in placed:
            axes.set_position((left, (bottom * sum(heights) + foot) / height, wide, high * sum(heights) / height))
        if labels:
            anchor = (0.5, foot / height)
            legend = figure.legend(
                list(labelled.values()), ["-"] * len(labels), loc="upper center", bbox_to_anchor=anchor, ncols=across
            )
            legend.set_frame_on(False)
            # Set afterwards, since matplotlib may drop a label that starts with an underscore.
            for text, label in zip(legend.get_texts(), labels, strict=True):
                text.set_text(label)
        if note:
            figure.text(0.5, 0.06 / height, "\n".join(note), ha="center", va="bottom", size=8, color=GREY)
    return figure


@contextmanager
def _style() -> Iterator[None]:
    """The house style, whatever the user's own settings are. Theirs are put back afterwards."""
    with matplotlib.rc_context():
        matplotlib.rcParams.update(_departures())
        yield


def _families() -> list[str]:
    """matplotlib's own font, then any installed ones for the scripts that it lacks."""
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]


def _departures() -> Any:
    return {key: value for key, value in _house().items() if matplotlib.rcParams[key] != value}


@cache
def _house() -> dict[Any, Any]:
    drawn = ("axes", "figure", "font", "grid", "legend", "lines", "patch", "path", "svg", "text", "xtick", "ytick")
    defaults = matplotlib.rcParamsDefault
    return {key: defaults[key] for key in defaults if key.split(".")[0] in drawn} | _STYLE


def _draw(figure: Figure, panel: Panel, x: float, y: float) -> Axes:
    """Draw a panel whose lower left corner is at x and y inches."""
    width, height = figure.get_size_inches()
    inner = (WIDTH - panel.left - panel.right) / width, (panel.height - _BOTTOM - _TOP) / height
    axes = figure.add_axes(((x + panel.left) / width, (y + _BOTTOM) / height, *inner), facecolor="none")
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=8.5, length=3, width=0.7, left=False)
    axes.grid(axis="y", color=FAINT, linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    # Fixed places spare matplotlib from measuring every tick label twice.
    axes.xaxis.set_label_coords(0.5, -0.28 / (panel.height - _BOTTOM - _TOP))
    axes.yaxis.set_label_coords((0.17 - panel.left) / (WIDTH - panel.left - panel.right), 0.5)
    panel.draw(axes)
    for axis, separator in ((axes.xaxis, ""), (axes.yaxis, ",")):
        _plain_ticks(axis, separator)
    return axes


def _plain_ticks(axis: Any, separator: str) -> None:
    """Ordinary numbers on an axis, a logarithmic one too, unless the section has chosen its own."""
    if axis.get_scale() == "log":
        axis.set_minor_locator(NullLocator())
        if isinstance(axis.get_major_locator(), LogLocator):
            low, high = sorted(axis.get_view_interval())
            wide = LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,), numticks=7)
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]) if high / low < 6 else wide)
    if isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
        axis.set_major_formatter(FuncFormatter(lambda value, _position: _tick(value, separator)))


def _tick(value: float, separator: str) -> str:
    size = abs(round(value, 12))
    text = f"{size / 1e6:g}M" if size >= 1e6 else f"{size:{',' if size >= 1e4 else separator}g}"
    return "−" + text if value < 0 and size else text


def _labelled(axes: Axes) -> dict[str, Artist]:
    artists: list[Artist] = [*axes.lines, *axes.collections, *axes.patches]
    labelled = {str(artist.get_label() or ""): artist for artist in artists}
    labelled |= {str(group.get_label() or ""): group[0] for group in axes.containers if len(group) and group[0]}
    return {label: artist for label, artist in labelled.items() if not _UNLABELLED.fullmatch(label)}


def _key(label: str, artist: Any) -> Key:
    if isinstance(artist, Line2D):
        shapes = {"-": "solid", ":": "dotted", "None": "dot"}
        return Key(label, to_hex(artist.get_color()), shapes.get(str(artist.get_linestyle()), "dashed"))
    colour = artist.get_facecolor() if len(artist.get_facecolor()) else artist.get_edgecolor()
    return Key(label, to_hex(colour if isinstance(colour, tuple) else colour[0], keep_alpha=True), "area")


def _tidy(svg: str) -> str:
    """The <svg> element alone, sized and set in type by the page, without needless ids, digits and spaces."""

    def tag(match: re.Match[str]) -> str:
        text = re.sub(r"font-family: [^;\"]*;? ?", "", " ".join(match[0].split()))
        return re.sub(r"(\.\d\d)\d+", r"\1", text) if text.startswith(("<path", "<use", "<text")) else text

    head, _, body = svg[svg.index("<svg") :].partition(">")
    [box] = re.findall(r'viewBox="[^"]*"', head)
    body = re.sub(r"<defs>\s*<style.*?</defs>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r">\s+<", "><", re.sub(r'<g id="[^"]*"', "<g", body))
    return f'<svg {box} aria-hidden="true">{re.sub(r"<[^>]*>", tag, body).strip()}'
