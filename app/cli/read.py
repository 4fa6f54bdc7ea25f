"""lexisdb read"""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from lexisdb.cli.common.options import Format, FormatOption, Project
from lexisdb.cli.common.terminal import say
from lexisdb.errors import CheckError, InputError, SettingsError
from lexisdb.progress import silent


def run(
    file: Annotated[str, typer.Argument(help="A file, or the URL of a PostgreSQL database.")],
    kind: Annotated[str | None, typer.Option(help="What it holds, as in lexisdb.toml (default: a guess).")] = None,
    setting: Annotated[
        list[str] | None,
        typer.Option(
            "--setting", "-s", metavar="KEY=VALUE", help="A setting of a source, such as where.site=prostate."
        ),
    ] = None,
    output: FormatOption = Format.TABLE,
    project: Project = Path(),
) -> None:
    """Show a file as it is understood. It needs no project."""
    from lexisdb.cli.common.output import show
    from lexisdb.detect.guess import guess
    from lexisdb.detect.load_one import load_alone
    from lexisdb.detect.starter import toml_value
    from lexisdb.detect.tidy import tidy_rows
    from lexisdb.options import choice
    from lexisdb.warehouse.check_results import record_checks
    from lexisdb.warehouse.check_wording import describe
    from lexisdb.warehouse.load.row_checks import check_rows
    from lexisdb.warehouse.load.row_counts import account
    from lexisdb.warehouse.readers.database import is_url

    root = Path() if is_url(file) or Path(file).exists() else project
    if not is_url(file) and not (root / file).is_file():
        raise InputError(
            f"{file} is a folder; `lexisdb init` looks at those."
            if Path(file).is_dir()
            else f"There is no file {file}."
        )
    found = guess(root, file, _parse(setting or []) | ({"kind": choice(kind)} if kind else {}))
    with load_alone(root, found, silent) as loaded:
        context, source, store = loaded.context, loaded.source, loaded.context.store
        account(context, source)
        check_rows(context, source)
        blocking = record_checks(store, context.outcomes, ())
        [entry] = store.table("meta.sources").to_pyarrow().to_pylist()
        counts = ", ".join(f"{entry[f'rows_{fate}']:,} {fate}" for fate in ("kept", "excluded", "rejected"))
        say(
            f"{entry['file']}: {entry['format']}, {entry['layout']}, {source.kind}. "
            f"{entry['rows_read']:,} rows: {counts}."
        )
        lines = (entry["notes"] or "").splitlines()
        lines += [
            f"{n} = {toml_value(found.settings[n])}. {why}".strip()
            for n, why in found.reasons.items()
            if why or n != "kind"
        ]
        if found.strata:
            lines.append(f"A project needs strata = {toml_value(found.strata)}.")
        if loaded.basis_needed:
            lines.append(f"For person-years: {loaded.basis_needed}")
        for fate in store.table("meta.row_fates").filter(lambda t: t.fate == "excluded").to_pyarrow().to_pylist():
            lines.append(f"{fate['row_count']:,} excluded: {fate['reason']}.")
        for line in lines:
            say(f"  {line}")
        if blocking:
            raise CheckError("\n".join(["A refresh would stop at this file.", *map(describe, blocking)]))
        for check in store.table("meta.checks").filter(lambda t: t.status == "warning").to_pyarrow().to_pylist():
            say(describe(check))
        show(store.connection.sql(store.backend.compile(tidy_rows(loaded))), output)


def _parse(settings: Sequence[str]) -> dict[str, Any]:
    """Lines of TOML. Shells eat quotes, so a value that is not TOML is taken as text."""
    from lexisdb.detect.starter import toml_value
    from lexisdb.settings.file import parse_toml

    lines = []
    for setting in settings:
        name, _equals, value = setting.partition("=")
        try:
            parse_toml(setting, "--setting")
            lines.append(setting)
        except tomllib.TOMLDecodeError:
            lines.append(f"{name} = {toml_value(value.strip())}")
    try:
        return parse_toml("\n".join(lines), "--setting")
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"--setting takes a line of a [[source]], such as columns.cases=Antal: {error}.") from None
