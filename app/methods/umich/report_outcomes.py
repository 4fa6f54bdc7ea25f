"""The rest of the section of `umich`: stage and grade, progression, treatment, deaths and the policies."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats, frames
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

_RATIO = "overdiagnoses_per_death_averted"
_DOTS: dict[str, Any] = {"color": drawing.GREY, "markersize": 3, "markeredgewidth": 0, "label": "Observed"}
_whole = partial(formats.number, decimals=0)


def findings(results: Results, stratum: str, fit: pd.Series) -> Iterator[str]:
    if formats.known(fit.deaths_observed_to_expected):
        times = formats.number(fit.deaths_observed_to_expected, 2)
        yield results.about(
            stratum, f"There were {times} times the cancer deaths that the model expects from the cases."
        )
    rows = results.of("benefits", stratum).query("scenario == 'observed'").dropna(subset="estimate")
    if _RATIO in (found := {row.outcome: row for row in frames.records(rows)}):
        averted, ratio = (
            formats.estimate(found[name], "estimate", results.level, _whole) for name in ("deaths_averted", _RATIO)
        )
        text = (
            f"By {formats.year(found[_RATIO].year_to)} testing had averted {averted} deaths at the fitted ages, with "
            f"{ratio} overdiagnoses for each. This rests on effects of treatment that the registry cannot check."
        )
        yield results.about(stratum, text)


def plots(results: Results) -> Iterator[Plot]:
    """Draw the figures of a single stratum, for the parts that it has."""
    cases = results["by_stage"].query("stage != 'unknown' and grade != 'unknown'")
    if len(cases):
        groups = cases.groupby(["stage", "grade"], sort=False)
        panels = [Panel(_state(rows.iloc[0]), partial(_cases, rows)) for _key, rows in groups]
        yield Plot("Cases of known stage and grade, as observed and as fitted. Each panel has its own scale.", panels)
    panels = []
    if results.has("states", "mean_lead_time"):
        panels.append(Panel("Lead time", partial(_lead_times, results["states"]), left=1.6))
    if results.has("treatment", "share"):
        panels.append(Panel("Treatment of local cancer", partial(_treatment, results["treatment"])))
    if panels:
        caption = (
            f"Lead time of men who are not overdiagnosed, by their state at the test, with {results.level} limits."
        )
        more = " Treatment is the model's, as a mean over the ages and grades." if len(results["treatment"]) else ""
        yield Plot(caption + more, panels)
    if results.has("mortality", "expected"):
        caption = (
            f"Cancer deaths at the fitted ages, as observed and as expected from the cases, with {results.level} "
            "limits. The model is not fitted to the observed deaths."
        )
        panels = [Panel("Cancer deaths", partial(_deaths, results["mortality"]))]
        if results.has("mortality", "expected_without_testing"):
            panels.append(Panel("Deaths averted by testing", partial(_averted, results["mortality"])))
        yield Plot(caption, panels)


def tables(results: Results) -> Iterator[Table]:
    limits = f"{results.level} limits"
    outcome: dict[str, Any] = {"Years": lambda row: formats.period(row.year, row.year_to)}
    outcome |= {"Outcome": lambda row: _words(row.outcome), "Number": lambda row: _whole(row.estimate)}
    outcome[limits] = lambda row: formats.limits(row, _whole)
    note = "Deaths averted and the ratio are against stopping. Deaths at later ages or in later years are not counted."
    rows, columns = results["testing_policies"].dropna(subset="estimate"), {"Testing": lambda row: _words(row.policy)}
    yield Table(
        "Policies of testing, over the projected years", rows, columns | outcome, "testing_policies", note, True
    )
    rows, columns = results["benefits"].dropna(subset="estimate"), {"Testing": lambda row: _words(row.scenario)}
    yield Table("Harm and benefit since testing began, against none", rows, columns | outcome, "benefits", folded=True)
    moves: dict[str, Any] = {"At the test": lambda row: _words(row.at_screen)}
    moves["At clinical diagnosis"] = lambda row: _words(row.at_clinical)
    moves["Chance"] = lambda row: formats.number(row.estimate, 3) if row.identified else "not identified"
    moves[limits] = lambda row: formats.limits(row, partial(formats.number, decimals=3))
    moves |= {"Used for deaths": lambda row: formats.number(row.used, 3), "Basis": "basis"}
    rows, note = results["progression"].query("basis != 'certain'"), "These are the chances without treatment."
    yield Table("Progression during the lead time", rows, moves, "progression", note, folded=True)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _state(row: Any) -> str:
    parts = [part for part, level in ((row.stage, row.stage), (f"{row.grade} grade", row.grade)) if level != "all"]
    return ", ".join(parts).capitalize()


def _cases(rows: pd.DataFrame, axes: Axes) -> None:
    axes.plot((rows.year + rows.year_to) / 2, rows.observed, "o", **_DOTS)
    drawing.over_time(axes, rows.year, rows.year_to, rows.expected, color=drawing.INK, label="Fitted")
    drawing.period_axes(axes, rows, "Cases")


def _lead_times(rows: pd.DataFrame, axes: Axes) -> None:
    names = [_state(row) for row in frames.records(rows)]
    drawing.forest(axes, names, rows.mean_lead_time, rows.lead_time_lower, rows.lead_time_upper, "Years", 0)


def _treatment(rows: pd.DataFrame, axes: Axes) -> None:
    for (name, part), colour in zip(rows.groupby("treatment"), cycle(drawing.COLOURS)):
        mean = 100 * part.groupby("year").share.mean()
        drawing.curve(axes, mean.index, mean, color=colour, label=str(name).capitalize())
    drawing.year_axis(axes)
    drawing.from_zero(axes, "% of men")


def _deaths(rows: pd.DataFrame, axes: Axes) -> None:
    first = rows[rows.scenario == rows.scenario.iloc[0]]
    if first.observed.notna().any():
        axes.plot((first.year + first.year_to) / 2, first.observed, "o", **_DOTS)
    if first.expected_without_testing.notna().any():
        style = {"color": drawing.GREY, "linestyle": "--", "label": "Without testing"}
        drawing.over_time(axes, first.year, first.year_to, first.expected_without_testing, **style)
    for part, style in _lines(rows):
        band = () if part.projected.any() else (part.ci_lower, part.ci_upper)
        drawing.over_time(axes, part.year, part.year_to, part.expected, *band, **style)
    drawing.period_axes(axes, rows, "Deaths")


def _averted(rows: pd.DataFrame, axes: Axes) -> None:
    for part, style in _lines(rows):
        drawing.over_time(axes, part.year, part.year_to, part.expected_without_testing - part.expected, **style)
    drawing.period_axes(axes, rows, "Deaths")


def _lines(rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield the fitted years, and then each scenario's projected ones, each with its style."""
    yield rows[(rows.scenario == rows.scenario.iloc[0]) & ~rows.projected], {"color": drawing.INK, "label": "Expected"}
    for (name, ahead), colour in zip(rows[rows.projected].groupby("scenario", sort=False), cycle(drawing.COLOURS)):
        yield ahead, {"color": colour, "label": f"Testing {_words(str(name))}"}
