"""CDC WONDER exports. What the query selected is only in the footer."""

import math
import re
from pathlib import Path

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.limits import MAX_GROUPED_ROWS
from lexisdb.warehouse.readers.raw import NOTE, RawTable, Request, mapped
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, key

_VARIABLES = {
    "area": r"county|states?|msa|.*(region|division)s?",
    "sex": r"sex|gender",
    "year": r"year(/month)?",
    "age": r".*\bages?( groups?)?",
    "site": r".*cancer sites|.*cause of death|.*icd-10 codes|.*icd.*(list|chapter)",
}


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    row = next((row for row in grid.head[:10] if "notes" in map(key, row.cells)), None)
    names = [clean(name).replace("_", " ").title() for name in row.cells] if row else []
    groups = [name for name in names if f"{name} Code" in names]
    if row is None or not groups:
        return None
    table = grid.table(names, row.end)
    frame = table.frame()
    notes = frame["_text"].fillna(frame["Notes"]).str.strip(' \t,;"')
    notes = notes.mask(notes.str.startswith("---"), "---")
    is_footer = (notes == "---").cummax()
    query = _parameters(list(notes[is_footer]))
    frame["_flaw"] = frame["_flaw"].mask(is_footer, NOTE)
    is_total = notes.str.lower() == "total"
    for name in groups:
        # The year's label can say 'provisional'; its code does not.
        text = frame[f"{name} Code" if _tidy(name) == "year" else name]
        frame[name] = mapped(text, clean).mask(is_total & (text.str.strip() == ""), "Total")
    frame = frame.drop(columns=["Notes", *(f"{name} Code" for name in groups)])

    said = [f"CDC WONDER export: {query.get('Dataset', 'its footer is absent, so what was selected is unknown')}."]
    count = "Deaths" if "Deaths" in names else "Count"
    if query.get("Show Suppressed", "").lower() == "false":
        frame, added = _with_hidden_rows(frame, groups, frame["_flaw"].isna() & ~is_total, count, row.line)
        said += [f"{added:,} absent rows may be suppressed, so they are read as that and not as zero."] * (added > 0)
    tidy = {axis: name for name in groups if (axis := _tidy(name))}
    frame = frame.rename(columns={name: axis for axis, name in tidy.items()})
    selected = {axis: values for name, values in query.items() if (axis := _tidy(name)) and key(values) != "all"}
    constants = _constants({axis: values for axis, values in selected.items() if axis not in tidy})
    if "year" not in tidy and "year" not in constants and (years := re.search(r"\d{4}-\d{4}", said[0])):
        constants["year"] = years[0]
    said += [f"Its footer gives the {axis}: {value}." for axis, value in constants.items()]
    defaults: dict[str, object] = {"decimal": ".", "basis": "person_years", "set": constants}
    if per := query.get("Calculate Rates Per", "").replace(",", ""):
        defaults["rate_per"] = float(per) if per.isdigit() else 100_000
    names_cause = any(re.search("cause|icd|cancer|injury", name, re.I) for name in [*query, *groups])
    if count == "Deaths" and query and not names_cause and "Cancer" not in query.get("Dataset", ""):
        defaults["cause"] = "all_causes"
    kind = "deaths" if count == "Deaths" else "cases" if count in names else "population"
    return table.holding(frame, *said, format="wonder", defaults=defaults, suggested={"kind": kind})


def _tidy(name: str) -> str | None:
    return next((axis for axis, pattern in _VARIABLES.items() if re.fullmatch(pattern, name, re.I)), None)


def _parameters(footer: list[str]) -> dict[str, str]:
    """The footer's first block. A long value runs on over several lines."""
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


def _constants(selected: dict[str, str]) -> dict[str, str]:
    constants = {}
    for axis, text in selected.items():
        values = [clean(value) for value in text.split(";")]
        if axis in ("age", "year"):
            parse = labels.parse_age if axis == "age" else labels.parse_period
            spans = [parse(re.sub(r"^All, | \(provisional.*", "", value)) for value in values]
            known = sorted(
                (s.first, s.first if s.kind == "bound" else s.last) for s in spans if s and s.first is not None
            )
            ends = [last for _first, last in known]
            if not known or any(
                last is None or last + 1 != first for last, (first, _) in zip(ends, known[1:], strict=False)
            ):
                raise InputError(f"it adds up a selection with gaps ({text}). Export it again, grouped by {axis}.")
            constants[axis] = f"{known[0][0]}{'+' if ends[-1] is None else f'-{ends[-1]}'}"
        elif axis == "sex":
            constants[axis] = values[0] if len(values) == 1 else "all"
        else:
            constants[axis] = "; ".join(re.sub(r" \(\d+\)$", "", value) for value in values)
    return constants


def _with_hidden_rows(
    frame: pd.DataFrame, groups: list[str], is_data: pd.Series, count: str, line: int
) -> tuple[pd.DataFrame, int]:
    """Add every combination of levels that is absent. Areas nest, so they are combined only as they occur."""
    areas = [name for name in groups if _tidy(name) == "area"]
    levels = [
        frame.loc[is_data, names].drop_duplicates()
        for names in (areas, *([n] for n in groups if n not in areas))
        if names
    ]
    if math.prod(map(len, levels)) > MAX_GROUPED_ROWS:
        raise InputError("it hides suppressed rows among too many levels. Export it with 'Show Suppressed' on.")
    every = levels[0]
    for other in levels[1:]:
        every = every.merge(other, how="cross")
    absent = every.merge(frame.loc[is_data, groups].drop_duplicates(), how="left", indicator=True)
    absent = absent.loc[absent.pop("_merge") == "left_only"].assign(**{count: "Suppressed", "_line": line})
    return pd.concat([frame, absent], ignore_index=True), len(absent)
