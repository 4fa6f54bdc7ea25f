"""Agencies' formats. Each `read` gives the table under the usual column names, or None if it is not its own."""

from pathlib import Path

from lexisdb.warehouse.readers.formats import (
    abs_series,
    ci5_volume,
    ci5plus,
    eurostat,
    gbd,
    hcd,
    hmd,
    iarc_trends,
    nci_apc,
    nordpred,
    tabnet,
    who_mortality,
    wonder,
    wpp,
)
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request

_READERS = (
    wonder,
    tabnet,
    ci5plus,
    hcd,
    hmd,
    gbd,
    iarc_trends,
    who_mortality,
    wpp,
    eurostat,
    abs_series,
    ci5_volume,
    nci_apc,
    nordpred,
)


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    if request.header:
        return None
    found = (module.read(grid, path, request) for module in _READERS)
    return next(filter(None, found), None)
