"""The flags that pose a planning problem and limit its search."""

from typing import Annotated, Any

from survplan.cli.console import parse_share
from survplan.cli.groups import panel
from survplan.model.problem import SCHEMES, Problem, SearchOptions

Share = float | None
_DEFAULT, _SEARCH = Problem(), SearchOptions()
_KINDS = ",".join(_DEFAULT.failures)
_question, _model, _search = panel("Targets"), panel("Model"), panel("Search")


def _target(text: str) -> Any:
    return _question(text, "SHARE", parser=parse_share)


def plan_flags(
    s_min: Annotated[Share, _target("Least share of every demand served in every failure: 0.9 or 90%.")] = None,
    d_min: Annotated[Share, _target("Least share of all traffic served in every failure.")] = None,
    b_avg: Annotated[Share, _target("Least mean, by volume, of each demand's share in its worst failure.")] = None,
    a_avg: Annotated[Share, _target("Least mean, by weight, of the share of traffic served per failure.")] = None,
    target: Annotated[
        list[str] | None,
        _question(
            "Any target, by name: P.s_min=0.5, gold.s_min=1, DEMAND.B=0.8, mean=0.9999 or tail5=0.99. Repeat it.",
            "NAME=VALUE",
        ),
    ] = None,
    budget: Annotated[float | None, _question("The most that the plan may cost, with --maximize.", "COST")] = None,
    maximize: Annotated[
        str | None, _question("The measure to raise within --budget, such as d-min or gold.P.s_min.", "MEASURE")
    ] = None,
    best_effort: Annotated[
        bool,
        _question(
            "Exempt and list what a failure disconnects. With no target, this and --s-min 1 apply.",
            flag="--best-effort",
        ),
    ] = False,
    scheme: Annotated[
        str | None,
        _model(
            f"How traffic survives: {', '.join(SCHEMES)}. A comma mixes them: path,aps or path,gold=1+1.",
            "NAME",
            show_default=_DEFAULT.scheme,
        ),
    ] = None,
    aps: Annotated[str, _model("APS gives M units of protection to N working.", "M:N")] = _DEFAULT.aps,
    no_stub_release: Annotated[
        bool, _model("A hit path keeps its capacity on the links that survive.", flag="--no-stub-release")
    ] = False,
    failures: Annotated[str, _model("Any of links, nodes, groups and link-pairs, with commas.", "KINDS")] = _KINDS,
    failure_set: Annotated[
        list[str] | None,
        _model("One more failure, such as L1+L2+node:X, or a file with one per line. Repeat it.", "SET"),
    ] = None,
    routing: Annotated[
        str | None,
        _model("split, integer (whole units) or single (one path).", "NAME", show_default=_DEFAULT.routing),
    ] = None,
    fractional_modules: Annotated[
        bool, _model("Any fraction of a module may be bought.", flag="--fractional-modules")
    ] = False,
    max_utilization: Annotated[
        float, _model("The most of a link's capacity in use with no failure.", "SHARE", parser=parse_share)
    ] = _DEFAULT.max_utilization,
    max_utilization_failed: Annotated[
        float, _model("The most of a link's capacity in use in a failure.", "SHARE", parser=parse_share)
    ] = _DEFAULT.max_utilization_failed,
    free_routes: Annotated[bool, _model("Ignore the routes that demands come with.", flag="--free-routes")] = False,
    time_limit: Annotated[float, _search("For the optimisation, without compiling.", "SECONDS")] = _SEARCH.time_limit,
    gap: Annotated[
        float, _search("Stop once the plan is proven this close to optimal.", "SHARE", parser=parse_share)
    ] = _SEARCH.gap,
    seed: Annotated[int, _search("Seed of the search and of the evaluation's samples.", "N")] = _SEARCH.seed,
    threads: Annotated[int | None, _search("Cores to use.", "N", show_default="all")] = None,
    work_limit: Annotated[
        int | None, _search("Steps of search on one core, in place of the clock, so that a run repeats exactly.", "N")
    ] = None,
    method: Annotated[str, _search("auto is the fast engine; pyomo is the whole MIP.", "NAME")] = _SEARCH.method,
) -> dict[str, Any]:
    """The keyword arguments of ``plan``. Those that an SNDlib model may imply are None unless given."""
    options = dict(locals())
    options["stub_release"] = not options.pop("no_stub_release")
    options["fractional_modules"] = fractional_modules or None
    return options
