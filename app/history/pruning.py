"""Removing old releases, and the listings that only they name."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from lexisdb.errors import WarehouseError
from lexisdb.history.rollback import withdrawn
from lexisdb.warehouse import catalogue, files, register
from lexisdb.warehouse.catalogue import Release
from lexisdb.warehouse.layout import Layout

if TYPE_CHECKING:
    from lexisdb.settings.releases import ReleaseSettings


@dataclass(frozen=True)
class Pruning:
    """The releases and files of listings that go, and those that stayed because they could not be removed."""

    releases: list[int]
    listings: list[Path]
    freed_bytes: int
    in_use: list[Path]


def after_refresh(layout: Layout, settings: "ReleaseSettings") -> list[int]:
    """Apply `keep`, if it is set. The caller holds the lock."""
    return [] if settings.keep is None else prune(layout, settings.keep).releases


def prune(layout: Layout, keep: int | None, dry_run: bool = False) -> Pruning:
    """Keep the newest `keep` releases (all if None), and the current, named and just withdrawn ones.

    Withdrawn releases take none of those places, or a mistake would push out the good release before it.
    The register is written first and listings go last, so a kill leaves every remaining release whole.
    """
    stored = [release for release in catalogue.releases(layout) if release.status != "pruned"]
    if not any(release.status == "current" for release in stored):
        raise WarehouseError(
            f"There is no readable warehouse in {layout.root.absolute()}, so nothing was pruned. Run `lexisdb refresh`."
        )
    line = [release.release for release in stored if release.status in ("earlier", "current")]
    oldest = line[-keep] if keep and keep <= len(line) else 0
    spared = {r.release for r in stored if r.release >= oldest and r.status != "unpublished"} | {*withdrawn(layout)}
    going = [r for r in stored if not (r.release in spared or r.names or r.status == "current")]
    if going and not dry_run:
        _note(layout, going)
    freed, in_use = 0, []

    def remove(path: Path) -> bool:
        nonlocal freed
        size = path.stat().st_size
        try:
            if not dry_run:
                files.remove(path)
        except PermissionError:  # on Windows, while a reader has it open
            in_use.append(path)
            return False
        freed += size
        return True

    gone = [release.release for release in going if remove(layout.release(release.release))]
    for number in () if dry_run else gone:
        files.remove(layout.pending(number))
    needed = {release.records_file for release in stored if release.release not in gone}
    # A release that cannot be read may name any of them.
    unused = (
        [] if None in needed else sorted(p for p in layout.private.glob("records-*.duckdb") if p.name not in needed)
    )
    listings = [path for path in unused if remove(path)]
    return Pruning(gone, listings, freed, in_use)


def _note(layout: Layout, going: list[Release]) -> None:
    """Record the releases being pruned in the register, which keeps their numbers so that none is used again."""
    notes = register.read(layout)
    noted = {row["release"] for row in notes.pruned}
    notes.pruned += [
        {
            "release": release.release,
            "created_at": release.created_at and release.created_at.isoformat(),
            "previous_release": release.previous_release,
            "lexisdb_version": release.lexisdb_version,
            "revisions_accepted": release.revisions_accepted,
        }
        for release in going
        if release.release not in noted
    ]
    register.write(layout, notes)
