"""The section of `fhcrc`: the fit to incidence and testing, overdiagnosis and lead time, and the policies."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

_DENOMINATORS = {"screen_detected": "Of screen-detected cases", "all_cases": "Of all cases"}
_LEAD_TIMES = {"not_overdiagnosed": "Not overdiagnosed", "censored": "Censored at death", "uncensored": "Uncensored"}
_OUTCOMES = {
    "tests": "Tests",
    "biopsies": "Biopsies",
    "overdiagnoses": "Overdiagnoses",
    "cancer_deaths": "Cancer deaths",
    "deaths_averted": "Deaths averted",
    "life_years_gained": "Life-years gained",
    "overdiagnoses_per_death_averted": "Overdiagnoses per death averted",
}
_PROJECTED = {"cases": "Cases", "distant_cases": "Distant cases"} | {
    name: title for name, title in _OUTCOMES.items() if "death" in name or name == "overdiagnoses"
}
_DOTS: dict[str, Any] = {"color": drawing.GREY, "markersize": 3, "markeredgewidth": 0, "label": "Observed"}


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("overdiagnosis"):
        overall = _observed(rows[rows.overall]).dropna(subset="estimate").set_index("denominator")
        if len(overall) == len(_DENOMINATORS):
            found, every = overall.loc["screen_detected"], overall.loc["all_cases"]
            yield results.about(
                stratum,
                f"In the model, {formats.estimate(found, 'estimate', results.level, _share)} of the screen-detected "
                f"cases of {formats.period(found.year, found.year_to)} were overdiagnosed, or {_share(every.estimate)} "
                "of all cases.",
            )
    for stratum, rows in results.each("testing_policies"):
        going_on = rows[rows.policy == "continues"].set_index("outcome")
        harm, gain = (formats.number(going_on.estimate[name], 0) for name in ("overdiagnoses", "deaths_averted"))
        yield results.about(
            stratum,
            f"In the model, testing that continues in {formats.period(rows.year.iloc[0], rows.year_to.iloc[0])} leads "
            f"to {harm} overdiagnoses, and averts {gain} deaths in those years.",
        )
    uncalibrated = set(results["models"].stratum[~results["models"].calibrated])
    for stratum, rows in results.each("policies"):
        wide = _wide(rows).dropna(subset=["deaths_averted", "overdiagnoses"])
        wide = wide[wide.policy != "no_screening"]
        if len(wide):
            averted, over = (_range(wide[name]) for name in ("deaths_averted", "overdiagnoses"))
            yield results.about(
                stratum,
                f"In the {'uncalibrated ' if stratum in uncalibrated else ''}model, per 1,000 men, the policies lead "
                f"to {over} overdiagnoses. Against {_words(rows.reference.iloc[0])}, they avert {averted} deaths.",
            )


def plots(results: Results) -> Iterator[Plot]:
    def panels(table: str, *views: tuple[str, Any]) -> list[Panel]:
        return [Panel(results.about(s, t), partial(draw, rows)) for s, rows in results.each(table) for t, draw in views]

    fit = panels("incidence", ("Incidence", _incidence)) + panels("psa_counts", ("PSA testing", _testing))
    yield Plot("The model beside the counts that it was given, as crude rates.", fit, results.left_out)
    first_two = "Only the first two strata are drawn." if len(results.strata) > 2 else ""
    shares = []
    for table, what, kinds in (
        ("overdiagnosis", "Overdiagnosis", _DENOMINATORS),
        ("lead_times", "Lead time", _LEAD_TIMES),
    ):
        for stratum, rows in results.each(table, results.shown[:2]):
            for by, part in _margins(_observed(rows)):
                shares.append(Panel(results.about(stratum, f"{what} by {by}"), partial(_margin, part, by, kinds)))
    caption = f"Modelled overdiagnosis and mean lead time, with {results.level} limits."
    yield Plot(caption, shares, first_two)
    views = [(f"Benefit against {name}", partial(_trade, name)) for name in ("overdiagnoses", "biopsies")]
    caption = f"Modelled benefit and harm of each policy, on the same men, with {results.level} Monte Carlo limits."
    yield Plot(caption, panels("policies", *views), results.left_out)
    stages = [
        Panel(
            results.about(stratum, "All stages" if stage == "all" else f"{stage.title()} stage"), partial(_kinds, part)
        )
        for stratum, rows in results.each("by_stage", results.shown[:2])
        for stage, part in rows.groupby("stage", sort=False)
    ]
    caption = "Crude incidence of known stage and grade. Dots are observed, and lines modelled, with Monte Carlo error."
    yield Plot(caption, stages, first_two)


def tables(results: Results) -> Iterator[Table]:
    place: dict[str, Any] = {"Ages": lambda row: formats.ages(row.age_from, row.age_to)}
    place["Years"] = lambda row: formats.period(row.year, row.year_to)
    limits, shares, leads = f"{results.level} limits", results["overdiagnosis"], results["lead_times"]
    columns: dict[str, Any] = {"Share": lambda row: _DENOMINATORS[row.denominator], **place}
    columns |= {"Overdiagnosed": lambda row: _share(row.estimate), limits: lambda row: formats.limits(row, _share)}
    yield Table("Modelled overdiagnosis", _observed(shares[shares.overall]), columns, "overdiagnosis")
    columns = {"Mean": lambda row: _LEAD_TIMES[row.definition], **place, "Lead time, years": "estimate"}
    yield Table("Modelled lead time", leads[leads.overall], columns | {limits: formats.limits}, "lead_times")
    if len(rows := results["policies"]):
        columns = {"Policy": lambda row: _words(row.policy)} | {
            title: partial(_with_error, name) for name, title in _OUTCOMES.items()
        }
        born = formats.period(*results.settings.get("births", (None, None)))
        note = f"Men born in {born}. Gains are against {_words(rows.reference.iloc[0])}."
        note += " After ± stands one Monte Carlo standard error."
        yield Table("Modelled outcomes per 1,000 men", _wide(rows), columns, "policies", note)
    if len(rows := results["testing_policies"]):
        columns = {"Policy": lambda row: _words(row.policy), "Outcome": lambda row: _PROJECTED[row.outcome], **place}
        columns |= {"Estimate": lambda row: _whole(row.estimate), limits: lambda row: formats.limits(row, _whole)}
        note = "Deaths averted are against the policy 'stops'. Those after the last year are not counted."
        yield Table("The registry's testing, projected", rows, columns, "testing_policies", note, folded=True)
    if len(rows := results["by_stage"]):
        sums = rows.groupby(["stratum", "stage", "grade"], sort=False)[["observed_cases", "cases"]].sum(skipna=False)
        columns = {"Stage": "stage", "Grade": "grade", "Observed": lambda row: _whole(row.observed_cases)}
        columns["Modelled"] = lambda row: _whole(row.cases)
        yield Table("Cases by stage and grade", sums.reset_index(), columns, "by_stage", folded=True)
    columns = {"Parameter": "parameter", "Estimate": lambda row: _digits(row.estimate)}
    columns |= {limits: lambda row: formats.limits(row, _digits), "Published": lambda row: _digits(row.default_value)}
    columns["Simulated with"] = lambda row: "the estimate" if row.used else "the published value"
    note = "A parameter that the values do not identify has no estimate."
    yield Table("PSA growth", results["psa_growth"], columns, "psa_growth", note)
    columns = {"Deviance": "deviance", "df": "residual_df", "Rounds": "rounds", "Assumptions": "assumptions"}
    yield Table("The run", results["models"], columns, "models", folded=True)
    columns = {
        "Parameter": "parameter",
        "Value": lambda row: (
            (formats.words(row.detail) or formats.NULL) if pd.isna(row.estimate) else f"{row.estimate:.4g}"
        ),
    }
    columns |= {"Standard error": "se", "Origin": "origin", "Meaning": "meaning"}
    yield Table("Parameters", results["parameters"], columns, "parameters", folded=True)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _share(value: float) -> str:
    return formats.percent(100 * value)


def _whole(value: float) -> str:
    return formats.number(value, 0)


def _digits(value: float) -> str:
    return formats.number(value, 4)


def _range(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(formats.number(value, 1) for value in (values.min(), values.max())))


def _observed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.scenario == "observed"] if "scenario" in rows else rows


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    """Pivot the rows into one for each policy, with each outcome and its standard error."""
    wide = rows[["stratum", "policy"]].drop_duplicates()
    wide = wide.iloc[np.lexsort((wide.policy != "no_screening", pd.factorize(wide.stratum)[0]))]
    keys = zip(rows.stratum, rows.policy, rows.outcome, strict=True)
    known = dict(zip(keys, rows[["estimate", "se"]].to_numpy(float), strict=True))
    values = [known.get((at, policy, name), (np.nan, np.nan)) for at, policy in wide.to_numpy() for name in _OUTCOMES]
    names = [column for name in _OUTCOMES for column in (name, f"{name}_se")]
    return wide.reset_index(drop=True).join(pd.DataFrame(np.reshape(values, (len(wide), len(names))), columns=names))


def _with_error(name: str, row: Any) -> str:
    value, se = getattr(row, name), getattr(row, f"{name}_se")
    decimals = 0 if not value or abs(value) >= 100 else 1
    error = f" ± {formats.number(se, decimals)}" if se > 0 and name not in ("tests", "biopsies") else ""
    return formats.number(value, decimals) + error


def _margins(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    if rows.overall.any():
        whole, parts = rows[rows.overall].iloc[0], rows[~rows.overall]
        by_age = (parts.year == whole.year) & (parts.year_to == whole.year_to)
        yield from ((by, part) for by, part in (("age", parts[by_age]), ("year", parts[~by_age])) if len(part))


def _yearly(rows: pd.DataFrame, per: float) -> pd.DataFrame:
    sums = rows.select_dtypes("number").groupby(["year", "year_to"]).sum(skipna=False)
    return sums.div(sums.person_years / per, axis=0).reset_index()


def _incidence(rows: pd.DataFrame, axes: Axes) -> None:
    rates = _yearly(rows, 100_000)
    axes.plot((rates.year + rates.year_to) / 2, rates.observed_cases, "o", **_DOTS)
    drawing.over_time(axes, rates.year, rates.year_to, rates.cases, label="Model")
    style = {"color": drawing.GREEN, "linestyle": "--", "label": "Model without screening"}
    drawing.over_time(axes, rates.year, rates.year_to, rates.cases_without_screening, **style)
    drawing.year_axis(axes)
    drawing.from_zero(axes, "Per 100,000 person-years")


def _kinds(rows: pd.DataFrame, axes: Axes) -> None:
    grades = [grade for grade in ("low", "high") if (rows.grade == grade).any()] or ["all"]
    for grade, colour, line in zip(grades, drawing.COLOURS, ("-", "--"), strict=False):
        rates = _yearly(rows[rows.grade == grade], 100_000)
        dots: dict[str, Any] = _DOTS | {"color": colour, "label": None}
        axes.plot((rates.year + rates.year_to) / 2, rates.observed_cases, "o", **dots)
        label = "All grades" if grade == "all" else f"{grade.title()} grade"
        drawing.over_time(axes, rates.year, rates.year_to, rates.cases, color=colour, linestyle=line, label=label)
    drawing.year_axis(axes)
    drawing.from_zero(axes, "Per 100,000 person-years")


def _testing(rows: pd.DataFrame, axes: Axes) -> None:
    rates = _yearly(rows, 100)
    for column, colour, label in (
        ("tested", drawing.BLUE, "Model"),
        ("first_tested", drawing.ORANGE, "Model, first tests"),
    ):
        axes.plot((rates.year + rates.year_to) / 2, rates[column], "o", **_DOTS)
        expected = rates[f"expected_{column}"].where(rates[column].notna())
        drawing.over_time(axes, rates.year, rates.year_to, expected, color=colour, label=label)
    drawing.year_axis(axes)
    drawing.from_zero(axes, "Men tested in the year, %")


def _margin(rows: pd.DataFrame, by: str, kinds: dict[str, str], axes: Axes) -> None:
    shares = kinds is _DENOMINATORS
    for (kind, label), colour in zip(kinds.items(), drawing.COLOURS[0 if shares else 2 :], strict=False):
        part = rows[rows["denominator" if shares else "definition"] == kind]
        x = drawing.age_middles(part) if by == "age" else (part.year + part.year_to) / 2
        values = (part[name] * (100 if shares else 1) for name in ("estimate", "ci_lower", "ci_upper"))
        drawing.curve(axes, x, *values, color=colour, label=label)
    drawing.year_axis(axes, f"{by.title()} at diagnosis" if by == "age" else "Year of diagnosis")
    drawing.from_zero(axes, "Overdiagnosed, %" if shares else "Years")


def _trade(harm: str, rows: pd.DataFrame, axes: Axes) -> None:
    harms, averted = (rows[rows.outcome == name].set_index("policy") for name in (harm, "deaths_averted"))
    for policy, colour, marker in zip(harms.index, cycle(drawing.COLOURS), cycle("os^DvPX")):
        x, y = harms.estimate[policy], averted.estimate.get(policy, 0)
        axes.vlines(x, averted.ci_lower.get(policy, 0), averted.ci_upper.get(policy, 0), color=colour, linewidth=1)
        axes.plot(x, y, marker, color=colour, markersize=5, label=_words(policy), clip_on=False)
    axes.set_xlabel(f"{_OUTCOMES[harm]} per 1,000 men")
    drawing.from_zero(axes, "Deaths averted per 1,000")
