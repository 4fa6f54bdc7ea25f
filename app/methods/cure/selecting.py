"""The input of `cure`: grouped survival or patients."""

from dataclasses import replace
from typing import Any

from lexisdb.errors import SettingsError, suggest
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.methods.cure.classes import LEVEL
from lexisdb.methods.cure.counting import select_patients
from lexisdb.methods.cure.options import CureOptions

_FOR_PATIENTS = (
    "age_breaks",
    "year_breaks",
    "step",
    "life_table",
    "causes",
    "tumours",
    "zero_follow_up",
    "follow_up_end",
)


def select(inputs: Inputs, options: CureOptions) -> Selection:
    if (name := options.effect_of) is None:
        return _rows(inputs, options)
    selector = inputs.selector
    if name not in selector.strata:
        raise SettingsError(f"'{name}' in `effect_of` is not a stratum. {suggest(name, selector.strata)}")
    apart = options if options.by is None else options.model_copy(update={"by": [*options.by, name]})
    selection = _rows(inputs, apart)
    frame, at = selection.frame, list(selector.strata).index(name)
    if len(levels := sorted(frame[name].unique())) < 2:
        raise SettingsError(f"`effect_of` needs two or more levels of {name}, and its input has only '{levels[0]}'.")
    selector.hierarchy.refuse_overlap(name, levels, "Fitting together")
    joint = selector.pool_name(name, options, levels)
    notes: dict[tuple[str, ...], tuple[str, ...]] = {}
    extras: dict[tuple[str, ...], Any] = {}
    for key, life_tables in selection.extras.items():
        extras.setdefault((*key[:at], joint, *key[at + 1 :]), {}).update(life_tables)
    for key, own in selection.notes.items():
        merged = (*key[:at], joint, *key[at + 1 :])
        notes[merged] = (*notes.get(merged, ()), *(f"{key[at]}: {note}" for note in own))
    return replace(selection, frame=frame.assign(**{LEVEL: frame[name], name: joint}), notes=notes, extras=extras)


def _rows(inputs: Inputs, options: CureOptions) -> Selection:
    if inputs.has_patients():
        return select_patients(inputs, options)
    if given := sorted(set(_FOR_PATIENTS) & options.model_fields_set):
        raise SettingsError(f"`{given[0]}` needs patients, and its input is grouped survival.")
    return inputs.survival(options)
