"""The event loop of the packet simulation. It knows nothing of the chains that it is held against."""

import numpy as np
from numpy.typing import NDArray

from survplan.solver.kernels import kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


@kernel
def _pick(weights: Floats, x: float) -> int:
    """The entry in which x falls when the weights are laid end to end; -1 if it is beyond them."""
    for i in range(len(weights)):
        x -= weights[i]
        if x < 0:
            return i
    return -1


@kernel
def _observe(
    out: Floats, seconds: float, held: Ints, room: Ints, serving: Floats, entering: Floats, routing: Floats
) -> None:
    """Add the present rates of loss and delivery, and the number held, times ``seconds``."""
    for i in range(len(held)):
        out[1] += seconds * serving[i]
        out[2] += seconds * held[i]
        if held[i] >= room[i]:
            out[0] += seconds * entering[i]
        for j in range(len(held)):
            out[1] -= seconds * serving[i] * routing[i, j]
            if i != j and held[j] >= room[j]:
                out[0] += seconds * serving[i] * routing[i, j]


@kernel
def simulate_run(
    rng: np.random.Generator,
    service: Floats,
    room: Ints,
    entering: Floats,
    routing: Floats,
    changes: Floats,
    windows: Floats,
    warm_up: float,
    delay_edges: Floats,
    totals: Floats,
    delay_counts: Floats,
) -> None:
    """One failure. ``changes`` are the times at which each phase begins, and ``room[y, i]`` is 0 where i is down.

    Per window (begin, end), ``totals`` gets the integrals of ``_observe``, and then the number and summed delay of
    the packets delivered. The clock jumps to ``warm_up`` seconds before a window that is further off than that.
    """
    n, size = len(service), room.max()
    born = np.zeros((n, size))
    head, held, serving = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n)
    now, coming, y = -np.inf, 0, len(room) - 1
    offered = entering[y].sum()
    for w in range(len(windows)):
        begin, end = windows[w, 0], windows[w, 1]
        now = max(now, begin - warm_up)
        while now < end:
            while changes[coming] <= now:
                y, coming = coming, coming + 1
                for i in range(n):
                    if room[y, i] == 0:
                        held[i], serving[i] = 0, 0.0
            rate = offered + serving.sum()
            stop = min(begin if now < begin else end, changes[coming])
            then, now = now, min(now + rng.standard_exponential() / rate, stop)
            if then >= begin:
                _observe(totals[w], now - then, held, room[y], serving, entering[y], routing[y])
            if now == stop:
                continue
            x = rng.random() * rate
            i, birth = _pick(serving, x), now
            if i < 0:
                j = _pick(entering[y], x - (rate - offered))
            else:
                birth, j = born[i, head[i]], _pick(routing[y, i], rng.random())
                head[i] = (head[i] + 1) % size
                held[i] -= 1
                serving[i] = service[i] if held[i] else 0.0
            if j >= 0 and held[j] < room[y, j]:
                born[j, (head[j] + held[j]) % size] = birth
                held[j] += 1
                serving[j] = service[j]
            elif j < 0 <= i and now >= begin:
                totals[w, 3] += 1
                totals[w, 4] += now - birth
                step = np.log((now - birth) / delay_edges[0]) / np.log(delay_edges[1] / delay_edges[0])
                delay_counts[w, int(min(max(step + 1, 0), len(delay_edges) - 1))] += 1
