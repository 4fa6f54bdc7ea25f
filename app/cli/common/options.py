"""The options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _number_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


Project = Annotated[Path, typer.Option("--project", "-p", metavar="DIR", help="The folder with lexisdb.toml.")]
FormatOption = Annotated[Format, typer.Option("--format", "-f", help="CSV and JSON keep full precision.")]
# A number or a name: Typer takes no union of types.
ReleaseOption = Annotated[
    Any, typer.Option(metavar="N|NAME", parser=_number_or_name, help="Read this release instead of the current one.")
]
Share = Annotated[bool, typer.Option("--share", help="Use only what may leave the registry.")]
Tables = Annotated[
    list[str] | None,
    typer.Option("--table", "-t", metavar="NAME", help="Only this table or schema; * is any text. May be repeated."),
]
