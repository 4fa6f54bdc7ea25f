"""SEER*Stat exports: a file of codes, and a .dic that names its columns and labels its codes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath

import pandas as pd
import pyarrow as pa

from lexisdb.errors import InputError
from lexisdb.warehouse.readers import delimited
from lexisdb.warehouse.readers.grid import Row
from lexisdb.warehouse.readers.raw import NOTE, RawTable, Request, mapped
from lexisdb.warehouse.readers.textfile import TextFile
from lexisdb.warehouse.spellings.text import clean, fold, key

_DATA_ENDINGS = (".txt", ".gz", ".txt.gz", ".csv")
# By how a variable's name or that of its base begins.
_VARIABLES = {
    "age": r"age(?!.?adj)",
    "year": r"year",
    "sex": r"sex",
    "site": r"site|primary site|cause of death|cod to site",
    "area": r"state|seer registry|registry|county",
    "stage": r".*\bstage",
    "grade": r"grade",
    "race": r"race",
    "years_since_diagnosis": r"(summary )?interval",
}
_STATISTICS = {
    "aliveatstart": "at_risk",
    "died": "deaths",
    "losttofollowup": "withdrawn",
    "observedsurvivalcum": "observed_survival",
    "observed": "observed_survival",
    "expectedsurvivalcum": "expected_survival",
    "expected": "expected_survival",
    "expectedsurvivalinterval": "expected_interval_survival",
    "relativesurvivalcum": "relative_survival",
    "relative": "relative_survival",
    "causespecificsurvivalcum": "cause_specific_survival",
    "causespecific": "cause_specific_survival",
    "causespec": "cause_specific_survival",
    "net": "relative_survival",
    "netsurvivalcum": "relative_survival",
}
# How the columns of each measure begin, in the order in which the warehouse prefers their errors.
_MEASURES = {
    "relative_survival": "(relative|rel|net)",
    "cause_specific_survival": "(causespecific|causespec|cs)",
    "observed_survival": "(observed|obs)",
}
_ERRORS = {
    "se": "se{0}|{0}secum",
    "ci_lower": "{0}(survival)?(cum)?(cis?)?lower(cis?)?(cum)?",
    "ci_upper": "{0}(survival)?(cum)?(cis?)?upper(cis?)?(cum)?",
}
_WHOLE = ("n", "aliveatstart", "died", "losttofollowup")
Sections = dict[str, dict[str, str]]


def read(path: Path, request: Request) -> RawTable | None:
    if not (files := pair(path)):
        return None
    data, dictionary = files
    sections = _sections(dictionary)
    export, session = sections.get("Export Options", {}), sections.get("Session Options", {})
    grid = delimited.read(data, request)
    named = export.get("Variable names included", "").lower() == "true"
    if len(grid.head) <= named:
        raise InputError("it has no rows.")
    if named and (header := _by_header(sections, grid.head)):
        variables, after = header
    else:
        first = grid.head[named]
        variables, after = _variables(sections, len(first.cells), dictionary), first.line - 1
    table = grid.table([name for name, _base in variables], after)
    coded = export.get("Variable format", "numeric").lower() == "numeric"
    database = sections.get("System", {}).get("Database name", "")
    note = f"SEER*Stat export, labelled by {dictionary.name}: {database}"
    if session.get("Type", "").lower() == "case listing":
        table = replace(table, format="seerstat", suggested={"kind": "cases"}, companions=[data, dictionary])
        labelled = partial(_labelled, table, sections if coded else {})
        return replace(table, batches=labelled, defaults={"layout": "seerstat"}, notes=[*table.notes, note])
    frame = table.frame()
    if paged := next((name for name, _base in variables if key(name) == "pagetype"), None):
        _keep_first_page(frame, paged, variables[0][0] == paged)
    renamed: dict[str, str] = {}
    statistics = _statistics([key(name) for name, _base in variables])
    for name, base in (variable for variable in variables if variable[0] in frame):
        if f"Format={name}" in sections or base or key(name) == "pagetype":
            if coded and f"Format={name}" in sections:
                _label(frame, name, sections[f"Format={name}"], dictionary)
            tidy = next((n for n, start in _VARIABLES.items() if re.match(start, base or name, re.I)), name)
        else:
            frame[name] = mapped(frame[name], _without_flags)
            tidy = statistics.get(key(name), name)
            if key(name) in _WHOLE:
                _require_whole(frame, name)
        renamed[name] = name if tidy in renamed.values() else tidy
    kinds = {"mortality": "deaths", "populations": "population"}
    kind = "survival" if session.get("Type") == "Survival" else kinds.get(database.split(" ")[0].lower(), "cases")
    defaults = {"decimal": ".", "basis": "person_years", "rate_per": float(session.get("RatesAsCasesPer", 100_000))}
    if kind == "survival":
        defaults["percent"] = session.get("RatesDisplayedAs", "Percents").lower().startswith("percent")
    table = replace(
        table, format="seerstat", defaults=defaults, suggested={"kind": kind}, companions=[data, dictionary]
    )
    return table.holding(frame.rename(columns=renamed), note, renamed=renamed)


def _keep_first_page(frame: pd.DataFrame, name: str, leads: bool) -> None:
    """Mark the rows of other kinds of page as notes. Those of another width are flawed, and show their kind first."""
    pages = frame[name]
    if leads:
        pages = frame["_text"].str.extract(r"^\W*([\w -]+)", expand=False).fillna(pages)
    pages = mapped(pages, fold)
    if len(sound := pages[frame["_flaw"].isna()]):
        other = (pages != sound.iloc[0]) & (leads | frame["_flaw"].isna())
        frame["_flaw"] = frame["_flaw"].mask(other, NOTE)


def _require_whole(frame: pd.DataFrame, name: str) -> None:
    if len(marked := frame[frame[name].str.fullmatch(r"[1-9]\d{0,2}\.\d{3}") & frame["_flaw"].isna()]):
        raise InputError(
            f"line {marked['_line'].iloc[0]} has '{marked[name].iloc[0]}' for {name}, which counts patients. Export it "
            "again without thousands separators."
        )


def _statistics(names: list[str]) -> dict[str, str]:
    """Name the fields of a page's statistics. The error and limits are those of its main measure of survival."""
    fields = {name: _STATISTICS[name] for name in names if name in _STATISTICS}
    if measure := next((start for field, start in _MEASURES.items() if field in fields.values()), None):
        for field, pattern in _ERRORS.items():
            fields |= {name: field for name in names if re.fullmatch(pattern.format(measure), name)}
    return fields


def _labelled(listing: RawTable, sections: Sections) -> Iterator[pa.Table]:
    """Yield a case listing's rows with labels for codes.

    A number that has no label, such as an id, stands for itself.
    """
    for rows in listing.batches():
        for position, name in enumerate(listing.header):
            if codes := sections.get(f"Format={name}"):
                labels = {code.lstrip("0"): label for code, label in codes.items()}
                texts = rows[f"c{position}"].to_pandas()
                column = pa.array(
                    texts.str.strip().str.lstrip("0").map(labels).where(texts != "").fillna(texts), pa.string()
                )
                rows = rows.set_column(rows.column_names.index(f"c{position}"), f"c{position}", column)
        yield rows


def pair(path: Path) -> tuple[Path, Path] | None:
    """Find an export's data file and dictionary, given either of them."""
    siblings = {entry.name.lower(): entry for entry in path.parent.iterdir()}
    name = path.name.lower()
    if name.endswith(".dic"):
        written = PureWindowsPath(_sections(path).get("System", {}).get("Output filename", "")).name.lower()
        for candidate in (*(name[:-4] + ending for ending in _DATA_ENDINGS), written):
            if candidate in siblings:
                return siblings[candidate], path
        raise InputError(f"it is a SEER*Stat dictionary, but its data file {path.stem}.txt is not beside it.")
    for ending in _DATA_ENDINGS:
        stem = name.removesuffix(ending)
        # A .csv beside a .txt of the same name is the user's own copy.
        if stem != name and f"{stem}.dic" in siblings and not (ending == ".csv" and f"{stem}.txt" in siblings):
            return path, siblings[f"{stem}.dic"]
    return None


def _sections(path: Path) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, TextFile.detect(path, None).head(1_000_000)):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1], {})
        elif "=" in line:
            name, _, value = line.partition("=")
            entries[name.strip()] = value.strip().strip('"').strip()
    return sections


def _lists(sections: Sections) -> list[list[tuple[str, str]]]:
    """List each column's name and base variable. A survival export has a list for each kind of page."""
    return [
        [(name, entries.get(f"{entry[:-4]}Base", "")) for entry, name in entries.items() if entry.endswith("Name")]
        for title, entries in sections.items()
        if title.endswith("Variables")
    ]


def _by_header(sections: Sections, rows: Sequence[Row]) -> tuple[list[tuple[str, str]], int] | None:
    """Find the row that names a page's variables in any order; give the columns, and the line on which it ends."""
    lists = [{key(name): (name, base) for name, base in each} for each in _lists(sections) if each]
    for row in rows[:12]:
        names = list(map(key, row.cells))
        for known in sorted(lists, key=len, reverse=True):
            if all(names.count(name) == 1 for name in known):
                return [
                    known.get(name, (clean(cell), "")) for name, cell in zip(names, row.cells, strict=True)
                ], row.end
    return None


def _variables(sections: Sections, width: int, dictionary: Path) -> list[tuple[str, str]]:
    lists = _lists(sections)
    if found := next((variables for variables in lists if len(variables) == width), None):
        return found
    listed = " or ".join(str(len(variables)) for variables in lists) or "none"
    raise InputError(f"it has {width} columns, but {dictionary.name} lists {listed}. Export both again together.")


def _label(frame: pd.DataFrame, name: str, codes: dict[str, str], dictionary: Path) -> None:
    labelled = mapped(frame[name], lambda code: codes.get(clean(code)) or codes.get(fold(code), ""))
    if len(unknown := frame[(labelled == "") & frame["_flaw"].isna()]):
        raise InputError(
            f"line {unknown['_line'].iloc[0]} has the code '{unknown[name].iloc[0]}' for {name}, which "
            f"{dictionary.name} does not list. Export both again together."
        )
    frame[name] = labelled


def _without_flags(text: str) -> str:
    """Strip SEER*Stat's flags from a cell.

    A flag beside a number is a footnote. Alone, ^ marks a hidden value and the rest one that was not computed.
    """
    number = clean(text).strip("~^*#+@&$! ")
    return number or ("suppressed" if "^" in text else "")
