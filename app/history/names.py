"""Names of releases. A name stands for one release, and protects it from pruning."""

import re

from lexisdb.errors import SettingsError
from lexisdb.warehouse import catalogue, register
from lexisdb.warehouse.layout import Layout

# A name becomes part of file names, so it holds nothing that a file system refuses.
_USABLE = re.compile(r"\w([\w .-]{0,58}\w)?")


def check(layout: Layout, name: str, number: int | None = None) -> None:
    """Refuse a name that cannot be given to a new release, or to the one with that number."""
    if name.isdecimal():
        raise SettingsError(f"'{name}' would be taken for a release's number. Add a word, as in 'report-{name}'.")
    if not _USABLE.fullmatch(name):
        raise SettingsError(
            f"{name!r} cannot name a release. Use up to 60 letters, digits, spaces, dots, - and _, and start and end "
            "with a letter or digit."
        )
    for release in catalogue.releases(layout):
        if release.release != number and name.casefold() in map(str.casefold, release.names):
            raise SettingsError(
                f"Release {release.release} is already named '{name}'. Choose another name, or free this one with "
                f'`lexisdb name --remove "{name}"`.'
            )


def give(layout: Layout, number: int, name: str) -> None:
    """Name a release, beside any name that it has. Its file is not altered. The caller holds the lock."""
    check(layout, name, number)
    release = catalogue.find(layout, number)
    if release.status == "unpublished":
        raise SettingsError(f"Release {number} was never published, so it cannot be named. Run `lexisdb refresh`.")
    if name.casefold() not in map(str.casefold, release.names):
        notes = register.read(layout)
        notes.names[name] = number
        register.write(layout, notes)


def take_away(layout: Layout, name: str) -> int:
    """Remove a name, and return the number of the release that had it. The caller holds the lock."""
    if name.strip().isdecimal():
        raise SettingsError("Give the name to remove, not the release's number. `lexisdb releases` shows the names.")
    release, notes = catalogue.find(layout, name), register.read(layout)
    own = next(own for own in release.names if own.casefold() == name.strip().casefold())
    notes.names.pop(own, None)
    notes.unnamed.append([own, release.release])
    register.write(layout, notes)
    return release.release
