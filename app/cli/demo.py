"""lexisdb demo"""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from lexisdb.cli import refresh
from lexisdb.cli.common.terminal import progress, say
from lexisdb.errors import SettingsError
from lexisdb.warehouse.layout import Layout


def run(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to make it (default: lexisdb-demo).")
    ] = None,
    project: Annotated[Path | None, typer.Option("--project", "-p", metavar="DIR", help="The same as DIR.")] = None,
    births: Annotated[int, typer.Option(min=100, max=50_000, help="Births a year in the population.")] = 8300,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 1,
    short: Annotated[
        bool, typer.Option("--short", help="Observe 1995-2009, not 1970-2020; of all sites, 2013-2022, not 2005-2022.")
    ] = False,
    all_sites: Annotated[
        bool, typer.Option("--all-sites", help="Simulate every cancer, coded in ICD-O-3, not prostate cancer alone.")
    ] = False,
) -> None:
    """Make a synthetic registry, refresh it, and say what to try next."""
    folder = folder or project or Path("lexisdb-demo")
    _claim(folder, short, all_sites)
    with progress() as show:
        show(f"Simulating the synthetic registry in {folder}")
        (_write_all_sites if all_sites else _write_prostate)(folder, births, seed, short)
    refresh.run(folder, verbose=True)
    _say_next(folder, all_sites)


def _claim(folder: Path, short: bool, all_sites: bool) -> None:
    """Give the folder this demo's settings, unless it holds something that must not be replaced."""
    from lexisdb.demo.project import all_sites_settings_text, settings_text

    path = Layout(folder).settings
    settings, other_demo = settings_text(short), all_sites_settings_text()
    again, replaced = "lexisdb demo DIR", ["data/synthetic_*"]
    if all_sites:
        settings, other_demo = other_demo, settings
        again, replaced = "lexisdb demo --all-sites DIR", [*replaced, "truth/counts.csv", "truth/tumours.csv"]

    if path.exists():
        first_line = path.read_bytes().splitlines()[:1]
        if first_line == other_demo.encode().splitlines()[:1]:
            held = "prostate cancer" if all_sites else "all sites"
            raise SettingsError(f"{folder} holds the demo of {held}. Give this one a new folder: {again}")
        if first_line != settings.encode().splitlines()[:1]:
            raise SettingsError(f"{folder} is a project of your own. Give the demo a new folder: {again}")
        # Settings that were never edited follow the length of the registry.
        if path.read_text(encoding="utf-8", errors="replace") == settings_text(not short):
            path.write_text(settings, encoding="utf-8")
    elif folder.is_dir() and any(any(folder.glob(pattern)) for pattern in replaced):
        raise SettingsError(f"{folder} has files that the demo would replace. Give it a new folder: {again}")
    else:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(settings, encoding="utf-8")


def _write_prostate(folder: Path, births: int, seed: int, short: bool) -> None:
    from lexisdb.demo.published import write_psa_series
    from lexisdb.demo.registry import write_registry
    from lexisdb.demo.trial import write_trial

    write_registry(folder, births_per_year=births, seed=seed, years=(1995, 2009) if short else (1970, 2020))
    write_trial(folder, seed)
    write_psa_series(folder)


def _write_all_sites(folder: Path, births: int, seed: int, short: bool) -> None:
    from lexisdb.demo.all_sites.registry import write_registry

    write_registry(folder, births_per_year=births, seed=seed, short=short)


def _say_next(folder: Path, all_sites: bool) -> None:
    layout = Layout(folder)
    quote = (lambda text: f'"{text}"' if " " in text else text) if os.name == "nt" else shlex.quote
    found = shutil.which("lexisdb", path=os.environ.get("PATH"))
    command = os.environ.get("LEXISDB_COMMAND") or ("lexisdb" if found else f"{quote(sys.executable)} -m lexisdb")
    if all_sites:
        label = "The registry is synthetic, and its true counts are in the folder truth."
        queries = [
            '"SELECT site, sum(cases) AS cases FROM lexis.cases GROUP BY site ORDER BY cases DESC"',
            "\"SELECT site, estimate FROM results.survival WHERE analysis = 'net_survival' "
            'AND years_since_diagnosis = 5"',
            '--records "SELECT code, file, line FROM records.flagged ORDER BY code, line"',
        ]
    else:
        label = "The registry is synthetic; only the PSA series of Friuli Venezia Giulia is real."
        queries = [
            "\"SELECT year, events, rate, ci_lower, ci_upper FROM results.rates WHERE analysis = 'incidence_rates'\"",
            '"SELECT analysis, start_year, end_year, annual_change_pct FROM results.joinpoint_segments"',
        ]
    steps = [
        f"Open {layout.report} in a browser.",
        *(f"{command} sql -p {quote(str(folder))} {query}" for query in queries),
        f"Edit {layout.settings}, then: {command} refresh -p {quote(str(folder))}",
        f"For your own files: {command} init -p FOLDER",
    ]
    say("\n  ".join([f"\n{label} Next:", *steps]))
