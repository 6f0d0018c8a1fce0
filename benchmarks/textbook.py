"""The textbook baseline: the MIP on a few shortest paths, typed into Pyomo and handed to HiGHS."""

from concurrent.futures import ThreadPoolExecutor

from pyomo.contrib.solver.common.factory import SolverFactory

from survplan import Network
from survplan.model.problem import Problem, SearchOptions, Targets
from survplan.planning.candidates.listing import propose
from survplan.planning.candidates.paths import PathFinder
from survplan.planning.mip.program import build_program
from survplan.planning.posing.task import pose
from survplan.planning.posing.units import units_of

PATHS = 4


def textbook_cost(network: Network, targets: dict[str, float], seconds: float) -> float | None:
    """The cost after ``seconds`` of HiGHS with its default options, building not counted. None with no plan."""
    task = pose(Problem(network=network, targets=Targets(**targets), failures=("links",)), SearchOptions())
    model = build_program(task, propose(task, PathFinder(task, PATHS)), units_of(task)).model
    # HiGHS keeps a thread's number of workers, so only a new thread gets the default.
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(
            SolverFactory("highs").solve,
            model,
            time_limit=seconds,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    return job.result().incumbent_objective
