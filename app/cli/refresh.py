"""lexisdb refresh"""

import json
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from lexisdb.cli.common.options import Project
from lexisdb.cli.common.terminal import progress, say
from lexisdb.errors import ExportError, LexisError
from lexisdb.progress import silent

_STATUS = {3: "blocked", 4: "busy"}


def run(
    project: Project = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print a summary for programs, also on failure.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would run, and change nothing.")] = False,
    name: Annotated[str | None, typer.Option(help="Name the release, which spares it from pruning.")] = None,
    accept_revisions: Annotated[
        bool, typer.Option("--accept-revisions", help="Publish although old years moved by more than max_revision.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Rebuild from nothing, even if nothing changed.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print nothing unless something is wrong.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show progress without a terminal too.")] = False,
) -> None:
    """Load, check, fit and publish what has changed.

    Exits with 0 when published or nothing changed, 2 for a bad file or setting, 3 when a blocking check fails, 4 when
    another refresh is running, and 5 when the release is published but an export failed.
    """
    start = time.monotonic()

    def report(facts: dict[str, Any], exit_code: int) -> None:
        if as_json:
            facts |= {"exit_code": exit_code, "seconds": round(time.monotonic() - start, 2)}
            finite = json.loads(json.dumps(facts, default=str), parse_constant=lambda _infinite: None)
            print(json.dumps(finite, indent=2, ensure_ascii=False))

    try:
        if dry_run:
            from lexisdb.pipeline.preview import preview

            planned = preview(project, force=force)
            report(planned.as_dict(), 0) if as_json else print(planned)
            return
        from lexisdb.pipeline.refresh import refresh

        with progress() if verbose or (sys.stderr.isatty() and not quiet) else nullcontext(silent) as show:
            summary = refresh(project, progress=show, name=name, accept_revisions=accept_revisions, force=force)
    except ExportError as error:
        report(error.summary.as_dict() | {"message": str(error)}, error.exit_code)
        raise
    except Exception as error:
        code = error.exit_code if isinstance(error, LexisError) else 2 if isinstance(error, OSError) else 1
        report({"status": _STATUS.get(code, "failed"), "message": str(error), "log": getattr(error, "log", None)}, code)
        raise
    report(summary.as_dict(), 0)
    if summary.status == "held" or not (quiet or as_json):
        say(summary)
