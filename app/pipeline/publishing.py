"""Publishing a release that is built: at once, or later if it has to wait for --accept-revisions.

Nothing heavy is imported here, so that accepting costs little more than copying the release.
"""

from contextlib import closing, suppress
from dataclasses import replace

from lexisdb.history import names
from lexisdb.pipeline.incremental.cache import Built, RefreshCache, UnchangedState, Waiting
from lexisdb.pipeline.incremental.code import fingerprint
from lexisdb.pipeline.incremental.files import Files, signature, stamp
from lexisdb.pipeline.summary import Summary, summarise
from lexisdb.progress import Progress
from lexisdb.report import render
from lexisdb.warehouse import engine, publish, session
from lexisdb.warehouse.catalogue import own_row
from lexisdb.warehouse.files import remove_folder
from lexisdb.warehouse.layout import Layout


def write_report(layout: Layout, progress: Progress, *, built: bool) -> None:
    """Write to the work folder the report of the release that is `built` there, or else of the current one."""
    progress("Writing the report")
    with closing(session.open_file(layout.built if built else layout.warehouse)) as connection:
        layout.built_report.write_text(render(connection), encoding="utf-8")


def place_report(layout: Layout, cache: RefreshCache, number: int) -> None:
    publish.place_report(layout, layout.built_report, number)
    cache.reported = fingerprint(own_row(layout.warehouse))


def publish_built(layout: Layout, cache: RefreshCache, built: Built, progress: Progress) -> Summary:
    """Publish the release and the report that are in the work folder, and note in the cache what they came from."""
    with closing(session.open_file(layout.built)) as connection:
        summary, listings = summarise(connection, layout, "published"), session.latest(connection, "records_file")
    progress("Publishing")
    publish.publish(layout, layout.built, built.release, listings)
    place_report(layout, cache, built.release)
    cache.release, cache.fingerprint = built.release, built.fingerprint
    cache.steps, cache.grouped = built.notes, built.grouped
    for folder in layout.fits.glob("*"):
        if folder.name not in built.fits:
            with suppress(OSError):
                remove_folder(folder)
    return replace(summary, steps=[{"step": step, "reused": reused} for step, reused in built.reused.items()])


def set_aside(layout: Layout, built: Built, state: UnchangedState, follow_up: bool) -> Waiting:
    """Keep the release, report and listings of the work folder for a refresh that accepts their revisions."""
    layout.waiting.mkdir()
    for path in (layout.built, layout.built_report, *layout.work.glob(layout.built_listings("*").name)):
        path.replace(layout.waiting / path.name)
    return Waiting(built, state, _surroundings(layout), follow_up)


def accept(layout: Layout, cache: RefreshCache, files: Files, name: str | None, progress: Progress) -> Summary | None:
    """Publish the release that waits, unless there is none or anything that it rests on has changed."""
    waiting = cache.waiting
    if not (waiting and waiting.surroundings == _surroundings(layout) and waiting.state.holds(layout, files)):
        return None
    if name is not None:
        names.check(layout, name)
    for path in list(layout.waiting.iterdir()):
        path.replace(layout.work / path.name)
    if name != waiting.built.name:
        with closing(engine.connect()) as connection:
            engine.attach(connection, layout.built, "built")
            query = "UPDATE built.meta.releases SET name = ? WHERE release = ?"
            connection.execute(query, [name, waiting.built.release]).execute("CHECKPOINT built")
        write_report(layout, progress, built=True)
    summary = publish_built(layout, cache, waiting.built, progress)
    cache.waiting, cache.stamps = None, files.stamps
    cache.unchanged = None if waiting.follow_up else waiting.state.now(layout, files)
    cache.save(layout, progress)
    return summary


def _surroundings(layout: Layout) -> str:
    """Hash the waiting files' state, the releases' names and rollbacks, and the folder's name, which is a title."""
    kept = [(path.name, signature(path)) for path in sorted(layout.waiting.glob("*"))]
    return fingerprint(kept, stamp(layout.register).hash, layout.root.resolve().name)
