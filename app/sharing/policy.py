"""What may be shared of each table, column and method. The policies themselves are in policy.toml."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

ROLES = ("keep", "count", "time", "weighted", "share", "derived", "three", "two", "percent", "slope", "text", "never")


@dataclass(frozen=True)
class Policy:
    """`roles` has the role of each column, the shared keys included. policy.toml explains the fields."""

    rule: str
    reason: str
    roles: Mapping[str, str]
    treatment: str = ""
    formulas: Mapping[str, str] = field(default_factory=dict)
    measures: Mapping[str, str] = field(default_factory=dict)
    sparse: bool = False
    share_of: str = ""
    shows: str = "summary"
    only: str = ""

    def columns(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def role(self, column: str, strata: Sequence[str]) -> str:
        return self.roles.get(column, "keep" if column in strata else "never")


@dataclass(frozen=True)
class MethodPolicy:
    """`events` is SQL over a fit's rows in `table`, and `close` has such SQL for each of some tables."""

    table: str
    events: str = "sum(_count)"
    close: Mapping[str, str] = field(default_factory=dict)


@cache
def policies() -> dict[str, Policy]:
    stated = _stated()
    keys, reasons = dict.fromkeys(stated.pop("keys").split(), "keep"), stated.pop("reasons")
    del stated["methods"]
    found = {}
    for schema, tables in stated.items():
        for table, given in tables.items():
            roles = keys | {name: role for role in ROLES for name in given.pop(role, "").split()}
            roles |= dict.fromkeys(given.get("formulas", ()), "formula")
            reason = reasons[given.pop("reason", "detail" if given.get("shows") == "detail" else given["rule"])]
            found[f"{schema}.{table}"] = Policy(reason=" ".join(reason.split()), roles=roles, **given)
    return found


@cache
def method_policies() -> dict[str, MethodPolicy]:
    return {name: MethodPolicy(**given) for name, given in _stated()["methods"].items()}


def _stated() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("policy.toml").read_text(encoding="utf-8"))
