"""The section of `completion`: the series, with its modelled years set apart from the observed ones."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats, frames
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results


def findings(results: Results) -> Iterator[str]:
    if results.crowded:
        completed = results["models"].modelled_years.notna()
        yield f"The model gave missing deaths in {completed.sum():,} of {len(completed):,} strata."
        return
    for stratum, rows in results.each("series"):
        if rows.events.isna().all():
            continue
        years = formats.words(results.row("models", stratum).modelled_years)
        text = f"The deaths of {years} are modelled, not observed." if years else "No deaths were missing."
        for last in frames.records(rows[rows.modelled].dropna(subset="events").tail(1)):
            limits = f" ({results.level} prediction limits {_limits(last)})" if formats.known(last.pi_lower) else ""
            text += f" For {_period(last)} the model gives {_whole(last.events)} deaths{limits}."
        yield results.about(stratum, text)


def plots(results: Results) -> Iterator[Plot]:
    panels = [
        Panel(results.about(stratum, title), partial(_over_time, rows, column), left=0.85)
        for stratum, rows in results.each("series")
        for column, title in (("events", "Deaths a year"), ("rate", _rate_name(results)))
    ]
    caption = f"Observed deaths, and the model's where they are missing, with {results.level} prediction limits."
    yield Plot(caption, panels, results.left_out)


def tables(results: Results) -> Iterator[Table]:
    series = results["series"]
    columns: dict[str, Any] = {"Period": _period, "Basis": lambda row: "modelled" if row.modelled else "observed"}
    columns |= {"Deaths": lambda row: _whole(row.events), f"{results.level} prediction limits": _limits}
    columns[f"{_rate_name(results)} per 100,000"] = "rate"
    if series.left_out_events.notna().any():
        columns["Deaths left out of the fit"] = "left_out_events"
    yield Table("Modelled periods", series[series.modelled], columns, "series", folded=results.crowded)
    yield Table("The completed series", series, columns, "series", folded=True)
    columns = {"Years fitted": lambda row: formats.period(row.base_year_from, row.base_year_to)}
    columns |= {f"Degree of {term}": f"{term}_degree" for term in ("age", "period", "cohort")}
    columns |= {"Deviance": "residual_deviance", "df": "residual_df"}
    yield Table("The fit", results["models"], columns, "models", folded=True)


def _period(row: Any) -> str:
    return formats.period(row.year, row.year_to)


def _whole(value: float) -> str:
    return formats.number(value, 0) if value >= 10 else formats.count(value)


def _limits(row: Any) -> str:
    return formats.interval(row.pi_lower, row.pi_upper, _whole) if row.modelled else ""


def _rate_name(results: Results) -> str:
    return "Crude rate" if results.settings.get("standard") == "none" else "Age-standardised rate"


def _over_time(rows: pd.DataFrame, column: str, axes: Axes) -> None:
    counted = column == "events"
    width, prefix = (rows.year_to - rows.year + 1, "") if counted else (1, "rate_")
    middles, values, modelled = (rows.year + rows.year_to) / 2, rows[column] / width, rows.modelled
    dots: dict[str, Any] = {"color": drawing.GREY, "markersize": 3, "markeredgewidth": 0}
    axes.plot(middles[~modelled], values[~modelled], "o", label="Observed", **dots)
    if modelled.any():
        lower, upper = ((rows[f"{prefix}pi_{side}"] / width)[modelled] for side in ("lower", "upper"))
        axes.vlines(middles[modelled], lower, upper, color=drawing.BLUE, linewidth=0.8)
        drawing.modelled(axes, middles[modelled], values[modelled])
    if counted and rows.left_out_events.notna().any():
        axes.plot(middles, rows.left_out_events / width, "x", color="black", markersize=4, label="Left out of the fit")
    drawing.year_axis(axes)
    drawing.from_zero(axes, "Deaths" if counted else "Per 100,000 person-years")
