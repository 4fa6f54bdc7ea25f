"""What the engines share: writing an expression's SQL, and small tables to join to it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import ibis
import pyarrow as pa
from ibis.backends.duckdb import Backend

from lexisdb.warehouse.compiler import Compiler


class _DuckDB(Backend):
    compiler = Compiler()


@lru_cache(maxsize=512)
def compiled(operation: Any, backend: type = _DuckDB) -> str:
    """Compile an Ibis operation to SQL, by default DuckDB's.

    Merging nested selects is the slowest part, so it is left to the engine unless they nest too deeply to write.
    """
    settings, before = ibis.options.sql, ibis.options.sql.fuse_selects
    try:
        settings.fuse_selects = False
        return backend().compile(operation.to_expr())
    except RecursionError:
        settings.fuse_selects = True
        return backend().compile(operation.to_expr())
    finally:
        settings.fuse_selects = before


def small_table(rows: Iterable[Sequence[Any]], types: Mapping[str, str]) -> pa.Table:
    """Build an Arrow table from rows, with columns of the given Ibis types."""
    schema = ibis.schema(types).to_pyarrow()
    return pa.table(list(zip(*rows, strict=True)) or [()] * len(types), schema=schema)
