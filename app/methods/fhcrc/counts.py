"""What `fhcrc` is fitted to: cases, by stage and grade where the data allow, men tested and their values."""

import pandas as pd

from lexisdb.cells import BOUNDS
from lexisdb.errors import SettingsError
from lexisdb.inputs.base import Inputs, NoDataError, Selection, errors_in
from lexisdb.inputs.options import Options
from lexisdb.methods.fhcrc.options import FhcrcOptions
from lexisdb.warehouse.spellings.text import fold

# A column of cases of known stage or grade is named by this and the kinds of case in it, as in 'kinds_23'.
KINDS = "kinds_"
LEVELS = {"stage": {"local": {0, 1}, "distant": {2, 3}}, "grade": {"low": {0, 2}, "high": {1, 3}}}
_UNKNOWN = ("unknown", "unstaged")


def pooled(inputs: Inputs, options: FhcrcOptions) -> FhcrcOptions:
    """Change the settings so that they select all stages and grades together."""
    if any(name in options.where or name in (options.by or ()) for name in LEVELS if name in inputs.strata):
        raise SettingsError("the model is of all stages and grades together. Take them out of `where` and `by`.")
    return inputs.pooling(options, list(LEVELS))


def cases(inputs: Inputs, options: FhcrcOptions) -> Selection:
    """Select the cases of pooled settings, with a further column for each stage, and each grade within it."""
    whole, dividing = inputs.cells(options), [name for name in LEVELS if name in options.calibrate_by]
    if not dividing:
        return whole
    found, notes = inputs.cases_by(options, dividing), []
    parts, keys = found.frame, [*(name for name in inputs.strata if name not in LEVELS), *BOUNDS]
    frame, wholes = whole.frame, [({0, 1, 2, 3}, pd.Series(True, parts.index))]
    for name in (name for name in dividing if name in parts):
        named = {level: set(map(fold, getattr(options, f"{level}_{name}s"))) for level in LEVELS[name]}
        spelt = {level: [x for x in parts[name].unique() if fold(x) in texts] for level, texts in named.items()}
        first, second = spelt.values()
        if set(first) & set(second):
            raise SettingsError(f"a {name} is listed as both {' and '.join(named)}. Keep it in one list.")
        used = first + second if first and second else []
        # A label may be a patient's free text, so none is quoted.
        unnamed = any(x not in used and fold(x) not in _UNKNOWN for x in parts[name].unique())
        if unnamed and (first or second or name in inputs.strata or "calibrate_by" in options.model_fields_set):
            lists = " and ".join(f"{level}_{name}s" for level in named)
            notes.append(
                f"Some values of {name} are taken as unknown. Name them in {lists}, or take {name} out of calibrate_by."
            )
        if used:
            wholes = [
                (kinds & LEVELS[name][level], rows & parts[name].isin(texts))
                for kinds, rows in wholes
                for level, texts in spelt.items()
            ]
            counts = {KINDS + "".join(map(str, sorted(kinds))): parts.events.where(rows, 0) for kinds, rows in wholes}
            sums = parts[keys].assign(**counts).groupby(keys, as_index=False).sum()
            frame = frame.merge(sums, how="left")
    said = {key: (*found.notes.get(key, ()), *notes) for key in whole.keys(inputs.strata)}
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


def psa_values(inputs: Inputs, options: FhcrcOptions) -> pd.DataFrame | None:
    """Read the tests with values that `where` chooses, with those strata in which they differ and are kept apart."""
    if options.psa_growth == "published":
        return None
    try:
        with errors_in("psa_values"):
            tests = inputs.psa_values("psa_values").frame
    except NoDataError as error:
        raise SettingsError(f"{error} Or remove psa_growth.") from None
    own = [name for name in inputs.strata if name not in ("sex", "site") and (tests[name] != "all").any()]
    if where := {name: levels for name, levels in options.where.items() if name in own}:
        tests = inputs.selector.filter(tests, Options(where=where))
    apart = own if options.by is None else [name for name in own if name in options.by]
    return tests.drop(columns=[name for name in inputs.strata if name not in apart])
