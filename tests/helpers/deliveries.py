"""A project of one synthetic listing, which says by its length which release is read."""

from contextlib import closing

from lexisdb.warehouse import engine

SETTINGS = '[[source]]\nkind = "cases"\npath = "cases*.csv"\n'
COUNTS = "SELECT (SELECT sum(cases) FROM lexis.cases), (SELECT sum(rows_kept) FROM meta.sources)"


def deliver(project, count, day="2000-03-04"):
    project.write(
        "cases.csv", "id,birth_date,diagnosis_date\n" + "".join(f"{n},1940-01-25,{day}\n" for n in range(count))
    )


def seen(project):
    """The number of cases, if the file itself, LexisDB's cells and its listings agree on it."""
    with closing(engine.connect()) as connection:
        engine.attach(connection, project.root / "warehouse.duckdb", "direct", read_only=True)
        direct = connection.execute(f"USE direct; {COUNTS}").fetchone()
    [count] = {*direct, *project.rows(f"{COUNTS}, (SELECT count(*) FROM records.cases)")[0]}
    return count
