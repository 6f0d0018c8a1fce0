"""Targets, resolved against a network: whose measure each one is."""

from dataclasses import dataclass

from survplan.model.errors import InputError, did_you_mean
from survplan.model.network import Demand, Network
from survplan.model.problem.problem import Problem
from survplan.model.problem.targets import DEMAND_MEASURES, Layer, Target, maximized


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    """One of the four network measures, taken over the ``demands`` of these ids alone, or over all for None."""

    name: str
    measure: str
    value: float
    on: Layer = "S"
    demands: frozenset[str] | None = None


def goals_of(problem: Problem) -> tuple[Goal, ...]:
    """The problem's targets, and the floors that demands come with. Scheme ``none`` has no goal."""
    goals = tuple(
        goal_of(problem.network, target) for target in (*problem.targets.listed(), *floors_of(problem.network))
    )
    return goals if problem.aims else ()


def floors_of(network: Network) -> tuple[Target, ...]:
    """The floors that demands come with."""
    return tuple(
        Target(measure=measure, value=value, scope=demand.id)
        for demand in network.demands
        for measure, value in (("A", demand.a_min), ("B", demand.b_min))
        if value is not None
    )


def objective_of(problem: Problem) -> Goal | None:
    """The measure that ``--maximize`` names, as a goal of 0."""
    return None if problem.maximize is None else goal_of(problem.network, maximized(problem.maximize), "--maximize")


def check_scopes(problem: Problem) -> None:
    """Refuse a class or demand that the problem names and the network does not have."""
    goals_of(problem)
    objective_of(problem)
    for name in problem.mix.classes:
        class_members(problem.network, name, f"--scheme {problem.scheme}")


def goal_of(network: Network, target: Target, flag: str = "--target") -> Goal:
    """Raises ``InputError`` for a class or demand that the network does not have."""
    members = None
    if target.scope is not None and target.measure in DEMAND_MEASURES:
        if target.scope not in network.demand_index:
            hint = did_you_mean(target.scope, network.demand_index)
            raise InputError(f'{flag} {target.name}: there is no demand "{target.scope}".{hint}')
        members = frozenset([target.scope])
    elif target.scope is not None:
        members = class_members(network, target.scope, f"{flag} {target.name}")
    measure = DEMAND_MEASURES.get(target.measure, target.measure)
    return Goal(name=target.name, measure=measure, value=target.value, on=target.on, demands=members)


def class_members(network: Network, name: str, place: str) -> frozenset[str]:
    """The ids of a class's demands. ``place`` begins the error for a class that does not exist."""
    if members := frozenset(demand.id for demand in network.demands if demand.service_class == name):
        return members
    classes = sorted({demand.service_class for demand in network.demands if demand.service_class})
    known = f"the classes are {', '.join(classes[:20])}." if classes else "no demand has a class."
    hint = f" For that demand's own floor, write {name}.A or {name}.B." if name in network.demand_index else ""
    raise InputError(f'{place}: there is no class "{name}"; {known}{did_you_mean(name, classes)}{hint}')


def is_measured(demand: Demand, problem: Problem) -> bool:
    """Whether a demand enters the measures. Beside other schemes, a class under ``none`` is as if unprotected."""
    return demand.protected and (problem.protection(demand.service_class).aims or not problem.aims)
