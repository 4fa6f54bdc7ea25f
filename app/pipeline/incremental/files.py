"""The input files as they were when a refresh began."""

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from lexisdb.errors import InputError
from lexisdb.warehouse import paths
from lexisdb.warehouse.hashing import file_hash

# So many bytes are hashed at every refresh. Beyond them, a file whose signature is the same keeps its hash.
_ALWAYS_HASHED = 256 << 20
# A clock this coarse could give a second write the time of the first.
_SETTLED_NS = 2_000_000_000


@dataclass(frozen=True)
class Stamp:
    """`signature` is the size, time of writing, inode and time of the last change of any kind."""

    hash: str
    signature: list[int]
    settled: bool = False
    database: bool = False


def signature(path: Path) -> list[int]:
    try:
        found = path.stat()
    except OSError:
        return []
    return [found.st_size, found.st_mtime_ns, found.st_ino, found.st_ctime_ns]


def stamp(path: Path) -> Stamp:
    """Record a file's hash and signature. A file that cannot be read gets no hash; its reader says why."""
    before = signature(path)
    # On Windows no time shows a change that restores the time of writing.
    settled = os.name != "nt" and bool(before) and time.time_ns() - before[-1] > _SETTLED_NS
    try:
        with path.open("rb") as file:
            database = file.read(12)[8:] == b"DUCK"
        return Stamp(file_hash(path), before, settled, database)
    except OSError:
        return Stamp("", before)


@dataclass
class Files:
    """Stamps by the files' names, which start from the project's folder. `known` are an earlier refresh's."""

    root: Path
    known: Mapping[str, Stamp] = field(default_factory=dict)
    stamps: dict[str, Stamp] = field(default_factory=dict)
    found: dict[str, list[str]] = field(default_factory=dict)
    _hashed: int = 0

    def matching(self, pattern: str) -> list[str]:
        """List and stamp the files that match a source's path, and those that are read with them."""
        if pattern not in self.found:
            self.found[pattern] = self._stamped(self._names(pattern))
        return self.found[pattern]

    def named(self, words: Iterable[str]) -> list[str]:
        """List and stamp those of the settings' words that name a file, as a standard's name may."""
        return self._stamped([word for word in words if os.path.isfile(self.root / word)])  # noqa: PTH113

    def hashes(self, names: Iterable[str]) -> dict[str, str]:
        return {name: self.stamps[name].hash for name in names}

    def size(self) -> int:
        """Add up the bytes of the files that are stamped."""
        return sum(each.signature[0] for each in self.stamps.values() if each.signature)

    def refuse_changes(self) -> None:
        """Raise if a file has changed, arrived or gone since it was stamped."""
        moved = {name for pattern, names in self.found.items() for name in {*names} ^ {*self._names(pattern)}}
        moved |= {name for name, before in self.stamps.items() if self._differs(name, before)}
        if moved:
            raise InputError(
                f"{', '.join(sorted(moved)[:10])} changed during the refresh, so nothing was published. "
                "Refresh again when the delivery is complete."
            ) from None

    def _differs(self, name: str, before: Stamp) -> bool:
        now = signature(self.root / name)
        if before.database:  # which is read in one transaction
            return False
        if now[:3] != before.signature[:3]:
            return True
        return not (before.settled and now == before.signature) and stamp(self.root / name).hash != before.hash

    def _names(self, pattern: str) -> list[str]:
        names = paths.matching(self.root, pattern)
        for name in list(names):
            with suppress(InputError, OSError, UnicodeError):  # the reader reports these
                names += [Path(name).with_name(each.name).as_posix() for each in paths.companions(self.root / name)]
        return list(dict.fromkeys(names))

    def _stamped(self, names: list[str]) -> list[str]:
        for name in (name for name in names if name not in self.stamps):
            known, now = self.known.get(name), signature(self.root / name)
            size = now[0] if now else 0
            if known and known.settled and known.signature == now and self._hashed + size > _ALWAYS_HASHED:
                self.stamps[name] = known
            else:
                self.stamps[name] = stamp(self.root / name)
                self._hashed += size
        return names
