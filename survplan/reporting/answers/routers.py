"""What the routers must do for the figures to hold."""

from collections.abc import Iterator

from survplan.model.design import TOLERANCE
from survplan.model.problem import Protection, service_order
from survplan.model.results.igp import IgpMetrics
from survplan.reporting.numbers import joined, plural, served
from survplan.reporting.sections import ladder
from survplan.reporting.subject import Subject

_SHORTEST = "shortest paths by link metric (IS-IS or OSPF), split equally where paths tie"


def duties(subject: Subject) -> Iterator[str]:
    unbuilt = (link for link in subject.network.links if link.candidate and not link.installed)
    if new := sum(subject.plan.capacity(link) > 0 for link in unbuilt):
        yield f"Bring up {plural(new, 'new link')}."
    if igp := IgpMetrics.of(subject.plan):
        if igp.changes:
            yield f"Set new metrics on {plural(igp.changed_links, 'link')}, as the report lists under “How to run it”."
        else:
            yield "Keep today's link metrics."
        yield f"Traffic takes the {_SHORTEST}. No tunnels are needed."
        yield _priority(subject)
    else:
        yield from _pinned(subject)
    yield ladder.sentence(subject)


def _priority(subject: Subject) -> str:
    """It matters only where a link is asked for more than it may carry."""
    overloaded = subject.utilization.worst > subject.plan.problem.max_utilization_failed + TOLERANCE
    if not overloaded or (order := service_order(subject.plan.problem)).count < 2:
        return ""
    first = {k.service_class for k, rank in zip(subject.network.demands, order.ranks, strict=True) if rank == 0}
    only = next(iter(first)) if len(first) == 1 else None
    return f"A link that is too full serves {f'class {only}' if only else 'the most protected traffic'} first."


def _pinned(subject: Subject) -> Iterator[str]:
    routes, problem = subject.routes, subject.plan.problem
    if not routes.paths:
        yield "Nothing, as no traffic is carried."
        return
    backups = f" and {plural(routes.backup_paths, 'backup')}" * bool(routes.backup_paths)
    yield (
        f"Carry the traffic on the plan's own {plural(routes.working_paths, 'path')}{backups}, as MPLS-TE, segment "
        "routing or optical circuits can."
    )
    classes = {demand.service_class for demand in subject.network.demands}
    ways = sorted({way for name in classes if (way := _reaction(problem.protection(name)))})
    if ways and routes.backup_paths:
        yield f"In a failure, {joined(ways, 'or')}{', depending on the class' * (len(ways) > 1)}."
    if igp := subject.result.comparisons and subject.result.comparisons.igp:
        worst = min(subject.of_the_savable(igp.failures).values(), default=1.0)
        own = min(subject.of_the_savable(subject.carried).values(), default=1.0)
        if igp.failure_free < 1 - TOLERANCE or worst < own - TOLERANCE:
            in_failures = f", and {served(worst)} of what can be saved in the worst failure" * bool(igp.failures)
            yield (
                f"Left to shortest paths, the same links would carry {served(igp.failure_free)} of the traffic with no "
                f"failure{in_failures}."
            )


def _reaction(traits: Protection) -> str | None:
    reactions = {
        "have a controller route all traffic afresh": traits.restores and traits.frees,
        "move what is hit to the backups for that very failure": traits.restores,
        "switch each broken path to its one backup": traits.backup in ("shared", "dedicated"),
        "turn traffic round a standby ring": traits.rings,
        "detour around it from the sites next to it": traits.bypasses or traits.switches,
    }
    return next((words for words, asked in reactions.items() if asked), None)


def assumed(subject: Subject) -> Iterator[str]:
    """For a network as it stands."""
    if subject.plan.problem.follows_metrics:
        yield f"As its routers do: on the {_SHORTEST}, before and after a failure."
        yield _priority(subject)
    else:
        given = any(demand.routes for demand in subject.network.demands)
        yield f"On {'the given routes, or else the' if given else 'the'} shortest routes."
        yield "In a failure, as much as fits is moved to other routes. Routers that only follow metrics may carry less."
