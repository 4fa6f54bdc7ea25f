"""Average annual change over a range of years (Clegg, Hankey, Tiwari, Feuer and Edwards 2009)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lexisdb.analytics.joinpoint.inference import Estimate, Variances, slope_fields
from lexisdb.analytics.joinpoint.options import JoinpointOptions
from lexisdb.analytics.joinpoint.regression import Curve
from lexisdb.analytics.joinpoint.results import AverageChange, AverageComparison
from lexisdb.analytics.joinpoint.series import Floats, name_range
from lexisdb.errors import FitError
from lexisdb.options import DEFAULT_ALPHA


class Span(NamedTuple):
    label: str
    start: float
    end: float


def requested_spans(x: Floats, options: JoinpointOptions, omitted: Sequence[float]) -> tuple[list[Span], list[str]]:
    """List the ranges to average over, with a note for each that the series does not cover."""
    first, last = float(x[0]), float(x[-1])
    years = sorted({*x.tolist(), *(year for year in omitted if first < year < last)})
    spans, notes = [Span("full", first, last)], []
    for start, end in options.average_ranges:
        if first <= start and end <= last:
            spans.append(Span(name_range(start, end), float(start), float(end)))
        else:
            notes.append(
                f"The average change over {name_range(start, end)} was skipped: "
                f"the series covers {name_range(first, last)}."
            )
    for count in options.average_last:
        if count <= len(years):
            spans.append(Span(f"last {count}", float(years[-count]), last))
        else:
            notes.append(f"The average change over the last {count} observations was skipped: there are {len(years)}.")
    return list(dict.fromkeys(spans)), notes


def segment_shares(knots: Floats, start: float, end: float) -> Floats:
    """Compute the share of a range that each segment covers, along the last axis of `knots`."""
    inside = np.minimum(np.maximum(knots, start), end)
    return (inside[..., 1:] - inside[..., :-1]) / (end - start)


def average_change(span: Span, curve: Curve, variances: Variances, log: bool, alpha: float) -> AverageChange:
    """Average the slopes over a span, weighted by time.

    The interval is normal, except within one segment, where it is that segment's.
    """
    shares = segment_shares(curve.knots, span.start, span.end)
    used = {j: share for j, share in enumerate(shares.tolist()) if share}
    slope = Estimate(float(shares @ curve.slopes), variances.se(used), variances.df if len(used) == 1 else None)
    fields = slope_fields(slope, log, alpha)
    return AverageChange(
        label=span.label, start_year=span.start, end_year=span.end, statistic=slope.statistic, **fields
    )


def compare_average_changes(
    first: AverageChange, second: AverageChange, alpha: float = DEFAULT_ALPHA
) -> AverageComparison:
    """Test whether two independent groups have equal average slopes over the same years, by a z test."""
    if (first.start_year, first.end_year) != (second.start_year, second.end_year):
        raise FitError(
            f"One average change covers {name_range(first.start_year, first.end_year)} and the other "
            f"{name_range(second.start_year, second.end_year)}. Ask for a common range in average_ranges."
        )
    if math.isnan(first.annual_change_pct) != math.isnan(second.annual_change_pct):
        raise FitError("One average change is on the log scale and the other is not. Fit both on the same scale.")
    difference = Estimate(first.slope - second.slope, math.hypot(first.slope_se, second.slope_se), None)
    return AverageComparison(
        difference.value, difference.se, difference.statistic, difference.p_value, *difference.limits(alpha)
    )
