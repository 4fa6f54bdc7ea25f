"""What ICD-O-3 adds to loading a listing: the same synthetic tumours, coded once in ICD-10 and once in ICD-O-3.

Run with `uv run python benchmarks/recoding.py [TUMOURS]`. Prints a Markdown table. Loading is all from the CSV file to
Lexis cells and the stored records, with the checks on its rows.
"""

import shutil
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import duckdb
import pages

from lexisdb.progress import silent
from lexisdb.settings.project import Settings
from lexisdb.warehouse import records
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.load import project
from lexisdb.warehouse.load.context import Context
from lexisdb.warehouse.load.read_source import load_source
from lexisdb.warehouse.load.settings.general import General
from lexisdb.warehouse.load.settings.sources import parse_source
from lexisdb.warehouse.store import Store

RUNS = 3
# The common tumours of five organs, of which one in twenty is in situ. One tumour in a hundred has codes drawn at
# random, which gives 3,000 combinations and most of the rows that the checks flag. One record in ten is a second one.
TUMOURS = """
    SELECT i - (i % 10 = 9)::INT AS id, 1 + (i % 10 = 9)::INT AS tumour_id, 'area ' || hash(id, 1) % 20 AS area,
        1 + hash(id, 2) % 2 AS sex, DATE '1915-01-01' + (hash(id, 3) % 10957)::INT AS birth_date,
        DATE '1985-01-01' + (hash(i, 4) % 12783)::INT AS diagnosis_date,
        DATE '2020-01-01' + (hash(id, 5) % 700)::INT AS exit_date, if(hash(id, 6) % 2 = 0, 'alive', 'dead') AS status,
        7 AS basis,
        if(hash(i, 7) % 100 > 0, ['C16', 'C18', 'C25', 'C34', 'C50'][1 + (hash(i, 8) % 5)::INT]
                || '.' || hash(i, 9) % 4,
            ['C15', 'C44', 'C49', 'C67', 'C71', 'C77'][1 + (hash(i, 8) % 6)::INT] || '.' || hash(i, 9) % 6) AS code,
        if(hash(i, 7) % 100 > 0, [8140, 8140, 8010, 8480, 8000][1 + (hash(i, 10) % 5)::INT],
            [8000, 8010, 8070, 8120, 8720, 8800, 9380, 9590, 9650, 9670, 9700, 9860, 8480, 8260, 8500, 8850, 9440][
                1 + (hash(i, 10) % 17)::INT] + hash(i, 11) % 5) AS morphology,
        if(morphology = 8140 AND hash(i, 12) % 8 = 0, 2, 3) AS behaviour
    FROM range({rows}) t(i)
"""
LISTINGS = {
    "ICD-10": ("* EXCLUDE (code, morphology, behaviour), code AS icd10", {}),
    "ICD-O-3": ("* EXCLUDE (code), code AS topography", {}),
    "ICD-O-3 with the IARC rules": ("* EXCLUDE (code), code AS topography", {"multiple_primaries": "iarc"}),
}


def load(folder: Path, given: dict[str, str]) -> tuple[float, float]:
    """The CPU time and the wall time."""
    source = parse_source({"kind": "cases", "path": "synthetic.csv", "synthetic": True} | given)
    layout = Layout(folder)
    layout.work.mkdir(parents=True)
    with closing(Store([], layout.work / "build.duckdb")) as store:
        context, start = (
            Context(folder, Settings(General(), (source,)), store, silent),
            (time.process_time(), time.time()),
        )
        loaded = load_source(context, source)
        project.check_source(context, loaded, [loaded])
        project.build_cells(context, [loaded], [loaded])
        records.write_records(store, layout)
        spent = time.process_time() - start[0], time.time() - start[1]
    shutil.rmtree(layout.private)
    return spent


def main(rows: int) -> None:
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in LISTINGS}
    with tempfile.TemporaryDirectory() as root:
        folders = {name: Path(root, str(number)) for number, name in enumerate(LISTINGS)}
        for name, (columns, _given) in LISTINGS.items():
            folders[name].mkdir()
            listing = duckdb.sql(f"SELECT {columns} FROM ({TUMOURS.format(rows=rows)})")
            listing.write_csv(str(folders[name] / "synthetic.csv"))
        # In turn, so that a slow spell of the machine falls on all of them.
        for name in [*LISTINGS] * RUNS:
            runs[name].append(load(folders[name], LISTINGS[name][1]))
    times = {name: [statistics.median(each) for each in zip(*own, strict=True)] for name, own in runs.items()}
    lines = [
        (name, f"{cpu:.1f}", f"{wall:.1f}", f"{cpu / times['ICD-10'][0]:.2f}") for name, (cpu, wall) in times.items()
    ]
    print(pages.table([f"{rows:,} tumours in", "CPU s", "Wall s", "CPU over that of ICD-10"], lines))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5_000_000)
