"""Inputs over a table that a method holds itself: the lists of a SQL function, or those of a setting."""

from typing import Any

from lexisdb.inputs.base import Inputs
from lexisdb.inputs.options import Options


def inputs_of(table: Any, options: Options, life_table: Any = None) -> Inputs:
    """Open a table, whose columns are recognised as those of a data frame in Python are."""
    # Imported here, so that importing a method does not load Ibis.
    from lexisdb.inputs.frames import FrameInputs

    return FrameInputs(table, options, {}, life_table=life_table)
