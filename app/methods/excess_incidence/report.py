"""The section of `excess_incidence`: observed and expected beside the PSA testing trend, and the excess by age."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats, frames
from lexisdb.presentation.denominators import share
from lexisdb.presentation.parts import Panel, Plot, Table
from lexisdb.presentation.results import Results

# Ages with fewer cases than this, observed or expected, give shares that would swamp the figure.
_FEWEST_DRAWN = 10


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("overdiagnosis"):
        for row in frames.records(_overall(rows).dropna(subset="estimate")):
            excess: Any = row.excess_cases
            text = f"In {_period(row)}, as"
            if formats.known(excess, row.denominator_cases):
                text = (
                    f"In {_period(row)} there were {formats.count(row.denominator_cases)} cases, "
                    f"{formats.number(abs(excess), 0)} {'more' if excess >= 0 else 'fewer'} than expected. As"
                )
            text += (
                f" a share of all cases the excess is {formats.estimate(row, 'estimate', results.level, share)}. It "
                "includes diagnoses brought forward, so it is not overdiagnosis."
            )
            yield results.about(stratum, text)


def plots(results: Results) -> Iterator[Plot]:
    panels, testing, shares = [], dict(results.each("testing")), dict(results.each("overdiagnosis"))
    for stratum, rows in results.each("excess_incidence"):
        panels.append(Panel(results.about(stratum, "Incidence"), partial(_rates, rows, testing.get(stratum))))
        if stratum in testing:
            panels.append(Panel(results.about(stratum, "PSA testing"), partial(_testing, rows, testing[stratum])))
    yield Plot(
        "Observed and expected incidence" + (", beside PSA testing" if testing else "") + ".", panels, results.left_out
    )
    panels = []
    for stratum, rows in results.each("excess_incidence"):
        panels.append(Panel(results.about(stratum, "By year"), partial(_by_year, rows)))
        if stratum in shares and len(ages := _ages(shares[stratum])):
            panels.append(Panel(results.about(stratum, "By age"), partial(_by_age, ages)))
    caption = (
        f"The excess as a share of all cases, with {results.level} limits that include the expectation's "
        f"error. A deficit at older ages repays earlier diagnoses. Ages with under {_FEWEST_DRAWN} cases are not drawn."
    )
    yield Plot(caption, panels, results.left_out)


def tables(results: Results) -> Iterator[Table]:
    limits = {f"{results.level} limits": lambda row: formats.limits(row, share)}
    columns: dict[str, Any] = {"Years": _period, "Ages": lambda row: formats.ages(row.age_from, row.age_to)}
    columns |= {"Observed": "denominator_cases", "Excess": "excess_cases"}
    columns |= {"Share of all cases": lambda row: share(row.estimate)} | limits
    rows = _overall(results["overdiagnosis"])
    yield Table("The excess", rows, columns, "overdiagnosis", " ".join(rows.assumptions.dropna().unique()))
    columns = {"Period": _period, "Observed": "observed", "Expected": "expected"}
    columns |= {
        "Observed / expected": "observed_to_expected",
        "Share of all cases": lambda row: share(row.excess_share),
    }
    yield Table("Year by year", results["excess_incidence"], columns | limits, "excess_incidence", folded=True)


def _overall(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.overall & (rows.denominator == "all_cases")]


def _ages(rows: pd.DataFrame) -> pd.DataFrame:
    whole = _overall(rows).iloc[0]
    rows = rows[~rows.overall & (rows.denominator == "all_cases") & (rows.year == whole.year)]
    fewer = rows.denominator_cases - rows.excess_cases.clip(lower=0)
    return rows[(rows.year_to == whole.year_to) & (fewer >= _FEWEST_DRAWN)]


def _period(row: Any) -> str:
    return formats.period(row.year, row.year_to)


def _years(axes: Axes, *parts: pd.DataFrame | None) -> None:
    """Set the same years on panels that stand side by side."""
    rows = pd.concat(parts)
    drawing.year_axis(axes)
    axes.set_xlim(rows.year.min() - 1, rows.year_to.max() + 1)


def _rates(rows: pd.DataFrame, testing: pd.DataFrame | None, axes: Axes) -> None:
    drawing.over_time(axes, rows.year, rows.year_to, rows.observed_rate, color=drawing.INK, label="Observed")
    drawing.over_time(axes, rows.year, rows.year_to, rows.expected_rate, linestyle="--", label="Expected")
    _years(axes, rows, testing)
    drawing.from_zero(axes, "Per 100,000 person-years")


def _testing(rows: pd.DataFrame, testing: pd.DataFrame, axes: Axes) -> None:
    drawing.over_time(axes, testing.year, testing.year_to, testing.rate / 1000, color=drawing.ORANGE)
    _years(axes, rows, testing)
    drawing.from_zero(axes, "Men tested in the year, %")


def _by_year(rows: pd.DataFrame, axes: Axes) -> None:
    axes.axhline(0, color=drawing.GREY, linewidth=0.8)
    drawing.over_time(axes, rows.year, rows.year_to, 100 * rows.excess_share, 100 * rows.ci_lower, 100 * rows.ci_upper)
    drawing.year_axis(axes)
    axes.set_ylabel("Excess, % of cases")


def _by_age(rows: pd.DataFrame, axes: Axes) -> None:
    axes.axhline(0, color=drawing.GREY, linewidth=0.8)
    drawing.curve(axes, drawing.age_middles(rows), 100 * rows.estimate, 100 * rows.ci_lower, 100 * rows.ci_upper)
    axes.set(xlabel="Age", ylabel="Excess, % of cases")
