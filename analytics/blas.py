"""Keeping NumPy's matrix routines on one thread while models are fitted.

The matrices are small, so further threads mostly spin, which doubles the CPU time on two cores and more on many.
Strata have threads of their own. NumPy offers no switch, so this reaches the OpenBLAS in its wheels; with any other
library it does nothing.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_lock = threading.Lock()
# The number of threads that each fit now running found on entry. The first is the user's own.
_found: list[int] = []


@cache
def switches() -> tuple[Any, Any] | None:
    """OpenBLAS's functions that get and set its number of threads."""
    package = Path(np.__file__).parent
    for path in (*package.parent.glob("numpy.libs/*openblas*"), *package.glob(".dylibs/*openblas*")):
        try:
            library = ctypes.CDLL(str(path))
            return library.scipy_openblas_get_num_threads64_, library.scipy_openblas_set_num_threads64_
        except (OSError, AttributeError):
            continue
    return None


@contextmanager
def one_thread() -> Iterator[None]:
    """The user's setting is put back when the last of the overlapping fits ends."""
    get_threads, set_threads = switches() or (lambda: 1, lambda _count: None)
    with _lock:
        _found.append(get_threads())
        set_threads(1)
    try:
        yield
    finally:
        with _lock:
            set_threads(_found.pop())
