"""Running exports."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb

from lexisdb.errors import LexisError, SettingsError, WarehouseError
from lexisdb.exporting import contents, targets
from lexisdb.options import BadSettingError, listed
from lexisdb.progress import Progress, silent
from lexisdb.settings.exports import Export
from lexisdb.settings.file import read_settings
from lexisdb.settings.project import Settings
from lexisdb.warehouse.exports import database, folder, postgres, workbook
from lexisdb.warehouse.exports.bundle import INTERNAL, Bundle
from lexisdb.warehouse.layout import Layout

_WRITERS = {
    "parquet": folder.write_parquet,
    "csv": folder.write_csv,
    "duckdb": database.write_duckdb,
    "excel": workbook.write_excel,
}


@dataclass(frozen=True)
class Exported:
    format: str
    target: str
    """The file, folder or URL. It never holds a password."""
    error: str | None = None
    release: int | None = None
    """The release that the target now holds; None if the export failed."""
    internal: bool = False


def export(
    project: str | os.PathLike[str] = ".",
    target: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    release: int | str | None = None,
    tables: str | Sequence[str] | None = None,
    internal: bool = False,
    schema: str | None = None,
    password_env: str | None = None,
    lock_timeout: float | None = None,
    progress: Progress = silent,
) -> list[Exported]:
    """Export a release under the project's disclosure control, as `lexisdb export` does.

    `internal` gives exact figures instead, for use inside the registry. Without a target or a format it runs every
    [[export]] of lexisdb.toml, or with `internal` those that are marked so. A relative target starts from the current
    folder. Raises a `LexisError` if an export fails, after trying them all.
    """
    layout = Layout(Path(project))
    settings = read_settings(layout.settings)
    given = {
        "path": None if target is None else _absolute(os.fspath(target)),
        "format": format,
        "tables": listed(tables) if tables else None,
        "schema": schema,
        "password_env": password_env,
        "lock_timeout": lock_timeout,
    }
    if given := {key: value for key, value in given.items() if value is not None}:
        try:
            exports: Sequence[Export] = [Export.parse(given | {"internal": internal})]
        except BadSettingError as error:
            raise SettingsError(f"The export cannot start: {error}") from None
    elif not (exports := [one for one in settings.exports if one.internal or not internal]):
        listed_one = "an [[export]] with internal = true" if internal else "an [[export]]"
        raise SettingsError(
            f"Say where to export, or list {listed_one} in lexisdb.toml. For example:\n"
            "  lexisdb export figures.xlsx\n"
            "  lexisdb export shared.duckdb\n"
            "  lexisdb export tables --format parquet     (or csv)\n"
            "  lexisdb export postgresql://user@host/database"
        )
    done = _run(layout, settings, exports, release, progress)
    if any(one.error for one in done):
        raise WarehouseError("\n".join(map(sentence, done)))
    return done


def run_listed(layout: Layout, settings: Settings, progress: Progress = silent) -> list[Exported]:
    """Run every [[export]] on the current release. A failure is in its `error`, and stops no other export."""
    return _run(layout, settings, settings.exports, None, progress)


def sentence(done: Exported) -> str:
    if done.error:
        return f"The {done.format} export failed. {done.error}"
    place = ("the folder " if done.format in ("parquet", "csv") else "") + done.target
    caution = f"\n{INTERNAL} It holds exact figures, small counts included." if done.internal else ""
    return f"Exported release {done.release} as {done.format} to {place}{caution}"


def _absolute(target: str) -> str:
    """Make a target's path absolute.

    Anything that may be a URL or a connection string is left for the settings to judge.
    """
    return target if "://" in target or "password=" in target or target[:1] == "~" else str(Path(target).absolute())


def _run(
    layout: Layout, settings: Settings, exports: Sequence[Export], release: int | str | None, progress: Progress
) -> list[Exported]:
    if not exports:
        return []
    if {targets.shown(layout, one) for one in exports} & {targets.shown(layout, one) for one in settings.exports}:
        # Whatever happens next, a refresh can no longer take the listed exports to be as it left them.
        with suppress(OSError):
            layout.exported.unlink()
    done: list[Exported] = []
    bundles: dict[bool, Bundle] = {}
    with ExitStack() as stack:
        for one in exports:
            place = targets.shown(layout, one)
            try:
                if place in (earlier.target for earlier in done):
                    raise SettingsError(f"An earlier [[export]] also goes to {place}. Give each its own place.")
                if one.internal not in bundles:
                    progress("Copying the release" if one.internal else "Applying disclosure control")
                    rule = None if one.internal else settings.disclosure
                    whole = contents.everything(layout, rule, release, settings.general.threads)
                    bundles[one.internal] = stack.enter_context(whole)
                progress(f"Exporting to {place}")
                _write(layout, settings, one, bundles[one.internal])
            except Exception as error:
                done.append(Exported(one.format, place, _explained(error), internal=one.internal))
            else:
                done.append(Exported(one.format, place, None, bundles[one.internal].about["release"], one.internal))
    return done


def _write(layout: Layout, settings: Settings, one: Export, bundle: Bundle) -> None:
    by_default = one.format == "excel" and one.tables is None
    bundle = contents.for_people(bundle) if by_default else contents.select(bundle, one.tables)
    if one.format == "postgres":
        postgres.write_postgres(bundle, targets.server(one))
    else:
        _WRITERS[one.format](bundle, targets.allowed_path(layout, settings, one))


def _explained(error: Exception) -> str:
    if isinstance(error, LexisError):
        return str(error)
    if isinstance(error, OSError | MemoryError | duckdb.IOException | duckdb.OutOfMemoryException):
        return f"{error}\nCheck the disk space, memory and permissions, then export again."
    if os.environ.get("LEXISDB_DEBUG"):
        raise error
    return (
        f"A fault in LexisDB stopped it. {type(error).__name__}: {error}\n"
        "Please report it. Set LEXISDB_DEBUG=1 to see where it happened."
    )
