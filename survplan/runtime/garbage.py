"""Holding back Python's search for reference cycles, which on a large plan can take longer than the work itself."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG_PER_FULL = 300
"""Collections of the middle generation. That is about two million new objects."""


@contextmanager
def few_full_collections() -> Iterator[None]:
    """Young objects are searched as usual. A full search, which visits numba's objects and every record, is rare."""
    usual = gc.get_threshold()
    gc.set_threshold(*usual[:2], max(usual[2], _YOUNG_PER_FULL))
    try:
        yield
    finally:
        if usual[2] < _YOUNG_PER_FULL:  # Else an outer block, or another thread's, puts it back.
            gc.set_threshold(*usual)


@contextmanager
def no_collections() -> Iterator[None]:
    """For a short step that makes a million containers and no cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def skip_young_collections() -> None:
    """Count every object as old. It puts off the next full search, so it suits only steps that are seldom taken."""
    if not gc.get_freeze_count():  # Else the program has frozen objects of its own.
        gc.freeze()
        gc.unfreeze()
