"""The subpackage's door: a design and settings in; the survivability function, or the shares lost, out."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from survplan.evaluation.as_built import overloads, unbuilt_links
from survplan.evaluation.liew_lu.figures import Figures
from survplan.evaluation.liew_lu.findings import Asked, Findings, find
from survplan.evaluation.liew_lu.goodness import counts_nodes, goodness_of
from survplan.evaluation.liew_lu.losses import LostShares, losses_of
from survplan.evaluation.liew_lu.policies import policy_for, policy_of
from survplan.evaluation.liew_lu.policies.base import Policy
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.liew_lu.traffic import DesignTraffic
from survplan.model.design import Design
from survplan.model.errors import some_of
from survplan.model.evaluation.settings import EvaluationSettings
from survplan.model.results.evaluation import Survivability
from survplan.runtime.clock import Deadline, available_cores

DOWNTIME_TIME = 0.35
"""The most of the time that downtime may take, where it needs a run of its own."""


def survivability(
    design: Design, space: StateSpace, settings: EvaluationSettings, deadline: Deadline, *, bounds_only: bool = False
) -> Survivability:
    """The function of ``design`` over the states of ``space``. Its routes may overload its links."""
    found = _findings(design, space, settings, deadline, "bounds" if bounds_only else "all")
    return _function(design, settings, found, deadline)


def function_and_losses(
    design: Design, space: StateSpace, downtime_space: StateSpace, settings: EvaluationSettings, deadline: Deadline
) -> tuple[Survivability, LostShares]:
    """Both come from the same states, so that they agree, unless the function has another hazard or counts nodes."""
    if downtime_space is not space or counts_nodes(design.network, settings.goodness):
        losses = traffic_losses(design, downtime_space, settings, deadline.within(deadline.remaining * DOWNTIME_TIME))
        return survivability(design, space, settings, deadline), losses
    found = _findings(design, space, settings, deadline, "all")
    function = _function(design, settings, found, deadline)
    return function, losses_of(found, function.policy)


def traffic_losses(design: Design, space: StateSpace, settings: EvaluationSettings, deadline: Deadline) -> LostShares:
    """The shares that the demands lose, also where the settings count nodes and not traffic."""
    if counts_nodes(design.network, settings.goodness):
        settings = replace(settings, goodness="traffic")
    settings = replace(settings, service_level=None)
    return losses_of(_findings(design, space, settings, deadline, "means"), _policy_name(design, settings))


def _policy_name(design: Design, settings: EvaluationSettings) -> str:
    if counts_nodes(design.network, settings.goodness):
        return "connectivity"
    return policy_of(design.problem, settings.policy)


def _findings(
    design: Design, space: StateSpace, settings: EvaluationSettings, deadline: Deadline, asked: Asked
) -> Findings:
    space = space.over(design.network, unbuilt_links(design))
    traffic = DesignTraffic(design, goodness_of(design.network, settings.goodness))
    policy = policy_for(_policy_name(design, settings), traffic)
    if asked == "means" and policy.linear:  # They are exact without a look at any state.
        settings = replace(settings, max_failures=0)
    with ThreadPoolExecutor(settings.threads or available_cores(), "survplan-evaluate") as pool:
        return find(space, policy, settings, pool, deadline, asked)


def _function(design: Design, settings: EvaluationSettings, found: Findings, deadline: Deadline) -> Survivability:
    space, policy, name = found.space, found.policy, _policy_name(design, settings)
    goodness = policy.traffic.goodness
    assumptions = (*space.assumptions, *goodness.assumptions, *_assumptions(design, settings, name, policy))
    figures, level = Figures(found), settings.service_level
    return Survivability(
        policy=name,
        goodness=settings.goodness,
        hazard=space.description,
        share_of_time=space.share_of_time,
        exact=found.exact,
        stopped_by=found.stopped_by,
        states=found.settled.states,
        solves=found.settled.tally.solves,
        samples=found.sampled.solves,
        unvisited=found.unvisited,
        function=tuple(zip(found.function.values.tolist(), found.function.mass.tolist(), strict=True)),
        failure_free=found.failure_free,
        worst=found.worst,
        worst_proven=found.worst_proven,
        service_level=None if level is None else {"share": float(level[0]), "probability": float(level[1])},
        overloaded=overloads(design),
        assumptions=assumptions,
        **figures.mean(),
        **figures.ends(),
        **figures.tails(),
        **figures.rankings(),
        **figures.services(level, Deadline(max(1.0, deadline.remaining))),
    )


def _assumptions(design: Design, settings: EvaluationSettings, name: str, policy: Policy) -> Iterator[str]:
    """What policy ``name``, the one that is used, makes of this plan."""
    unbuilt, capacity = unbuilt_links(design), policy.traffic.ledger.capacity
    if unbuilt:
        yield f"Candidate links that are not built do not exist, and never fail ({some_of(unbuilt)})."
    if settings.policy and settings.policy != name == "igp":
        yield f"The plan's routes all follow from its metrics, so policy {settings.policy} is policy igp."
    elif settings.policy and settings.policy != name:
        yield f"Counting connected nodes takes no capacity or routes, so policy {settings.policy} does not apply."
    if name == "connectivity":
        if capacity.any() and (empty := (capacity == 0).sum() - len(unbuilt)):
            yield f"Links with no capacity connect nothing ({empty} of {len(capacity) - len(unbuilt)})."
    else:
        if not capacity.any():
            yield (
                "No link has any capacity, so nothing is carried. Give installed capacity, evaluate a plan, "
                "or ask for --policy connectivity."
            )
        yield from _limits_lifted(design, name)
    maximises = policy.chooses and design.problem.routing == "split"
    if maximises and settings.service_level is not None:
        yield f"Policy {name} maximises the total. Among equals, service levels are those of one best routing."
    if maximises and any(demand.availability is not None for demand in design.network.demands):
        yield f"Under policy {name}, a demand's availability is that of one of the routings that carry most."
    yield from policy.assumptions


def _limits_lifted(design: Design, policy: str) -> Iterator[str]:
    """What the plan keeps to, and a policy does not."""
    problem = design.problem
    if problem.max_utilization_failed < 1:
        yield (
            f"Policy {policy} may fill a link completely. The cap of {100 * problem.max_utilization_failed:g} % on "
            "its use in a failure holds only for the plan's own measures, in the planned failures."
        )
    if design.network.matrices:
        yield "The function is that of the network's own volumes, not of its further matrices."
