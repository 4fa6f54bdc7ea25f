"""Slowing the pace of Python's garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def few_collections() -> Iterator[None]:
    """Collect seldom until the block ends. The libraries and Ibis make millions of objects, and hardly any garbage."""
    before = gc.get_threshold()
    gc.set_threshold(max(before[0], 1_000_000))
    try:
        yield
    finally:
        gc.set_threshold(*before)
