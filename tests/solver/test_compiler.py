"""Kernels against the same functions in plain Python, on what the compiler does its own way."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from survplan.graph.arcs import Graph
from survplan.solver.kernels import hot_kernel, inner, kernel


class Shelf(NamedTuple):
    grid: np.ndarray
    marks: np.ndarray
    scale: float
    open: bool


class Store(NamedTuple):
    shelf: Shelf
    steps: tuple[int, int]
    spare: Shelf


Shelf.__module__ = Store.__module__ = Graph.__module__  # Only survplan's tuples are passed by address.


def weigh(shelf, i):
    shelf.grid[i, -1] += shelf.scale
    shelf.marks[-1 - i] = shelf.open
    return shelf.grid[np.uint64(i), 0] + shelf.grid[i][-1] + shelf.marks[i]


def visitor(weigh):
    def visit(store):
        """Tuples that are passed on, chosen between, and made anew in a loop while the last one is still in use."""
        shelf, steps, spare = store
        total, last = 0.0, spare
        for i in range(steps[1]):
            made = Shelf(shelf.grid, spare.marks, total, i == steps[0])
            total += weigh(shelf if i % 2 else spare, i) + weigh(made, i) + 2 * weigh(last, i) + weigh(store.spare, i)
            last = made
        return total

    return visit


def stocked():
    """The two shelves share one array, so a write through one must show through the other."""
    grid = np.arange(24.0).reshape(4, 6)[:, ::2]
    return Store(Shelf(grid, np.zeros(4, np.bool_), 0.5, True), (2, 4), Shelf(grid, np.ones(4, np.bool_), 3.0, False))


@pytest.fixture(autouse=True)
def no_shared_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for kind in (Shelf, Store):  # So that they can be pickled.
        monkeypatch.setattr(f"{Graph.__module__}.{kind.__name__}", kind, raising=False)


@pytest.mark.parametrize("compiled", [hot_kernel, kernel, numba.njit])
def test_a_kernel_does_what_python_does(compiled):
    plain, fast = stocked(), stocked()
    assert compiled(visitor(inner(weigh)))(fast) == visitor(weigh)(plain)
    for ours, right in ((fast.shelf, plain.shelf), (fast.spare, plain.spare)):
        assert (ours.grid == right.grid).all() and (ours.marks == right.marks).all()


def test_bounds_are_checked_on_request(monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    try:
        with pytest.raises(IndexError):
            hot_kernel(weigh)(stocked().shelf, 4)
    finally:
        monkeypatch.undo()
        numba.config.reload_config()
