"""The subpackage's door: a plan and settings in, the survivability function out."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from survplan.evaluation.as_built import link_capacities, unbuilt_links, within_capacity
from survplan.evaluation.liew_lu.figures import Figures
from survplan.evaluation.liew_lu.findings import find
from survplan.evaluation.liew_lu.goodness import goodness_of
from survplan.evaluation.liew_lu.policies import default_policy, policy_for
from survplan.evaluation.liew_lu.policies.base import Policy
from survplan.evaluation.liew_lu.space import StateSpace
from survplan.evaluation.liew_lu.traffic import Traffic
from survplan.model.errors import some_of
from survplan.model.evaluation import Survivability
from survplan.model.evaluation_settings import EvaluationSettings
from survplan.model.plan import Plan
from survplan.runtime.clock import Deadline, available_cores


def survivability(
    plan: Plan, space: StateSpace, settings: EvaluationSettings, deadline: Deadline, *, bounds_only: bool = False
) -> Survivability:
    """The function of ``plan`` over the states of ``space``. The plan's routes may overload its links."""
    goodness = goodness_of(plan.network, settings.goodness)
    name = settings.policy or default_policy(plan.network, plan.settings)
    if goodness.centre is not None:
        name = "connectivity"
    if (unbuilt := unbuilt_links(plan)) and space.without is not None:
        space = space.without(unbuilt)
    fitted, overloaded = within_capacity(plan)
    policy = policy_for(name, Traffic(fitted, goodness))
    assumptions = (*space.assumptions, *goodness.assumptions, *_assumptions(plan, settings, name, policy))
    with ThreadPoolExecutor(settings.threads or available_cores(), "survplan-evaluate") as pool:
        found = find(space, policy, settings, pool, deadline, bounds_only=bounds_only)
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
        overloaded=overloaded,
        assumptions=assumptions,
        **figures.mean(),
        **figures.ends(),
        **figures.tails(),
        **figures.rankings(),
        **figures.services(level, Deadline(max(1.0, deadline.remaining))),
    )


def _assumptions(plan: Plan, settings: EvaluationSettings, name: str, policy: Policy) -> Iterator[str]:
    """What policy ``name``, the one that is used, makes of this plan."""
    unbuilt, capacity = unbuilt_links(plan), link_capacities(plan)
    if unbuilt:
        yield f"Candidate links that are not built do not exist, and never fail ({some_of(unbuilt)})."
    if settings.policy and settings.policy != name:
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
        yield from _limits_lifted(plan, name, splits=policy.chooses)
    if policy.chooses and settings.service_level is not None:
        yield f"Policy {name} maximises the total. Where demands compete, service levels are those of one best routing."
    yield from policy.assumptions


def _limits_lifted(plan: Plan, policy: str, *, splits: bool) -> Iterator[str]:
    """A policy is what the network can do, which the rules that it was planned by do not limit."""
    settings = plan.settings
    if settings.max_utilization_failed < 1:
        yield (
            f"Policy {policy} may fill a link completely. The cap of {100 * settings.max_utilization_failed:g} % on "
            "its use in a failure holds only for the plan's own routes, in the planned failures."
        )
    if settings.routing != "split" and splits:
        yield (
            f"Policy {policy} splits rerouted traffic freely, although the plan has {settings.routing} routing. "
            "--policy planned keeps to the plan's own paths."
        )
    if plan.network.matrices:
        yield "The function is that of the network's own volumes, not of its further matrices."
