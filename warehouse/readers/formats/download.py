"""What the readers of agencies' downloads share: picking out the rows that belong to one source."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from lexisdb.errors import InputError, suggest
from lexisdb.warehouse.readers.grid import Grid
from lexisdb.warehouse.readers.raw import LEFT_OUT, RawTable, Reading, Request
from lexisdb.warehouse.spellings.labels import SEXES
from lexisdb.warehouse.spellings.text import clean, fold, key


def headed(grid: Grid, fits: Callable[[set[str]], object]) -> RawTable | None:
    """Find the table below the first row whose cells, in the form of `key`, pass a test."""
    row = next((row for row in grid.head[:12] if fits({*map(key, row.cells)})), None)
    return grid.table(row.cells, row.end) if row else None


class Download:
    """A download's rows, of which a reader leaves out those that its source must not count.

    The agency's columns keep their headers and values, so that a user's settings can name them.
    """

    def __init__(self, table: RawTable, request: Request, frame: pd.DataFrame | None = None) -> None:
        self.table, self.request = table, request
        self.frame = (table.frame() if frame is None else frame).astype({"_flaw": object, "_text": object})
        self.reading = Reading()

    @property
    def live(self) -> pd.Series:
        """Mark the rows that are neither broken nor left out."""
        return self.frame["_flaw"].isna()

    def header(self, *names: str) -> str:
        """Find the file's spelling of the first of these headers that it has; empty if it has none."""
        found = {key(name): name for name in reversed(self.frame.columns) if not name.startswith("_")}
        return next((found[key(name)] for name in names if key(name) in found), "")

    def values(self, header: str, rows: pd.Series | None = None) -> list[str]:
        """List the distinct values of a column, in the live rows or in some of them."""
        return list(self.frame.loc[self.live if rows is None else self.live & rows, header].unique())

    def test(self, header: str, function: Callable[[str], object]) -> pd.Series:
        """Mark the rows whose value passes a test, which is called once for each value."""
        column = self.frame[header]
        return column.isin([text for text in column.unique() if function(text)])

    def use(self, field: str, header: str, meaning: Callable[[str], str | None] | None = None) -> None:
        """Say which column holds a field, and what its codes mean. A code without a meaning stays as it is."""
        if not header:
            return
        self.reading.columns[field] = header
        if meaning:
            codes = {text: meaning(text) for text in self.frame[header].unique()}
            self.reading.recode[field] = {fold(old): new for old, new in codes.items() if new and new != old}

    def own_code(self, field: str, text: str) -> str | None:
        """Give what the user's `recode` makes of a value."""
        return next((new for old, new in self.request.recode.get(field, {}).items() if fold(old) == fold(text)), None)

    def meaning(self, field: str, text: str) -> str:
        """Give a value as it will be read, by the user's `recode` or else by the agency's codes."""
        return self.own_code(field, text) or self.reading.recode.get(field, {}).get(fold(text), text)

    def is_picked(self, field: str) -> bool:
        """Say whether `where` names a field or its column."""
        return bool({field, key(self.reading.columns.get(field, field))} & {*map(key, self.request.where)})

    def leave_out(self, rows: pd.Series, reason: str) -> None:
        self.frame.loc[rows & self.live, "_flaw"] = LEFT_OUT + reason

    def reject(self, rows: pd.Series, header: str, fault: str) -> None:
        rows = rows & self.live
        self.frame.loc[rows, "_text"] = self.frame.loc[rows, header]
        self.frame.loc[rows, "_flaw"] = f"{header} {fault}"

    def require(self, *headers: str) -> None:
        """Give each label by which rows are chosen one spelling, and reject the rows that lack one."""
        for header in filter(None, headers):
            first = {fold(text): clean(text) for text in reversed(self.frame[header].unique())}
            self.frame[header] = self.frame[header].map(
                {text: first[fold(text)] for text in self.frame[header].unique()}
            )
            if self.request.fill_down:
                self.frame[header] = self.frame[header].where(self.test(header, clean)).ffill().fillna("")
            self.reject(
                ~self.test(header, clean), header, "is empty; if that means the same as above, set fill_down = true"
            )

    def apply_where(self) -> None:
        """Leave out the rows that `where` does not list, as the agency writes them or as they are read.

        Sites are left for the loader, which knows their codes, unless they are listed in codes of the agency's own.
        A second call applies the names that had no column.
        """
        sound = self.live
        for name, wanted in self.request.where.items():
            of_field = self.header(self.request.columns.get(name) or self.reading.columns.get(name) or name)
            headers = [header for header in dict.fromkeys([of_field, self.header(name)]) if header]
            is_translated = {*map(fold, wanted)} <= {*self.reading.recode.get(name, ())}
            if name in self.reading.applied or not headers or (name == "site" and not is_translated):
                continue
            listed = pd.concat([self._listed(header, wanted) for header in headers], axis=1).any(axis=1)
            if sound.any() and not (listed & sound).any():
                hint = suggest(wanted[0], map(clean, self.frame.loc[sound, headers[0]].unique()))
                self.reading.unmatched = f"No row has the {name} that `where` lists. {hint}".strip()
            self.leave_out(~listed, f"`where` does not list its {name}")
            self.reading.applied.append(name)

    def _listed(self, header: str, wanted: Sequence[str]) -> pd.Series:
        field = next((name for name, column in self.reading.columns.items() if column == header), "")

        def form(text: str) -> str:
            if field == "sex" and key(text) in SEXES:
                return SEXES[key(text)]
            return re.sub(r"^0+(?=\d+$)", "", fold(text))

        forms = {*map(form, wanted)}
        return self.test(header, lambda text: {form(text), form(self.meaning(field, text))} & forms)

    def keep_one(self, header: str, usual: Iterable[str] = ()) -> None:
        """Keep one level of a column whose levels must not be added: the first usual one. Stop if there is none."""
        strata = {*map(key, [*self.request.strata, *self.request.columns.values()])}
        if not header or key(header) in strata or len(levels := {key(t): clean(t) for t in self.values(header)}) < 2:
            return
        chosen = next((name for name in map(key, usual) if name in levels), None)
        if chosen is None:
            listed = list(levels.values())
            raise InputError(
                f"its column '{header}' has several levels ({', '.join(listed[:8])}), which are different figures. "
                f'Pick one, as in where = {{ "{header}" = "{listed[0]}" }}.'
            )
        reason = f"its {header} is not '{levels[chosen]}' (`where` picks another)"
        self.leave_out(self.test(header, lambda text: key(text) != chosen), reason)

    def melt(self, columns: Mapping[str, Mapping[str, Any]], value: str, dropped: Iterable[str] = ()) -> None:
        """Make a row of each live line for each of the columns, with that column's labels. Other lines stay one row."""
        frame, live = self.frame, self.live
        keys = frame.drop(columns=[*columns, *dropped])
        parts = [
            keys.assign(**labels, **{value: frame[header]}, _place=f"column {header}")[live]
            for header, labels in columns.items()
        ]
        self.gather([keys[~live], *parts])

    def gather(self, parts: Sequence[pd.DataFrame]) -> None:
        """Replace the rows by these, in the order of their lines."""
        frame = pd.concat(parts).sort_values("_line", kind="stable", ignore_index=True)
        self.frame = frame.fillna({name: "" for name in frame.columns if not name.startswith("_")})

    def offer(self, kind: str, topic: str = "", **settings: Any) -> None:
        """Name a source that the file can feed, if its kind is still to be guessed."""
        if self.request.kind is None:
            self.reading.offers.append({"kind": kind, "topic": topic} | {k: v for k, v in settings.items() if v})

    def done(self, name: str, *notes: str) -> RawTable:
        unmatched = filter(None, [self.reading.unmatched])
        return self.table.holding(self.frame, *notes, *unmatched, format=name, reading=self.reading)
