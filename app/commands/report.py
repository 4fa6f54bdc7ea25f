"""lexisdb report"""

from contextlib import closing
from pathlib import Path

from lexisdb.commands.terminal import say
from lexisdb.report import render
from lexisdb.warehouse.layout import Layout
from lexisdb.warehouse.session import open_warehouse


def run(project: Path, release: int | None, output: Path | None) -> None:
    layout = Layout(project)
    with closing(open_warehouse(layout, release)) as connection:
        page = render(connection)
    target = output or (layout.report if release is None else layout.root / f"report-{release}.html")
    target.write_text(page, encoding="utf-8")
    say(f"Report: {target}")
