"""CDC WONDER exports. What the query selected is only in the footer."""

import math
import re
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.limits import MAX_GROUPED_ROWS
from lexisdb.warehouse.readers.raw import NOTE, RawTable, Request, mapped
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, key

_VARIABLES = {
    "area": r"(.* )?(county|counties|states?|msa|regions?|divisions?)( and puerto rico)?",
    "sex": r"sex|gender",
    "year": r"year(/month)?",
    "age": r".*\bages?( groups?)?",
    "site": r".*cancer sites|.*causes? of death.*|.*icd-\d+ codes|.*icd.*(list|chapter|groups)",
}
_HIDDEN = {
    "Suppressed": "may be suppressed, so they are read as that and not as zero.",
    "0": "are zero, but the export hides their population, so crude rates and upper limits are left empty. Export it "
    "with 'Show Zero Values' on, or pick the ages that it shows with `ages`.",
}
_NO_DISEASE = re.compile(r"drug|alcohol|injury", re.IGNORECASE)
_ICD = re.compile(r"\*?([A-Z]\d\d|\d{3})(\.\d)?(-\*?([A-Z]\d\d|\d{3})(\.\d)?)?")


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    row = next((row for row in grid.head[:10] if "notes" in map(key, row.cells)), None)
    names = [clean(name).replace("_", " ").title() for name in row.cells] if row else []
    groups = [name for name in names if f"{name} Code" in names]
    if row is None or not groups:
        return None
    table = grid.table(names, row.end)
    frame = table.frame()
    # A line of the footer may have been given a cell in every column.
    cells = frame["_text"].fillna("").str.split(grid.separator or ",", regex=False)
    padded = (cells.str.len() == len(names)) & (cells.map(lambda row: row.count("")) >= len(names) - 2)
    written = frame["_text"].mask(padded, cells.map(lambda row: "".join(row[names.index("Notes") :][:1])))
    notes = written.fillna(frame["Notes"]).str.strip(' \t,;"')
    notes = notes.mask(notes.str.startswith("---"), "---")
    is_footer = (notes == "---").cummax()
    query = _parameters(list(notes[is_footer]))
    frame["_flaw"] = frame["_flaw"].mask(is_footer, NOTE)
    is_total = notes.str.lower() == "total"
    for name in groups:
        frame[name] = _levels(name, frame[name], frame[f"{name} Code"]).mask(lambda t: is_total & (t == ""), "Total")
    frame = frame.drop(columns=["Notes", *(f"{name} Code" for name in groups)])
    causes = [name for name in (*query, *groups) if re.search("cause|icd|cancer|injury", name, re.I)]
    frame, renamed = _by_finest_variables(frame, groups, is_total)
    groups = list(renamed.values())

    said = [f"CDC WONDER export: {query.get('Dataset', 'its footer is absent, so what was selected is unknown')}."]
    count = "Deaths" if "Deaths" in names else "Count"
    # A query that selects by both is of its underlying cause.
    ordered = sorted(query.items(), key=lambda item: item[0].startswith(("UCD", "Residence")))
    selected = {axis: values for name, values in ordered if (axis := _tidy(name)) and key(values) != "all"}
    if count in names and (hidden := _hidden(query)):
        rows = frame.loc[frame["_flaw"].isna() & ~is_total, groups]
        absent = _absent_rows(rows, selected.get("age"), hidden == "0").assign(**{count: hidden, "_line": row.line})
        frame = pd.concat([frame, absent], ignore_index=True)
        if len(absent):
            said.append(f"{len(absent):,} absent rows {_HIDDEN[hidden]}")
    constants = {axis: _constant(axis, values) for axis, values in selected.items() if axis not in groups}
    if "year" not in groups and "year" not in constants:
        constants |= _years_of_dataset(said[0])
    said += [f"Its footer gives the {axis}: {value}." for axis, value in constants.items()]
    defaults: dict[str, object] = {"decimal": ".", "basis": "person_years", "set": constants}
    if per := query.get("Calculate Rates Per", "").replace(",", ""):
        defaults["rate_per"] = float(per) if per.isdigit() else 100_000
    if count == "Deaths" and query and not causes and "Cancer" not in query.get("Dataset", ""):
        defaults["cause"] = "all_causes"
    elif count == "Deaths" and causes and all(map(_NO_DISEASE.search, causes)):
        defaults["cause"] = "all_causes"
        constants["site"] = "drugs, alcohol or injury"
        said.append("Its deaths are from drugs, alcohol or injury, so they are not counted as cancer deaths.")
    if any(re.match("mcd|multiple", name, re.I) for name in causes):
        said.append("It is by multiple causes, so a death counts under every cause on its certificate.")
    kind = "deaths" if count == "Deaths" else "cases" if count in names else "population"
    return table.holding(frame, *said, format="wonder", defaults=defaults, suggested={"kind": kind}, renamed=renamed)


def _tidy(name: str) -> str | None:
    return next((axis for axis, pattern in _VARIABLES.items() if re.fullmatch(pattern, name, re.I)), None)


def _levels(name: str, texts: pd.Series, codes: pd.Series) -> pd.Series:
    """Give a variable's labels. A year is its code, and a cause of death its ICD code where it has one."""
    texts, codes = mapped(texts, clean), mapped(codes, clean)
    if _tidy(name) == "year":
        return codes.mask(texts.map(labels.is_partial).astype(bool), codes + " (partial)")
    if _tidy(name) == "site" and "Cancer" not in name:
        # The lists of causes have codes of their own, and the ICD's in their labels.
        coded = codes.str.fullmatch(_ICD.pattern) & ~texts.str.contains(r"\d\)$")
        # The rest of all diseases names no code, and would pass for a cancer.
        return codes.where(coded, texts).str.lstrip("#*").str.replace("(Residual)", "(F01-F99 and others)")
    return texts


def _by_finest_variables(
    frame: pd.DataFrame, groups: list[str], is_total: pd.Series
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Name the variables by their axes. Of two that nest, as states and counties do, the coarser is left out."""
    rows = frame[frame["_flaw"].isna() & ~is_total]
    tidy: dict[str, str] = {}
    for name in sorted(groups, key=lambda name: ("Occurrence" not in name, rows[name].nunique(), groups.index(name))):
        tidy[_tidy(name) or name] = name
    kept = list(groups)
    for name in groups:
        finest = tidy[_tidy(name) or name]
        if name != finest and not rows[[name, finest]].drop_duplicates()[finest].duplicated().any():
            subtotal = (frame[name] == "Total") != (frame[finest] == "Total")
            frame = frame.assign(_flaw=frame["_flaw"].mask(subtotal, NOTE)).drop(columns=name)
            kept.remove(name)
    axes = {name: axis for axis, name in tidy.items()}
    return frame.rename(columns=axes), {name: axes.get(name, name) for name in kept}


def _parameters(footer: list[str]) -> dict[str, str]:
    """Read the query's parameters from the footer's first block. A long value runs on over several lines."""
    query: dict[str, str] = {}
    name = ""
    for line in footer[1:]:
        if line == "---":
            break
        if found := re.match(r"([^:;(]+):(.*)", line):
            name = found[1].strip()
            query[name] = found[2].strip()
        elif name:
            query[name] += f" {line}"
    return query


def _spans(axis: str, text: str) -> list[labels.Span | None]:
    """Read a footer's list of ages or years, without the unknown age."""
    parse = labels.parse_age if axis == "age" else labels.parse_period
    spans = [parse(value) for value in re.split("[;,]", re.sub(r"(^|; ?)All, ", r"\1", text))]
    return [span for span in spans if span is None or span.kind != "unknown"]


def _constant(axis: str, text: str) -> str:
    """Turn what the query selected for a variable that it is not grouped by into one label."""
    values = [clean(value) for value in text.split(";")]
    if axis in ("age", "year"):
        if (span := labels.joined(_spans(axis, text))) is None:
            raise InputError(f"it adds up a selection with gaps ({text}). Export it again, grouped by {axis}.")
        label = f"{span.first}+" if span.last is None else f"{span.first}-{span.last}"
        return f"{label} (partial)" if labels.is_partial(text) else label
    if axis == "sex":
        return values[0] if len(values) == 1 else "all"
    if axis == "site":
        # A code's description may hold a semicolon.
        codes = [found[1] for found in re.finditer(rf"(?:^|; )({_ICD.pattern}) \(", text)]
        return ", ".join(codes) or "; ".join(value.lstrip("#") for value in values)
    return "; ".join(re.sub(r" \(\d+\)$", "", value) for value in values)


def _years_of_dataset(dataset: str) -> dict[str, str]:
    if "Provisional" in dataset:
        raise InputError("it adds up years of which the last is partial. Export it again, grouped by year.")
    return {"year": years[0]} if (years := re.search(r"\d{4}-\d{4}", dataset)) else {}


def _hidden(query: dict[str, str]) -> str | None:
    """Give the count of a row that the export leaves out, if it leaves any out."""
    marks = {"Show Suppressed": "Suppressed", "Show Zero Values": "0"}
    return next((mark for option, mark in marks.items() if query.get(option, "").lower() == "false"), None)


def _absent_rows(rows: pd.DataFrame, selected_ages: str | None, only_known_ages: bool) -> pd.DataFrame:
    """List every combination of levels that has no row, with the selected ages that have none anywhere."""
    levels = {name: list(rows[name].unique()) for name in rows.columns}
    if "age" in levels:
        known = [text for text in levels["age"] if _ages([labels.parse_age(text)]) or not only_known_ages]
        levels["age"] = [*known, *_absent_ages(levels["age"], selected_ages)]
    if math.prod(map(len, levels.values())) > MAX_GROUPED_ROWS:
        raise InputError(
            "it hides rows among too many levels. Export it with 'Show Zero Values' and 'Show Suppressed' on."
        )
    every = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return every[~every.isin(pd.MultiIndex.from_frame(rows))].to_frame(index=False)


def _absent_ages(present: list[str], selected: str | None) -> list[str]:
    wanted = _ages(_spans("age", selected or "0+")) or _ages([labels.parse_age("0+")])
    absent = sorted(wanted - _ages(map(labels.parse_age, present)))
    runs = [[age for _place, age in run] for _gap, run in groupby(enumerate(absent), lambda pair: pair[1] - pair[0])]
    return [f"{run[0]}+" if run[-1] == labels.MAX_AGE else f"{run[0]}-{run[-1]}" for run in runs]


def _ages(spans: Iterable[labels.Span | None]) -> set[int]:
    ages: set[int] = set()
    for span in spans:
        if span and span.first is not None:
            last = span.first if span.kind == "bound" else labels.MAX_AGE if span.last is None else span.last
            ages.update(range(span.first, last + 1))
    return ages
