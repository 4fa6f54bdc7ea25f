"""Turning a file's columns of text into typed columns.

Only a column's distinct spellings pass through Python. Their meanings are joined back on in Ibis, so a listing of
any length is converted, and its bad rows marked, inside the database.
"""

import operator
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import ibis
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from ibis import _

from lexisdb.errors import InputError, SettingsError, suggest
from lexisdb.transforms import rows as row_rules
from lexisdb.warehouse.load import fields
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.engines import engine_of
from lexisdb.warehouse.load.settings.sources import Source
from lexisdb.warehouse.queries import small_table
from lexisdb.warehouse.readers import BOOKKEEPING, NOTE, RawTable
from lexisdb.warehouse.readers.limits import MAX_GROUPED_ROWS
from lexisdb.warehouse.readers.rows import filled_down
from lexisdb.warehouse.spellings import icd, labels
from lexisdb.warehouse.spellings.text import clean, fold, key

MAX_SPELLINGS = 5_000_000


class InvalidError(Exception):
    """Raised by a decoding function. The message completes '<field> ...' and never quotes the value.

    A second argument names the field, where one text holds several.
    """


def unlisted(name: str) -> str:
    """Word the reason for which a name in `where` excludes a row."""
    return f"`where` does not list its {name}"


def coded(codes: Mapping[Any, Sequence[str]] | None, default: Mapping[str, str]) -> Callable[[str], str | None]:
    """Make a function that gives the meaning of a spelling, by the user's codes or else by the usual words."""
    own = {fold(code): meaning for meaning, listed in (codes or {}).items() for code in listed}
    words = {word: meaning for word, meaning in default.items() if not (codes and word.isdigit())}
    return lambda text: own.get(fold(text)) or (None if fold(text).startswith("-") else words.get(key(text)))


def _distinct(rows: ibis.Table, texts: Mapping[str, Any]) -> dict[str, dict[str, int]]:
    """Count the rows with each spelling of each field's text, commonest first."""
    if len(texts) == 1:
        spelled = rows.select(spelling=next(iter(texts.values())))
    else:
        position, spelling = ibis.array(range(len(texts))), ibis.array(list(texts.values()))
        spelled = rows.select(position=position.unnest(), spelling=spelling.unnest())
    counted = spelled.group_by(spelled.columns).agg(n=_.count()).limit(len(texts) * MAX_SPELLINGS + 1).to_pyarrow()
    counts = {}
    for position, field in enumerate(texts):
        found = counted.filter(pc.equal(counted["position"], position)) if len(texts) > 1 else counted
        if len(found) > MAX_SPELLINGS:
            raise InputError(f"its column for {field} has over {MAX_SPELLINGS:,} different values. Split the file.")
        found = found.sort_by([("n", "descending"), ("spelling", "ascending")])
        counts[field] = dict(zip(found["spelling"].to_numpy(), found["n"].to_numpy().tolist(), strict=True))
    return counts


class Decoder:
    """Collects how each field of one file is read; `rows` then gives the typed table."""

    def __init__(self, context: Context, source: Source, raw: RawTable) -> None:
        self.context, self.source, self.raw = context, source, raw
        self.match = fields.match(raw.header, source, context.strata)
        if self.match.layout and context.populated_areas == {"all"} and "area" in self.match.layout.headers:
            # The layout always has an area, which is the whole registry's if the population is not divided.
            self.match = fields.match(raw.header, source.with_defaults({"set": {"area": "all"}}), context.strata)
        if morphologies := fields.unnamed_morphologies(raw, source, self.match):
            self.match = fields.match(raw.header, source.with_defaults({"columns": morphologies}), context.strata)
        self.decimal: str = source.decimal or "."
        # What to say if `where` lists none of a column's values.
        self.unmatched: str | None = None
        # Why the vital status could not be read, which matters only to what needs it.
        self.unclear_status: str | None = None
        # The fields that follow from others. If ICD-O-3 codes give the site, `derived` has the strata that they give.
        self.found: set[str] = set()
        self.derived: list[str] | None = None
        # The names in `where` that can be tested only once the tumour's codes are understood.
        self.deferred = [name for name in source.where if self._is_of_codes(name)]
        self._filters = {name: self._filter_columns(name) for name in source.where if name not in self.deferred}
        self._lookups: list[tuple[str, ibis.Table]] = []
        self._columns: dict[str, Any] = {}
        self._all_rows = self.match.listing or not self._filters
        self._counts: dict[str, dict[str, int]] = {}
        self.engine = engine_of(context, source)
        self.staged = self._stage()
        self.notes: list[str] = list(raw.notes)
        self.text = self._text()
        self._describe_columns()

    def _is_of_codes(self, name: str) -> bool:
        if not (self.match.listing and self.source.kind == "cases"):
            return False
        if name in self.context.settings.general.tumour_groups:
            return True
        own_column = name not in self.match and key(name) in map(key, self.raw.header)
        return name in ("site", *icd.CODES) and "morphology" in self.match and not own_column

    def _filter_columns(self, name: str) -> list[int]:
        """Find the columns that a name in `where` refers to.

        The name is a field or a header; if it is both, either may hold the value.
        """
        by_field = [self.match.columns[name]] if name in self.match.columns else []
        if by_field and key(name) not in map(key, self.raw.header):
            return by_field
        return list(dict.fromkeys([*by_field, fields.find_column(self.raw.header, name)]))

    @property
    def _used(self) -> set[int]:
        return {*self.match.columns.values(), *(i for positions in self._filters.values() for i in positions)}

    def _stage(self) -> ibis.Table:
        if self.raw.stage is None:
            store = self.context.store
            return (store.stage_long if self.match.listing else store.hold)(self._wanted_columns())
        if not self.match.listing:
            raise InputError('it has grouped counts, and Spark is for listings. Give its source engine = "duckdb".')
        return self.raw.stage(sorted(self._used))

    def _wanted_columns(self) -> Iterator[pa.Table]:
        """Yield the file's rows in batches, with only the columns that are used.

        The added column `row` tells apart the rows that one line of a wide table gives.
        """
        count = 0
        named = [i for name, i in self.match.columns.items() if name in (*self.context.strata, "year", "age")]
        batches = self.raw.batches_with(self._used)
        for rows in filled_down(batches, named) if self.source.fill_down else batches:
            if self.match.listing:
                # A broken line may hold a name or an address.
                rows = rows.set_column(BOOKKEEPING.index("text"), "text", pa.nulls(len(rows), pa.string()))
            numbers = pa.array(np.arange(count, count + len(rows)))
            yield rows.select([*BOOKKEEPING, *(f"c{i}" for i in sorted(self._used))]).append_column("row", numbers)
            count += len(rows)
            if count > MAX_GROUPED_ROWS and not self.match.listing:
                raise InputError(f"it has over {MAX_GROUPED_ROWS:,} rows, the limit for a grouped table. Split it.")
            if count >= 500_000:
                self.context.progress(f"Reading {self.source.label}: {count:,} rows")

    def _text(self) -> ibis.Table:
        staged = self.staged
        columns = {name: ibis.literal(value) for name, value in self.match.constants.items()}
        columns |= {
            name: self._recoded(name, row_rules.as_text(staged[f"c{i}"])) for name, i in self.match.columns.items()
        }
        if "site_code" in columns:
            columns["site"] = row_rules.named_code(columns["site"], columns.pop("site_code"))
        left_out, others = [(staged.flaw == NOTE, NOTE)], [ibis.literal("")]
        for name, positions in self._filters.items():
            texts = [
                columns[name] if i == self.match.columns.get(name) else row_rules.as_text(staged[f"c{i}"])
                for i in positions
            ]
            found = [_distinct(staged.filter(_.flaw.isnull()), {name: text})[name] for text in texts]
            values = self.source.where[name]
            wanted = [self._listed(name, values, spellings) for spellings in found]
            tests = [text.isin(spellings) for text, spellings in zip(texts, wanted, strict=True)]
            for text, spellings in self._other_forms(name, positions):
                # Only for values that the first form lacks, since `recode` may swap two.
                lacking = [value for value in values if not any(self._listed(name, [value], each) for each in found)]
                wanted.append(self._listed(name, lacking, spellings))
                tests.append(text.isin(wanted[-1]))
            listed = ibis.or_(*tests)
            left_out.append((staged.flaw.isnull() & ~listed, unlisted(name)))
            if any(found) and not any(wanted):
                present = [clean(text) for spellings in found for text in spellings] if not self.match.listing else []
                hint = suggest(values[0], present) if present else ""
                self.notes.append(f"No row has the {name} that `where` lists. {hint}".strip())
                self.unmatched = self.unmatched or self.notes[-1]
            others += [
                text + "|" for text, i in zip(texts, positions, strict=True) if i not in self.match.columns.values()
            ]
        return staged.select(
            "line",
            "row",
            "flaw",
            "place",
            exclusion=ibis.cases(*left_out),
            rejection=staged.flaw,
            value=staged.text,
            # What `where` tests in columns that are no field: rows that differ in it may be of other people.
            selected_by=reduce(operator.add, others),
            **{f"{name}_text": column for name, column in columns.items()},
        )

    def _recoded(self, name: str, text: ibis.Column) -> ibis.Column:
        if not (codes := {fold(old): new for old, new in self.source.recode.get(name, {}).items()}):
            return text
        spellings = _distinct(self.staged, {name: text})[name]
        changes = {spelling: codes[fold(spelling)] for spelling in spellings if fold(spelling) in codes}
        return text.substitute(changes) if changes else text

    def _other_forms(self, name: str, positions: Sequence[int]) -> Iterator[tuple[ibis.Column, Collection[str]]]:
        """Give a recoded column as written if `where` names its field, and as recoded if it names its header."""
        for field, position in self.match.columns.items():
            if position in positions and field in self.source.recode:
                text = row_rules.as_text(self.staged[f"c{position}"])
                text = text if field == name else self._recoded(field, text)
                yield text, _distinct(self.staged, {name: text})[name]

    def _listed(self, name: str, wanted: Sequence[str], spellings: Collection[str]) -> list[str]:
        if name != "site" or not wanted:
            return [text for text in spellings if self._is_wanted(name, wanted, text)]
        try:
            return self.context.sites.choose(wanted, spellings)
        except SettingsError as error:
            raise InputError(f"in `where`, {error}") from None

    def _is_wanted(self, name: str, wanted: Sequence[str], text: str) -> bool:
        if name == "sex" and (sex := coded(self.source.sex_codes, labels.SEXES))(text):
            return sex(text) in map(sex, wanted)
        return fold(text) in map(fold, wanted)

    def _describe_columns(self) -> None:
        header = [clean(name) for name in self.raw.header]
        renamed = [f"{name} is '{header[i]}'" for name, i in self.match.columns.items() if key(header[i]) != key(name)]
        unused = [name for i, name in enumerate(header) if i not in self._used and name not in ("", "sheet")]
        if self.match.layout:
            self.notes.append(f"Its layout is {self.match.layout.title}; see `layout`.")
        if renamed:
            self.notes.append(f"Columns: {', '.join(renamed)}.")
        if unused:
            self.notes.append(f"Columns not used: {', '.join(unused[:12])}{', ...' if len(unused) > 12 else ''}.")

    def __contains__(self, field: str) -> bool:
        return field in self.match or f"{field}_text" in self.text.columns

    def reads(self, field: str) -> bool:
        """Say whether the file has a field, and the project no stratum of that name and so no other use for it."""
        return field in self and field not in self.context.strata

    def header_of(self, field: str) -> str:
        return self.raw.header[self.match.columns[field]] if field in self.match.columns else ""

    def is_numeric(self, field: str) -> bool:
        """Say whether the file stores the field as numbers, which leaves no doubt about a decimal mark."""
        position = self.match.columns.get(field)
        return position is not None and self.staged[f"c{position}"].type().is_numeric()

    def reshape(self, field: str, text: Callable[[ibis.Table], ibis.Column]) -> None:
        """Replace a field's text before it is decoded."""
        self.text = self.text.mutate(**{f"{field}_text": text(self.text)})
        self._counts.pop(field, None)

    def widen(self) -> None:
        """Decode the rows that `where` drops as well."""
        if not self._all_rows:
            self._all_rows = True
            self._counts.clear()

    def spellings(self, field: str) -> list[str]:
        """List a field's distinct spellings, commonest first.

        In a grouped file, rows that `where` drops have no say.
        """
        return list(self.counts(field))

    def counts(self, field: str) -> dict[str, int]:
        """Count the rows that have each of a field's `spellings`."""
        if f"{field}_text" not in self.text.columns:
            return {}
        self._count([field])
        return self._counts[field]

    def count_all(self) -> None:
        """Count the spellings of every field of a grouped file at once, which spares a query for each."""
        self._count([name.removesuffix("_text") for name in self.text.columns if name.endswith("_text")])

    def _count(self, names: Sequence[str]) -> None:
        if texts := {name: _[f"{name}_text"] for name in names if name not in self._counts}:
            rows = self.text.filter(_.flaw.isnull(), *([] if self._all_rows else [_.exclusion.isnull()]))
            self._counts |= _distinct(rows, texts)

    def tally(self, *names: str) -> dict[tuple[str, ...], int]:
        """Count the rows with each combination of the fields' spellings. An absent field is empty."""
        present = [f"{name}_text" for name in names if f"{name}_text" in self.text.columns]
        counted = self.text.filter(_.flaw.isnull()).group_by(present).agg(n=_.count()).to_pyarrow().to_pylist()
        return {tuple(row.get(f"{name}_text", "") for name in names): row["n"] for row in counted}

    def decode(
        self, field: str, function: Callable[[str], Sequence[Any]], absent: Sequence[Any] = (), **types: str
    ) -> None:
        """Add the typed columns that `function` gives for a spelling. Without the field they are `absent`, or null."""
        blank = (None,) * len(types)
        if f"{field}_text" not in self.text.columns:
            self.add(**{name: ibis.literal(v, types[name]) for name, v in zip(types, absent or blank, strict=True)})
            return
        meanings = self._meanings(field, function, self.spellings(field), len(types))
        schema = {f"{field}_spelling": "string", f"{field}_fault": "string"} | types
        if not self.match.listing:
            self._look_up(field, small_table(meanings, schema))
            return
        self._lookups.append((field, self.engine.lookup(meanings, **schema)))
        # A literal need not be stored.
        empty = [name for i, name in enumerate(types, 2) if all(row[i] is None for row in meanings)]
        self.add(**{name: ibis.null(types[name]) for name in empty})

    def decode_rest(self, field: str, function: Callable[[str], Sequence[Any]], known: pa.Table, **types: str) -> None:
        """Decode a field of a grouped file. `known` has some of its spellings already, each with its typed columns."""
        spellings = pa.array(self.spellings(field), pa.string())
        rest = spellings.filter(pc.invert(pc.is_in(spellings, known.column(0)))).to_pylist()
        schema = {f"{field}_spelling": "string", f"{field}_fault": "string"} | types
        meanings = small_table(self._meanings(field, function, rest, len(types)), schema)
        sound = pa.table([known.column(0), pa.nulls(len(known)), *known.columns[1:]], schema=meanings.schema)
        self._look_up(field, pa.concat_tables([sound, meanings]))

    def _look_up(self, field: str, meanings: pa.Table) -> None:
        # Held like the file's rows. DuckDB takes what is held for the smaller side of a join.
        self._lookups.append((field, self.context.store.hold([meanings])))

    def _meanings(
        self, field: str, function: Callable[[str], Sequence[Any]], spellings: Sequence[str], width: int
    ) -> list[tuple[Any, ...]]:
        """List each spelling with its fault, if it has one, and its `width` values."""
        meanings: list[tuple[Any, ...]] = []
        for text in spellings:
            try:
                meanings.append((text, None, *function(text)))
            except InvalidError as fault:
                what, name = [*fault.args, field][:2] if fault.args else ("", field)
                meanings.append((text, f"{name} {what if clean(text) else self._empty(field)}", *[None] * width))
        return meanings

    def decode_own(self, field: str, function: Callable[[str], Any], kind: str) -> None:
        """Add the working column of a field that a stratum may be named after."""
        if self.reads(field):
            self.decode(field, lambda text: (function(text),), **{f"{field}_": kind})
        else:
            self.add(**{f"{field}_": ibis.null(kind)})

    def _empty(self, field: str) -> str:
        is_label = field in (*self.context.strata, "year", "age") and not self.match.listing
        return "is empty" + ("; if that means the same as above, set fill_down = true" if is_label else "")

    def add(self, **columns: Any) -> None:
        """Add columns that need no lookup."""
        self._columns |= columns

    def rows(self) -> ibis.Table:
        rows = row_rules.decode(self.text, self._lookups).mutate(**self._columns)
        placed = _.rejection.notnull() & _.place.notnull()
        rows = rows.mutate(rejection=placed.ifelse(_.rejection + " (" + _.place + ")", _.rejection))
        return rows.drop(
            "flaw",
            "place",
            *(name for name in rows.columns if name.endswith("_text") and name not in self.context.strata),
        )
