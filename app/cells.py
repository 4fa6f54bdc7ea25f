"""The columns that place a Lexis cell, and the numbers that stand for its missing bounds.

Stored cells have null bounds for an open age class and for unknown age. Nulls do not join or compare, so inside
LexisDB an open class ends at `OPEN` and both bounds of an unknown age are `UNKNOWN`.
"""

OPEN, UNKNOWN = 999, -1
YEARS, AGES = ("year_from", "year_to"), ("age_from", "age_to")
BOUNDS = (*YEARS, *AGES)
BUILT_IN_STRATA = ("area", "sex", "site")
# The columns of a case listing that are kept as the file has them. A stratum of the same name takes their place.
CASE_LABELS = ("stage", "grade", "treatment")
