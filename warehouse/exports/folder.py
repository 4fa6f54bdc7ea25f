"""A folder with a Parquet or CSV file for each table, and a manifest that says which files are the export's."""

import json
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from lexisdb.errors import WarehouseError
from lexisdb.sql import Table, quote
from lexisdb.warehouse.exports.bundle import DICTIONARY, Bundle
from lexisdb.warehouse.exports.formulas import inert_sql
from lexisdb.warehouse.exports.placing import not_ours, replacing

MANIFEST = "lexisdb-export.json"
_README = "README.txt"
_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")


def write_parquet(bundle: Bundle, target: Path) -> None:
    _write(bundle, target, "parquet", _parquet)


def write_csv(bundle: Bundle, target: Path) -> None:
    _write(bundle, target, "csv", _csv)


def check(target: Path) -> None:
    if not target.is_dir():
        raise not_ours(target, "is a file, and this export is a folder")
    if target.is_mount() or Path.cwd().is_relative_to(target):
        raise WarehouseError(
            f"An export replaces its whole folder, and {target} is the current folder or a drive. "
            "Name a new folder inside it."
        )
    try:
        listed = json.loads((target / MANIFEST).read_text(encoding="utf-8"))["tables"]
        own = {MANIFEST, _README, *(entry["file"] for entry in listed)}
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        own = set()
    others = sorted(p.name for p in target.iterdir() if p.is_dir() or p.name not in (*own, *_LEFT_BY_FILE_BROWSERS))
    if others:
        raise WarehouseError(
            f"{target} holds files that no export made: {', '.join(others[:5])}{', ...' if len(others) > 5 else ''}. "
            "An export replaces its whole folder. Move them away, or name a new folder."
        )


def _write(bundle: Bundle, target: Path, kind: str, write: Callable[[Bundle, Table, Path], int]) -> None:
    with replacing(target, check) as folder:
        folder.mkdir()
        listed = []
        for table in bundle.tables:
            name = f"{table.name}.{kind}"
            rows = write(bundle, table, folder / name)
            listed.append({"table": table.name, "file": name, "rows": rows, "disclosure": bundle.notes.get(table.name)})
        manifest = {**bundle.about, "format": kind, "tables": listed}
        (folder / MANIFEST).write_text(_json(manifest), encoding="utf-8")
        lines = [
            bundle.about["title"],
            *bundle.headline(),
            "",
            f"The files named dashboard.* are labelled for charts. {DICTIONARY}.{kind} describes every column.",
            "An empty value is hidden or unknown, never zero. A file without rows may have been withheld:",
            f"meta.disclosure.{kind} says what was done to each table.",
            "The next export replaces this folder whole. Keep nothing else in it.",
        ]
        (folder / _README).write_text("\n".join(lines) + "\n", encoding="utf-8")


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, indent=1, default=str)


def _parquet(bundle: Bundle, table: Table, path: Path) -> int:
    batches, rows = bundle.batches(table), 0
    comments = {column.name: column.comment for column in table.columns}
    schema = pa.schema(
        [field.with_metadata({"comment": comments[field.name]}) for field in batches.schema],
        {"comment": table.comment, "column_comments": _json(comments), "lexisdb": _json(dict(bundle.about))},
    )
    with path.open("wb") as file, pq.ParquetWriter(file, schema, compression="snappy") as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += batch.num_rows
    return rows


def _csv(bundle: Bundle, table: Table, path: Path) -> int:
    # R reads only TRUE and FALSE in capitals as logical values.
    written: dict[str, Callable[[str], str]] = {"VARCHAR": inert_sql, "BOOLEAN": lambda name: f"upper({name}::VARCHAR)"}
    columns = (f"{written.get(c.type, str)(c.name)} AS {c.name}" for c in table.columns)
    query = f"SELECT {', '.join(columns)} FROM ({bundle.query(table)})"
    return bundle.connection.execute(f"COPY ({query}) TO {quote(path)} (FORMAT csv, HEADER)").fetchall()[0][0]
