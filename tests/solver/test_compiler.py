"""Kernels against the same functions in plain Python, on what the compiler does its own way."""

from itertools import product
from typing import NamedTuple
from unittest.mock import Mock

import numba
import numpy as np
import pytest

from survplan.graph.arcs import Graph
from survplan.solver.kernels import apart, hot_kernel, inner, kernel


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


def cut(grid, cube, i, j, found):
    """Views of arrays in every layout, with ends that are negative, crossed or out of range."""
    for n, part in enumerate((grid[1][i:j], grid[-1][:j], grid[-2][i:])):
        found[n] = part.size + 10 * len(part)
        for x in part:
            found[n] = 3 * found[n] + x
    rows, inner_rows, line = grid[i:j], cube[-1, i:j], cube[np.uint64(1), -2]
    found[3], found[4], found[5] = rows.size, inner_rows.size, line[0] + 2 * line[-1]
    for r in range(len(rows)):
        found[3] = 3 * found[3] + rows[r, -1]
    for r in range(len(inner_rows)):
        found[4] = 3 * found[4] + inner_rows[r][1]


@pytest.mark.parametrize("compiled", [hot_kernel, kernel])
@pytest.mark.parametrize("laid_out", [np.ascontiguousarray, np.asfortranarray, lambda array: array[:, ::-1]])
def test_views_are_those_of_numpy(compiled, laid_out):
    grid, cube, fast = laid_out(np.arange(12).reshape(3, 4)), laid_out(np.arange(24).reshape(2, 4, 3)), compiled(cut)
    for i, j in product(range(-6, 7), repeat=2):
        ours, right = np.zeros((2, 6), np.int64)
        fast(grid, cube, i, j, ours)
        cut(grid, cube, i, j, right)
        assert ours.tolist() == right.tolist(), (i, j)


def count(i, j, x):
    total, last, steps = 0, -99, range(i, j)
    for last in steps:
        for n in range(j):
            total += last * n
    for n in steps:
        total += min(n, 2, j) * max(n, i)
    for n in range(j, i, -2):
        total += n
    for n in range(np.int32(i), np.int32(j)):
        total += 7 * n
    for m in range(np.uint64(abs(i)), np.uint64(abs(j))):
        total += 11 * np.int64(m)
    return total, last, int(x * i), int(i < j), min(x, i), max(j, x), i // 2 + j % 3 + x**2


@pytest.mark.parametrize("compiled", [hot_kernel, kernel])
def test_loops_and_arithmetic_are_those_of_python(compiled):
    fast = compiled(count)
    for i, j in product(range(-4, 5), repeat=2):
        assert fast(i, j, 1.5) == count(i, j, 1.5)


def seldom(shelf: Shelf, i: int) -> tuple[float, int]:
    shelf.grid[i, 0] += shelf.scale
    return shelf.grid[i, 0], np.int32(-i)


@pytest.fixture
def rare(monkeypatch):
    """A kernel apart, and one that calls it for each marked row."""
    callee = apart(seldom)
    monkeypatch.setattr(seldom, "__module__", Graph.__module__)  # Its callers find it by name.
    monkeypatch.setattr(f"{Graph.__module__}.seldom", callee, raising=False)

    def visit(shelf):
        total = 0.0
        for i in range(len(shelf.marks)):
            if shelf.marks[i]:
                value, negated = callee(shelf, i)
                total += value + shelf.grid[i, 0] + negated
        return total

    return callee, hot_kernel(visit)


def test_a_kernel_apart_is_compiled_only_when_a_call_reaches_it(rare):
    (callee, visit), store = rare, stocked()
    assert visit(store.shelf) == 0 and not callee.signatures
    assert visit(store.spare) == 2 * (3 + 9 + 15 + 21) - (0 + 1 + 2 + 3)
    assert callee(store.spare, 1) == (12.0, -1) and len(callee.signatures) == 1


def test_ctrl_c_while_a_kernel_apart_compiles_ends_its_caller_which_can_be_called_again(rare, monkeypatch):
    (callee, visit), store = rare, stocked()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(callee, "compile", Mock(side_effect=KeyboardInterrupt))
        visit(store.spare)
    assert visit(store.spare) == 90
