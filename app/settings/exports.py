"""An [[export]] of lexisdb.toml."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote

from pydantic import Field

from lexisdb.options import BadSettingError, Model, Name, Texts, choice

_ALIASES = {"xlsx": "excel", "postgresql": "postgres"}
_SUFFIXES = {
    ".parquet": "parquet",
    ".csv": "csv",
    ".duckdb": "duckdb",
    ".ddb": "duckdb",
    ".db": "duckdb",
    ".xlsx": "excel",
}
_KEYS = {"schema": "schema_name", "url": "path", "target": "path", "table": "tables"}
_ONLY_POSTGRES = {"schema_name": "schema", "password_env": "password_env", "lock_timeout": "lock_timeout"}
_AFTER_USER = re.compile(r"(?s)://[^/]*:.*@")
_AS_PARAMETER = re.compile(r"(?i)(^|[?&;\s])(ssl)?password\s*=")
_WHERE_PASSWORDS_GO = "Put it in the environment variable PGPASSWORD, or in one that password_env names."


class Export(Model):
    """Each export runs in a refresh and in `lexisdb export`. That command has an option of the same name for each
    setting, such as `--lock-timeout`. But `path` is `TARGET` or `--output`, and `tables` is a repeated `--table`."""

    format: Literal["parquet", "csv", "duckdb", "excel", "postgres"]
    """By default the format follows from the path's ending, or from the URL. `"xlsx"` and `"postgresql"` are also
    understood."""
    path: Name | None = None
    """A file, a folder or a URL. By default the export goes to the project's `exports/`. In lexisdb.toml a path starts
    from the project's folder, and elsewhere from the current one."""
    tables: Annotated[Texts, Field(min_length=1)] | None = None
    """Schemas, tables with or without their schema, or patterns such as `"results.joinpoint_*"`. By default all are
    exported. A workbook by default has `dashboard` and the `results` of up to 5,000 rows."""
    internal: Annotated[bool, Field(strict=True)] = False
    """Give exact figures, small counts included, for use inside the registry."""
    # Written `schema`, a name that pydantic keeps for itself.
    schema_name: Annotated[Name | None, Field(serialization_alias="schema")] = None
    """In PostgreSQL, put every table in this one schema."""
    password_env: str | None = None
    """The environment variable that holds the password for PostgreSQL. By default it is `PGPASSWORD`."""
    lock_timeout: Annotated[float, Field(gt=0, le=86_400)] = 30
    """The seconds to wait for each lock in PostgreSQL."""

    @classmethod
    def parse(cls, given: Mapping[str, Any], also: tuple[str, ...] = ()) -> Self:
        # Other errors quote the value at fault, so passwords are looked for first.
        _refuse_passwords(given)
        named = {_KEYS.get(key, key): value for key, value in given.items()}
        if len(named) < len(given):
            raise BadSettingError("give the place once, as `path`, and the tables once, as `tables`.")
        path = named.get("path")
        implied = _implied(path) if isinstance(path, str) else None
        kind = choice(named.get("format", implied))
        if kind is None:
            raise BadSettingError("'format' is needed: parquet, csv, duckdb, excel or postgres.")
        export = super().parse(named | {"format": _ALIASES.get(str(kind), kind)}, also=("schema",))
        if implied not in (None, export.format):
            raise BadSettingError(f"'{path}' does not suit the format {export.format}. Change one of them.", "path")
        if export.format == "postgres" and implied is None:
            raise BadSettingError("PostgreSQL needs a URL, such as postgresql://user@host/database.", "path")
        for field, key in _ONLY_POSTGRES.items():
            if field in named and export.format != "postgres":
                raise BadSettingError(f"'{key}' applies only to PostgreSQL.", key)
        return export


def _refuse_passwords(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        text = str(value)
        if key.lower() in ("password", "pgpassword") or _AFTER_USER.search(text) or _AS_PARAMETER.search(unquote(text)):
            raise BadSettingError(f"a password may not be written here. {_WHERE_PASSWORDS_GO}", key)
        if key == "password_env" and not (isinstance(value, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", value)):
            raise BadSettingError("password_env is the name of an environment variable, not the password.", key)


def _implied(path: str) -> str | None:
    if re.match(r"postgres(ql)?://", path):
        return "postgres"
    if "://" in path:
        raise BadSettingError("the only kind of URL to export to is postgresql://user@host/database.", "path")
    return _SUFFIXES.get(PurePath(path).suffix.lower())
