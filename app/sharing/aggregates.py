"""The tables of the schema agg."""

import numpy as np
import pandas as pd

from lexisdb.sharing.cells import Scope, boxes, floats
from lexisdb.sharing.ledger import SIDE_TOTAL, SPARE_CELL, Ledger
from lexisdb.sharing.original import blanked
from lexisdb.transforms.classes import OPEN, UNKNOWN

_APC, _INDICATORS = "agg.apc_cells", "agg.quality_indicators"
_INDICATED = {"cases": "incidence", "deaths": "mortality"}
_SHARES = ["microscopically_verified_pct", "dco_pct"]
_UNPLACED = "unknown_primary_pct"


class Aggregates:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.apc = apc = ledger.original.frame(_APC)
        bounds = boxes(apc.year_from, apc.year_to, apc.age_from, apc.age_to)
        scopes = {measure: Scope(measure) for measure in apc.measure.unique()}
        self.apc_events = ledger.claim(apc, "measure", scopes, bounds, apc.events, SPARE_CELL)

        self.indicators = rows = ledger.original.frame(_INDICATORS)
        bounds = boxes(rows.year_from, rows.year_to, UNKNOWN, OPEN)
        scopes = {measure: Scope(measure, by=("area", "sex", "site")) for measure in _INDICATED.values()}
        self.indicated = {
            column: ledger.claim(rows.assign(measure=measure), "measure", scopes, bounds, rows[column], SIDE_TOTAL)
            for column, measure in _INDICATED.items()
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        ledger = self.ledger
        tables = {
            "agg.rates": blanked("agg.rates", ledger.cells.table, ledger.hidden_cells),
            _APC: blanked(_APC, self.apc, ledger.hidden(self.apc_events)),
        }
        for table in tables.values():
            table.loc[table.measure.isin(ledger.net_of_people), ["person_years", "rate"]] = np.nan
        return tables | {_INDICATORS: self._indicators()}

    def _indicators(self) -> pd.DataFrame:
        """A share is hidden if few cases are in it or out of it. Its digits would tell how many have a known basis."""
        rows, ledger = self.indicators, self.ledger
        cases, deaths = (ledger.hidden(self.indicated[column]) for column in _INDICATED)
        verified, certified = (floats(rows[name] * rows.cases / 100) for name in _SHARES)
        groups = [verified, certified, floats(rows.cases) - verified - certified]
        few = np.logical_or.reduce(ledger.threshold.few(np.round(groups, 6)))
        if few.any() or "incidence" in ledger.troubled:
            rows = rows.round(dict.fromkeys(_SHARES, 1))
        rows = blanked(_INDICATORS, rows, cases, "cases", "mortality_incidence_ratio", *_SHARES, _UNPLACED)
        rows = blanked(_INDICATORS, rows, deaths, "deaths", "mortality_incidence_ratio")
        # Where it is neither none nor all of a site's cases, the share would add a count that no cell protects.
        unplaced = floats(rows[_UNPLACED])
        rows = rows.assign(**{_UNPLACED: rows[_UNPLACED].mask((unplaced > 0) & (unplaced < 100))})
        return blanked(_INDICATORS, rows, few, *_SHARES)
