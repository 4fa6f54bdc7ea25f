"""Reading the SQL files that declare tables and views. Whatever is not understood is refused, with its line."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lexisdb.errors import LexisError, suggest
from lexisdb.sql.declarations import Column, Table, Tags
from lexisdb.sql.tags import FLAG, OF_COLUMN, OF_TABLE, OPTIONAL, TEXT, Vocabulary

_TYPES = ("VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMP")
_COLUMN = re.compile(rf"([a-z][a-z0-9_]*) ({'|'.join(_TYPES)})")
_TAG = re.compile(r"(?:^|\s)@(\w*)")


class DeclarationError(LexisError):
    """One of LexisDB's own SQL files is at fault."""


@dataclass(frozen=True)
class Statement:
    """A statement's `lines` and the comment above them. Either may be empty. `line` is the number of its first line."""

    file: str
    line: int
    head: tuple[str, ...]
    lines: tuple[str, ...]

    def fault(self, message: str, offset: int = 0) -> DeclarationError:
        return DeclarationError(f"sql/{self.file}, line {self.line + offset}: {message}")

    def starts(self, words: str) -> bool:
        return bool(self.lines) and self.lines[0].startswith(words)

    def described(self, vocabulary: Vocabulary) -> tuple[str, Tags]:
        """Split the comment above the statement into its words and its tags."""
        return _described(self, " ".join(line.removeprefix("--").strip() for line in self.head), vocabulary, 0)


def statements(file: str, text: str) -> Iterator[Statement]:
    """Split a file into statements, and comments that stand alone. A statement ends with the `;` that ends a line."""
    head: list[str] = []
    lines: list[str] = []
    for number, line in enumerate([*map(str.rstrip, text.splitlines()), ""], 1):
        if not lines and line.startswith("--"):
            head.append(line)
        elif lines or line:
            lines.append(line)
            if line.partition("--")[0].rstrip().endswith(";"):
                yield Statement(file, number - len(lines) + 1, tuple(head), tuple(lines))
                head, lines = [], []
        elif head:
            yield Statement(file, number - len(head), tuple(head), ())
            head = []
    if lines:
        raise Statement(file, number - len(lines) + 1, (), ()).fault("this statement does not end with ';'.")


def table(statement: Statement, glossary: Mapping[str, Column]) -> Table:
    """Read a CREATE TABLE. A column that lacks a comment or a role takes that of its name in the glossary."""
    start = re.fullmatch(r"CREATE TABLE ([a-z_]+\.[a-z][a-z0-9_]*) \(", statement.lines[0])
    if not start:
        raise statement.fault("expected 'CREATE TABLE schema.name (' on a line of its own.")
    comment, tags = statement.described(OF_TABLE)
    if not comment:
        raise statement.fault(f"{start[1]} needs a comment directly above it, with no blank line between.")
    if "rule" not in tags and "shows" not in tags:
        raise statement.fault(f"{start[1]} needs @shows or @rule, to say what may be shared of it.")
    tags = {"rule": "model", **tags}
    found = []
    for offset, column in columns(statement):
        usual = glossary.get(column.name, Column(column.name, column.type, ""))
        own = {**usual.tags, **column.tags} | ({"share": "formula"} if "formula" in column.tags else {})
        if tags["rule"] == "withheld":
            own["share"] = "never"
        if not (column.comment or usual.comment):
            raise statement.fault(f"{column.name} needs a comment, since columns.sql has none for that name.", offset)
        if "share" not in own:
            raise statement.fault(f"{column.name} needs @share or @formula, to say what may be shared of it.", offset)
        found.append(Column(column.name, column.type, column.comment or usual.comment, own))
    declared = Table(start[1], comment, tuple(found), tags)
    _check_named_columns(statement, declared)
    return declared


def columns(statement: Statement) -> Iterator[tuple[int, Column]]:
    """Read each column, with its line's place in the statement. A line's comment applies to all of its columns."""
    if statement.lines[-1] != ");":
        raise statement.fault("expected ');' on a line of its own.", len(statement.lines) - 1)
    body = [(offset, line) for offset, line in enumerate(statement.lines[1:-1], 1) if line]
    seen = set()
    for offset, line in body:
        code, _, remark = line.partition("--")
        comment, tags = _described(statement, remark, OF_COLUMN, offset)
        for part in code.strip().removesuffix(",").split(","):
            if not (column := _COLUMN.fullmatch(part.strip())):
                expected = f"a column such as 'events DOUBLE', of the type {', '.join(_TYPES[:-1])} or {_TYPES[-1]}"
                raise statement.fault(f"expected {expected}, but found '{part.strip() or line.strip()}'.", offset)
            if column[1] in seen:
                raise statement.fault(f"the column {column[1]} is declared twice.", offset)
            seen.add(column[1])
            yield offset, Column(column[1], column[2], comment, tags)
        if offset != body[-1][0] and not code.rstrip().endswith(","):
            raise statement.fault("a comma is missing after the last column of this line.", offset)


def _described(statement: Statement, text: str, vocabulary: Vocabulary, offset: int) -> tuple[str, Tags]:
    """Split a comment into its words and the tags that follow them. A tag's text runs to the next tag."""
    words, *parts = map(str.strip, _TAG.split(text))
    tags: dict[str, str] = {}
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        if name not in vocabulary:
            raise statement.fault(f"@{name} is not a tag here. {suggest(name, vocabulary)}", offset)
        if name in tags:
            raise statement.fault(f"@{name} is given twice.", offset)
        takes = vocabulary[name]
        if isinstance(takes, tuple) and value not in takes:
            raise statement.fault(f"@{name} cannot be '{value}'. {suggest(value, takes)}", offset)
        if takes != OPTIONAL and bool(value) == (takes == FLAG):
            raise statement.fault(f"@{name} {'needs a' if takes == TEXT else 'takes no'} value.", offset)
        tags[name] = value
    return words, tags


def _check_named_columns(statement: Statement, declared: Table) -> None:
    """Refuse a tag that names an absent column, which `diff` would take for one that an older release lacks."""
    tags, errors = declared.tags, set(declared.tagged("diff").values())
    named = {name for tag in ("key", "ends", "main_count") for name in tags.get(tag, "").split()}
    named |= errors - {"limits", "none"} | ({"ci_lower", "ci_upper"} if "limits" in errors else set())
    known = {*declared.column_names, *re.findall(r"\bAS (\w+)", tags.get("diff_rows", ""))}
    if absent := sorted(named - known):
        raise statement.fault(f"a tag of {declared.name} needs the column {absent[0]}. {suggest(absent[0], known)}")
    if "share" in declared.tagged("share").values() and "share_of" not in tags:
        raise statement.fault(f"{declared.name} has a column with the role `share`, so it needs @share_of.")
