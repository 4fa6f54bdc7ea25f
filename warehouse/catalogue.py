"""Every release that a project has had, from the current one's history, the files beside it and the register."""

from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from lexisdb.errors import WarehouseError, suggest
from lexisdb.warehouse import files, migrations, register
from lexisdb.warehouse.layout import Layout

Status = Literal["current", "earlier", "withdrawn", "unpublished", "pruned"]


@dataclass(frozen=True)
class Release:
    """An 'earlier' release led to the current one. A 'withdrawn' one was displaced by a rollback. An 'unpublished'
    one was complete when its refresh stopped, but no reader was given it. A 'pruned' one has no file."""

    release: int
    status: Status
    names: tuple[str, ...]
    created_at: datetime | None
    previous_release: int | None
    lexisdb_version: str | None
    revisions_accepted: bool
    size_bytes: int | None
    records_file: str | None


def history(path: Path) -> list[dict[str, Any]]:
    """Read a file's rows of meta.releases, oldest first, in the present format."""
    with closing(files.open_file(path)) as connection:
        [(version,)] = connection.execute("SELECT max(format_version) FROM meta.format").fetchall()
        return migrations.upgraded(files.rows(connection, "FROM meta.releases ORDER BY release"), version)


def history_if_readable(path: Path) -> list[dict[str, Any]]:
    try:
        return history(path) if path.exists() else []
    except files.NewerFormatError:
        raise
    except WarehouseError:
        return []


def own_row(path: Path) -> dict[str, Any]:
    """Read a release's own row of meta.releases, or an empty one if its file cannot be read."""
    return (history_if_readable(path) or [{}])[-1]


def releases(layout: Layout) -> list[Release]:
    """List the project's releases, oldest first.

    A damaged or absent warehouse leaves no release current, so that a rollback can mend it.
    """
    notes, line = register.read(layout), history_if_readable(layout.warehouse)
    current, led_here = line[-1]["release"] if line else None, {row["release"] for row in line}
    rows = {row["release"]: row for row in line}
    for number in reversed(stored := layout.release_numbers()):
        if number not in rows:
            rows = {row["release"]: row for row in history_if_readable(layout.release(number))} | rows
            rows.setdefault(number, {"release": number})
    for row in notes.pruned:
        rows.setdefault(row["release"], row | {"created_at": _time(row["created_at"])})
    left = {number for rollback in notes.rollbacks for number in rollback["left"]}

    def status(number: int) -> Status:
        if number == current:
            return "current"
        if number not in stored:
            return "pruned"
        if number in led_here:
            return "earlier"
        if layout.pending(number).exists():
            return "unpublished"
        return "withdrawn" if line or number in left else "earlier"

    written = [[row["name"], n] for n, row in sorted(rows.items()) if row.get("name") and status(n) != "unpublished"]
    named = dict(pair for pair in written if pair not in notes.unnamed)
    named |= {name: number for name, number in notes.names.items() if status(number) != "pruned"}
    return [
        Release(
            number,
            status(number),
            tuple(name for name in named if named[name] == number and status(number) != "pruned"),
            row.get("created_at"),
            row.get("previous_release"),
            row.get("lexisdb_version"),
            bool(row.get("revisions_accepted")),
            _size(layout.warehouse if number == current else layout.release(number)),
            row.get("records_file"),
        )
        for number, row in sorted(rows.items())
    ]


def find(layout: Layout, wanted: int | str, among: list[Release] | None = None) -> Release:
    """Find the release of that number or name, and refuse one that was pruned."""
    known, text = releases(layout) if among is None else among, str(wanted).strip()
    numbered = text.lstrip("-").isdecimal()
    for release in known:
        if release.release == int(text) if numbered else text.casefold() in map(str.casefold, release.names):
            if release.status == "pruned":
                raise WarehouseError(f"Release {release.release} was pruned: its file is gone. {_choice(known)}")
            return release
    if numbered or not (names := [name for release in known for name in release.names]):
        raise WarehouseError(f"There is no release {text if numbered else repr(text)}. {_choice(known)}")
    raise WarehouseError(f"No release is named '{text}'. {suggest(text, names)}")


def path_of(layout: Layout, release: Release) -> Path:
    own = layout.release(release.release)
    return layout.warehouse if release.status == "current" and not own.exists() else own


def highest_number(layout: Layout) -> int:
    """Find the highest release number that a file has or had."""
    return max([0, *layout.release_numbers(), *(row["release"] for row in register.read(layout).pruned)])


def _choice(known: list[Release]) -> str:
    return f"The releases are: {', '.join(str(r.release) for r in known if r.status != 'pruned') or 'none'}."


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _size(path: Path) -> int | None:
    with suppress(FileNotFoundError):
        return path.stat().st_size
    return None
