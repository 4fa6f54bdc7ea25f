"""Agencies' formats. Each `read` gives the table under the usual column names, or None if it is not its own."""

from pathlib import Path

from lexisdb.warehouse.readers.formats import ci5plus, hcd, hmd, nci_apc, nordpred, tabnet, wonder
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    if request.header:
        return None
    found = (module.read(grid, path, request) for module in (wonder, tabnet, ci5plus, hcd, hmd, nci_apc, nordpred))
    return next(filter(None, found), None)
