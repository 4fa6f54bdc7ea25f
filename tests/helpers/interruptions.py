"""A refresh in a process of its own, which a test can halt at a chosen step or kill at any moment."""

import gc
import multiprocessing
import os
import signal
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import lexisdb

# Imported once, by the server from which the processes are forked.
_PRELOADED = [
    "lexisdb.pipeline.build",
    "lexisdb.pipeline.update",
    "great_expectations",
    "ibis.backends.duckdb",
    "matplotlib.figure",
    "pytest",
]
_PRELOADED += [f"lexisdb.methods.{name}" for name in lexisdb.methods.names()]


def _refresh(root, halt_at, pipe):
    def step(name):
        if name.startswith(halt_at):
            pipe.send(name)
            time.sleep(600)

    def replace(path, target, original=Path.replace):
        step(f"before {Path(target).name}")
        original(path, target)
        step(f"after {Path(target).name}")

    Path.replace = replace
    gc.disable()  # a collection would copy every page that the process shares with its parent
    lexisdb.refresh(root, progress=step)


def _announce(root, pipe):
    gc.disable()
    lexisdb.refresh(root, progress=pipe.send)
    pipe.send("Done")


@contextmanager
def _process(target, *arguments):
    """Gives the process and what it sends. On leaving, it is killed with no chance to tidy up."""
    context = multiprocessing.get_context("spawn" if os.name == "nt" else "forkserver")
    context.set_forkserver_preload(_PRELOADED)
    receiving, sending = context.Pipe(duplex=False)
    process = context.Process(target=target, args=(*arguments, sending))
    process.start()
    sending.close()
    try:
        yield process, receiving
    finally:
        process.kill()
        process.join()


@contextmanager
def halted_refresh(root, halt_at):
    """The steps are those of the progress messages, and 'before NAME' and 'after NAME' for each file renamed."""
    with _process(_refresh, root, halt_at) as (process, steps):
        assert steps.recv().startswith(halt_at)  # raises EOFError if the refresh ends without reaching it
        yield
    assert os.name == "nt" or process.exitcode == -signal.SIGKILL


def timed_refresh(root):
    """The seconds from each step to the end."""
    times = {}
    with _process(_announce, root) as (_running, steps):
        while "Done" not in times:
            step = steps.recv()
            times.setdefault(step, time.monotonic())
    return {step: times["Done"] - start for step, start in times.items()}


def killed_refresh(root, step, delay):
    """Kill a refresh so many seconds after a step. False if it had finished by then."""
    with _process(_announce, root) as (_running, steps):
        while steps.recv() != step:
            pass
        time.sleep(delay)
    with suppress(EOFError, OSError):
        while steps.recv() != "Done":
            pass
        return False
    return True
