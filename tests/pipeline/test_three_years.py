"""Three years of a synthetic registry, with a BI tool connected throughout."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from projects import grid

import lexisdb

SETTINGS = """
[[source]]
kind = "cases"
path = "delivery.csv"
synthetic = true

[[analysis]]
name = "incidence"
method = "rates"
ages = [50, 69]
standard = "none"

[releases]
max_revision = "5%"
keep = 1

[[export]]
format = "parquet"
path = "shared"
internal = true
"""
EVENTS = "SELECT list(events ORDER BY year) FROM results.rates"
# One connection is held from the first day. Another is opened again and again, also while refreshes run.
READER = f"""
import json, sys, threading, time, duckdb
held, states, faults = duckdb.connect(sys.argv[1], read_only=True), [], []

def look():
    with duckdb.connect() as fresh:
        fresh.execute("ATTACH '" + sys.argv[1] + "' AS w (READ_ONLY); USE w")
        return fresh.sql("{EVENTS}").fetchone()[0]

def poll():
    while not stop.wait(0.5):
        try:
            states.append(look())
        except Exception as error:
            faults.append(str(error))

stop = threading.Event()
threading.Thread(target=poll).start()
print("open", flush=True)
for _request in sys.stdin:
    print(json.dumps([held.sql("{EVENTS}").fetchone()[0], look()]), flush=True)
stop.set()
print(json.dumps([states, faults]))
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace a file that another program has open")
@pytest.mark.refresh
def test_a_new_year_a_revision_a_corrupt_delivery_and_a_rollback(project):
    cells = grid(year=range(2015, 2023), age=["50-59", "60-69"]).assign(person_years=1e5)
    cells["cases"] = np.random.default_rng(1).poisson(300, len(cells))
    published = []

    def deliver(rows):
        project.write("delivery.csv", rows)
        return rows.groupby("year").cases.sum().tolist()

    def expect(events):
        published.append(events)
        print(file=reader.stdin, flush=True)
        assert json.loads(reader.stdout.readline()) == [published[0], events]
        assert project.rows(f"{EVENTS.replace('results.rates', exported)}")[0][0].tolist() == events

    exported = f"'{project.root.as_posix()}/shared/*results?rates.parquet'"
    first = deliver(cells[cells.year <= 2020])
    assert lexisdb.refresh(project.configure(SETTINGS).root, name="report-2020").release == 1
    command = [sys.executable, "-c", READER, project.root / "warehouse.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:
        assert reader.stdout.readline() == "open\n"
        expect(first)
        assert project.refresh().status == "unchanged"

        # A new year, and three late registrations for the one before.
        cells.loc[(cells.year == 2020) & (cells.age == "50-59"), "cases"] += 3
        second = deliver(cells[cells.year <= 2021])
        assert project.refresh().release == 2
        expect(second)
        moved = "FROM meta.revisions WHERE table_name = 'lexis.cases' AND quantity = 'cases' AND status = 'revised'"
        [(year, change, beyond_chance, cause)] = project.rows(f"SELECT year_from, change, beyond_chance, cause {moved}")
        assert (year, change, beyond_chance, "delivery.csv" in cause) == (2020, 3, False, True)

        # The next delivery is cut short in transit.
        deliver(cells)
        project.write("delivery.csv", (project.root / "delivery.csv").read_bytes()[:-14])
        with pytest.raises(lexisdb.LexisError, match=r"delivery\.csv"):
            project.refresh()
        expect(second)

        # Sent again, it has 2017 twice over. That is stopped, accepted by mistake, and rolled back.
        doubled = deliver(cells.assign(cases=cells.cases * np.where(cells.year == 2017, 2, 1)))
        with pytest.raises(lexisdb.CheckError, match=r"(?s)2017.*--accept-revisions"):
            project.refresh()
        expect(second)
        assert lexisdb.refresh(project.root, accept_revisions=True).release == 3
        expect(doubled)
        lexisdb.rollback(project.root, "report-2020")
        assert (project.refresh().status, lexisdb.preview(project.root).status) == ("held", "held")
        expect(first)

        third = deliver(cells)
        assert project.refresh().release == 4
        expect(third)
        states, faults = json.loads(reader.communicate()[0])

    assert faults == []
    assert states and all(state in published for state in states)
    assert lexisdb.connect(project.root, release="report-2020").raw_sql(EVENTS).fetchall() == [(first,)]
