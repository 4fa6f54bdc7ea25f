"""The section of `cure`: fit against data, the cured share, and the times to cure."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats, frames
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

_CURVE = ["level", "age_from", "year_from"]
_MOST_PANELS, _MOST_CURVES = 6, 4
# Relative survival of a few very old survivors can be several times 100%.
_HIGHEST = 1.2
_PARAMETERS = {
    "cure_fraction": "Cure fraction",
    "rate": "Rate, a year",
    "shape": "Shape",
    "age": "Log excess risk, a year of age",
    "year": "Log excess risk, a calendar year",
    "cure_fraction_year": "Log odds of cure, a calendar year",
    "rate_year": "Log rate, a calendar year",
    "level": "Log excess risk of the level",
}


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("summaries"):
        centres = _centres(results, rows)
        shares, means = (centres[centres.measure == name] for name in ("cured_share", "mean_survival_fatal"))
        known = shares[shares.identified & shares.estimate.notna()]
        if known.empty and (shares.identified.any() or shares.empty) and results.origin.protected:
            continue
        if known.empty:
            text = "The cured share is not identified: these data cannot tell the cured from those who die late."
        elif len(shares) == 1:
            share = shares.iloc[0]
            when = (
                (" at age " if pd.notna(share.age) else "")
                + _value(share.age)
                + (" in " if pd.notna(share.period) else "")
            )
            text = (
                f"Of those diagnosed{when}{_value(share.period)}, "
                f"{formats.estimate(share, 'estimate', results.level, _percent)} are cured."
            )
            for mean in frames.records(means.dropna(subset="estimate").head(1)):
                text += (
                    f" The others live {formats.estimate(mean, 'estimate', results.level, _years)} years on average."
                )
        else:
            low, high = (known.loc[at] for at in (known.estimate.idxmin(), known.estimate.idxmax()))
            text = f"The cured share is {_percent(high.estimate)} for {_class(high)}"
            text += f", and down to {_percent(low.estimate)} for {_class(low)}." if len(known) > 1 else "."
            if unknown := int((~shares.identified).sum()):
                text += f" It is not identified in {formats.plural(unknown, 'class', 'classes')}."
        yield results.about(stratum, text)


def plots(results: Results) -> Iterator[Plot]:
    panels, thinned = [], False
    for stratum, rows in results.each("fitted"):
        parts = list(rows.groupby(["level", "age_from"], dropna=False))
        chosen = _spread(parts, max(_MOST_PANELS // len(results.shown), 1))
        periods = _spread(sorted(rows.year_from.fillna(0).unique()), _MOST_CURVES)
        thinned |= len(chosen) < len(parts) or len(periods) < rows.year_from.nunique()
        for _key, part in chosen:
            title = ", ".join(([stratum] if results.several else []) + [_class(part.iloc[0], years=False)])
            panels.append(Panel(title[:1].upper() + title[1:], partial(_fit, results, stratum, part, periods), 2.5))
    caption = "Survival in the data (dots) and in the model (lines). Where cure is identified, dashes mark its level."
    high = any((rows.observed > _HIGHEST).any() for _stratum, rows in results.each("fitted"))
    note = ("Only some of the classes are drawn. " if thinned else "") + (
        f"Dots above {_HIGHEST:.0%} are left out. " if high else ""
    )
    note += results.left_out
    yield Plot(caption, panels, note.strip())
    panels = []
    for stratum, rows in results.each("summaries"):
        rows = rows[(rows.scope == "class") & rows.identified]
        if len(rows.drop_duplicates(_CURVE)) > 1:
            for measure, label in (("cured_share", "Cured, %"), ("mean_survival_fatal", "Years that fatal cases live")):
                draw = partial(_trend, rows[rows.measure == measure], label, 100 if measure == "cured_share" else 1)
                panels.append(Panel(stratum if results.several else "", draw, 2.5))
    caption = f"The cured share and the mean survival of fatal cases, with {results.level} limits, where identified."
    yield Plot(caption, panels[:_MOST_PANELS], "Only the first strata are drawn." if panels[_MOST_PANELS:] else "")


def tables(results: Results) -> Iterator[Table]:
    share = f"{100 * results.settings.get('cure_threshold', 0.95):g}%"
    names = {
        "cured_share": "Cured share",
        "mean_survival_fatal": "Mean survival of fatal cases, years",
        "median_survival_fatal": "Median survival of fatal cases, years",
        "time_to_fatal_deaths": f"Years until {share} of fatal cases have died",
        "time_to_probable_cure": f"Years until a survivor is {share} likely cured",
        "time_to_conditional_survival": (
            f"Years until {results.settings.get('conditional_years', 5):g}-year conditional survival is {share}"
        ),
    }
    rows = results["summaries"]
    columns: dict[str, Any] = {
        "Patients": _centre,
        "Measure": lambda row: names[row.measure],
        "Estimate": lambda row: _writer(row)(row.estimate) if row.identified else "not identified",
        f"{results.level} limits": lambda row: formats.limits(row, _writer(row)) if row.identified else formats.NULL,
    }
    centres = _centres(results, rows)
    order = centres.groupby(["stratum", *_CURVE], dropna=False, sort=False).ngroup()
    centres = centres.iloc[np.lexsort([centres.measure.map(list(names).index), order])]
    note = "The three times to cure are rival definitions. Lead time, overdiagnosis and missed deaths all imitate cure."
    yield Table("Cure and the survival of fatal cases", centres, columns, "summaries", note, folded=len(centres) > 12)
    columns = {
        "Patients": _class,
        "Parameter": lambda row: _PARAMETERS[row.parameter],
        "Estimate": lambda row: formats.number(row.estimate, 4),
        "Standard error": lambda row: formats.number(row.se, 4),
        "p": "p_value",
    }
    yield Table("Parameters", results["parameters"], columns, "parameters", folded=True)
    columns = {
        "Fitted by": lambda row: formats.words(row.fitting).replace("_", " "),
        "Curves": "n_curves",
        "Intervals": "n_points",
    }
    columns |= {"Years of follow-up": "follow_up_years", "Deviance or sum of squares": "loss", "df": "residual_df"}
    yield Table("Fit", results["models"], columns | {"p": "fit_p_value"}, "models", folded=True)
    columns = {"Reason": "reason", "Patients": lambda row: formats.count(row.patients)}
    yield Table("Patients left out", results["exclusions"], columns, "exclusions", folded=True)


def _centres(results: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """Select the summaries at the model's centres. A protected copy names those centres only in the table of models."""
    centres = rows[rows.scope == "centre"]
    if not results.origin.protected:
        return centres
    models, parameters = results["models"].set_index("stratum"), results["parameters"]
    for column, name in (("age", "age"), ("period", "year")):
        effect = centres.stratum.isin(parameters.stratum[parameters.parameter.str.endswith(name)])
        centre = centres.stratum.map(models[f"{name}_centre"]).where(effect)
        centres = centres.assign(**{column: centres[column].fillna(centre)})
    return centres


def _percent(share: float) -> str:
    return formats.percent(100 * share)


def _years(value: float) -> str:
    return formats.number(value, 1)


def _writer(row: Any) -> Any:
    return _percent if row.measure == "cured_share" else _years


def _value(value: float) -> str:
    return formats.year(value) if pd.notna(value) else ""


def _class(row: Any, years: bool = True) -> str:
    every = row.age_from == 0 and pd.isna(row.age_to)
    parts = [row.level] if pd.notna(row.level) else []
    parts.append("all ages" if every else f"ages {formats.ages(row.age_from, row.age_to)}")
    return ", ".join(
        parts + ([formats.period(row.year_from, row.year_to)] if years and pd.notna(row.year_from) else [])
    )


def _centre(row: Any) -> str:
    who = _class(row, years=pd.isna(row.period))
    if pd.notna(row.age):
        who = ", ".join(([row.level] if pd.notna(row.level) else []) + [f"age {_value(row.age)}"])
    return who + (f", {_value(row.period)}" if pd.notna(row.period) else "")


def _spread(items: list[Any], most: int) -> list[Any]:
    """Pick at most `most` items, evenly spaced, or the middle one if there is room for only one."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round() if most > 1 else [len(items) // 2]
    return [items[int(at)] for at in places]


def _fit(results: Results, stratum: str, rows: pd.DataFrame, periods: list[float], axes: Axes) -> None:
    summaries = results.of("summaries", stratum)
    known = {_curve(row) for row in frames.records(summaries) if row.scope == "class" and row.identified}
    starts = rows.year_from.fillna(0).to_numpy()
    years, observed, fitted = (rows[name].to_numpy() for name in ("years_since_diagnosis", "observed", "fitted"))
    observed, records = np.where(observed <= _HIGHEST, observed, np.nan), frames.records(rows)
    for colour, period in zip(drawing.COLOURS, periods, strict=False):
        if not len(at := np.flatnonzero(starts == period)):
            continue
        first = records[at[0]]
        label = formats.period(first.year_from, first.year_to) if period else "Model"
        axes.plot(years[at], 100 * observed[at], "o", color=colour, markersize=2.6, markeredgewidth=0)
        axes.plot([0, *years[at]], [100, *(100 * fitted[at])], color=colour, linewidth=1.2, label=label)
        if _curve(first) in known and formats.known(first.cured_share):
            axes.axhline(100 * first.cured_share, color=colour, linestyle="--", linewidth=0.7)
    kind = formats.words(results.row("models", stratum).survival_type)
    axes.set_xlabel("Years since diagnosis")
    drawing.from_zero(
        axes, "Relative survival, %" if kind == "relative" else "Cause-specific survival, %" if kind else "Survival, %"
    )


def _curve(row: Any) -> tuple[Any, ...]:
    return tuple(None if pd.isna(value := getattr(row, name)) else value for name in _CURVE)


def _trend(rows: pd.DataFrame, label: str, scale: float, axes: Axes) -> None:
    by_year = rows.year_from.nunique() > 1
    lines = list(rows.groupby(["level", "age_from"] if by_year else ["level"], dropna=False))
    for colour, (_key, line) in zip(drawing.COLOURS, _spread(lines, len(drawing.COLOURS)), strict=False):
        first = line.iloc[0]
        name = _class(first, years=False) if by_year else first.level if pd.notna(first.level) else None
        values = (scale * line[column] for column in ("estimate", "ci_lower", "ci_upper"))
        x = line.period.fillna((line.year_from + line.year_to) / 2)
        x = x if by_year else line.age.fillna(drawing.age_middles(line) - 0.5)
        drawing.curve(axes, x, *values, color=colour, label=name)
    if by_year:
        drawing.year_axis(axes, "Year of diagnosis")
    else:
        axes.set_xlabel("Age at diagnosis")
    drawing.from_zero(axes, label)
