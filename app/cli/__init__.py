"""The command line. Each command imports what it needs when it runs, so that starting up stays quick."""

import gc
import os
import sys

from lexisdb.cli import building, history, reporting, sending  # noqa: F401  (each adds its commands)
from lexisdb.cli.options import app
from lexisdb.errors import LexisError


def main() -> None:
    gc.set_threshold(100_000)  # the libraries and Ibis make millions of objects, and hardly any garbage
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="lexisdb")
    except LexisError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        print(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        if os.environ.get("LEXISDB_DEBUG"):
            raise
        print(
            f"A fault in LexisDB stopped the command. {type(error).__name__}: {error}\n"
            "Please report it. Set LEXISDB_DEBUG=1 to see where it happened.",
            file=sys.stderr,
        )
        sys.exit(1)
    finally:
        gc.freeze()  # or Python would search them all once more as it exits
