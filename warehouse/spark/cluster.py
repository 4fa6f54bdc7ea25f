"""Scratch tables on Spark, with the methods that `Store` has for them, so that one set of transforms serves both."""

import hashlib
import re
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import ibis
import ibis.expr.operations as ops
import pyarrow as pa
from ibis.backends.pyspark import Backend
from ibis.formats.pyarrow import PyArrowData
from pyspark.sql import DataFrame, SparkSession

from lexisdb.errors import LexisError
from lexisdb.transforms.constants import constants
from lexisdb.warehouse.queries import compiled, small_table
from lexisdb.warehouse.spark.session import failures

# Spark reads these escapes as plain letters, so that stripping white space would turn 'vulva' into 'ulva'.
# And it would take ${name} in a label for a variable.
_ESCAPES = {r"\a": r"\u0007", r"\v": r"\u000B", r"\f": r"\u000C", "${": r"\u0024{"}


class _Backend(Backend):
    """Ibis's own would change the session's settings, and fetch through pandas, which loses types."""

    def do_connect(self, session: SparkSession) -> None:
        if ibis.options.pyspark is None:
            self.register_options()
        self._session, self._mode = session, "batch"

    def frame(self, table: ibis.Table) -> DataFrame:
        query = compiled(table.op(), Backend)
        return self._session.sql(re.sub(r"\\.|\$\{", lambda escape: _ESCAPES.get(escape[0], escape[0]), query))

    def to_pyarrow(self, expr: ibis.Expr, /, **options: Any) -> Any:
        table = expr.as_table()
        with failures():
            rows = self.frame(table).toArrow().rename_columns(table.columns)
        return expr.__pyarrow_result__(rows, data_mapper=PyArrowData)

    def execute(self, expr: ibis.Expr, /, **options: Any) -> Any:
        return expr.__pandas_result__(self.to_pyarrow(expr.as_table()).to_pandas())


class Cluster:
    """Its tables are temporary views of checkpoints, which end with the session. Nothing is written to a catalog."""

    def __init__(self, session: SparkSession, owned: bool) -> None:
        self.session, self._owned = session, owned
        self.backend = _Backend(session)
        self.backend.reconnect()
        self._prefix, self._numbers = f"lexisdb_{secrets.token_hex(4)}", count(1)
        self._views: set[str] = set()

    def hold(self, frame: DataFrame) -> ibis.Table:
        """Compute rows once. If they are lost, Spark fails: it does not read an input again that may have changed."""
        reliable = self.session.conf.get("spark.checkpoint.dir", None)
        return self._view(frame.checkpoint() if reliable else frame.localCheckpoint())

    def _view(self, frame: DataFrame) -> ibis.Table:
        name = f"{self._prefix}_{next(self._numbers)}"
        frame.createTempView(name)
        self._views.add(name)
        return self.backend.table(name)

    def stage(self, batches: Iterable[pa.Table]) -> ibis.Table:
        """Send rows to the cluster."""
        with failures():
            return self._view(self.session.createDataFrame(pa.concat_tables(batches).combine_chunks()))

    def lookup(self, rows: Iterable[Sequence[Any]], **types: str) -> ibis.Table:
        return self.stage([small_table(rows, types)])

    def keep(self, expression: ibis.Table) -> ibis.Table:
        with failures():
            table = self.hold(self.backend.frame(expression))
        return table.mutate(**fixed) if (fixed := constants(expression)) else table

    keep_long = keep

    def drop(self, table: ibis.Table) -> None:
        [name] = (each.name for each in table.op().find(ops.DatabaseTable))
        with failures():
            self.session.catalog.dropTempView(name)
        self._views.remove(name)

    def digest(self, table: ibis.Table, header: Sequence[str]) -> str:
        """Hash a header and its rows, in whatever order and partitions they are. Only two numbers come back."""
        with failures():
            number = "CAST(conv(left(sha2(to_json(struct(*)), 256), 16), 16, 10) AS DECIMAL(38, 0))"
            [row] = self.backend.frame(table).selectExpr("count(*)", f"sum({number})").collect()
        return hashlib.sha256(f"{list(header)} {row[0]} {row[1]}".encode()).hexdigest()

    def close(self) -> None:
        """Stop Spark if it was started here, or else drop the temporary views.

        Failures are ignored, since a cluster that has gone must not hide the error that said so.
        """
        with suppress(LexisError, OSError), failures():
            if self._owned:
                self.session.stop()
            else:
                for name in self._views:
                    self.session.catalog.dropTempView(name)
