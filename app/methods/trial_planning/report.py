"""The section of `trial_planning`: the follow-up needed, the verdicts, and the errors of the estimates."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from lexisdb.analytics.trial_planning import FEWEST
from lexisdb.presentation import drawing, formats
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

_AXIS = "Years of follow-up"
_QUANTITIES = {
    "catch_up_years": ("Catch-up point", "Years after the last screen"),
    "excess_per_1000": ("Overdiagnosis", "Excess cases per 1,000 invited"),
}


def findings(results: Results) -> Iterator[str]:
    power = f"{100 * results.settings.get('power', 0.8):g}%"
    for row in results["trial_planning"].dropna(subset=["invited", "controls"]).to_dict("records"):
        start = f"In simulated trials of {row['invited']:,.0f} invited and {row['controls']:,.0f} controls"
        verdicts = results["verdicts"].dropna(subset=["share_reached", "share_too_early"])
        timely = verdicts[(verdicts.invited == row["invited"]) & (verdicts.share_too_early == 0)]
        if formats.known(row["needed_years"]):
            text = f"{start}, {row['needed_years']:g} years of follow-up are needed for {power} to show catch-up."
        elif timely.share_reached.any():
            best = 100 * timely.share_reached.max()
            text = f"{start}, {best:.0f}% show catch-up with the best follow-up that was tried, short of {power}."
        else:
            text = f"{start}, no follow-up that was tried is enough to show catch-up."
        if formats.known(early := row["share_ever_too_early"]):
            text += f" If they are read every year, {100 * early:.0f}% claim it before the assumed rates have met."
        yield text


def plots(results: Results) -> Iterator[Plot]:
    plan = results["trial_planning"].dropna(subset="invited")
    colours = dict(zip(plan.invited, drawing.COLOURS, strict=False))
    met = results.settings.get("screening_years", 0) + results.row("trial_planning").true_catch_up_years
    panels = [
        Panel("Assumed excess", partial(_assumed, results["curve"], met)),
        Panel("Verdict 'reached'", partial(_reached, results["verdicts"], colours, met, results.settings.get("power"))),
    ]
    estimates = results["estimates"][results["estimates"].among == "all"]
    for quantity, (title, label) in _QUANTITIES.items():
        panels.append(Panel(title, partial(_estimates, estimates[estimates.quantity == quantity], colours, label)))
    caption = (
        "A verdict of 'reached' before the true catch-up is too early; bands are 95% Monte Carlo limits. The estimates "
        "are those of all trials, whatever their verdict: the median, with bars that hold the middle 50% and 90%."
    )
    cut = f" Only the {len(colours)} smallest sizes are drawn." if len(plan) > len(colours) else ""
    yield Plot(caption, panels, f"The trials are simulated from an assumed curve.{cut}")


def tables(results: Results) -> Iterator[Table]:
    errors = "Monte Carlo standard errors are in brackets."
    columns: dict[str, Any] = {"Invited": "invited", "Controls": "controls"}
    columns["Years needed"] = lambda row: formats.count(row.needed_years)
    columns["95% Monte Carlo limits"] = _needed_limits
    columns["Too early in some year, %"] = partial(_with_error, "share_ever_too_early", scale=100)
    yield Table("Follow-up needed in simulated trials", results["trial_planning"], columns, "trial_planning", errors)

    key, estimates = {"Invited": "invited", "Years": "follow_up_years"}, results["estimates"]
    shares = {"Reached, %": "reached", "Too early, %": "too_early", "Not yet, %": "not_yet"}
    columns = key | {title: partial(_with_error, f"share_{name}", scale=100) for title, name in shares.items()}
    rows = results["verdicts"][results["verdicts"].follow_up_years.isin(estimates.follow_up_years)]
    yield Table("Verdicts of the simulated trials", rows, columns, "verdicts", f"The rest are undetermined. {errors}")

    columns = key | {"Among": "among", "Trials": "trials", "Truth": "truth", "Mean": "mean"}
    columns["Bias"] = partial(_with_error, "bias", error="mean_se", decimals=2)
    columns["Standard deviation"] = partial(_with_error, "sd", decimals=2)
    columns |= {"Median": "median", "Middle 90%": lambda row: formats.interval(row.p5, row.p95)}
    for quantity, (title, label) in _QUANTITIES.items():
        rows = estimates[(estimates.quantity == quantity) & estimates["mean"].notna()]
        note = f"{label}. Rows of fewer than {FEWEST} trials are left out. {errors}"
        yield Table(f"{title} in the simulated trials", rows, columns, "estimates", note, folded=True)


def _needed_limits(row: Any) -> str:
    if formats.known(row.needed_years_lower) and not formats.known(row.needed_years_upper):
        return f"{formats.count(row.needed_years_lower)} or more"
    return formats.interval(row.needed_years_lower, row.needed_years_upper, formats.count)


def _with_error(column: str, row: Any, error: str = "", scale: float = 1, decimals: int = 1) -> str:
    value, se = (scale * getattr(row, name) for name in (column, error or f"{column}_se"))
    return formats.number(value, decimals) + (f" ({formats.number(se, decimals)})" if formats.known(value, se) else "")


def _mark_catch_up(axes: Axes, year: float) -> None:
    if formats.known(year):
        axes.axvline(year, color=drawing.INK, linestyle="--", linewidth=1, label="Truth")


def _assumed(rows: pd.DataFrame, met: float, axes: Axes) -> None:
    drawing.curve(axes, rows.years_since_entry, rows.annual_excess, color=drawing.GREY)
    _mark_catch_up(axes, met)
    drawing.year_axis(axes, "Year since entry")
    drawing.from_zero(axes, "Per 100,000 person-years")


def _reached(rows: pd.DataFrame, colours: dict[int, str], met: float, power: float | None, axes: Axes) -> None:
    for invited, colour in colours.items():
        own = rows[rows.invited == invited]
        value, reach = 100 * own.share_reached, 196 * own.share_reached_se
        label = f"{formats.count(invited)} invited"
        drawing.curve(axes, own.follow_up_years, value, value - reach, value + reach, color=colour, label=label)
    if power:
        axes.axhline(100 * power, color=drawing.GREY, linestyle=":", linewidth=1, label="Power wanted")
    _mark_catch_up(axes, met)
    drawing.year_axis(axes, _AXIS)
    axes.set(ylim=(-2, 102), ylabel="Simulated trials, %")


def _estimates(rows: pd.DataFrame, colours: dict[int, str], label: str, axes: Axes) -> None:
    lengths = rows.follow_up_years.drop_duplicates().sort_values()
    # The sizes stand side by side, in less than half of the room between two lengths.
    step = 0.4 * (lengths.diff().min() if len(lengths) > 1 else 1) / max(len(colours), 1)
    for at, (invited, colour) in enumerate(colours.items()):
        own = rows[rows.invited == invited]
        x = own.follow_up_years + step * (at - (len(colours) - 1) / 2)
        axes.vlines(x, own.p5, own.p95, color=colour, linewidth=1)
        axes.vlines(x, own.p25, own.p75, color=colour, linewidth=4)
        axes.plot(x, own["median"], "o", color=colour, markerfacecolor="white", markersize=4.5)
    for truth in rows.truth.dropna().head(1):
        axes.axhline(truth, color=drawing.INK, linestyle="--", linewidth=1, label="Truth")
    axes.xaxis.set_major_locator(FixedLocator(lengths.dropna().tolist(), nbins=8))
    axes.set(xlabel=_AXIS, ylabel=label)
