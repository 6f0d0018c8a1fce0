"""On a first run, a second process compiles the kernels that come later, while this one compiles those that route.

It rehearses on the example, as a kernel's machine code is the same for every network. The two share only the cache on
disk. One waits for the other only for a kernel that is already being compiled, so a rehearsal that fails costs only
the time that it would save.
"""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

import numpy as np

from survplan.evaluation.as_built import bare_plan
from survplan.model.errors import SurvplanError
from survplan.model.problem.schemes import IGP
from survplan.planning.igp.case import IgpCase, tunes
from survplan.planning.posing.task import pose
from survplan.runs.evaluating import evaluation_of, evaluation_request
from survplan.runs.plan_request import plan_request
from survplan.runs.request import Request
from survplan.runtime.clock import Deadline, available_cores
from survplan.runtime.progress import muted
from survplan.runtime.workers.jobs import is_worker
from survplan.runtime.workers.local import Processes

_FIRST_TO_ROUTE, _FIRST_TO_TUNE = ("_tabulate", "_price_works"), ("route_all",)
"""The kernels that a search begins with. If one of them is not in the cache, the later ones will hardly be."""
_POLICIES = ("reroute", "connectivity", "igp")
"""The reverse of the order in which a run needs them, so that the two processes seldom wait for the same kernel."""


@contextmanager
def rehearsing(request: Request) -> Iterator[None]:
    """The rehearsal starts when one of the first kernels is to be compiled and kept. It ends with the block."""
    from survplan.solver.kernel_cache import ON_COMPILING

    # An evaluated plan for routers is set beside one with tuned metrics.
    tuning, started = request.problem.follows_metrics and (request.evaluate or tunes(request.problem)), False
    with closing(Processes(1, 1)) as second, ExitStack() as listening:

        def start(kernel: str) -> None:
            nonlocal started
            if not started and (kernel in _FIRST_TO_ROUTE or (tuning and kernel in _FIRST_TO_TUNE)):
                started = True
                with suppress(OSError, SurvplanError):
                    second.submit(rehearse, request.evaluate, tuning)

        outermost = not ON_COMPILING  # A run that prices its ladder holds other runs.
        if outermost and available_cores() > 1 and request.options.threads != 1 and not is_worker():
            ON_COMPILING.append(start)
            listening.callback(ON_COMPILING.remove, start)
        yield


def rehearse(evaluate: bool, tuning: bool) -> None:
    """Run the kernels of the capacity search, of the search for metrics, and then those of the evaluation."""
    from survplan.planning.capacity.partitions import Separator
    from survplan.planning.igp.planner import best_plan
    from survplan.planning.igp.sizing import Sized
    from survplan.planning.search.best_known import BestKnown
    from survplan.planning.search.tree import CapacityTree

    with muted():
        example = plan_request("example")
        known, rng = BestKnown(pose(example.problem, example.options)), np.random.default_rng(0)
        tree, separator = CapacityTree(known, rng, proven_only=True), Separator(known.matrices, known.space, rng)
        nothing = np.zeros(len(known.space.cost))
        known.pool.add(separator.around_nodes(nothing))
        tree.advance(known.ceiling, 0, 0.0)
        separator.violated(nothing, starts=4, most=1)
        if tuning:
            routers = plan_request("example", scheme=IGP, metrics="tune", work_limit=1)
            best_plan(IgpCase(pose(routers.problem, routers.options)), Deadline(), Sized(), None)
        for policy in _POLICIES if evaluate else ():
            asked = evaluation_request(example.network, policy=policy, markov=False, max_failures=1, threads=1)
            evaluation_of(bare_plan(example.problem), asked, Deadline(), bare=True)
