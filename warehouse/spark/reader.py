"""A listing in Parquet or in a catalog, as text columns on the cluster."""

import re
from collections.abc import Sequence
from pathlib import Path

import ibis
from pyspark.sql import DataFrame, types

from lexisdb.warehouse.readers.raw import BOOKKEEPING, RawTable
from lexisdb.warehouse.spark.cluster import Cluster
from lexisdb.warehouse.spark.session import failures

_UNREADABLE = "Spark cannot read it"


def read_table(cluster: Cluster, name: str) -> RawTable:
    with failures(_UNREADABLE, reading=True):
        # A session that outlives a refresh remembers a table's files.
        cluster.session.catalog.refreshTable(name)
        return _raw(cluster, "spark_table", cluster.session.table(name), numbered=False)


def read_parquet(cluster: Cluster, root: Path, path: str) -> RawTable:
    """Read Parquet from a file, a folder of parts or a pattern. A path that is no URI starts from `root`."""
    with failures(f"{_UNREADABLE} as Parquet", reading=True):
        # Without merging, a column that only some parts have could be lost.
        frame = cluster.session.read.option("mergeSchema", True).parquet(_uri(root, path))
        return _raw(cluster, "spark_parquet", frame, numbered=len(frame.inputFiles()) == 1)


def _raw(cluster: Cluster, name: str, frame: DataFrame, *, numbered: bool) -> RawTable:
    """Wrap a Spark frame as a raw table. A row has a `line` only if it is `numbered`, being in a single file."""
    fields, notes = frame.schema.fields, []

    def stage(positions: Sequence[int]) -> ibis.Table:
        with failures(_UNREADABLE, reading=True):
            line = "_metadata.row_index + 1" if numbered else "bigint(NULL)"
            texts = (f"{_text(fields[i])} AS c{i}" for i in positions)
            row = line if numbered else "monotonically_increasing_id()"
            staged = cluster.hold(frame.selectExpr(f"{line} AS line", f"{row} AS `row`", *texts))
            if any(isinstance(fields[i].dataType, types.TimestampType) for i in positions):
                zone = cluster.session.conf.get("spark.sql.session.timeZone")
                notes.append(f"Its times are taken as dates in the time zone {zone}; see spark.sql.session.timeZone.")
        return staged.mutate(**dict.fromkeys(BOOKKEEPING[1:], ibis.null("string")))

    return RawTable(name, frame.columns, lambda: iter(()), notes=notes, stage=stage)


def _text(field: types.StructField) -> str:
    """Write Spark SQL that spells a field's value as DuckDB does."""
    value, kind = "`" + field.name.replace("`", "``") + "`", field.dataType
    if isinstance(kind, (types.TimestampType, types.TimestampNTZType)):
        value = f"date({value})"
    elif isinstance(kind, types.FractionalType) and getattr(kind, "scale", None) != 0:
        # Spark would write the id 12345678.0 as 1.2345678E7.
        value = f"double({value})" if isinstance(kind, types.DecimalType) else value
        is_whole = f"if(abs({value}) < 1e16, {value} = floor({value}), false)"
        return f"if({is_whole}, string(bigint({value})) || '.0', string({value}))"
    return f"string({value})"


def _uri(root: Path, path: str) -> str:
    if re.match(r"[A-Za-z][\w+.-]+:/", path):
        return path
    given = Path(path.strip().replace("\\", "/")).expanduser()
    folder = "" if given.is_absolute() else re.sub(r"([\[\]{}*?\\])", r"\\\1", root.absolute().as_posix()) + "/"
    return "file:///" + (folder + given.as_posix()).lstrip("/")
