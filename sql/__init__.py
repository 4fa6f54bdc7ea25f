"""The warehouse schema, reference data, macros, views and example queries, as plain SQL files.

In `tables/*.sql` the comment above a table and the comment after a column become their comments in the warehouse.
A column without one takes the comment that `columns.sql` gives to its name.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files

_TABLE = re.compile(r"((?:^--.*\n)+)CREATE TABLE ([\w.]+) \(\n(.*?)^\);", re.MULTILINE | re.DOTALL)
_COLUMN = re.compile(r"(\w+) ([A-Z]+)")


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    comment: str


@dataclass(frozen=True)
class Table:
    name: str
    comment: str
    columns: tuple[Column, ...]

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    def stratum_column(self, stratum: str) -> str:
        """The column of a stratum in this declared table.

        Format 1 let strata have names that meta.revisions uses for columns of its own, so those get an ending there.
        """
        clash = self.name == "meta.revisions" and stratum in set(self.column_names) - {"area", "sex", "site"}
        return f"{stratum}_stratum" if clash else stratum

    def with_strata(self, strata: Sequence[str]) -> "Table":
        """The table with a project's own strata as columns, after the built-in ones.

        A stratum keeps its name, and a declared column of the same name takes a trailing underscore.
        """
        names = self.column_names
        if "area" not in names or "sex" not in names:
            return self
        at = names.index("site" if "site" in names else "sex") + 1
        own = {self.stratum_column(name): f"Level of the stratum {name}, or 'all'." for name in strata}
        added = [Column(name, "VARCHAR", comment) for name, comment in own.items()]
        # A listing's stage is the stratum of that name, where there is one.
        rest = [column for column in self.columns[at:] if not (column.name == "stage" and "stage" in own)]
        rest = [replace(column, name=f"{column.name}_") if column.name in own else column for column in rest]
        return replace(self, columns=(*self.columns[:at], *added, *rest))

    def creation(self, name: str | None = None, fixed: Mapping[str, str] | None = None) -> str:
        """The statement that creates the table, under another name if one is given.

        The columns in `fixed` read as that text in every row, and are not stored.
        """
        virtual = {column: f" GENERATED ALWAYS AS ({quote(text)})" for column, text in (fixed or {}).items()}
        columns = ", ".join(f"{c.name} {c.type}{virtual.get(c.name, '')}" for c in self.columns)
        return f"CREATE TABLE {name or self.name} ({columns})"

    def definition(self, name: str | None = None, fixed: Mapping[str, str] | None = None) -> str:
        """The statements that create the table and comment on it."""
        name = name or self.name
        statements = [self.creation(name, fixed), f"COMMENT ON TABLE {name} IS {quote(self.comment)}"]
        statements += [f"COMMENT ON COLUMN {name}.{c.name} IS {quote(c.comment)}" for c in self.columns]
        return ";\n".join(statements)


def quote(text: object) -> str:
    """Text as an SQL string literal."""
    return "'" + str(text).replace("'", "''") + "'"


def script(path: str) -> str:
    return files(__name__).joinpath(path).read_text(encoding="utf-8")


def scripts(folder: str) -> list[str]:
    names = sorted(entry.name for entry in files(__name__).joinpath(folder).iterdir())
    return [script(f"{folder}/{name}") for name in names if name.endswith(".sql")]


def cookbook() -> dict[str, str]:
    """The example queries, by name. The first line of each is the question that it answers."""
    names = sorted(entry.name for entry in files(__name__).joinpath("cookbook").iterdir())
    return {name.removesuffix(".sql"): script(f"cookbook/{name}") for name in names if name.endswith(".sql")}


def macros_and_views(strata: Sequence[str]) -> str:
    """The statements that follow the tables in every published file."""
    from lexisdb.sql import dashboard

    return script("macros.sql") + dashboard.definitions(strata)


@cache
def glossary() -> dict[str, str]:
    """The comments of the columns that mean the same in every table."""
    return {column.name: column.comment for column in _parse(script("columns.sql"), {})[0].columns}


@cache
def tables() -> dict[str, Table]:
    """Every declared table, by its qualified name."""
    return {table.name: table for text in scripts("tables") for table in _parse(text, glossary())}


def _parse(text: str, glossary: dict[str, str]) -> list[Table]:
    found = []
    for block in text.split("\n\n"):
        if match := _TABLE.search(block):
            columns = []
            for line in match[3].splitlines():
                code, _, comment = line.partition("--")
                columns += [Column(n, type_, comment.strip() or glossary[n]) for n, type_ in _COLUMN.findall(code)]
            comment = " ".join(line.lstrip("- ") for line in match[1].splitlines())
            found.append(Table(match[2], comment, tuple(columns)))
    return found
