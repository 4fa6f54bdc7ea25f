"""The section of `counted_prevalence`: the living by age and by years since diagnosis."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from lexisdb.presentation import drawing, formats
from lexisdb.presentation.parts import Plot, Table
from lexisdb.presentation.results import Results


def findings(results: Results) -> Iterator[str]:
    for stratum, rows in results.each("prevalence"):
        longest = _ordered(rows[rows.part == "limited"]).iloc[-1]
        if not formats.known(longest.events):
            continue
        diagnosed = f"who had been diagnosed {_within(longest).lower()}"
        text = f"On {longest.index_date}, {_whole(longest.events)} people were alive {diagnosed}."
        if longest.lost > 0 and formats.known(longest.lost_alive):
            text += (
                f" This counts {_whole(longest.lost_alive)} of the {_whole(longest.lost)} who were lost to follow-up."
            )
        for total in rows.events[rows.part == "complete"].dropna():
            text += f" With earlier diagnoses, estimated by the completeness index, there were {_whole(total)}."
        yield results.about(stratum, text)


def plots(results: Results) -> Iterator[Plot]:
    caption = "People alive on the index date, by their age then and the time since their diagnosis."
    yield drawing.small_multiples(results, "by_age", _by_age, caption)


def tables(results: Results) -> Iterator[Table]:
    if (rows := _ordered(results["prevalence"])).empty:
        return
    columns: dict[str, Any] = {"Diagnosed": _within, "Known alive": "known_alive", "Lost": "lost"}
    columns |= {"Prevalent cases": lambda row: _whole(row.events)}
    columns[f"{results.level} limits"] = lambda row: formats.limits(row, _whole)
    if rows.rate.notna().any():
        columns["Per 100,000"] = "rate"
    if rows.completeness.notna().any():
        columns["Completeness"] = lambda row: formats.percent(100 * row.completeness)
    note = "Each row holds those above it. The limits take the lost's survival and the completeness index as known."
    yield Table(f"Prevalence on {rows.index_date.iloc[0]}", rows, columns, "prevalence", note)
    ages = results["by_age"]
    widest = rows.groupby("stratum").tail(1)[["stratum", "part", "duration"]]
    columns = {"Age": lambda row: formats.ages(row.age_from, row.age_to)} | columns
    yield Table("By age", ages.merge(widest), columns, "by_age", folded=True)


def _ordered(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort each stratum's rows from the shortest duration to complete prevalence."""
    rows = rows.assign(place=pd.factorize(rows.stratum)[0], complete=rows.part == "complete")
    return rows.sort_values(["place", "complete", "duration"], kind="stable")


def _whole(value: float) -> str:
    return formats.number(value, 0)


def _within(row: Any) -> str:
    return "At any time" if row.part == "complete" else f"Within {formats.plural(row.duration, 'year')}"


def _by_age(axes: Axes, _stratum: str, rows: pd.DataFrame) -> None:
    rows = rows[rows.age_from >= rows.age_from[rows.events != 0].min()]
    colours = iter(drawing.COLOURS * len(rows))
    for (part, _duration), own in _ordered(rows).groupby(["part", "duration"], sort=False):
        style: dict[str, Any] = (
            {"color": drawing.INK, "linestyle": "--"} if part == "complete" else {"color": next(colours)}
        )
        drawing.curve(axes, drawing.age_middles(own), own.events, label=_within(own.iloc[0]), **style)
    axes.set_xlabel("Age")
    drawing.from_zero(axes, "People in the age class")
