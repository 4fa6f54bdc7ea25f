"""Transforms whose SQL is written once, however many sources they are applied to."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from itertools import count
from typing import Any, ParamSpec

import ibis
import ibis.expr.operations as ops

P = ParamSpec("P")
_NUMBERS = count(1)


def prepared(transform: Callable[P, ibis.Table]) -> Callable[P, ibis.Table]:
    """Make a transform give a temporary view when all its tables are in DuckDB, and else its plain expression.

    Ibis takes longer to build and compile a query than DuckDB to run it on a registry's cells. So the query is built
    once for each set of column types and other arguments, and whatever reads the view compiles only its name. The
    transform must depend on nothing but its arguments, which are positional, and must run no query.
    """

    @lru_cache(maxsize=32)
    def template(*shapes: Hashable) -> ibis.Table:
        arguments = (ibis.table(s, f"input_{n}") if isinstance(s, ibis.Schema) else s for n, s in enumerate(shapes))
        return transform(*arguments)  # type: ignore[arg-type, call-arg]

    @wraps(transform)
    def apply(*arguments: Any) -> ibis.Table:
        tables = {n: each for n, each in enumerate(arguments) if isinstance(each, ibis.Table)}
        leaves = [leaf for table in tables.values() for leaf in table.op().find(ops.PhysicalTable)]
        if not all(isinstance(leaf, ops.DatabaseTable) and leaf.source.name == "duckdb" for leaf in leaves):
            return transform(*arguments)  # type: ignore[call-arg]
        backend, name, query = leaves[0].source, f"prepared_{next(_NUMBERS)}", template(*map(_shape, arguments))
        inputs = ", ".join(f"input_{n} AS NOT MATERIALIZED ({backend.compile(table)})" for n, table in tables.items())
        backend.raw_sql(f"CREATE TEMPORARY VIEW {name} AS WITH {inputs} FROM ({backend.compile(query)})")
        return ops.DatabaseTable(name, query.schema(), backend).to_expr()

    return apply  # type: ignore[return-value]


def _shape(argument: Any) -> Hashable:
    if isinstance(argument, ibis.Table):
        return argument.schema()
    return tuple(argument) if isinstance(argument, list) else argument
