"""Everything that the figures rest on."""

from collections.abc import Iterator
from dataclasses import fields

from survplan.model.network import link_lengths
from survplan.model.network.path_limits import ADDITIVE, FIBRE_MS_PER_KM
from survplan.model.problem import flag, is_measured
from survplan.reporting.document import Block, Bullets, Column, Grid, Paragraph
from survplan.reporting.numbers import amount, interval, percent, plural, said
from survplan.reporting.subject import Subject

_LINK_MODELS = {
    "undirected": "Links are undirected: the traffic in both directions adds up against one capacity.",
    "bidirected": "Links are bidirected: each direction may use the whole capacity.",
    "directed": "Links are directed: each carries traffic one way only.",
}
_ROUTINGS = {
    "split": "A demand may be split over several paths, in any proportions.",
    "integer": "A demand may be split over several paths, in whole routing units.",
    "single": "A demand takes one working path, and at most one other in each failure.",
}
_ECMP = "A demand is split equally among the next hops of its shortest paths, however few flows it is made of."


def blocks(subject: Subject) -> Iterator[Block]:
    function, markov = subject.result.survivability, subject.result.markov
    groups = {
        "The input": list(dict.fromkeys((*subject.network.assumptions, *subject.result.assumptions))),
        f"The {subject.noun}": list(_of_plan(subject)),
        "Failures, and the survivability function": function.assumptions if function else (),
        "The Markov measures": markov.assumptions if markov else (),
    }
    seen: set[str] = set()
    for title, sentences in groups.items():
        yield Bullets(title, [sentence for sentence in sentences if sentence not in seen])
        seen.update(sentences)
    yield from _provenance(subject)
    yield _settings(subject)


def _provenance(subject: Subject) -> Iterator[Block]:
    origin = subject.result.provenance
    if not origin:
        yield Paragraph(
            "The command and the checksum of the input are not available, as they were not stored.", tone="note"
        )
        return
    caveats = {
        "Where a clock ended the work, another run may differ; --work-limit and --max-failures replace it.": True,
        f"These were Python objects, and must be supplied: {', '.join(origin.unspelled)}.": origin.unspelled,
    }
    yield Paragraph(
        f"It was made by survplan {origin.version}, with this command. {said(caveats)}", "To repeat the run."
    )
    yield Paragraph(origin.command, tone="command")
    yield Grid("Checksums of the input", [Column("Input"), Column("SHA-256")], list(origin.inputs.items()), id="inputs")


def _settings(subject: Subject) -> Grid:
    problem, options = subject.plan.problem, subject.plan.options
    values = {
        flag(f.name): getattr(part, f.name) for part in (problem, options) for f in fields(part) if f.name != "network"
    }
    values[flag("failure_set")] = [failure.id for failure in values.pop(flag("listed_failures"))]
    values = {f"--target {name}": least for name, least in values.pop("--targets").by_name().items()} | values
    rows = [(name, value) for name, value in values.items() if value is not None and value != []]
    return Grid(
        "Settings of the plan",
        [Column("Setting"), Column("Value")],
        [] if subject.bare else rows,
        folded=True,
        id="settings",
    )


def _of_plan(subject: Subject) -> Iterator[str]:
    plan, network, problem = subject.plan, subject.network, subject.plan.problem
    yield _LINK_MODELS[network.link_model]
    if subject.bare:
        routes = (
            "follow the link metrics" if problem.follows_metrics else "take their given routes, or else the shortest"
        )
        yield f"Demands {routes}, on the installed capacity."
        yield f"Cosares' measures are for {subject.failures_in_words}, one at a time."
    else:
        lots = "any fraction of a module" if problem.fractional_modules else "whole modules"
        yield f"Capacity is bought in {'whole lightpaths and fibre pairs' if network.modes else lots}."
        yield (
            f"A link may be filled to {percent(problem.max_utilization)} with no failure, and to "
            f"{percent(problem.max_utilization_failed)} in one."
        )
        yield _ECMP if problem.follows_metrics else _ROUTINGS[problem.routing]
        yield f"The plan provides for {subject.failures_in_words}, one at a time."
    if subject.horizon:
        first = subject.period(subject.result.periods[0].id)
        yield f"The map, the links, the routes and the measures are those of {first}. Each period's are in periods/."
    if given := sum(bool(demand.routes) for demand in network.demands):
        yield f"Given routes ({plural(given, 'demand')}) are {'ignored' if plan.problem.free_routes else 'kept'}."
    yield from _path_limits(subject)
    if unprotected := sum(not is_measured(demand, problem) for demand in network.demands):
        yield f"Unprotected demands ({unprotected:,}) are routed, but left out of targets and Cosares measures."
    if any(failure.nodes for failure in plan.failures):
        yield "Targets and Cosares measures leave a demand out of the failures that kill one of its own ends."
    if plan.problem.best_effort:
        yield "Best effort: targets leave a demand out of the failures after which no route could be built for it."
    yield "Capacities, volumes and targets hold to one part in a million."
    yield from () if subject.bare else subject.verdict.notes
    yield from link_lengths(network)[1]
    if guessed := sum(link.delay_ms is None for link in network.links):
        which = "every link" if guessed == len(network.links) else f"the {plural(guessed, 'link')} with no delay_ms"
        yield f"The delay of {which} is taken to be {FIBRE_MS_PER_KM:g} ms per km, one way."


def _path_limits(subject: Subject) -> Iterator[str]:
    """The limits in force, and what they bind."""
    problem, demands, limits = subject.plan.problem, subject.network.demands, []
    for name in (limit + when for limit in ADDITIVE for when in ("", "_failed")):
        if values := [value for demand in demands if (value := getattr(demand, name)) is not None]:
            limits.append(
                f"{name} of {interval(amount)((min(values), max(values)))} on {plural(len(values), 'demand')}"
            )
        if (value := getattr(problem, name, None)) is not None:
            limits.append(f"{flag(name)} {amount(value)} on all demands")
    if listed := sum(bool(demand.admissible) for demand in demands):
        limits.append(f"admissible paths on {plural(listed, 'demand')}")
    if limits:
        yield f"Path limits in force: {'; '.join(limits)}."
        if problem.free_backups:
            yield "Path limits bind working paths only (--free-backups), so a backup may exceed them."
        else:
            yield (
                "Path limits bind every route from end to end, in every planned failure. There, a limit that ends in "
                "failed takes the place of its namesake."
            )
    if problem.max_stretch is not None:
        yield f"No working path is longer than {amount(problem.max_stretch)} times its demand's shortest, in km."
