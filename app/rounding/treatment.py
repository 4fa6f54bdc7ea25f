"""What a method's sharing.py provides, if tags alone cannot say how its figures follow from rounded counts."""

from typing import ClassVar

from lexisdb.rounding.counts import Rounding


class Treatment:
    """Has a function for each table that is tagged @treated, named as the table is without its schema.

    The function takes the table's `Rows`, whose counts are rounded already, and fills in the derived columns.
    """

    # The tables to treat before any others, in this order, because others repeat their figures or rest on them.
    first: ClassVar[tuple[str, ...]] = ()

    def __init__(self, rounding: Rounding) -> None:
        self.rounding, self.original, self.rule = rounding, rounding.original, rounding.rule
