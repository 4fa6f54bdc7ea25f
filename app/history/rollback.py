"""Making another release the current one."""

from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from lexisdb.errors import WarehouseError
from lexisdb.warehouse import catalogue, files, publish, register
from lexisdb.warehouse.layout import Layout


@dataclass(frozen=True)
class Rollback:
    """`replaced` was current before; it is `release` if nothing had to change, and None if none could be read."""

    release: int
    replaced: int | None
    withdrawn: list[int]
    has_listings: bool

    def __str__(self) -> str:
        if self.replaced == self.release:
            return f"Release {self.release} is already the current one. Its report was written again."
        lines = [f"Release {self.release} is now the current one, in warehouse.duckdb and report.html."]
        if self.replaced is not None:
            lines.append(
                f"Release {self.replaced} can still be read, and `lexisdb rollback {self.replaced}` restores it."
            )
        lines.append("Exports made earlier still hold the old figures: export again. Connected readers must reconnect.")
        if self.withdrawn:
            lines.append("A refresh publishes again once a file or setting changes, or with --force.")
        if not self.has_listings:
            lines.append("Its file of listings is missing from the folder private, so --records will not work.")
        return "\n".join(lines)


def withdrawn(layout: Layout) -> list[int]:
    """List the releases that rollbacks have displaced since the last publication, and whose files remain."""
    rollbacks = register.read(layout).rollbacks
    if not rollbacks:
        return []
    stored, line = layout.release_numbers(), [row["release"] for row in catalogue.history_if_readable(layout.warehouse)]
    newest = max([0, *line, *(number for number in stored if not layout.pending(number).exists())])
    left = {number for rollback in rollbacks if rollback["highest"] >= newest for number in rollback["left"]}
    return sorted(left.intersection(stored).difference(line)) if line else []


def restore(layout: Layout, wanted: int | str) -> Rollback:
    """Make a published release current, whether earlier or later. The caller holds the lock.

    As in a refresh, replacing warehouse.duckdb is the one step that readers see.
    """
    from lexisdb.report import render  # slow to import, and `withdrawn` is on the path of a refresh with nothing to do

    publish.refuse_log(layout)
    known = catalogue.releases(layout)
    target = catalogue.find(layout, wanted, known)
    number, path, page = target.release, catalogue.path_of(layout, target), layout.work / "report.html"
    if target.status == "unpublished":
        raise WarehouseError(f"Release {number} was never published, so it cannot be restored. Run `lexisdb refresh`.")
    with closing(files.open_file(path)) as connection:
        if (held := files.latest(connection, "release")) != number:
            raise WarehouseError(f"{path} holds release {held}, not {number}. Restore the file from a backup.")
        listings = layout.private / files.latest(connection, "records_file")
        page.write_text(render(connection), encoding="utf-8")
    current = next((release.release for release in known if release.status == "current"), None)
    if current != number:
        _swap(layout, path, number, current, known)
    publish.place_report(layout, page, number)
    return Rollback(number, current, withdrawn(layout), listings.exists())


def _swap(layout: Layout, path: Path, number: int, current: int | None, known: list[catalogue.Release]) -> None:
    publish.clear_pending_marks(layout)
    if current is not None and not layout.release(current).exists():
        files.copy_into_place(layout.warehouse, layout.release(current), read_only=True)
    left = [row["release"] for row in catalogue.history_if_readable(layout.warehouse)]
    notes = register.read(layout)
    notes.rollbacks.append(
        {
            "at": datetime.now(UTC).isoformat(timespec="seconds"),
            "from": current,
            "to": number,
            "highest": max(release.release for release in known),
            "left": left or [r.release for r in known if r.release > number and r.status == "earlier"],
        }
    )
    register.write(layout, notes)
    try:
        files.copy_into_place(path, layout.warehouse, read_only=True)
    except PermissionError:
        notes.rollbacks.pop()
        register.write(layout, notes)
        raise WarehouseError(
            f"{layout.warehouse} could not be replaced, so nothing changed. If another program has it open, close "
            "that program and try again."
        ) from None
