"""Loading one file by itself, as a refresh would."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from lexisdb.detect.guess import Guess
from lexisdb.progress import Progress
from lexisdb.warehouse.engine import threads_for
from lexisdb.warehouse.load.amounts import BasisError
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.read_source import load_source
from lexisdb.warehouse.load.settings.general import General, LoadSettings
from lexisdb.warehouse.load.source import LoadedSource
from lexisdb.warehouse.scratch import scratch
from lexisdb.warehouse.store import Store


@dataclass(frozen=True)
class LoadedAlone:
    """If the file's population needs a `basis`, `basis_needed` says why, and its person-years mean nothing."""

    context: Context
    source: LoadedSource
    basis_needed: str | None


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except (OSError, ValueError):  # as for a database's URL
        return None


@contextmanager
def load_alone(root: Path, guess: Guess, progress: Progress, checks: bool = True) -> Iterator[LoadedAlone]:
    """Load a file into a store of its own, which without `checks` has no tables for their outcomes or for cells."""
    settings = LoadSettings(General(strata=guess.strata), (guess.source,))
    threads = threads_for(_size(root / str(guess.settings["path"])))
    schemas = None if checks else ["ref"]
    with scratch() as folder, closing(Store(guess.strata, folder / "alone.duckdb", threads, schemas=schemas)) as store:
        context, basis_needed = Context(root, settings, store, progress, checks), None
        try:
            source = load_source(context, guess.source)
        except BasisError as error:
            source, basis_needed = (
                load_source(context, guess.source.model_copy(update={"basis": "person_years"})),
                str(error),
            )
        yield LoadedAlone(context, source, basis_needed)
