"""The section of `piamod`, and of `miamod`: the three measures over time, the parts of prevalence, and the checks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats, frames
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

_TITLES = {"prevalence": "Prevalence", "incidence": "Incidence", "mortality": "Mortality"}
_COUNTED = {"prevalence": "People alive after a diagnosis", "incidence": "Cases a year", "mortality": "Deaths a year"}
# Strata that get a row of panels each. With more, only prevalence and the check are drawn.
_IN_FULL = 2
_EVERY_YEARS = 5


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("burden"):
        model, alive = results.row("models", stratum), rows[rows.measure == "prevalence"]
        first = _first_scenario(alive)
        row = first[~first.projected].iloc[-1] if (~first.projected).any() else first.iloc[0]
        if pd.isna(row.events):
            yield results.about(stratum, "Complete prevalence could not be estimated; the warning says why.")
            continue
        since = f" at age {model.age_from} or older" if model.age_from > 0 else ""
        place = f" in {row.population_area}" if formats.words(row.population_area) not in ("", row.area) else ""
        text = f"In mid-{row.year} an estimated {_counted(row, results)} people{place} were alive after a diagnosis"
        text += f"{since}."
        if row.year < alive.year.max() and len(last := alive[alive.year == alive.year.max()].dropna(subset="events")):
            figures = [f"{formats.count(round(each.events))} ({each.scenario})" for each in frames.records(last)]
            figures = figures if last.events.nunique() > 1 else [formats.count(round(last.events.iloc[0]))]
            text += f" For {last.year.iloc[0]} the projection is {' or '.join(figures)}."
        if pd.notna(model.implied_to_observed):
            what = "deaths" if model.method == "piamod" else "cases"
            text += f" The model implies {model.implied_to_observed:.0%} of the observed {what}."
        if not model.trusted:
            text += " Its mortality is left out."
        yield results.about(stratum, text)


def plots(results: Results) -> Iterator[Plot]:
    in_full, from_deaths = (
        len(results.shown) <= _IN_FULL,
        results.settings.get("method") == "miamod" or results.row("models").method == "miamod",
    )
    measures = list(_TITLES) if in_full else ["prevalence", "incidence" if from_deaths else "mortality"]
    panels = []
    for stratum, rows in results.each("burden"):
        for measure in measures:
            if (own := rows[rows.measure == measure])[["events", "observed_events"]].isna().all(axis=None):
                continue
            draw = partial(_over_time, own, _COUNTED[measure])
            panels.append(Panel(results.about(stratum, _TITLES[measure]), draw, left=0.85))
        for _stratum, parts in results.each("prevalence", [stratum]) if in_full else ():
            if parts.share_of_complete.notna().any():
                panels.append(Panel(results.about(stratum, "Parts of prevalence"), partial(_parts, parts), left=0.85))
    checked = "incidence is calculated back from the deaths" if from_deaths else "mortality is implied, not fitted"
    caption = f"The model beside what was observed; {checked}. Dashed lines are projected."
    yield Plot(f"{caption} Bands are {results.level} limits.", panels, results.left_out)
    if not in_full:
        return
    panels = [
        Panel(results.about(stratum, "Prevalence by age"), partial(_by_age, rows))
        for stratum, rows in results.each("burden_by_age")
        if (rows.measure == "prevalence").any()
    ]
    panels += [
        Panel(results.about(stratum, "If fatality is 10% off"), partial(_sensitivity, rows))
        for stratum, rows in results.each("sensitivity")
    ] or [
        Panel(results.about(stratum, "Residuals by year"), partial(_residuals, rows))
        for stratum, rows in results.each("residuals")
    ]
    second = "how incidence moves if survival is wrong" if from_deaths else "the residuals of the fitted cells"
    yield Plot(f"Prevalence by age in the last fitted year, and {second}.", panels)


def _over_time(rows: pd.DataFrame, label: str, axes: Axes) -> None:
    first, scenarios = _first_scenario(rows), list(rows.groupby("scenario", sort=False))
    differ = any(not np.allclose(own.events, first.events, rtol=0.002, equal_nan=True) for _scenario, own in scenarios)
    for number, (scenario, own) in enumerate(scenarios if differ else scenarios[:1]):
        colour = drawing.COLOURS[number % len(drawing.COLOURS)]
        # A later scenario is drawn only from where it parts from the first.
        own = own[(own.events != first.events.to_numpy()).shift(-1, fill_value=True).cummax()] if number else own
        fitted, projected = own[~own.projected], own[own.projected.shift(-1, fill_value=own.projected.iloc[-1])]
        name = f"Model, {scenario}" if len(scenarios) > 1 else "Model"
        for part, style in ((fitted, "-"), (projected, "--")):
            if part.events.notna().any():
                limits = part.events_ci_lower, part.events_ci_upper
                drawing.curve(axes, part.year, part.events, *limits, color=colour, linestyle=style, label=name)
                name = ""
    if first.observed_events.notna().any():
        axes.plot(first.year, first.observed_events, "o", color=drawing.INK, markersize=2.5, label="Observed")
    drawing.year_axis(axes)
    drawing.from_zero(axes, label)


def _parts(rows: pd.DataFrame, axes: Axes) -> None:
    rows = _first_scenario(rows[rows.timing == "mid_year"])
    durations = sorted(rows.duration.dropna().unique())
    parts = [rows[rows.duration == duration] for duration in durations[1:3] or durations]
    for own, colour in zip([rows[rows.part == "uncured"], *parts], drawing.COLOURS[2:], strict=False):
        if len(own):
            axes.plot(own.year, 100 * own.share_of_complete, color=colour, label=_part(own.iloc[0]))
    drawing.year_axis(axes)
    axes.set(ylim=(0, 102), ylabel="Per cent of complete prevalence")


def _by_age(rows: pd.DataFrame, axes: Axes) -> None:
    rows = _first_scenario(rows[rows.measure == "prevalence"])
    rows = rows[rows.year == _last_fitted(rows)]
    drawing.curve(axes, drawing.age_middles(rows), rows.rate / 1000, rows.ci_lower / 1000, rows.ci_upper / 1000)
    axes.set_xlabel(f"Age in {rows.year.iloc[0]}")
    drawing.from_zero(axes, "Per cent of the population")


def _sensitivity(rows: pd.DataFrame, axes: Axes) -> None:
    axes.axhline(0, color=drawing.GREY, linewidth=0.8)
    for (factor, own), colour in zip(rows.groupby("fatality_factor"), (drawing.ORANGE, drawing.GREEN), strict=True):
        name = f"Fatality 10% {'lower' if factor < 1 else 'higher'}"
        drawing.curve(axes, own.year, own.change_pct, color=colour, label=name)
    drawing.year_axis(axes)
    axes.set_ylabel("Change in cases (%)")


def _residuals(rows: pd.DataFrame, axes: Axes) -> None:
    years = rows[~(rows.events < min(1, rows.events.median()))].groupby("year_from").residual
    spread = pd.DataFrame({share: years.quantile(share) for share in (0.1, 0.5, 0.9)})
    axes.axhline(0, color=drawing.GREY, linewidth=0.8)
    drawing.curve(axes, spread.index, spread[0.5], spread[0.1], spread[0.9], color=drawing.GREY)
    drawing.year_axis(axes)
    axes.set_ylabel("Median, and 80% of the cells")


def tables(results: Results) -> Iterator[Table]:
    burden, models = results["burden"], results["models"]
    last = burden.year.where(~burden.projected).groupby(burden.stratum).transform("max")
    last = burden.stratum.map(models.set_index("stratum").base_year_to).fillna(last)
    ends = (burden.year == last) | (burden.year == burden.year.max())
    first = burden.scenario == burden.groupby("stratum").scenario.transform("first")
    columns: dict[str, Any] = {"Measure": "measure", "Year": "year", "Scenario": "scenario", "Projected": "projected"}
    columns |= {"Model": _whole, f"{results.level} limits": _limits, "Observed": "observed_events"}
    columns |= {"Rate per 100,000": "rate"}
    latest = burden[ends & (first | burden.projected)].sort_values(["stratum", "measure", "year"], kind="stable")
    yield Table("In the last fitted year, and at the end of any projection", latest, columns, "burden")
    yield Table("What was assumed", models, {"Assumptions": "assumptions"}, "models", folded=results.several)
    spaced = burden[(burden.year % _EVERY_YEARS == 0) & (first | burden.projected)]
    yield Table("Every fifth year", spaced, columns, "burden", folded=True)

    parts = results["prevalence"]
    parts = parts[(parts.timing == "january_1") & ~parts.projected]
    parts = parts[parts.year == parts.groupby("stratum").year.transform("max")]
    parts = parts[parts.scenario == parts.groupby("stratum").scenario.transform("first")]
    columns = {"Part": _part, "1 January": "year", "People": _whole, f"{results.level} limits": _limits}
    columns |= {"Share": lambda row: formats.percent(100 * row.share_of_complete)}
    yield Table("Parts of prevalence", parts, columns, "prevalence", folded=results.several)

    columns = {"Period": lambda row: formats.period(row.year, row.year_to), "Measure": "measure"}
    columns |= {"Observed": "observed_events", "Projected": _whole, "Error": lambda row: formats.change(row.error_pct)}
    yield Table(
        "Back-test: the last years, projected without them", results["backtest"], columns, "backtest", folded=True
    )
    path = results["selection"]
    columns = {"Step": "step", "Age": "age_degree", "Period": "period_degree", "Cohort": "cohort_degree"}
    columns |= {"Deviance": "deviance", "df": "residual_df", "Dispersion": "dispersion", "p": "p_value"}
    yield Table("Degrees of the incidence model, step by step", path[path.taken], columns, "selection", folded=True)


def _first_scenario(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.scenario == rows.scenario.iloc[0]]


def _last_fitted(rows: pd.DataFrame) -> int:
    return rows.year[~rows.projected].max() if (~rows.projected).any() else rows.year.min()


def _part(row: Any) -> str:
    return f"Within {formats.plural(int(row.duration), 'year')}" if row.part == "limited" else row.part.capitalize()


def _whole(row: Any) -> str:
    return formats.count(row.events)


def _limits(row: Any) -> str:
    return formats.interval(row.events_ci_lower, row.events_ci_upper, formats.count)


def _counted(row: Any, results: Results) -> str:
    return _whole(row) + (
        f" ({results.level} limits {_limits(row)})" if formats.known(row.events_ci_lower, row.events_ci_upper) else ""
    )
