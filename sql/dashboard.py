"""The views of the schema `dashboard`, from the templates in `views/`.

A column ends with its line's comma. One without a comment takes that of the column which it passes on, or else the
glossary's. `{strata}`, `{measure}`, `{hidden}` and `{fit}` stand for groups of columns, `{joins}` for the joins that
they need, `{keys}` for the names of the analysis and the strata, and `{same x}` for a join of `x` on those.
"""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lexisdb import sql

_VIEW = re.compile(r"((?:^--.*\n)+)CREATE VIEW ([\w.]+) AS SELECT\n((?s:.*?))^(FROM (?s:.*?));$", re.MULTILINE)
_LABEL = re.compile(r"^CREATE MACRO (\w+)\(.*?\) AS (.*?);$", re.MULTILINE | re.DOTALL)
_GROUPS = {
    "{strata}": """t.area, -- Geographic stratum, or 'all'.
        t.sex, -- 'male', 'female' or 'all'.
        t.site, -- Cancer site, or 'all'.
        {own}
        words(t.sex) AS sex_label, -- The sex in words.
        site_name(t.site) AS site_label, -- The site in words.""",
    "{measure}": """a.measure, -- What is counted, such as incidence or mortality; null for a ready-made series.
        a.measure_label, -- The measure in words.""",
    "{hidden}": "t.count_status, -- 'suppressed' if disclosure control hid figures of the row; otherwise 'observed'.",
    "{fit}": """a.confidence_pct, -- Level of the analysis's confidence limits, in percent.
        f.status AS fit_status, -- 'ok' or 'warning'. The warnings are in dashboard.fits.
        a.synthetic,""",
}
_JOINS = "LEFT JOIN dashboard.analyses AS a ON a.analysis = t.analysis LEFT JOIN results.fits AS f ON {same f}"
# Disclosure control adds these columns to the tables that need them. The views have them either way.
_WHERE_ABSENT = {"count_status": "'observed'", "rounded_to": "NULL::DOUBLE"}
_COMMENTS = {
    "period_label": "The years as text: '2015' or '2015-2019'.",
    "age_label": "The ages as text: '45-49', '85+' or 'unknown'.",
    "rounded_to": "The step to which disclosure control rounded the rate; null if it is exact.",
    "standard_label": "The standard population, in words.",
    "description": "What the analysis's figures are, in words.",
}


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: dict[str, str]
    """The comment of each column."""
    query: str
    reads: tuple[str, ...]
    """The tables that it reads."""
    rows_from: tuple[str, ...]
    """Those that give its rows."""

    def definition(self) -> str:
        statements = [
            f"CREATE OR REPLACE VIEW {self.name} AS {self.query}",
            f"COMMENT ON VIEW {self.name} IS {sql.quote(self.comment)}",
            *(f"COMMENT ON COLUMN {self.name}.{name} IS {sql.quote(text)}" for name, text in self.columns.items()),
        ]
        return ";\n".join(statements)


def definitions(strata: Sequence[str], present: Mapping[str, sql.Table] | None = None) -> str:
    statements = (view.definition() for view in views(strata, present))
    return ";\n".join(["CREATE SCHEMA IF NOT EXISTS dashboard", *statements, ""])


def views(strata: Sequence[str], present: Mapping[str, sql.Table] | None = None) -> list[View]:
    """The views of a project with these strata. `present` has the tables as they are, if not as they are declared."""
    tables = sql.tables() | dict(present or {})
    own = [name for name in strata if name not in ("area", "sex", "site")]
    # A view does not know the name of its catalog. The dictionary finds it by this mark, which only files with the
    # same tables share.
    mark = hashlib.sha256(repr((own, tables, sql.scripts("views"))).encode()).hexdigest()[:16]
    labels = dict(_LABEL.findall(sql.script("views/labels.sql")))
    found = (parts for text in sql.scripts("views") for parts in _VIEW.findall(text.replace("{mark}", mark)))
    return [_view(name, head, body, rest, own, labels, tables) for head, name, body, rest in found]


def _view(
    name: str, head: str, body: str, rest: str, own: list[str], labels: dict[str, str], tables: dict[str, sql.Table]
) -> View:
    keys = ["analysis", "area", "sex", "site", *own]
    rest = rest.replace("{joins}", _JOINS).replace("{keys}", ", ".join(keys))
    rest = re.sub(r"\{same (\w+)\}", lambda m: " AND ".join(f"{m[1]}.{key} = t.{key}" for key in keys), rest)
    for group, lines in _GROUPS.items():
        body = re.sub(re.escape(group) + ",?", lines, body)
    taken = {_name(code) for code, _ in _columns(body.replace("{own}", ""))}
    added = (f"t.{s} AS {s}{'_stratum' * (s in taken)}, -- Level of the stratum {s}, or 'all'." for s in own)
    columns = _columns(body.replace("{own}", "\n".join(added)))

    reads = tuple(table for table in dict.fromkeys(re.findall(r"\w+\.\w+", rest + body)) if table in sql.tables())
    rows_from = tuple(table for table in re.findall(r"(?m)^ *FROM (\S+)", rest) if table in reads)
    passed_on = {column.name: column.comment for table in rows_from[:1] for column in sql.tables()[table].columns}
    known = sql.glossary() | _COMMENTS | passed_on
    for table in rows_from:
        lacking = [c for c in _WHERE_ABSENT if f"t.{c}" in body and c not in tables[table].column_names]
        if filled := ", ".join(f"{_WHERE_ABSENT[column]} AS {column}" for column in lacking):
            rest = re.sub(rf"FROM {table}\b", f"FROM (SELECT *, {filled} FROM {table})", rest)
    query = f"SELECT {', '.join(code for code, _ in columns)}\n{rest}"
    return View(
        name,
        " ".join(line.lstrip("- ") for line in head.splitlines()),
        {_name(code): comment or known[_name(code)] for code, comment in columns},
        re.sub(rf"\b({'|'.join(labels)})\(([^()]*)\)", lambda m: _written_out(labels[m[1]], m[2]), query),
        reads,
        rows_from,
    )


def _columns(body: str) -> list[tuple[str, str]]:
    """Each column's expression and comment."""
    columns, code = [], ""
    for line in body.splitlines():
        text, _, comment = line.partition("--")
        code = f"{code} {text.strip()}".strip()
        if comment or code.endswith(","):
            columns.append((code.removesuffix(","), comment.strip()))
            code = ""
    return [*columns, (code, "")] if code else columns


def _name(code: str) -> str:
    return re.split(r"\W", code)[-1]


def _written_out(label: str, arguments: str) -> str:
    values = arguments.split(", ")
    return "(" + re.sub(r"\$(\d)", lambda m: values[int(m[1]) - 1], label) + ")"
