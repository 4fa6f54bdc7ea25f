"""One input file: finding it, reading it, and typing its rows."""

import glob
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import ibis

from lexisdb.errors import InputError, suggest
from lexisdb.load import fields
from lexisdb.load.context import Context
from lexisdb.load.decoder import Decoder
from lexisdb.load.grouped_rows import decode_grouped
from lexisdb.load.listing_rows import decode_listing
from lexisdb.settings.sources import Source
from lexisdb.warehouse import readers


@dataclass
class LoadedFile:
    name: str
    hash: str
    format: str
    listing: bool
    fields: frozenset[str]
    notes: list[str]
    rows: ibis.Table


def find_files(root: Path, source: Source) -> list[str]:
    """The source's files: in the order of its paths, and within a pattern by name, with 9 before 10."""
    found: list[str] = []
    for pattern in source.path:
        if re.search(r"[\x00-\x1f]", pattern):
            raise InputError(f"The path {pattern!r} has a control character. Write it with / between its folders.")
        pattern = os.path.expanduser(pattern.strip().replace("\\", "/"))  # noqa: PTH111
        names = [pattern] if (root / pattern).is_file() else glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
        # Spreadsheets leave ~$ files beside those that are open.
        names = [Path(n).as_posix() for n in names if (root / n).is_file() and not Path(n).name.startswith("~$")]
        if not names:
            folder = (root / pattern).parent
            near = [entry.name for entry in folder.iterdir()] if folder.is_dir() else []
            hint = suggest(Path(pattern).name, near) if near else "Paths start from the folder of lexisdb.toml."
            raise InputError(f"No file matches '{pattern}', the path of the source '{source.label}'. {hint}")
        found += sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name.casefold()), name))
    return list(dict.fromkeys(found))


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put the file's name before any fault found in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}. Is it open in another program?") from None
    except (duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
        raise InputError(f"{name} cannot be read: {str(error).splitlines()[0]}") from None


def request(source: Source, strata: Sequence[str]) -> readers.Request:
    named = fields.KNOWN | set(map(fields.header_key, [*strata, *source.columns.values(), *source.where]))
    return readers.Request(lambda text: fields.header_key(text) in named, source.encoding, source.separator)


def load_file(context: Context, source: Source, name: str) -> LoadedFile:
    context.progress(f"Reading {name}")
    path = context.root / name
    with about(name):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        raw = readers.read(path, request(source, context.strata))
        decoder = Decoder(context, source, raw)
        rows = decode_listing(decoder) if decoder.match.listing else decode_grouped(decoder)
    rows = context.store.keep(rows.mutate(source=ibis.literal(source.label), file=ibis.literal(name)))
    context.store.drop(decoder.staged)
    present = frozenset([*decoder.match.columns, *decoder.match.constants])
    return LoadedFile(name, digest, raw.format, decoder.match.listing, present, decoder.notes, rows)
