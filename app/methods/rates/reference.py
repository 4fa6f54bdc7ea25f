"""Giving each stratum the cells of its reference, so that it can be compared within its own fit."""

from dataclasses import replace

import pandas as pd

from lexisdb.errors import SettingsError, suggest
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.methods.rates.options import RatesOptions
from lexisdb.warehouse.spellings.text import fold

# Columns of a stratum's frame. RELATION is null in its own cells; in the others it says what the reference is to it.
RELATION, NAME = "_relation", "_reference"
SEPARATE, SAME, CONTAINING = "separate", "same", "containing"
_NOT_STRATA = ("source", "count_status")
_NEVER_POOLED = ("analysis", "measure")


def with_reference(selection: Selection, inputs: Inputs, options: RatesOptions) -> Selection:
    """Add a copy of the reference's cells to each stratum of the selection. `where` need not include the reference."""
    own = selection.frame
    strata = [str(name) for name in own if name not in _NOT_STRATA and not pd.api.types.is_numeric_dtype(own[name])]
    levels = own[strata].drop_duplicates()
    shared = [name for name in strata if options.by is None or name in (*options.by, *_NEVER_POOLED)]
    request: dict[str, object] = {"years": options.reference_years or options.years}
    if not options.compare:
        reference = inputs.cells(options.model_copy(update=request))
        cells = reference.frame.assign(**{RELATION: SAME, NAME: "itself"})
    else:
        [(stratum, level)] = options.compare.items()
        if stratum not in shared:
            raise SettingsError(f"`compare` names '{stratum}', which is not a stratum here. {suggest(stratum, shared)}")
        shared.remove(stratum)
        total = fold(level) in ("all", "pooled")
        pooled = total and "all" not in set(levels[stratum])
        request |= {"by": shared} if pooled else {"where": options.where | {stratum: ["all" if total else level]}}
        reference = inputs.cells(options.model_copy(update=request))
        names = set(reference.frame[stratum])
        if len(names) > 1 and not pooled:
            raise SettingsError(f"`compare` needs one {stratum}, but '{level}' stands for {', '.join(sorted(names))}.")
        if len(names | set(levels[stratum])) == 1 and not options.reference_years:
            raise SettingsError(f"`compare` needs more than one {stratum}, but there is only '{names.pop()}'.")
        cells = reference.frame.assign(**{NAME: reference.frame[stratum], RELATION: CONTAINING if total else SEPARATE})

    cells = cells.drop(columns=[name for name in strata if name not in shared])
    copies = levels.merge(cells, on=shared) if shared else levels.merge(cells, how="cross")
    for stratum in options.compare:
        copies[RELATION] = copies[RELATION].mask(copies[stratum].astype(str) == copies[NAME].astype(str), SAME)
    notes = dict(selection.notes)
    for theirs, texts in reference.notes.items():
        for key in levels.itertuples(index=False, name=None):
            if all(key[at] == theirs[at] for at in map(strata.index, shared)):
                notes[key] = (*notes.get(key, ()), *(f"In the reference: {text}" for text in texts))
    return replace(selection, frame=pd.concat([own, copies], ignore_index=True), notes=notes)
