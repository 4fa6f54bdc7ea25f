"""The section of `trial_excess`: the yearly and the cumulative excess, under each denominator, and the catch-up."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats, frames
from lexisdb.presentation.denominators import DENOMINATORS, denominator, share
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

from . import resample_report

_AXIS = "Year since entry"


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("overdiagnosis"):
        verdict, rows = results.row("catch_up", stratum), rows.dropna(subset="estimate")
        if rows.empty:
            continue
        shares = ", ".join(
            f"{share(row.estimate)} of {denominator(str(row.denominator))}" for row in frames.records(rows)
        )
        if rows.quantity.iloc[0] == "overdiagnosis":
            ending = "The arms' rates have met again, so this estimates overdiagnosis."
            if pd.notna(verdict.catch_up_years):
                when = formats.estimate(verdict, "catch_up_years", results.level, _years)
                ending += (
                    f" Years from the last screen to catch-up: {when}{', or later' if verdict.open_ended else ''}."
                )
        else:
            ending = f"This is excess incidence, not overdiagnosis. {formats.words(verdict.reason)}".strip()
        followed, cases = verdict.follow_up_years, rows.excess_cases.iloc[0]
        excess = f"After {followed:g} years the excess is" if pd.notna(followed) else "The excess is"
        yield results.about(
            stratum, f"{excess}{f' {_whole(cases)} cases:' if formats.known(cases) else ''} {shares}. {ending}"
        )


def plots(results: Results) -> Iterator[Plot]:
    def panels(drawers: dict[str, Any]) -> list[Panel]:
        return [
            Panel(results.about(stratum, title), partial(draw, rows, results.row("catch_up", stratum)))
            for stratum, rows in results.each("trial_excess")
            for title, draw in drawers.items()
        ]

    caption = (
        f"The screened arm less its controls, with {results.level} limits. Screening brings diagnoses forward, and "
        "they are repaid as a deficit after it stops. What remains once the yearly rates have met is overdiagnosis."
    )
    yield Plot(caption, panels({"Each year": _annual, "Cumulative": _cumulative}), results.left_out)
    caption = "The same excess under each denominator, had follow-up ended in each year. Quote a share with its name."
    yield Plot(caption, panels({"Share by denominator": _shares}), results.left_out)
    yield resample_report.plot(results)


def tables(results: Results) -> Iterator[Table]:
    limits = f"{results.level} limits"
    columns: dict[str, Any] = {
        "Measures": lambda row: row.quantity.replace("_", " "),
        "As a share of": lambda row: denominator(row.denominator),
        "Their number": "denominator_cases",
        "Share": lambda row: share(row.estimate),
        limits: lambda row: formats.limits(row, share),
    }
    note = "Testing among the controls makes every share too small."
    yield Table("The excess at the end of follow-up", results["overdiagnosis"], columns, "overdiagnosis", note)
    columns = {"Catch-up": _verdict, "Recent excess rate": "difference", "Standard error": "se", "Margin": "margin"}
    columns["Years after the last screen"] = lambda row: _years(row.catch_up_years)
    columns[limits] = lambda row: formats.limits(row, _years) + (" or later" if row.open_ended else "")
    note = f"Rates are per 100,000, over the last {results.settings.get('window')} years."
    yield Table("Is follow-up long enough?", results["catch_up"], columns, "catch_up", note)
    columns = {"Year": "years_since_entry", "Rate": "rate", "Controls' rate": "control_rate"}
    columns |= {"Cumulative excess": "excess_cases", limits: formats.limits, "Per 1,000 invited": "excess_per_1000"}
    yield Table("Year by year", results["trial_excess"], columns | {"Catch-up": _verdict}, "trial_excess", folded=True)
    columns = {"Knots": "n_knots", "Chosen": "chosen", "From": "start_years", "To": "end_years", "Slope": "slope"}
    note = "In years after the last screen."
    yield Table("Segmented lines", results["segments"], columns | {"Criterion": "criterion"}, "segments", note, True)
    yield resample_report.table(results)


def _verdict(row: Any) -> str:
    return formats.words(row.verdict).replace("_", " ") or formats.NULL


def _whole(value: float) -> str:
    return formats.number(value, 0)


def _years(value: float) -> str:
    return formats.number(value, 1)


def _frame(axes: Axes, verdict: Any, label: str) -> None:
    axes.axhline(0, color=drawing.GREY, linewidth=0.8)
    if verdict.screening_years <= verdict.follow_up_years:
        axes.axvline(verdict.screening_years, color=drawing.GREY, linewidth=0.8, linestyle=":", label="Last screen")
    drawing.year_axis(axes, _AXIS)
    axes.set_ylabel(label)


def _annual(rows: pd.DataFrame, verdict: Any, axes: Axes) -> None:
    years = rows.years_since_entry
    axes.vlines(years, rows.annual_lower, rows.annual_upper, color=drawing.BLUE, linewidth=0.8)
    axes.plot(years, rows.annual_excess, "o", color=drawing.BLUE, markersize=3, label="Excess")
    if rows.annual_fitted.notna().any():
        axes.plot(years, rows.annual_fitted, color=drawing.ORANGE, label="Segmented line")
    if pd.notna(verdict.catch_up_years):
        at = verdict.screening_years + verdict.catch_up_years
        axes.axvline(at, color=drawing.GREEN, linestyle="--", linewidth=1, label="Catch-up")
    _frame(axes, verdict, "Per 100,000 person-years")


def _cumulative(rows: pd.DataFrame, verdict: Any, axes: Axes) -> None:
    drawing.curve(axes, rows.years_since_entry, rows.excess_cases, rows.ci_lower, rows.ci_upper)
    _frame(axes, verdict, "Excess cases")


def _shares(rows: pd.DataFrame, verdict: Any, axes: Axes) -> None:
    # The first screen's peak, over the few cases of the controls, would flatten the rest.
    later = rows[~(rows.years_since_entry < min(verdict.screening_years, verdict.follow_up_years - 1))]
    for (name, words), colour in zip(DENOMINATORS.items(), drawing.COLOURS, strict=False):
        if later[f"share_of_{name}"].notna().any():
            values = (100 * later[f"share_of_{name}{part}"] for part in ("", "_lower", "_upper"))
            drawing.curve(axes, later.years_since_entry, *values, color=colour, label=f"Of {words}")
    _frame(axes, verdict, "Excess, %")
