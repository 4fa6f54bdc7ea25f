"""lexisdb refresh"""

import json
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from lexisdb.commands.terminal import progress, say
from lexisdb.errors import ExportError, LexisError
from lexisdb.progress import silent

_STATUS = {3: "blocked", 4: "busy"}


def run(
    project: Path,
    *,
    as_json: bool = False,
    dry_run: bool = False,
    quiet: bool = False,
    verbose: bool = False,
    **options: Any,
) -> None:
    """`options` are those of `lexisdb.refresh`."""
    start = time.monotonic()

    def report(facts: dict[str, Any], exit_code: int) -> None:
        if as_json:
            facts |= {"exit_code": exit_code, "seconds": round(time.monotonic() - start, 2)}
            finite = json.loads(json.dumps(facts, default=str), parse_constant=lambda _infinite: None)
            print(json.dumps(finite, indent=2, ensure_ascii=False))

    try:
        if dry_run:
            from lexisdb.pipeline.preview import preview

            planned = preview(project, force=options.get("force", False))
            report(planned.as_dict(), 0) if as_json else print(planned)
            return
        from lexisdb.pipeline.refresh import refresh

        with progress() if verbose or (sys.stderr.isatty() and not quiet) else nullcontext(silent) as show:
            summary = refresh(project, progress=show, **options)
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
