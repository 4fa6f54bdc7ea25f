"""ICD-O-3 codes to their classes, by the rules of ref.icdo3_rules."""

from collections.abc import Sequence

import ibis
from ibis import _

CODES = ["topography", "morphology", "behaviour"]
_ENDS = {"low": r"^(\d+)", "high": r"(\d+)$"}


def classify(codes: ibis.Table, rules: ibis.Table, schemes: Sequence[str]) -> ibis.Table:
    """Classify each distinct combination of codes, in each scheme, by the first rule that holds it.

    Each scheme gets a column of outcomes.

    The codes are whole numbers, so that C18.7 is 187. An outcome is null if no rule holds the codes.
    """
    rules = rules.filter(_.scheme.isin(list(schemes)))
    rule = ["scheme", "position"]
    held = codes.join(_holding(codes, "morphology", rules, "morphologies"), "morphology")
    held = held.semi_join(_holding(codes, "topography", rules, "topographies"), ["topography", *rule])
    held = held.semi_join(_holding(codes, "behaviour", rules, "behaviours"), ["behaviour", *rule])
    first = held.group_by(*CODES, "scheme").agg(position=_.position.min()).join(rules, rule)
    first = first.mutate(outcome=_filled_in(first.outcome, first.topography))
    outcomes = first.group_by(CODES).agg(**{name: _.outcome.max(where=_.scheme == name) for name in schemes})
    return codes.left_join(outcomes, CODES).select(*CODES, *schemes)


def _holding(codes: ibis.Table, code: str, rules: ibis.Table, listed: str) -> ibis.Table:
    """Pair each distinct value of one code with the rules whose list holds it."""
    items = rules[listed].fill_null("0-9999").re_replace(r"\s+", " ").split(" ").unnest()
    ranges = rules.select("scheme", "position", item=items)
    ends = {name: _.item.re_extract(pattern, 1).cast("int32") for name, pattern in _ENDS.items()}
    ranges, values = ranges.mutate(**ends), codes.select(code).distinct()
    return values.join(ranges, values[code].between(ranges.low, ranges.high)).select(code, "scheme", "position")


def _filled_in(outcome: ibis.Column, topography: ibis.Column) -> ibis.Column:
    """Replace the asterisks at the end of an outcome by the characters that the topography has in their places."""
    stated = outcome.replace("*", "")
    written = "C" + topography.cast("string").lpad(3, "0")
    return stated + written.substr(stated.length(), outcome.length() - stated.length())
