"""Human Cause-of-Death Data: deaths by cause, with ages across and several open classes side by side."""

import re
from pathlib import Path

import pandas as pd

from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import RawTable, Request, mapped
from lexisdb.warehouse.spellings.text import clean, is_missing, key

_SEXES = {"1": "male", "2": "female", "3": "total"}


def read(grid: Grid, path: Path, request: Request) -> RawTable | None:
    row = next((row for row in grid.head[:10] if {"agf", "cause", "d0", "d85p"} <= {*map(key, row.cells)}), None)
    if row is None:
        return None
    table = grid.table(row.cells, row.end)
    frame = table.frame().rename(columns=lambda name: name if name.startswith("_") else key(name))
    ages = [name for name in frame.columns if re.fullmatch(r"d\d+p?", name)]
    sound, keys = frame["_flaw"].isna(), frame.drop(columns=[*ages, "total", "list", "agf"], errors="ignore")
    has = {name: ~mapped(frame[name], lambda text: "" if is_missing(text) else "1").eq("") for name in ages}
    parts = [keys[~sound], *([keys.assign(age="Total", deaths=frame.total)[sound]] if "total" in frame else [])]
    # Each row is read at its finest: up to the oldest open class that it fills.
    top = pd.Series(85, frame.index)
    for name in (name for name in ages if name.endswith("p")):
        top = top.mask(has[name] & (top < int(name[1:-1])), int(name[1:-1]))
    for name in ages:
        first = int(name[1:].removesuffix("p"))
        label = f"{first}+" if name.endswith("p") else f"{first}-{ {0: 0, 1: 4}.get(first, first + 4) }"
        used = sound & (top == first if name.endswith("p") else top > first)
        parts.append(keys.assign(age=label, deaths=frame[name], _place=f"column {name}")[used])
    long = pd.concat([part for part in parts if len(part)]).sort_values("_line", kind="stable").fillna({"cause": ""})
    every = mapped(long.cause, lambda code: clean(code).strip("0") or "all") == "all"
    # Numbered causes are named so that 185 is not taken for a code of ICD-9.
    site = mapped(long.cause, lambda code: f"cause {clean(code)}" if clean(code).isdigit() else code)
    long = long.assign(
        sex=mapped(long.sex, lambda code: _SEXES.get(clean(code), code)),
        cause_group=every.map({True: "all causes", False: "cancer"}),
        cancer_site=site.mask(every, "all"),
    )
    note = "Human Cause-of-Death Data: cause 0 is all causes. Any other counts as a cancer, so pick it with `where`."
    defaults = {"columns": {"cause": "cause_group"}}
    return table.holding(long, note, format="hcd", defaults=defaults, suggested={"kind": "deaths"})
