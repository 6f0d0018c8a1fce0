"""Branch and bound on the compiled simplex. Rows may be added at any time, and the tree goes on where it was.

It branches on *forms*: the whole columns, and sums of them that are whole too, such as a link's larger modules.
Forms are the first rows of the LP, so a branch only changes a limit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survplan.model.arrays import Floats, Ints
from survplan.planning.capacity.shelf import CLOCK, SHELVED, WORK, Lp, activity, shelve, unshelve
from survplan.planning.capacity.simplex import PAUSED, SOLVED, DualBasis, copy_basis, descend, rebuild, solve
from survplan.solver.kernels import hot_kernel, inlined, truth, wide

NODES, OPEN, _WRITTEN = range(3)
EXHAUSTED, WHOLE, FRACTIONAL, UNFINISHED, STUCK = range(5)
_WHOLE, _WHOLE_SUM = 1e-7, 1e-3
_SHELF_LIFE = 20
_RING = 2**23
_CANDIDATES, _RELIABLE, _TRIAL_PIVOTS = 8, 3, 20


class Nodes(NamedTuple):
    """Node i is its ``parent`` with ``form`` at least ``limit`` if ``step`` is positive, and else at most that.

    ``step`` is how far that moves the form from the parent's solution, until the node has been solved; then only its
    sign is kept, as ±2. ``heap`` lists the open nodes by ``bound``, and ``tally`` counts the nodes and those.

    ``bases`` is a ring of the latest bases of nodes that were branched on, and ``kept`` says how much had been written
    to it before the parent's, or is -1.
    """

    parent: Ints
    form: Ints
    limit: Ints
    step: NDArray[np.float32]
    bound: Floats
    kept: NDArray[np.int64]
    heap: Ints
    bases: Ints
    tally: NDArray[np.int64]


class Forms(NamedTuple):
    """The rows that are ``whole``, and each form's limits at the root. Those from ``whole[n_first]`` on are branched
    on only where all others are whole.

    ``gain[side, f]`` sums what the bound has gained per unit of a step down or up, in ``tries[side, f]`` steps.
    ``value`` and ``score`` are working space.
    """

    whole: Ints
    n_first: int
    low: Floats
    high: Floats
    gain: Floats
    tries: Floats
    value: Floats
    score: Floats


def root_alone(room: int = 1024) -> Nodes:
    parent, form, limit, heap = np.zeros((4, room), np.int32)
    step, kept, bases = np.full(room, 2, np.float32), np.full(room, -1, np.int64), np.empty(_RING, np.int32)
    return Nodes(parent, form, limit, step, np.zeros(room), kept, heap, bases, np.ones(3, np.int64))


@hot_kernel
def push(nodes: Nodes, node: int) -> None:
    at = nodes.tally[OPEN]
    nodes.tally[OPEN] += 1
    while at and nodes.bound[nodes.heap[(at - 1) // 2]] >= nodes.bound[node]:
        nodes.heap[at], at = nodes.heap[(at - 1) // 2], (at - 1) // 2
    nodes.heap[at] = node


@hot_kernel
def pop(nodes: Nodes) -> int:
    nodes.tally[OPEN] -= 1
    heap, size, at = nodes.heap, nodes.tally[OPEN], 0
    top, last = wide(heap[0]), heap[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and nodes.bound[heap[child + 1]] < nodes.bound[heap[child]]
        if nodes.bound[heap[child]] >= nodes.bound[last]:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return top


@inlined
def _keep(nodes: Nodes, basis: DualBasis) -> int:
    """Write the basis to the ring, and return where."""
    start, k = nodes.tally[_WRITTEN], basis.size[0]
    nodes.bases[start % _RING] = k
    for q in range(k):
        nodes.bases[(start + 2 * q + 1) % _RING] = basis.held[q] * int(basis.side[q])
        nodes.bases[(start + 2 * q + 2) % _RING] = basis.basic[q]
    nodes.tally[_WRITTEN] += 2 * k + 1
    return start


@inlined
def _resume(lp: Lp, nodes: Nodes, basis: DualBasis, start: int) -> None:
    """Go back to a basis, unless the ring has lost it."""
    if start >= 0 and start + _RING >= nodes.tally[_WRITTEN]:
        basis.size[0] = nodes.bases[start % _RING]
        for q in range(basis.size[0]):
            held = nodes.bases[(start + 2 * q + 1) % _RING]
            basis.held[q], basis.side[q] = abs(held), np.sign(held)
            basis.basic[q] = nodes.bases[(start + 2 * q + 2) % _RING]
        rebuild(lp, basis, truth(False))


@inlined
def _restrict(lp: Lp, f: int, limit: float, up: bool) -> None:
    if up:
        lp.low[f] = max(lp.low[f], limit)
    else:
        lp.high[f] = min(lp.high[f], limit)
    if f >= len(lp.cost):
        shelve(lp, f)


@hot_kernel
def _enter(lp: Lp, nodes: Nodes, forms: Forms, node: int) -> None:
    """Set a node's limits, and clear the shelf of the rows that have long not mattered."""
    lp.tally[CLOCK] += 1
    for k in range(lp.tally[SHELVED] - 1, -1, -1):
        if lp.seen[lp.shelved[k]] + _SHELF_LIFE < lp.tally[CLOCK]:
            unshelve(lp, k)
    for f in range(len(forms.low)):
        lp.low[f], lp.high[f] = forms.low[f], forms.high[f]
    while node:
        f, limit, up = wide(nodes.form[node]), 1.0 * nodes.limit[node], nodes.step[node] > 0
        if up or limit > forms.low[f]:
            _restrict(lp, f, limit, up)
        else:  # A sum that is at its least has all its columns at theirs.
            for at in range(lp.first[f], lp.first[f + 1]):
                lp.high[lp.column[at]] = forms.low[lp.column[at]]
        node = nodes.parent[node]


@inlined
def _learn(forms: Forms, f: int, step: float, gain: float) -> None:
    forms.gain[int(step > 0), f] += max(gain, 0.0) / max(abs(step), 0.02)
    forms.tries[int(step > 0), f] += 1


@hot_kernel
def _choose(
    lp: Lp, basis: DualBasis, spare: DualBasis, forms: Forms, bound: float, cutoff: float
) -> tuple[int, float, float]:
    """The fractional form that should raise both children's bounds most, and by how much; -1 if there is none.

    Past gains rank the forms, and the best of those with little past are tried out.
    """
    least, fractional = 1e-7 * (abs(bound) + 1), False
    whole = forms.whole
    for at in range(len(whole)):
        if at == forms.n_first and fractional:
            whole = whole[:at]
            break
        f = wide(whole[at])
        forms.value[f] = value = activity(lp, wide(f), basis.x)
        part, forms.score[f] = value - np.floor(value), -1.0
        blur = _WHOLE if f < len(basis.x) else _WHOLE_SUM
        if blur < part < 1 - blur and lp.low[f] < value < lp.high[f]:
            fractional, forms.score[f] = True, 1.0
            for side in range(2):
                rate = forms.gain[side, f] / forms.tries[side, f] if forms.tries[side, f] else 1e7 * least
                forms.score[f] *= max(abs(side - part) * rate, least)
    best, best_score, best_down, best_up, saved = wide(-1), -1.0, 0.0, 0.0, False
    for _ in range(_CANDIDATES):
        f = wide(whole[0]) if fractional else wide(-1)
        for other in whole:
            f = wide(other) if forms.score[other] > forms.score[f] else f
        if f < 0 or forms.score[f] < 0:
            break
        forms.score[f], floor = -1.0, np.floor(forms.value[f])
        tried = min(forms.tries[0, f], forms.tries[1, f]) < _RELIABLE
        if tried and not saved:
            copy_basis(basis, spare)
            saved = True
        down = up = 0.0
        for side in range(2):
            step = floor + side - forms.value[f]
            if tried:
                low, high = lp.low[f], lp.high[f]
                _restrict(lp, f, floor + side, side == 1)
                gain = min(descend(lp, basis, cutoff, wide(_TRIAL_PIVOTS))[0], cutoff, 2 * bound + 1) - bound
                lp.low[f], lp.high[f] = low, high
                copy_basis(spare, basis)
                _learn(forms, f, step, gain)
            else:
                gain = abs(step) * forms.gain[side, f] / forms.tries[side, f]
            down, up = (down, gain) if side else (gain, up)
        if max(down, least) * max(up, least) > best_score:
            best, best_score, best_down, best_up = f, max(down, least) * max(up, least), down, up
    return best, best_down, best_up


@hot_kernel
def explore(
    lp: Lp, basis: DualBasis, spare: DualBasis, nodes: Nodes, forms: Forms, cutoff: float, plunge: float, work: int
) -> int:
    """Take the open node of least bound, and follow its better children while within ``plunge`` of the gap.

    Ends with no open node under ``cutoff``, or at a node that is left open as the last entry of the heap's array:
    its solution in ``basis.x`` is whole, or the first after ``work`` has been done, or not yet found, or not to be.
    """
    node, until, level = wide(-1), lp.tally[WORK] + work, 0.0
    while True:
        resting = node < 0 and (lp.tally[WORK] >= until or nodes.tally[NODES] + 4 > len(nodes.bound))
        if node < 0:
            if not nodes.tally[OPEN] or nodes.bound[nodes.heap[0]] >= cutoff:
                return EXHAUSTED
            node = pop(nodes)
            level = nodes.bound[node]
            _resume(lp, nodes, basis, nodes.kept[node])
        _enter(lp, nodes, forms, node)
        bound, ending = solve(lp, basis, cutoff)
        solved = ending == SOLVED
        if abs(nodes.step[node]) < 2:
            gain = min(bound, cutoff, 2 * nodes.bound[node] + 1) - nodes.bound[node]
            _learn(forms, wide(nodes.form[node]), 1.0 * nodes.step[node], gain)
            nodes.step[node] = 2 if nodes.step[node] > 0 else -2
        nodes.bound[node] = bound = max(bound, nodes.bound[node])
        if bound >= cutoff:
            node = wide(-1)
            continue
        kept = _keep(nodes, basis)
        f, down, up = (wide(-1), 0.0, 0.0) if resting or not solved else _choose(lp, basis, spare, forms, bound, cutoff)
        if f < 0:
            nodes.heap[-1], nodes.kept[node] = node, kept
            return (FRACTIONAL if resting else WHOLE) if solved else UNFINISHED if ending == PAUSED else STUCK
        child = nodes.tally[NODES]
        nodes.kept[child] = nodes.kept[child + 1] = kept
        nodes.tally[NODES] += 2
        for side in range(2):
            limit = np.floor(forms.value[f]) + side
            nodes.parent[child + side], nodes.form[child + side], nodes.limit[child + side] = node, f, limit
            nodes.step[child + side], nodes.bound[child + side] = limit - forms.value[f], bound
        push(nodes, child + (up >= down))
        node = child + (up < down)
        if bound > level + plunge * (min(cutoff, 1.2 * level + 1) - level) or nodes.tally[NODES] + 4 > len(nodes.bound):
            push(nodes, node)
            node = wide(-1)
