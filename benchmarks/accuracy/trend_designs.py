"""How often the default limits of `joinpoint` hold the truth, on synthetic series of many kinds."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import lexisdb

from .findings import Finding, Replicates, Table, covered

RUNS, PARAMETRIC_RUNS, FIRST_SEED = 400, 150, 7001


@dataclass(frozen=True)
class Design:
    """`slopes` are of the log rate, between the `bends`. `events` is the expected count of the first year."""

    name: str
    years: int
    events: float
    slopes: tuple[float, ...]
    bends: tuple[float, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    curve: Callable[[Any], Any] = np.zeros_like
    step: float = 0.0
    scatter: float = 0.0
    rho: float = 0.0
    standardised: bool = False

    def trend(self, t: Any) -> Any:
        hinges = np.maximum(np.subtract.outer(t, self.bends), 0)
        return self.slopes[0] * t + hinges @ np.diff(self.slopes) + self.curve(t)

    def draw(self, random: np.random.Generator) -> pd.DataFrame:
        """Rates with their errors and counts, as `rates` gives them."""
        t = np.arange(float(self.years))
        noise = np.linalg.cholesky(self.rho ** np.abs(t[:, None] - t)) @ random.normal(0, self.scatter, len(t))
        mean = self.events * np.exp(self.trend(t) + noise + self.step * (t > self.settings.get("jump_after", 0)))
        weights = np.array([0.5, 1, 2] if self.standardised else [1.0])
        cases = random.poisson(mean[:, None] / len(weights), (len(t), len(weights)))
        rates = {"rate": cases @ weights, "se": np.sqrt(cases @ weights**2)}
        return pd.DataFrame({"year": 1990 + t, "cases": cases.sum(axis=1), "person_years": 1e5, **rates})

    def fit(self, data: pd.DataFrame, **more: Any) -> Any:
        jump = {"jump_after": 1990 + self.settings["jump_after"]} if self.step else {}
        return lexisdb.joinpoint(data, average_last=5, **{**self.settings, **jump, **more})

    def hits(self, rows: pd.DataFrame, areas: list[str]) -> pd.Series:
        """For each replicate, the share of its limits that hold the true mean slope over their own years."""
        start, end = rows.start_year.to_numpy() - 1990, rows.end_year.to_numpy() - 1990
        truth = (self.trend(end) - self.trend(start)) / (end - start)
        held = (rows.slope_lower <= truth) & (truth <= rows.slope_upper)
        return held.groupby(rows.area).mean().reindex(areas, fill_value=0)


DESIGNS = (
    Design("A strong bend between two years", 22, 2500, (0.07, -0.09), (9.5,)),
    Design("A weak bend", 28, 1200, (0.004, -0.008), (15.7,)),
    Design("A late bend", 24, 1500, (0.01, -0.035), (19.3,)),
    Design("No bend", 18, 400, (-0.015,)),
    Design("A screening peak: three bends in 40 years", 40, 800, (0.025, 0.14, -0.09, 0.005), (13.4, 18.2, 22.6)),
    Design("A bend and an estimated jump", 24, 900, (0.03, -0.02), (14.5,), {"jump_after": 7}, step=0.15),
    Design(
        "A bend, with correlated errors given",
        24,
        1e5,
        (0.03, -0.02),
        (10.4,),
        {"autocorrelation": 0.5},
        scatter=0.03,
        rho=0.5,
    ),
    Design(
        "Standardised rates of 1-4 events a year, many years without any",
        22,
        1,
        (0.1, -0.04),
        (13.5,),
        standardised=True,
    ),
    Design("5-17 events a year, a mid-year bend", 22, 5, (0.11, -0.07), (11.5,)),
    Design("The same by Poisson likelihood", 22, 5, (0.11, -0.07), (11.5,), {"errors": "poisson_likelihood"}),
    Design(
        "Wrong model: a smooth wave, with 2% more scatter than the counts have",
        28,
        700,
        (0.01,),
        curve=lambda t: 0.15 * np.sin(t / 5),
        scatter=0.02,
    ),
    Design(
        "Wrong model: errors with a correlation of 0.3 that the fit ignores",
        24,
        1e5,
        (0.03, -0.02),
        (10.4,),
        scatter=0.03,
        rho=0.3,
    ),
)


def default_limits() -> Iterator[Finding]:
    rows = []
    for seed, design in enumerate(DESIGNS, FIRST_SEED):
        runs = Replicates(RUNS, seed)
        data = runs.of(design.draw)
        result = design.fit(data)
        segments, (whole, last) = result.segments, (part for _span, part in result.averages.groupby("span"))
        yield covered(f"{design.name}: slopes", design.hits(segments, runs.areas))
        yield covered("The same: average change", design.hits(whole, runs.areas))

        few = runs.areas[:PARAMETRIC_RUNS]
        parametric = design.fit(data[data.area.isin(few)], interval="parametric")
        recent = parametric.averages[parametric.averages.span != "full"]
        shares = [design.hits(last, runs.areas), design.hits(parametric.segments, few), design.hits(recent, few)]
        rows.append([design.name, _between_bends(design, segments), *(f"{each.mean():.0%}" for each in shares)])
    yield (
        "Correlated errors look like bends and lessen the scatter, so no limits that ignore them are wide enough. With "
        "`autocorrelation` given, the limits hold."
    )
    yield Table(
        "The default limits are model-averaged, and the rows above score them against the true mean slope over the "
        "years that are reported. The method was tuned on other designs and seeds. Below, the first column scores the "
        "fits that found the true number of bends against the slopes between those bends. The parametric limits had "
        f"{PARAMETRIC_RUNS} replicates.",
        ["Design", "Slopes between the bends", "Last 5 years", "Parametric: slopes", "Parametric: last 5 years"],
        rows,
    )


def _between_bends(design: Design, segments: pd.DataFrame) -> str:
    found = segments[segments.groupby("area").segment.transform("size") == len(design.slopes)]
    if design.curve is not np.zeros_like or found.empty:
        return ""
    truth = np.resize(design.slopes, len(found))
    return f"{((found.slope_lower <= truth) & (truth <= found.slope_upper)).mean():.0%}"
