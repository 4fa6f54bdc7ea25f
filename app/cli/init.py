"""lexisdb init"""

from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli.common.options import Project
from lexisdb.cli.common.terminal import progress, say
from lexisdb.errors import SettingsError
from lexisdb.warehouse.layout import Layout


def run(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Files or folders (default: the project's folder).")
    ] = None,
    project: Project = Path(),
) -> None:
    """Look at files and write a commented lexisdb.toml."""
    layout = Layout(project)
    if layout.settings.exists():
        raise SettingsError(f"{layout.settings} exists. Edit it, or move it away to start again.")
    project.mkdir(parents=True, exist_ok=True)
    with progress() as show:
        from lexisdb.detect.plan import plan
        from lexisdb.detect.starter import starter, toml_value

        given = files or [project]
        planned = plan(
            layout, [path if path.exists() or not (project / path).exists() else project / path for path in given], show
        )
    layout.settings.write_text(starter(planned), encoding="utf-8")
    for each in planned:
        if each.problem:
            say(f"Not used: {each.problem}")
            continue
        say(f"{each.path}: {each.kind}, {'listing' if each.listing else 'grouped'}, {each.years[0]}-{each.years[1]}")
        for name, reason in each.guess.reasons.items():
            if reason:
                say(f"  {name} = {toml_value(each.guess.settings[name])}. {reason}")
    step = "Read it" if any(not each.problem for each in planned) else "It has no source yet: add your files to it"
    say(f"Wrote {layout.settings}. {step}, then run `lexisdb refresh`.")
