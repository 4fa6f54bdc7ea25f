"""lexisdb releases"""

from contextlib import closing
from pathlib import Path

from lexisdb.cli.common.options import Format, FormatOption, Project


def run(project: Project = Path(), output: FormatOption = Format.TABLE) -> None:
    """List the releases, with their names and which is current."""
    from lexisdb.cli.common.output import show
    from lexisdb.history import api
    from lexisdb.history.pair import values
    from lexisdb.warehouse import engine

    rows = values(
        (
            *(r.release, r.status, ", ".join(r.names) or None, r.created_at and str(r.created_at)),
            *(r.previous_release, r.revisions_accepted, r.lexisdb_version, r.size_bytes),
        )
        for r in api.releases(project)
    )
    columns = "release, status, name, created_at, previous_release, revisions_accepted, lexisdb_version, size_bytes"
    for_people = """release, status, name::VARCHAR AS name, created_at AS "created (UTC)", previous_release AS replaced,
        if(revisions_accepted, 'accepted', NULL) AS revisions, lexisdb_version AS version,
        round(size_bytes / 1e6, 1) AS MB"""
    with closing(engine.connect()) as connection:
        show(connection.sql(f"SELECT {for_people if output == 'table' else '*'} FROM ({rows}) AS t({columns})"), output)
