"""One refresh with its time split into phases, printed as JSON. national.py runs it in a process of its own.

python benchmarks/national_phases.py PROJECT [STEP AT WHICH TO STOP]
"""

import builtins
import json
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from importlib import import_module
from typing import Any

# The functions whose time belongs to each phase, less that of the listed functions that they call.
PHASES = {
    "reading to cells": [
        "lexisdb.pipeline.incremental.sources:Sources.read",
        "lexisdb.pipeline.incremental.sources:Sources.build_cells",
        "lexisdb.warehouse.load.psa:in_order",
    ],
    "checks": [
        "lexisdb.warehouse.load.project:check_rows",
        "lexisdb.warehouse.load.events:reconcile",
        "lexisdb.warehouse.load.aggregate.rates:_check_counts",
        "lexisdb.warehouse.load.aggregate.rates:_check_denominator",
        "lexisdb.quality.cells:validate",
        "lexisdb.quality.trends:validate",
        "lexisdb.pipeline.build:_stop_at_failed_checks",
    ],
    "aggregates": ["lexisdb.pipeline.build:Build._aggregate"],
    "models": ["lexisdb.pipeline.build:run_analyses"],
    "writing": ["lexisdb.history.record:write", "lexisdb.warehouse.publish:publish"],
    "report": ["lexisdb.pipeline.update:Update._report"],
}


class Clock:
    """Charges the main thread's wall time, and all threads' CPU time, to the innermost phase."""

    def __init__(self) -> None:
        self.times: dict[str, dict[str, float]] = defaultdict(lambda: {"wall_s": 0.0, "cpu_s": 0.0})
        self.stack = ["other"]
        self.wall, self.cpu = time.perf_counter(), time.process_time()

    def charge(self) -> None:
        wall, cpu, times = time.perf_counter(), time.process_time(), self.times[self.stack[-1]]
        times["wall_s"] += wall - self.wall
        times["cpu_s"] += cpu - self.cpu
        self.wall, self.cpu = wall, cpu

    def timed(self, phase: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def run(*arguments: Any, **keywords: Any) -> Any:
            if threading.current_thread() is not threading.main_thread():
                return function(*arguments, **keywords)
            self.charge()
            self.stack.append(phase)
            try:
                return function(*arguments, **keywords)
            finally:
                self.charge()
                self.stack.pop()

        return run


class Stop(BaseException):
    pass


def main(project: str, until: str = "") -> None:
    def step(name: str) -> None:
        if name == until:
            raise Stop

    clock, plain = Clock(), builtins.__import__
    first = clock.timed("imports", plain)

    def importing(name: str, *arguments: Any, **keywords: Any) -> Any:
        return (plain if name in sys.modules else first)(name, *arguments, **keywords)

    builtins.__import__ = importing
    for phase, names in PHASES.items():
        for name in names:
            module, _colon, path = name.partition(":")
            *owners, attribute = path.split(".")
            owner = clock.timed("imports", import_module)(module)
            for each in owners:
                owner = getattr(owner, each)
            setattr(owner, attribute, clock.timed(phase, getattr(owner, attribute)))
    with suppress(Stop):
        import_module("lexisdb").refresh(project, progress=step, force=True)
    clock.charge()
    print(json.dumps(clock.times))


if __name__ == "__main__":
    main(*sys.argv[1:])
