"""The scheme of a run that names none, and the flags that go with some schemes or networks only."""

from collections.abc import Iterator
from dataclasses import replace

from survplan.model.errors import some_of
from survplan.model.flags import flag
from survplan.model.problem import Problem, aps_share, goals_of, objective_of
from survplan.model.problem.schemes import DEFAULT_SCHEME, IGP, default_scheme
from survplan.model.results.igp import uneven_lans
from survplan.model.validation import refuse

METRIC_OPTIONS = ("metrics", "max_metric_changes")
BY_METRICS = (
    "The network has IGP metrics, so the plan is for shortest-path routing (--scheme igp). For pinned paths, such as "
    "MPLS-TE LSPs, give --scheme path."
)


def with_default_scheme(problem: Problem, *, sndlib_model: bool) -> tuple[Problem, tuple[str, ...]]:
    """For a run that names no scheme. The sentence says why, where the network has metrics."""
    if _metric_flags(problem):
        return replace(problem, scheme=IGP), ()
    if default_scheme(problem.network) != IGP:
        return problem, ()
    reasons = [*(["--sndlib-model"] * sndlib_model), *_beyond_metrics(problem)]
    reasons += ["the demands' admissible paths"] * any(demand.admissible for demand in problem.network.demands)
    if not reasons:
        return replace(problem, scheme=IGP), (BY_METRICS,)
    sentence = (
        f"The plan pins its paths (--scheme {DEFAULT_SCHEME}) because of {some_of(reasons, 3)}. Routers that follow "
        "the network's IGP metrics will not take those paths by themselves."
    )
    return problem, (sentence,)


def with_metrics_decided(problem: Problem) -> Problem:
    """Under igp, the metrics are kept unless there are none, or a number of changes is allowed."""
    if not problem.follows_metrics or problem.metrics is not None:
        return problem
    keeps = any(link.igp_metric for link in problem.network.links) and problem.max_metric_changes is None
    return replace(problem, metrics="keep" if keeps else "tune")


def check_combinations(problem: Problem) -> None:
    """Refuse flags that the scheme or the network has no use for."""
    refuse("Cannot use these settings", [*_scheme_clashes(problem), *network_clashes(problem)])


def network_clashes(problem: Problem) -> Iterator[str]:
    """Flags about a fibre layer that the network does not have, and tuning that its routers could not follow."""
    network = problem.network
    if problem.max_bypass is not None and not network.modes:
        yield "--max-bypass limits the links that are lit over fibres, and this network has no modes to light any."
    if "fibres" in problem.failures and not network.fibres:
        yield "--failures fibres: this network has no fibres; use links, or give it a fibre layer."
    if problem.metrics == "tune" and (uneven := uneven_lans(network)):
        yield f"the ways out of a LAN must have one metric if metrics are tuned, but differ at {some_of(uneven)}."


def _scheme_clashes(problem: Problem) -> Iterator[str]:
    if not problem.follows_metrics:
        for name in _metric_flags(problem):
            yield f"{name} is for --scheme igp; scheme {problem.scheme} pins its paths, and follows no metrics."
        return
    if problem.metrics == "keep" and problem.max_metric_changes:
        yield "--metrics keep changes no metric, so it does not go with --max-metric-changes; give --metrics tune."
    for what in _beyond_metrics(problem):
        yield f"--scheme igp pins nothing, so it does not go with {what}; use --scheme path."
    if routed := [demand.id for demand in problem.network.demands if problem.keeps_routes(demand)]:
        yield (
            f"--scheme igp pins nothing, but these demands come with routes: {some_of(routed)}; give --free-routes to "
            "ignore those, or use --scheme path."
        )


def _metric_flags(problem: Problem) -> list[str]:
    return [flag(name) for name in METRIC_OPTIONS if getattr(problem, name) is not None]


def _beyond_metrics(problem: Problem) -> Iterator[str]:
    """What only pinned paths can do."""
    if problem.routing != "split":
        yield f"--routing {problem.routing}"
    for goal in filter(None, (*goals_of(problem), objective_of(problem))):
        if goal.on == "P":
            yield f"the target {goal.name}, which is on protection set up in advance"
    yield from pinning_flags(problem)
    if problem.network.standby:
        yield "the network's rings and APS"


def pinning_flags(problem: Problem) -> list[str]:
    """Those that are given, of the flags on how pinned paths are restored."""
    return ["--no-stub-release"] * (not problem.stub_release) + ["--aps"] * (aps_share(problem.aps) < 1)
