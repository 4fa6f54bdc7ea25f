"""Where a source's rows are worked on, and the only ways by which rows pass between DuckDB and Spark."""

from typing import TYPE_CHECKING, TypeAlias

import ibis

from lexisdb.errors import SettingsError
from lexisdb.warehouse import spark
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.settings.sources import Source
from lexisdb.warehouse.store import Store

if TYPE_CHECKING:
    from lexisdb.warehouse.spark.cluster import Cluster

Engine: TypeAlias = "Store | Cluster"


class ApartError(SettingsError):
    """Two listings that must be linked are on different engines."""


def engine_of(context: Context, source: Source) -> Engine:
    return cluster_of(context) if source.on_spark else context.store


def cluster_of(context: Context) -> "Cluster":
    if context.cluster is None:
        context.progress("Connecting to Spark")
        settings = context.settings.spark
        context.cluster = spark.connect(settings.master, settings.remote, settings.config)
        context.store.companions.callback(context.cluster.close)
    return context.cluster


def fetched(context: Context, source: Source, cells: ibis.Table) -> ibis.Table:
    """Bring into the store the cells that are counted from a source's rows. Never pass it rows about people."""
    return context.store.stage([cells.to_pyarrow()]) if source.on_spark else cells


def sent(context: Context, source: Source, table: ibis.Table) -> ibis.Table:
    """Send a table of the store to where the source's rows are."""
    return cluster_of(context).stage([table.to_pyarrow()]) if source.on_spark else table


def linked(context: Context, tests: Source, other: Source, records: ibis.Table) -> ibis.Table:
    """Bring the records of another listing to where the tests are.

    They go to a cluster only if asked, and never come from one.
    """
    if tests.on_spark == other.on_spark:
        return records
    if other.on_spark:
        raise ApartError(
            f"'{tests.label}' needs the records of '{other.label}', which stay on Spark. "
            f"Give '{tests.label}' engine = \"spark\" too."
        )
    if not getattr(tests, "send_records", False):
        raise ApartError(
            f"'{tests.label}' is on Spark and needs ids and dates from '{other.label}', which is not. "
            f"If they may be sent to the cluster, set send_records = true on '{tests.label}'."
        )
    return sent(context, tests, records)
