"""The result tables of `trial_excess`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lexisdb.analytics.rates import PER
from lexisdb.analytics.trial_excess import CatchUp, Estimate, Excess, Verdict


def _quantity(verdict: Verdict) -> str:
    return "overdiagnosis" if verdict.word == "reached" else "excess_incidence"


def by_year(excess: Excess, last_screen: int | None, verdicts: Sequence[Verdict], line: CatchUp | None) -> pd.DataFrame:
    annual, total, fitted = excess.annual(), excess.cumulative(), np.full(len(verdicts), np.nan)
    if line and last_screen:
        values = line.chosen.fit.fitted[0]
        fitted[last_screen - 1 : last_screen - 1 + len(values)] = values
    columns: dict[str, Any] = {
        "years_since_entry": np.arange(1, len(verdicts) + 1),
        "cases": excess.cases,
        "person_years": excess.person_years,
        "rate": PER * excess.cases / excess.person_years,
        "control_rate": PER * excess.expected / excess.person_years,
        "annual_excess": PER * annual.value,
        "annual_lower": PER * annual.lower,
        "annual_upper": PER * annual.upper,
        "annual_fitted": fitted,
        "cumulative_cases": excess.cumulative_cases,
        "cumulative_expected": excess.cumulative_expected,
        "excess_cases": total.value,
        "ci_lower": total.lower,
        "ci_upper": total.upper,
        "verdict": [each.word for each in verdicts],
        "quantity": list(map(_quantity, verdicts)),
    }
    measures = {f"share_of_{name}": share for name, share in excess.shares(last_screen).items()}
    measures["excess_per_1000"] = Estimate(*(1000 * part / excess.randomised for part in total))
    for name, estimate in measures.items():
        columns |= {name: estimate.value, f"{name}_lower": estimate.lower, f"{name}_upper": estimate.upper}
    return pd.DataFrame(columns)


def catch_up(verdict: Verdict, years: int, last_screen: int | None, line: CatchUp | None) -> pd.DataFrame:
    row: dict[str, Any] = {
        "verdict": verdict.word,
        "reason": verdict.reason,
        "follow_up_years": years,
        "screening_years": last_screen,
        "difference": PER * verdict.difference,
        "se": PER * verdict.se,
        "margin": PER * verdict.margin,
    }
    if line and line.levels_off and verdict.word == "reached":
        row |= {"catch_up_years": line.years, "ci_lower": line.lower, "ci_upper": line.upper}
        row |= {"open_ended": line.open_ended, "n_knots": line.chosen.knots}
    return pd.DataFrame([row])


def segments(line: CatchUp | None) -> pd.DataFrame:
    if line is None:
        return pd.DataFrame()
    rows = []
    for each in line.candidates:
        ends = [0, *(each.fit.knots[0] - 1), each.fit.fitted.shape[1] - 1]
        whole = {"n_knots": each.knots, "chosen": each is line.chosen, "rss": each.fit.rss[0]}
        for at, slope in enumerate(each.fit.slopes[0]):
            part = {"segment": at + 1, "start_years": ends[at], "end_years": ends[at + 1], "slope": slope}
            rows.append(whole | part | {"criterion": each.criterion[0]})
    return pd.DataFrame(rows)


def resamples(line: CatchUp | None) -> pd.DataFrame:
    if line is None or line.resamples is None:
        return pd.DataFrame()
    slopes = line.resamples.slopes
    resample, segment = np.indices(slopes.shape) + 1
    knots = np.pad(line.resamples.knots - 1, ((0, 0), (0, 1)), constant_values=np.nan)
    columns = {"resample": resample.ravel(), "segment": segment.ravel()}
    return pd.DataFrame(columns | {"knot_years": knots.ravel(), "slope": slopes.ravel()})


def resample_summary(line: CatchUp | None, zero_tail: bool, alpha: float) -> pd.DataFrame:
    """Summarise each knot and slope over the resamples. A zero tail's slope is no estimate, so it is left out."""
    if line is None or line.resamples is None:
        return pd.DataFrame()
    fit, drawn, sloping = line.chosen.fit, line.resamples, slice(-1 if zero_tail else None)
    quantities = {
        "knot_years": (fit.knots[0] - 1, drawn.knots - 1),
        "slope": (fit.slopes[0, sloping], drawn.slopes[:, sloping]),
    }
    levels = {"ci_lower": alpha / 2, "p25": 0.25, "median": 0.5, "p75": 0.75, "ci_upper": 1 - alpha / 2}
    parts = []
    for quantity, (estimate, values) in quantities.items():
        columns = {"quantity": quantity, "segment": np.arange(len(estimate)) + 1, "estimate": estimate}
        columns |= {"mean": values.mean(0), "sd": values.std(0, ddof=1)}
        parts.append(pd.DataFrame(columns | {name: np.quantile(values, p, axis=0) for name, p in levels.items()}))
    return pd.concat(parts, ignore_index=True)


def overdiagnosis(excess: Excess, last_screen: int | None, verdict: Verdict, time_at_risk: bool) -> pd.DataFrame:
    shares = excess.shares(last_screen)
    shared = {
        "method": "trial_excess",
        "scenario": "observed",
        "overall": True,
        "quantity": _quantity(verdict),
        "excess_cases": excess.cumulative().value[-1],
        "assumptions": (
            f"Follow-up of {len(excess.cases)} years. {verdict.reason} The arms differ only in the invitation to "
            "screening; testing among the controls makes the excess too small."
            + (
                " Time after diagnosis is added as if patients died at the same rate as other men."
                if time_at_risk
                else ""
            )
        ),
    }
    rows = []
    for name, cases in excess.denominators(last_screen).items():
        if not np.isnan(cases[-1]):
            value, lower, upper = (part[-1] for part in shares[name])
            row = {"denominator": name, "denominator_cases": cases[-1], "estimate": value}
            limits = {"ci_lower": lower, "ci_upper": upper, "uncertainty": "Chance in both arms"}
            rows.append(shared | row | ({} if np.isnan(lower) else limits))
    return pd.DataFrame(rows)
