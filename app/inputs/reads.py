"""What the analyses of one refresh read from the warehouse. Most ask for the same rows, which are fetched once."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from lexisdb.transforms.classes import bounded
from lexisdb.warehouse.load.context import Context

T = TypeVar("T")
# The most bytes that are kept in all, so that a large project's cells and patients are freed after each analysis.
_ROOM = 64 * 2**20


class Reads:
    """Only tables that no analysis writes to may be read through it."""

    def __init__(self, context: Context) -> None:
        self.context, self._room = context, _ROOM
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, read: Callable[[], T], size: Callable[[T], int]) -> T:
        """Read something, or give what was read under the same key. Callers share it, and must not change it."""
        if key in self._kept:
            return self._kept[key]
        if (needed := size(found := read())) <= self._room:
            self._kept[key], self._room = found, self._room - needed
        return found

    def frame(self, query: str) -> pd.DataFrame:
        """Fetch the rows of a query, as a data frame that the caller may change."""

        def read() -> tuple[pd.DataFrame, int]:
            table = self.context.store.connection.execute(query).to_arrow_table()
            return table.to_pandas(), table.nbytes

        return self.once(query, read, lambda found: found[1])[0].copy(deep=False)

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        """Fetch the few rows of a query."""
        return self.once(("rows", query), lambda: self.context.store.connection.execute(query).fetchall(), len)

    @cached_property
    def rates(self) -> str:
        """The query of the bounded cells of agg.rates."""
        store = self.context.store
        return store.backend.compile(bounded(store.table("agg.rates")))
