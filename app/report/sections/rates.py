"""The section of `rates`: rates over time and by age, cumulative risks, and comparisons with a reference."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lexisdb.report import drawing, formats
from lexisdb.report.parts import Panel, Plot, Table
from lexisdb.report.results import Results

_UNIT = "Per 100,000 person-years"
# Periods in the open table of a single stratum.
_RECENT = 10


def findings(results: Results) -> Iterator[str]:
    yield from _rate_findings(results)
    table, column, name = _comparison(results)
    compared = _last_known(results[table], column)
    if len(results.strata) == len(results.shown):
        for row in compared.itertuples():
            value = formats.estimate(row, column, results.level, _ratio)
            yield results.about(row.stratum, f"In {_period(row)} the {name} against {_reference(row)} was {value}.")
        for row in _last_known(results["cumulative"], "cumulative_risk_pct").itertuples():
            risk = formats.estimate(row, "cumulative_risk_pct", results.level, _percent)
            text = f"At the rates of {_period(row)} the cumulative risk at ages {_ages(row)} was {risk}."
            yield results.about(row.stratum, text)
    elif len(compared):
        yield (
            f"The latest {name} was significantly above 1 in {(compared.ci_lower > 1).sum():,} of {len(compared):,} "
            f"strata, and below 1 in {(compared.ci_upper < 1).sum():,}. Among so many, some may be so by chance."
        )


def _rate_findings(results: Results) -> Iterator[str]:
    latest, kind = _latest(results), _kind(results)
    if len(results.strata) == len(results.shown):
        last_years = results["rates"].groupby("stratum").year.max()
        for row in latest.itertuples():
            later = " Later periods have no rate." * bool(row.year < last_years[row.stratum])
            yield results.about(row.stratum, _sentence(row, kind, results.level) + later)
        return
    known = latest.dropna(subset="rate").sort_values("rate", kind="stable")
    if known.empty:
        yield "No stratum has a rate."
        return
    low, high = (
        f"{formats.estimate(row, 'rate', results.level)} for {row.stratum} in {_period(row)}"
        for row in known.iloc[[0, -1]].itertuples()
    )
    yield (
        f"Across {formats.plural(len(known), 'stratum', 'strata')} with a rate, the latest {kind} rate per 100,000 "
        f"ran from {low} to {high}. The median was {formats.number(known.rate.median())}."
    )


def plots(results: Results) -> Iterator[Plot]:
    yield from _rate_plots(results)
    table, column, name = _comparison(results)
    latest, label = _last_known(results[table], column), name[0].upper() + name[1:]
    if latest.empty:
        return
    caption = f"{label} against {_reference(latest.iloc[0])}"
    if len(results.strata) > len(results.shown) or results[table].year.nunique() == 1:
        yield drawing.ranking(latest, column, label, f"{caption}, in each stratum's latest period.", reference=1)
    else:
        panel = Panel("", partial(_ratios_over_time, results, table, column, label))
        yield Plot(f"{caption}. Bands and bars are {results.level} limits.", [panel])


def _rate_plots(results: Results) -> Iterator[Plot]:
    kind, bands = _kind(results).capitalize(), f"Bands and bars are {results.level} limits."
    by_age = [Panel("By age", partial(_by_age, results, rows)) for rows in [_age_curves(results)] if rows]
    if not results.several:
        over_time = Panel("Over time", lambda axes: _one_stratum(results, axes, "", results["rates"]))
        yield Plot(f"{kind} rate over time{', and rates by age' * len(by_age)}. {bands}", [over_time, *by_age])
    elif len(results.strata) == len(results.shown):
        panels = [Panel(f"{kind} rate", partial(_together, results, ""))]
        panels += [Panel("Crude rate", partial(_together, results, "crude_"))] * _standardised(results)
        ages = ", and by age in each stratum's latest period" * len(by_age)
        yield Plot(f"Rates over time{ages}. {bands}", panels + by_age)
    else:
        latest = _latest(results)
        periods = pd.Series(map(_period, latest.itertuples()), latest.index)
        usual = periods.mode()[0]
        named = latest.assign(stratum=latest.stratum.where(periods == usual, latest.stratum + " (" + periods + ")"))
        others = "" if (periods == usual).all() else ", or in a stratum's own latest period"
        yield drawing.ranking(named, "rate", _UNIT, f"{kind} rate in {usual}{others}.")
        if results["rates"].year.nunique() > 1:
            draw = partial(_one_stratum, results)
            yield drawing.small_multiples(results, "rates", draw, f"{kind} rate over time. {bands}")
        yield Plot(f"Rates by age in each stratum's latest period. {bands}", by_age, results.left_out)


def tables(results: Results) -> Iterator[Table]:
    rates = results["rates"]
    columns: dict[str, Any] = {"Period": _period, "Events": "events", "Person-years": "person_years"}
    columns |= {"Crude rate": "crude_rate"} if _standardised(results) else {}
    columns |= {f"{_kind(results).capitalize()} rate": "rate", f"{results.level} limits": formats.limits}
    note = "A dash is a figure that is missing, suppressed or incomplete; it is not zero." * rates.rate.hasnans
    recent = _latest(results) if results.several else rates.tail(_RECENT)
    whole = len(recent) == len(rates)
    which = "" if whole else ", latest period of each stratum" if results.several else f", latest {_RECENT} periods"
    yield Table(f"Rates per 100,000{which}", recent, columns, "rates", note)
    if not whole:
        yield Table("Rates per 100,000, all periods", rates, columns, "rates", note, folded=True)
    if curves := _age_curves(results):
        columns = {"Period": _period, "Age": _ages, "Events": "events"}
        columns |= {"Person-years": "person_years", "Rate": "rate", f"{results.level} limits": formats.limits}
        note = f"Only the first {len(results.shown)} strata are listed." if results.left_out else ""
        yield Table("Rates per 100,000 by age, latest period", pd.concat(curves), columns, "by_age", note, folded=True)
    yield from _further_tables(results)


def _further_tables(results: Results) -> Iterator[Table]:
    tested: dict[str, Any] = {f"{results.level} limits": partial(formats.limits, write=_ratio), "p": "p_value"}
    against: dict[str, Any] = {"Period": _period, "Compared with": _reference}
    ratios = against | {"Rate": "rate", "Reference rate": "reference_rate", "Ratio": lambda row: _ratio(row.rate_ratio)}
    sir = against | {"Observed": lambda row: formats.count(row.observed), "Expected": "expected"}
    sir |= {"SIR": lambda row: _ratio(row.sir)}
    risks: dict[str, Any] = {"Period": _period, "Ages": _ages, "Risk": lambda row: _percent(row.cumulative_risk_pct)}
    risks |= {f"{results.level} limits": partial(formats.limits, write=_percent)}

    def table(caption: str, name: str, columns: dict[str, Any], note: str = "") -> Table:
        return Table(caption, results[name], columns, name, note, folded=len(results[name]) > _RECENT)

    yield table("Rate ratios", "ratios", ratios | tested)
    yield table("Observed and expected events", "sir", sir | tested, "The limits take the reference's rates as exact.")
    yield table("Cumulative risk", "cumulative", risks, "The risk is that of someone who dies of nothing else.")


def _comparison(results: Results) -> tuple[str, str, str]:
    """The table, column and name of the comparison to lead with. Ratios to other years leave those years out."""
    if len(results["ratios"]) and len(results["ratios"]) == len(results["sir"]):
        return "ratios", "rate_ratio", "rate ratio"
    return "sir", "sir", "ratio of observed to expected"


def _last_known(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.dropna(subset=column).groupby("stratum").tail(1)


def _reference(row: Any) -> str:
    years = formats.period(row.reference_year, row.reference_year_to)
    if row.reference == "itself":
        return years
    name = {"all": "the pooled strata", "given": "the given rates"}.get(row.reference, row.reference)
    return name if pd.isna(row.reference_year) or years == _period(row) else f"{name} in {years}"


def _ratios_over_time(results: Results, table: str, column: str, label: str, axes: Axes) -> None:
    axes.axhline(1, color=drawing.GREY, linewidth=0.8)
    for stratum, rows in results.each(table):
        style = {"color": drawing.colour(results, stratum), "label": stratum if results.several else label}
        drawing.over_time(axes, rows.year, rows.year_to, rows[column], rows.ci_lower, rows.ci_upper, **style)
    _time_axes(axes, results[table], "Ratio")


def _ratio(value: float) -> str:
    return formats.number(value, 2)


def _percent(value: float) -> str:
    return formats.percent(value, 2)


def _ages(row: Any) -> str:
    return formats.ages(row.age_from, row.age_to)


def _standardised(results: Results) -> bool:
    return bool((results["rates"].standard != "none").any())


def _kind(results: Results) -> str:
    return "age-standardised" if _standardised(results) else "crude"


def _period(row: Any) -> str:
    return formats.period(row.year, row.year_to)


def _latest(results: Results) -> pd.DataFrame:
    """Each stratum's last period with a rate, or its last period if none has one."""
    rates = results["rates"]
    rated = rates.rate.notna()
    return rates[rated | ~rated.groupby(rates.stratum).transform("any")].groupby("stratum").tail(1)


def _sentence(row: Any, kind: str, level: str) -> str:
    if pd.isna(row.rate):
        return "No period has a rate."
    ages = formats.ages(row.age_from, row.age_to)
    aged = "" if ages in ("0+", "unknown") else f" at ages {ages}"
    limits = "" if pd.isna(row.ci_lower) else f" ({level} limits {formats.limits(row)})"
    events = "" if pd.isna(row.events) else f", from {formats.count(row.events)} event{'s' * (row.events != 1)}"
    return f"In {_period(row)} the {kind} rate{aged} was {formats.number(row.rate)} per 100,000{limits}{events}."


def _age_curves(results: Results) -> list[pd.DataFrame]:
    """The age-specific rates of each shown stratum's latest period, where it has more than one age class."""
    years = _latest(results).set_index("stratum").year
    curves = [rows[rows.year == years[stratum]] for stratum, rows in results.each("by_age")]
    return [rows for rows in curves if len(rows) > 1 and rows.rate.notna().any()]


def _one_stratum(results: Results, axes: Axes, _stratum: str, rows: pd.DataFrame) -> None:
    label = f"{_kind(results).capitalize()} rate"
    drawing.over_time(axes, rows.year, rows.year_to, rows.rate, rows.ci_lower, rows.ci_upper, label=label)
    if _standardised(results):
        style = {"color": drawing.GREY, "linestyle": "--", "linewidth": 1.1, "label": "Crude rate"}
        drawing.over_time(axes, rows.year, rows.year_to, rows.crude_rate, **style)
    _time_axes(axes, rows)


def _together(results: Results, prefix: str, axes: Axes) -> None:
    for stratum, rows in results.each("rates"):
        values = (rows[prefix + name] for name in ("rate", "ci_lower", "ci_upper"))
        drawing.over_time(axes, rows.year, rows.year_to, *values, color=drawing.colour(results, stratum), label=stratum)
    _time_axes(axes, results["rates"])


def _time_axes(axes: Axes, rows: pd.DataFrame, unit: str = _UNIT) -> None:
    # Periods without a rate keep their place on the axis.
    middles = (rows.year + rows.year_to) / 2
    axes.update_datalim([(middles.min(), 0), (middles.max(), 0)])
    drawing.year_axis(axes, "Year" if (rows.year == rows.year_to).all() else "Middle of the period")
    drawing.from_zero(axes, unit)


def _by_age(results: Results, curves: list[pd.DataFrame], axes: Axes) -> None:
    for rows in curves:
        first = rows.iloc[0]
        colour = drawing.colour(results, first.stratum) if results.several else drawing.GREEN
        label = first.stratum if results.several else f"Age-specific rate, {_period(first)}"
        middles = drawing.age_middles(rows)
        drawing.curve(axes, middles, rows.rate, rows.ci_lower, rows.ci_upper, color=colour, label=label)
    axes.set_xlabel("Age")
    drawing.from_zero(axes, _UNIT)
    # The limits of a class with almost nobody in it would flatten the curve.
    if highest := max(rows.rate.max() for rows in curves):
        axes.set_ylim(top=min(axes.get_ylim()[1], 1.6 * highest))
