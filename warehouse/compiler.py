"""Ibis's compiler for DuckDB, without its passes that have nothing to do.

Ibis rebuilds a whole expression up to four times before it writes any SQL, which on a registry's cells takes longer
than DuckDB needs to run it. The SQL written here is the same, apart from the numbers in the aliases.
"""

from collections import Counter
from typing import Any

import ibis.expr.operations as ops
import sqlglot
import sqlglot.expressions as sql
from ibis.backends.sql.compilers.base import SQLGlotCompiler
from ibis.backends.sql.compilers.duckdb import DuckDBCompiler
from ibis.backends.sql.rewrites import partition_predicates
from ibis.common.graph import Graph

# Ibis has to rewrite these first, so an expression with any of them goes its usual way.
_REWRITTEN = (
    *(ops.Alias, ops.AliasedRelation, ops.ArrayFilter, ops.ArrayMap, ops.ArrayPosition, ops.DropNull, ops.FillNull),
    *(ops.FindInSet, ops.First, ops.Last, ops.NthValue, ops.NTile, ops.RankBase, ops.ScalarParameter, ops.StringFind),
    *DuckDBCompiler.lowered_ops,
)
# One of these that is read twice is written once, under WITH.
_SHARED = (
    *(ops.Aggregate, ops.Distinct, ops.DropColumns, ops.Filter, ops.JoinChain),
    *(ops.Limit, ops.Project, ops.Set, ops.Sort),
)
# These name a table without reading it.
_NAMING = (ops.Field, ops.CountStar, ops.CountDistinctStar)


class Compiler(DuckDBCompiler):
    def translate(self, op: Any, *, params: Any) -> Any:
        graph, _dependents = Graph.from_bfs(op).toposort()
        if any(isinstance(n, _REWRITTEN) or (isinstance(n, ops.InValues) and not n.options) for n in graph):
            return super().translate(op, params=params)
        readers = Counter(child for node in graph if not isinstance(node, _NAMING) for child in graph[node])
        written: dict[Any, Any] = {}
        shared = []
        for number, node in enumerate(graph):
            arguments = {name: _written(each, written) for name, each in zip(node.argnames, node.args, strict=True)}
            result = self.visit_node(node, **arguments)
            if isinstance(node, ops.Relation) and node is not op:
                alias = sqlglot.to_identifier(f"t{number}", quoted=True)
                if readers[node] > 1 and isinstance(node, _SHARED) and not _drops_few(node):
                    shared.append(sql.CTE(this=result.unnest(), alias=sql.TableAlias(this=alias)))
                    result, alias = sql.Table(this=alias), sqlglot.to_identifier(f"c{number}", quoted=True)
                result = _named(result, alias)
            written[node] = result
        query = written[op].unnest()
        query = sqlglot.select(sql.Star()).from_(query, copy=False) if isinstance(query, sql.Table) else query
        query.set("with_", sql.With(expressions=[*shared, *query.ctes]) if shared or query.ctes else None)
        return query

    def visit_Project(self, op: Any, *, parent: Any, values: Any) -> Any:
        passed = (isinstance(value, ops.Field) and value.name == name for name, value in op.values.items())
        if op.schema.names == op.parent.schema.names and all(passed):
            return _whole(parent)
        return sqlglot.select(*self._cleanup_names(values), copy=False).from_(parent, copy=False)

    def visit_DropColumns(self, op: Any, **arguments: Any) -> Any:
        return (DuckDBCompiler if _drops_few(op) else SQLGlotCompiler).visit_DropColumns(self, op, **arguments)

    def visit_Filter(self, op: Any, *, parent: Any, predicates: Any) -> Any:
        written = dict(zip(op.predicates, predicates, strict=True))
        plain, windowed = ([written[each] for each in part] for part in partition_predicates(op.predicates))
        return _whole(parent).where(*plain, copy=False).qualify(*windowed, copy=False)

    def visit_Sort(self, op: Any, *, parent: Any, keys: Any) -> Any:
        return _whole(parent).order_by(*keys, copy=False)

    def visit_Distinct(self, op: Any, *, parent: Any) -> Any:
        return _whole(parent).distinct(copy=False)


def _drops_few(op: Any) -> bool:
    return isinstance(op, ops.DropColumns) and len(op.columns_to_drop) < len(op.schema) // 2


def _whole(parent: Any) -> Any:
    return sqlglot.select(sql.Star(), copy=False).from_(parent, copy=False)


def _named(relation: Any, alias: Any) -> Any:
    if isinstance(relation, sql.Query) and not isinstance(relation, sql.Subquery):
        return relation.subquery(alias, copy=False)
    return relation.as_(alias, quoted=True, table=isinstance(relation, sql.Table))


def _written(argument: Any, written: dict[Any, Any]) -> Any:
    """Put their SQL in place of the operations in an argument."""
    if isinstance(argument, tuple):
        return tuple(_written(each, written) for each in argument)
    if isinstance(argument, dict):
        return {name: _written(each, written) for name, each in argument.items()}
    return written[argument] if isinstance(argument, ops.Node) else argument
