"""Stored sample projects, and pairs of releases made directly from synthetic rows."""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
from projects import Project

from lexisdb import sql
from lexisdb.history import limit, revisions
from lexisdb.history.causes import Causes
from lexisdb.history.pair import Pair
from lexisdb.warehouse import catalogue, engine, files, publish
from lexisdb.warehouse.layout import Layout

SAMPLES = Path(__file__).parents[1] / "warehouse" / "formats"
_ALWAYS = ("meta.releases", "meta.analyses", "meta.sources", "lexis.coverage", "results.fits")
_COUNTS = ("lexis.cases", "lexis.deaths", "lexis.psa_tests", "lexis.first_psa", "lexis.population")
_DEFAULTS = {"area": "all", "sex": "all", "site": "all", "source": "cases", "measure": "incidence", "is_default": True}


def sample(version, root):
    """A project with releases 1 and 2, as a LexisDB of that format version left it."""
    with tarfile.open(SAMPLES / f"version-{version}.tar.xz") as archive:
        for entry in archive:
            (root / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (root / entry.name).write_bytes(archive.extractfile(entry).read())
    return Project(root)


def history_only(project):
    """Leave a project's releases only their history, which makes them far quicker to open and to copy."""
    for path in (project.root / "warehouse.duckdb", *project.root.glob("releases/*.duckdb")):
        with engine.connect() as connection:
            engine.attach(connection, path, "whole", read_only=True)
            engine.attach(connection, draft := path.with_name("draft.duckdb"), "draft")
            connection.execute("CREATE SCHEMA draft.meta")
            for name in ("meta.format", "meta.releases"):
                connection.execute(f"CREATE TABLE draft.{name} AS FROM whole.{name}")
        draft.replace(path)
    return project


def linked_copy(project, root):
    """Nothing writes into a DuckDB file of a project, so its copies can share those."""

    def copy(source, target):
        return Path(target).hardlink_to(source) if source.endswith(".duckdb") else shutil.copy2(source, target)

    return Project(shutil.copytree(project.root, root, copy_function=copy))


def altered(path, statement, target=None):
    """Replace a file, or write another, with a copy on which the statement has run."""
    draft = path.with_name("draft.duckdb")
    shutil.copyfile(path, draft)
    with engine.connect() as connection:
        engine.attach(connection, draft, "draft")
        connection.execute(f"USE draft; {statement}")
    files.move_into_place(draft, target or path)


def built(project, statement=""):
    """The next release as a refresh would hand it over for publishing: here, the current one with a new number."""
    layout = Layout(project.root)
    history = catalogue.history(publish.predecessor(layout))
    number, path = publish.next_number(layout, history), project.root / "built.duckdb"
    row = f"""INSERT INTO meta.releases SELECT * REPLACE ({number} AS release, NULL AS name,
        release AS previous_release) FROM meta.releases WHERE release = {history[-1]["release"]}"""
    altered(layout.warehouse, f"{row}; {statement}", path)
    return layout, path, number


def release(tables, strata=(), files=None, sources=None, analyses=None, version="1"):
    """`tables` holds rows by table, where year_to defaults to year_from. `files` is a source and hash by path."""
    sources = [
        {"name": name, "kind": name, "overlap": "error"} | given for name, given in (sources or {"cases": {}}).items()
    ]
    described = [
        {"analysis": name, "method": given["method"], "settings": json.dumps({"name": name} | given)}
        for name, given in (analyses or {}).items()
    ]
    meta = {
        "meta.releases": [{"release": 1, "lexisdb_version": version, "settings": json.dumps({"source": sources})}],
        "meta.sources": [{"file": path, "source": s, "hash": h} for path, (s, h) in (files or {}).items()],
        "meta.analyses": described,
        "results.fits": [{"analysis": row["analysis"], "method": row["method"], "status": "ok"} for row in described],
    }
    return meta | tables, strata


class Compared:
    """The revisions from one `release` to another. Coverage defaults to each stratum's first to last year."""

    def __init__(self, old, new):
        self.connection = engine.connect()
        for name, (tables, strata) in (("a", old), ("b", new)):
            self._load(name, tables, strata)
        self.pair = Pair.of(self.connection, "a", "b")
        self.causes = Causes(self.pair)
        revisions.compare(self.pair, self.causes)

    def _load(self, catalog, tables, strata):
        run = self.connection.execute
        run(f"ATTACH ':memory:' AS {catalog}; USE {catalog}")
        run("CREATE SCHEMA meta; CREATE SCHEMA lexis; CREATE SCHEMA results")
        for name in {*_ALWAYS, *_COUNTS, *tables}:
            table = sql.tables()[name].with_strata(strata)
            run(table.creation())
            if len(rows := pd.DataFrame(tables.get(name, []))):
                defaults = (
                    _DEFAULTS | dict.fromkeys(strata, "all") | {"year_to": rows.get("year_from", rows.get("year"))}
                )
                rows = rows.assign(**{k: v for k, v in defaults.items() if k in table.column_names and k not in rows})
                self.connection.from_df(rows).query("given", "FROM given")
                run(f"INSERT INTO {name} BY NAME FROM given")
        if "lexis.coverage" not in tables:
            run(f"""INSERT INTO lexis.coverage BY NAME SELECT 'incidence' AS measure, source,
                {", ".join(["area", "sex", "site", *strata])}, min(year_from) AS year_from, max(year_to) AS year_to
                FROM lexis.cases GROUP BY ALL""")

    def rows(self, columns, where="true", table="temp.revisions"):
        return self.connection.execute(f"SELECT {columns} FROM {table} WHERE {where} ORDER BY ALL").fetchall()

    def large(self, share=0.05, events=20):
        return list(limit.judge(self.pair, limit.Limit(share, events)).places)
