"""Processes that run pure functions beside this one, for work that threads cannot share because it holds the GIL.

A worker is a fresh interpreter that never imports the user's script, so the script needs no `__main__` guard. It reads
its calls from a pipe and ends when the pipe closes, even if its parent was killed. A worker of `loky` does
not: it finishes its call, which can take minutes, and then lingers.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

_START = "import sys; sys.path[:] = sys.argv[1:]; from lexisdb.fitting.workers import serve; serve()"
# Starting takes seconds, so a worker waits this long for the next analysis.
_IDLE_SECONDS = 60


class Worker:
    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        if sys.executable and not getattr(sys, "frozen", False):
            with suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in the worker.

        Whatever goes wrong there, the call is made here instead, where any error has its traceback.
        """
        if (process := self.process) and process.stdin and process.stdout:
            try:
                pickle.dump((function, arguments), process.stdin, pickle.HIGHEST_PROTOCOL)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except Exception:
                self.close()
        return function(*arguments)

    def close(self) -> None:
        process, self.process = self.process, None
        if process:
            with suppress(OSError), process:
                process.kill()


class _Idle:
    """The workers that wait for work, each with the timer that will end it."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.lock = threading.Lock()
        self.timers: dict[Worker, threading.Timer] = {}

    def take(self) -> Worker | None:
        with self.lock:
            if not self.timers:
                return None
            worker, timer = self.timers.popitem()
        timer.cancel()
        return worker

    def keep(self, worker: Worker) -> None:
        timer = threading.Timer(_IDLE_SECONDS, self._end, [worker])
        timer.daemon = True
        with self.lock:
            self.timers[worker] = timer
        timer.start()

    def _end(self, worker: Worker) -> None:
        with self.lock:
            waiting = self.timers.pop(worker, None)
        if waiting:
            worker.close()


_idle = _Idle()
if hasattr(os, "register_at_fork"):
    # A forked child must not talk to its parent's workers.
    os.register_at_fork(after_in_child=_idle.forget)


def waiting() -> int:
    """Count the workers that have started and have nothing to do."""
    return len(_idle.timers)


@atexit.register
def dismiss() -> None:
    """End the waiting workers now."""
    while worker := _idle.take():
        worker.close()


@contextmanager
def worker_pool(count: int) -> Iterator[Callable[..., Any]]:
    """Take `count` workers, and yield a function like `Worker.call` that so many threads may use at once."""
    team = [_idle.take() or Worker() for _number in range(count)]
    free: SimpleQueue[Worker] = SimpleQueue()
    for worker in team:
        free.put(worker)

    def call(function: Callable[..., T], *arguments: Any) -> T:
        worker = free.get()
        try:
            return worker.call(function, *arguments)
        finally:
            free.put(worker)

    try:
        yield call
    except BaseException:
        for worker in team:
            worker.close()
        raise
    for worker in team:
        if worker.process:
            _idle.keep(worker)


def serve() -> None:
    """Answer calls as a worker, until the pipe closes.

    The pipes are moved off the standard streams, so that nothing else can read or write them.
    """
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    pending: SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                pending.put(pickle.load(calls))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            function, arguments = pending.get()
            # The limit is set for each call, since unpickling one may load another matrix library.
            with threadpool_limits(1, "blas"):
                pickle.dump(function(*arguments), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
    finally:
        os._exit(1)
