"""The counts that `fhcrc` is fitted to: cases, by stage and grade where the data allow, and men tested."""

from itertools import product

import pandas as pd

from lexisdb.cells import BOUNDS
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, Selection
from lexisdb.inputs.options import Options
from lexisdb.methods.fhcrc.options import FhcrcOptions
from lexisdb.warehouse.spellings.text import fold

# A column of cases of known stage or grade is named by this and the kinds of case in it, as in 'kinds_23'.
KINDS = "kinds_"
_KINDS = {"local": {0, 1}, "distant": {2, 3}, "low": {0, 2}, "high": {1, 3}}


def cases(inputs: Inputs, strata: list[str], options: FhcrcOptions) -> Selection:
    """Select the cases with stage and grade pooled, and bring those back as columns."""
    dividing = [name for name in ("stage", "grade") if name in strata]
    if not dividing:
        return inputs.cells(options)
    if any(name in options.where or name in (options.by or ()) for name in dividing):
        raise SettingsError("the model is of all stages and grades together. Take them out of `where` and `by`.")
    apart = inputs.cells(options.model_copy(update={"by": None})).frame
    others = [name for name in strata if name not in dividing]
    pooled = options.model_copy(update={"by": others if options.by is None else options.by})
    whole, choices = inputs.cells(pooled), []
    named = {
        "stage": {"local": options.local_stages, "distant": options.distant_stages},
        "grade": {"low": options.low_grades, "high": options.high_grades},
    }
    notes = []
    for name in dividing:
        levels = sorted(set(apart[name]) - {"all"})
        found = {k: [x for x in levels if fold(x) in map(fold, texts)] for k, texts in named[name].items()}
        first, second = found.values()
        if set(first) & set(second):
            raise SettingsError(f"a {name} is listed as both {' and '.join(found)}. Keep it in one list.")
        if first and second:
            choices.append([(name, kind, texts) for kind, texts in found.items()])
            levels = [x for x in levels if x not in first + second and fold(x) not in ("unknown", "unstaged")]
        if levels:
            lists = " and ".join(f"{kind}_{name}s" for kind in found)
            notes.append(f"These are taken as of unknown {name}: {', '.join(levels)}. Name them in {lists}.")
    frame, keys = whole.frame, [*others, *BOUNDS]
    for choice in product(*choices) if choices else ():
        where = options.where | {name: texts for name, _kind, texts in choice}
        column = KINDS + "".join(map(str, sorted(set.intersection(*(_KINDS[kind] for _name, kind, _texts in choice)))))
        frame = frame.assign(**{column: 0.0})
        if apart[[name for name, *_rest in choice]].isin(where).all(axis=1).any():
            part = inputs.cells(pooled.model_copy(update={"where": where})).frame
            frame[column] = frame[keys].merge(part[[*keys, "events"]], how="left").events.fillna(0).to_numpy()
    said = {key: (*whole.notes.get(key, ()), *notes) for key, _rows in frame.groupby(strata)}
    return Selection(frame, whole.subject, said)


def psa_cells(inputs: Inputs, options: FhcrcOptions) -> pd.DataFrame | None:
    """Read the men tested and first tested, chosen and pooled as the cases are.

    A rolling first test is of no use here.
    """
    if options.testing not in (None, "psa_cells") or "psa" in options.tables or not inputs.has("psa_testing"):
        return None
    strata, sources = inputs.strata, inputs.source_settings("psa_tests")

    def cells(measure: str) -> pd.DataFrame:
        other = inputs.named(measure)
        known = other.cells(Options()).frame
        where = {n: v for n, v in options.where.items() if n not in ("sex", "site") and set(known[n]) != {"all"}}
        return other.cells(Options(where=where, by=options.by)).frame if where or options.by is not None else known

    rows = cells("psa_testing").rename(columns={"events": "tested"})
    starts = [source.archive_start.year for source in sources if source.archive_start]
    rows = rows.assign(archive_start=min(starts, default=None), sex="all")
    if not inputs.has("first_psa") or any(source.rolling_years for source in sources):
        return rows.assign(first_tested=float("nan"))
    first = cells("first_psa").rename(columns={"events": "first_tested"}).assign(sex="all")
    return rows.merge(first[[*strata, *BOUNDS, "first_tested"]], how="left")
