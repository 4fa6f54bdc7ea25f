"""DATASUS TabNet's tables. The title says what the columns run over and what the query selected."""

import re
from pathlib import Path

import pandas as pd

from lexisdb.errors import InputError
from lexisdb.warehouse.readers.formats import tabnet_causes
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import NOTE, VALUE, RawTable, Request, mapped
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, fold, key

# By the `key` of a variable's name.
_VARIABLES = {
    "year": r"ano(?!s?deest).*|periodo",
    "age": r"(faixa|fx)etaria.*|idade.*",
    "sex": r"sexo",
    "site": r"(categoria|capitulo)cid10|diagnosticodetalhado",
    "cause": r"grupocid10|.*causa.*|.*cid(br)?(9|10)|listamorb.*",
    "area": r"munic.*|(macror|micror|r)?regiao.*|macrorreg.*|unid(ade)?(da)?federacao|uf.*|capital",
}
_NUMERALS = "I II III IV V VI VII VIII IX X XI XII XIII XIV XV XVI XVII XVIII XIX XX XXI XXII"
_RANGES = (
    "A00-B99 C00-D48 D50-D89 E00-E90 F00-F99 G00-G99 H00-H59 H60-H95 I00-I99 J00-J99 K00-K93 L00-L99 M00-M99 "
    "N00-N99 O00-O99 P00-P96 Q00-Q99 R00-R99 S00-T98 V01-Y98 Z00-Z99 U00-U99"
)
_CHAPTERS = dict(zip(_NUMERALS.split(), _RANGES.split(), strict=True))
_SUBJECT = re.compile(r"([^:]+?) (?:por|segundo) ([^:]+)")
_NO_PLACE = re.compile(r"(\d+ )?(munic.pio )?ignorado( ?(-|/|ou) ?\w+)?")
_INFANT = re.compile(r"\d+ a \d+ dias|menor (de )?1 ano \(ign\)")


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    # A title may hold commas and spaces, but none of the other separators.
    width = None if grid.separator in (",", " ") else 1
    lines = [clean((grid.separator or " ").join(row.cells[:width])).strip(";,") for row in grid.head[:20]]
    last = next((i for i, line in enumerate(lines[:-1]) if re.match(r"per.{1,2}odo ?:[ \d]", fold(line))), None)
    # The name of the database, above it, can have the same form.
    subject = next(filter(None, map(_SUBJECT.fullmatch, reversed(lines[:last]))), None)
    if request.wide or last is None or subject is None or len((header := grid.head[last + 1]).filled) < 2:
        return None
    table = grid.table(header.cells, header.end)
    frame = table.frame()
    down, *columns = (name for name in frame.columns[4:] if not re.fullmatch(r" \(\d+\)", name))
    if not columns or frame.empty:
        raise InputError("it has a header but no rows.")
    below_total = (mapped(frame[down], fold) == "total").cummax()
    frame["_flaw"] = frame["_flaw"].mask(below_total & ~frame[columns[-1]].str.fullmatch(r"\s*[-\d.,]+\s*"), NOTE)
    said = [f"DATASUS TabNet table: {lines[0]}. A dash is zero."]
    said += [f"Its notes say: {clean(text)}" for text in frame["_text"].dropna() if "prelimin" in fold(text)]
    count = _count(subject[1])
    axis = _tidy(down) or down
    # Settings that name the column of causes take it as it is.
    named = {"cause", key(down)} & {*map(key, [*request.where, *request.columns.values()])}
    listed = axis == "cause" and re.search("grupo|cidbr", key(down)) and not named and request.cause != "all_causes"
    if listed and (cancers := tabnet_causes.cancers(frame, down)) is not None:
        frame, axis = cancers, "site"
    long = _long(frame, down, axis, _across(subject[2], down), columns, count)
    selected = [[clean(part) for part in line.split(":", 1)] for line in lines[: last + 1] if ":" in line]
    constants = {
        of: _constant(of, text) for name, text in selected if (of := _tidy(name)) and of not in (*long, _tidy(down))
    }
    if all("neopl" in fold(cause) for cause in constants.get("cause", "").split(", ")):
        constants.setdefault("site", constants.pop("cause"))
    said += [f"Its title gives the {axis}: {value}." for axis, value in constants.items()]
    defaults: dict[str, object] = {"decimal": ",", "basis": "person_years", "set": constants}
    if count == "deaths" and not {"site", "cause"} & {*long, *constants}:
        defaults["cause"] = "all_causes"
    renamed = {down: axis, columns[0] if len(columns) == 1 else VALUE: count}
    suggested = {"kind": count} if count in ("cases", "deaths", "population") else {}
    return table.holding(long, *said, format="tabnet", defaults=defaults, suggested=suggested, renamed=renamed)


def _tidy(name: str) -> str | None:
    return next((axis for axis, pattern in _VARIABLES.items() if re.fullmatch(pattern, key(name))), None)


def _count(content: str) -> str:
    starts = {"obitos": "deaths", "populacao": "population", "casos": "cases"}
    return next((field for start, field in starts.items() if key(content).startswith(start)), content)


def _across(variables: str, down: str) -> str | None:
    """Name the variable of the columns, from 'ROWS e COLUMNS' or 'COLUMNS segundo ROWS'."""
    if " segundo " in variables:
        return variables.partition(" segundo ")[0]
    if variables.endswith(f" e {clean(down)}"):
        return variables.removesuffix(f" e {clean(down)}")
    return variables.removeprefix(clean(down)).partition(" e ")[2] or None


def _long(
    frame: pd.DataFrame, down: str, axis: str, across: str | None, columns: list[str], count: str
) -> pd.DataFrame:
    """Give each cell a row, with its labels as the warehouse reads them."""
    if not across and len(columns) > 1:
        raise InputError("it has several contents side by side. Export it again with one 'Conteúdo'.")
    if axis == "area":
        # A region stands above its states, which start with dots.
        inner = frame[down].str.strip().str.startswith("..")
        frame = frame.assign(_flaw=frame["_flaw"].mask(~inner & inner.shift(-1, fill_value=False), NOTE))
    rows = frame[frame.columns[:4]].assign(**{axis: mapped(frame[down], lambda text: _label(axis, text))})
    sound, parts = rows["_flaw"].isna(), [rows[rows["_flaw"].notna()]]
    other = across and (_tidy(across) if _tidy(across) not in (None, axis) else across)
    for name in columns:
        cells = {count: mapped(frame[name], lambda text: "0" if clean(text) == "-" else text)}
        levels = {other: _label(other, name)} if other else {}
        parts.append(rows.assign(**levels, **cells, _place=f"column {name}")[sound])
    long = pd.concat(parts, ignore_index=True).sort_values("_line", kind="stable")
    # The detailed ages have classes of days in place of the first year, and each state has its unknown municipality.
    for name, pattern, label in (("age", _INFANT, "<1"), ("area", _NO_PLACE, "unknown")):
        long = _joined(long, count, name, pattern, label) if name in long else long
    return long


def _joined(long: pd.DataFrame, count: str, axis: str, pattern: re.Pattern[str], label: str) -> pd.DataFrame:
    """Add up the levels that fit a pattern, under one label."""
    fits = long[axis].map(lambda text: bool(pattern.fullmatch(fold(str(text))))) & long[count].str.fullmatch(r"\d+")
    others = [name for name in long.columns[4:] if name not in (axis, count)]
    parts = long[fits].assign(**{axis: label})
    sums = parts[count].astype("int64").groupby([parts[name] for name in (axis, *others)]).transform("sum")
    joined = parts.assign(**{count: sums.astype(str)}).drop_duplicates([axis, *others])
    return pd.concat([long[~fits], joined]).sort_index().sort_values("_line", kind="stable")


def _label(axis: str, text: str) -> str:
    text = clean(text).lstrip(". ")
    if axis != "site":
        return text
    if chapter := re.match(r"(?:Cap )?([IVX]+)(\.|$)", text):
        return _CHAPTERS.get(chapter[1], text)
    return code[0] if (code := re.match(r"[A-Z]\d\d(-[A-Z]\d\d)?\b", text)) else text


def _constant(axis: str, text: str) -> str:
    """Turn what the query selected for a variable into one label."""
    if axis == "site":
        found = re.findall(r"(?:^|, ?)([A-Z]\d\d\b|[IVX]+\.)", text)
        return ", ".join(_label(axis, each) for each in found) or text
    values = [clean(value) for value in text.split(",")]
    if axis == "sex":
        known = [value for value in values if not labels.says_unknown(value)]
        return (
            "all"
            if {labels.SEXES.get(key(value)) for value in known} == {"male", "female"}
            else ", ".join(known or values)
        )
    if axis not in ("age", "year"):
        return text
    parse = labels.parse_age if axis == "age" else labels.parse_period
    span = labels.joined(parse(value) for value in values if not labels.says_unknown(value))
    if span is None:
        raise InputError(f"it adds up a selection that is not one run of whole years ({text}). Export it by {axis}.")
    return f"{span.first}+" if span.last is None else f"{span.first}-{span.last}"
