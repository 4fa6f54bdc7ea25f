"""A folder that holds the files of one run, and keeps every file that a run did not write."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from lexisdb.errors import SettingsError
from lexisdb.warehouse.hashing import file_hash

MANIFEST = ".lexisdb-figures.json"


def replace_contents(folder: Path, files: Iterable[tuple[str, bytes]]) -> list[str]:
    """Write the files, and delete those of the run before. Returns any of those that were edited since, and so stay.

    Nothing changes until all are made. The manifest has the hashes of what was written, and is written first, so that
    the next run clears up after one that was interrupted.
    """
    folder.mkdir(parents=True, exist_ok=True)
    earlier = _manifest(folder)
    present = {path.name: path for path in folder.iterdir()}
    ours = {name: earlier[name] for name, path in present.items() if name in earlier and _hash(path) in earlier[name]}
    # Windows and macOS take names that differ only in case for one.
    theirs = {name.lower() for name in present if name not in ours}
    with TemporaryDirectory(prefix=".lexisdb-", dir=folder) as scratch:
        made: dict[str, list[str]] = {}
        for name, content in files:
            if name in theirs:
                raise SettingsError(
                    f"{folder / name} was not written by LexisDB, or has been edited since, so it is not replaced. "
                    "Move it away, or choose another folder with -o."
                )
            Path(scratch, name).write_bytes(content)
            made[name] = [hashlib.sha256(content).hexdigest()]
        _record(folder, scratch, {name: ours.get(name, []) + made.get(name, []) for name in ours | made})
        for name in ours.keys() - made.keys():
            present[name].unlink()
        for name in made:
            Path(scratch, name).replace(folder / name)
        _record(folder, scratch, made)
    return sorted(name for name in earlier if name in present and name not in ours)


def _hash(path: Path) -> str:
    return file_hash(path) if path.is_file() and not path.is_symlink() else ""


def _manifest(folder: Path) -> dict[str, list[str]]:
    if not os.path.lexists(folder / MANIFEST):
        return {}
    try:
        return {name: list(hashes) for name, hashes in json.loads((folder / MANIFEST).read_bytes()).items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise SettingsError(
            f"{folder / MANIFEST} is damaged, so the earlier figures cannot be told from other files. "
            "Delete it with those figures, or choose another folder with -o."
        ) from None


def _record(folder: Path, scratch: str, hashes: dict[str, list[str]]) -> None:
    Path(scratch, MANIFEST).write_text(json.dumps(hashes, indent=1, sort_keys=True), encoding="utf-8")
    Path(scratch, MANIFEST).replace(folder / MANIFEST)
