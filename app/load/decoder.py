"""Turning a file's columns of text into typed columns.

Only a column's distinct spellings pass through Python. Their meanings are joined back on in Ibis, so a listing of
any length is converted, and its bad rows marked, inside the database.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import ibis
import pyarrow as pa
from ibis import _

from lexisdb.errors import InputError
from lexisdb.load import fields
from lexisdb.load.context import Context
from lexisdb.settings.sources import Source
from lexisdb.transforms import rows as row_rules
from lexisdb.warehouse.readers import NOTE, RawTable
from lexisdb.warehouse.spellings import labels
from lexisdb.warehouse.spellings.text import clean, fold, is_missing, key

MAX_SPELLINGS = 5_000_000


class InvalidError(Exception):
    """Raised by a decoding function. The message completes '<field> ...' and never quotes the value."""


def coded(codes: Mapping[Any, Sequence[str]] | None, default: Mapping[str, str]) -> Callable[[str], str | None]:
    """The meaning of a spelling, by the user's codes or else by the usual words."""
    own = {fold(code): meaning for meaning, listed in (codes or {}).items() for code in listed}
    words = {word: meaning for word, meaning in default.items() if not (codes and word.isdigit())}
    return lambda text: own.get(fold(text)) or (None if fold(text).startswith("-") else words.get(key(text)))


class Decoder:
    """Collects how each field of one file is read; `rows` then gives the typed table."""

    def __init__(self, context: Context, source: Source, raw: RawTable) -> None:
        self.context, self.source, self.raw = context, source, raw
        self.match = fields.match(raw.header, source, context.strata)
        self.notes: list[str] = list(raw.notes)
        self._filters = {
            name: self.match.columns[name] if name in self.match.columns else fields.find_column(raw.header, name)
            for name in source.where
        }
        self._lookups: list[tuple[str, ibis.Table]] = []
        self._columns: dict[str, Any] = {}
        self._spellings: dict[str, list[str]] = {}
        self.staged = context.store.stage(self._wanted_columns())
        self.text = self._text()
        self._describe_columns()

    def _wanted_columns(self) -> Iterator[pa.Table]:
        wanted = sorted({*self.match.columns.values(), *self._filters.values()})
        count = 0
        for rows in self.raw.batches():
            yield rows.select(["line", "flaw", "text", *(f"c{i}" for i in wanted)])
            count += len(rows)
            if count >= 500_000:
                self.context.progress(f"Reading {self.source.label}: {count:,} rows")

    def _text(self) -> ibis.Table:
        staged = self.staged
        columns = {name: ibis.literal(value) for name, value in self.match.constants.items()}
        columns |= {name: row_rules.as_text(staged[f"c{i}"]) for name, i in self.match.columns.items()}
        left_out = [(staged.flaw == NOTE, NOTE)]
        for name, position in self._filters.items():
            column = row_rules.as_text(staged[f"c{position}"])
            spellings = self._distinct(staged.filter(_.flaw.isnull()).select(spelling=column), name)
            wanted = [text for text in spellings if self._is_wanted(name, text)]
            left_out.append((staged.flaw.isnull() & ~column.isin(wanted), f"`where` does not list its {name}"))
        return staged.select(
            "line",
            "flaw",
            exclusion=ibis.cases(*left_out),
            rejection=staged.flaw,
            value=staged.text,
            **{f"{name}_text": column for name, column in columns.items()},
        )

    def _is_wanted(self, name: str, text: str) -> bool:
        wanted = self.source.where[name]
        if name == "site":
            return any(self.context.sites.selects(site, text) for site in wanted)
        if name == "sex" and (sex := coded(self.source.sex_codes, labels.SEXES))(text):
            return sex(text) in map(sex, wanted)
        return fold(text) in map(fold, wanted)

    def _describe_columns(self) -> None:
        header = [clean(name) for name in self.raw.header]
        renamed = [f"{name} is '{header[i]}'" for name, i in self.match.columns.items() if key(header[i]) != key(name)]
        used = {*self.match.columns.values(), *self._filters.values()}
        unused = [name for i, name in enumerate(header) if i not in used and name]
        if renamed:
            self.notes.append(f"Columns: {', '.join(renamed)}.")
        if unused:
            self.notes.append(f"Columns not used: {', '.join(unused[:12])}{', ...' if len(unused) > 12 else ''}.")

    def __contains__(self, field: str) -> bool:
        return field in self.match

    def is_numeric(self, field: str) -> bool:
        """Whether the file stores the field as numbers, which leaves no doubt about a decimal mark."""
        position = self.match.columns.get(field)
        return position is not None and self.staged[f"c{position}"].type().is_numeric()

    def reshape(self, field: str, text: Callable[[ibis.Table], ibis.Column]) -> None:
        """Replace a field's text before it is decoded."""
        self.text = self.text.mutate(**{f"{field}_text": text(self.text)})

    def spellings(self, field: str) -> list[str]:
        """A field's distinct spellings, commonest first. In a grouped file, rows that `where` drops have no say."""
        if f"{field}_text" not in self.text.columns:
            return []
        if field not in self._spellings:
            rows = self.text.filter(_.flaw.isnull())
            rows = rows if self.match.listing else rows.filter(_.exclusion.isnull())
            self._spellings[field] = self._distinct(rows.select(spelling=rows[f"{field}_text"]), field)
        return self._spellings[field]

    @staticmethod
    def _distinct(column: ibis.Table, field: str) -> list[str]:
        counted = column.group_by("spelling").agg(n=_.count()).order_by(ibis.desc("n"), "spelling")
        found = counted.limit(MAX_SPELLINGS + 1).to_pyarrow()["spelling"].to_pylist()
        if len(found) > MAX_SPELLINGS:
            raise InputError(f"its column for {field} has over {MAX_SPELLINGS:,} different values. Split the file.")
        return found

    def decode(
        self, field: str, function: Callable[[str], Sequence[Any]], absent: Sequence[Any] = (), **types: str
    ) -> None:
        """Add the typed columns that `function` gives for a spelling. Without the field they are `absent`, or null."""
        blank = (None,) * len(types)
        if f"{field}_text" not in self.text.columns:
            self.add(**{name: ibis.literal(v, types[name]) for name, v in zip(types, absent or blank, strict=True)})
            return
        meanings = []
        for text in self.spellings(field):
            try:
                meanings.append((text, None, *function(text)))
            except InvalidError as fault:
                meanings.append((text, f"{field} {'is empty' if not clean(text) else fault}", *blank))
        schema = {f"{field}_spelling": "string", f"{field}_fault": "string"} | types
        self._lookups.append((field, self.context.store.lookup(meanings, **schema)))

    def add(self, **columns: Any) -> None:
        """Add columns that need no lookup."""
        self._columns |= columns

    def strata(self) -> None:
        """Decode every stratum. `site_label` keeps the site as written, and `site_total` marks a total over sites."""
        sex = coded(self.source.sex_codes, labels.SEXES)

        def read_sex(text: str) -> tuple[str]:
            if (level := sex(text)) is None:
                raise InvalidError("is not male or female (see sex_codes)")
            return (level,)

        readers: dict[str, Callable[[str], Sequence[Any]]] = {"sex": read_sex, "site": self._site}
        for name in self.context.strata:
            read = readers.get(name, lambda text, name=name: (self._level(name, text),))
            if name == "site":
                self.decode(name, read, ("all", "all", False), site="string", site_label="string", site_total="boolean")
            else:
                self.decode(name, read, ("all",), **{name: "string"})
            self._check_set(name, read)
        grouped = {text: self._site(text)[0] for text in sorted(self.spellings("site"))}
        shown = [f"{clean(text)} is {site}" for text, site in grouped.items() if key(text) != key(site) and clean(text)]
        if shown and not self.match.listing:
            self.notes.append(f"Sites: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else ''}.")

    def _check_set(self, name: str, read: Callable[[str], Sequence[Any]]) -> None:
        if name not in self.source.set or name not in self:
            return
        try:
            given = read(self.source.set[name])[0]
            if all(read(text)[0] == given for text in self.spellings(name)):
                return
        except InvalidError as fault:
            if name not in self.match.columns:
                raise InputError(f"the {name} in `set` {fault}.") from None
        raise InputError(
            f"it has a column for {name} with other values than `set` gives. Remove {name} from `set`, pick rows with "
            "`where`, or leave the column out with `ignore`."
        )

    def _level(self, stratum: str, text: str) -> str:
        if labels.is_total(text):
            return "all"
        if stratum == "area" and not clean(text):
            raise InvalidError
        # 'NA' can be an area.
        unknown = stratum != "area" and fold(text) != "none" and is_missing(text)
        return "unknown" if unknown else self.context.level(stratum, text)

    def _site(self, text: str) -> tuple[str, str, bool]:
        site = self.context.sites.name(text)
        return site or self._level("site", text), clean(text), site is None and labels.is_total(text)

    def rows(self) -> ibis.Table:
        rows = row_rules.decode(self.text, self._lookups).mutate(**self._columns)
        return rows.drop(
            "flaw", *(name for name in rows.columns if name.endswith("_text") and name not in self.context.strata)
        )
