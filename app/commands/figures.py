"""lexisdb figures"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from lexisdb.commands.report import numbered, opened
from lexisdb.commands.terminal import progress, say
from lexisdb.errors import SettingsError
from lexisdb.presentation.formats import plural
from lexisdb.report.files import pictures
from lexisdb.report.folder import replace_contents
from lexisdb.report.page import template
from lexisdb.report.release import Release
from lexisdb.warehouse.layout import Layout


def run(
    project: Path,
    output: Path | None = None,
    formats: Sequence[str] = (),
    names: Sequence[str] = (),
    where: Sequence[str] = (),
    each: bool = False,
    number: int | None = None,
    share: bool = True,
) -> None:
    layout, levels = Layout(project), _levels(where)
    formats = [suffix for suffix in ("svg", "png") if suffix in formats or not formats]
    folder = output or layout.root / ("figures" + numbered(layout, number) + "-internal" * (not share))
    with opened(layout, number, share) as connection, progress() as step:
        release = Release(connection)
        found, absent = pictures(release, names, levels, each)

        def files() -> Iterator[tuple[str, bytes]]:
            facts = {"named": release.name, "shared": share, "rule": release.rule, "formats": formats}
            yield "index.html", template("figures.html").render(pictures=found, absent=absent, **facts).encode()
            for at, picture in enumerate(found, 1):
                step(f"Drawing figure {at} of {len(found)}")
                yield from picture.images(formats)

        edited = replace_contents(folder, files())
    for text in absent:
        say(f"No figure of {text}")
    for name in edited:
        say(f"{folder / name} is from an earlier run. It has been edited, so it is kept: check it before sharing.")
    kind = "disclosure-controlled (--internal draws everything)" if share else "internal and not for sharing"
    say(f"{plural(len(found), 'figure')}, {kind}: {folder / 'index.html'}")


def _levels(where: Sequence[str]) -> dict[str, list[str]]:
    levels: dict[str, list[str]] = {}
    for given in where:
        key, equals, level = given.partition("=")
        if not equals:
            raise SettingsError(f"--where {given}: give a stratum and its level, as in --where sex=female.")
        levels.setdefault(key.strip(), []).append(level.strip())
    return levels
