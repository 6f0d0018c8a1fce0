"""The flags that pose a planning problem and limit its search."""

from typing import Annotated, Any

import typer

from survplan.cli.console import parse_share
from survplan.model.settings import Settings

Share = float | None
_DEFAULT = Settings()


def _target(text: str) -> Any:
    return typer.Option(help=text, metavar="SHARE", parser=parse_share, rich_help_panel="Targets")


def _model(*names: str, **more: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Model", **more)


def _search(text: str, metavar: str, **more: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Search", **more)


def plan_flags(
    s_min: Annotated[Share, _target("Least share of every demand served in every failure: 0.9 or 90%.")] = None,
    d_min: Annotated[Share, _target("Least share of all traffic served in every failure.")] = None,
    b_avg: Annotated[Share, _target("Least mean, by volume, of each demand's share in its worst failure.")] = None,
    a_avg: Annotated[Share, _target("Least mean, by weight, of the share of traffic served per failure.")] = None,
    best_effort: Annotated[
        bool,
        typer.Option(
            "--best-effort",
            help="Exempt and list what a failure disconnects. With no target, this and --s-min 1 apply.",
            rich_help_panel="Targets",
        ),
    ] = False,
    scheme: Annotated[str, _model(metavar="NAME", help="How traffic survives.")] = _DEFAULT.scheme,
    no_stub_release: Annotated[
        bool, _model("--no-stub-release", help="A hit path keeps its capacity on the links that survive.")
    ] = False,
    failures: Annotated[
        str, _model(metavar="KINDS", help="Any of links, nodes, groups and link-pairs, with commas.")
    ] = ",".join(_DEFAULT.failures),
    free_routes: Annotated[bool, _model("--free-routes", help="Ignore the routes that demands come with.")] = False,
    time_limit: Annotated[float, _search("For the optimisation, without compiling.", "SECONDS")] = _DEFAULT.time_limit,
    gap: Annotated[
        float, _search("Stop once the plan is proven this close to optimal.", "SHARE", parser=parse_share)
    ] = _DEFAULT.gap,
    seed: Annotated[int, _search("Seed of the search and of the evaluation's samples.", "N")] = _DEFAULT.seed,
    threads: Annotated[int | None, _search("Cores to use.", "N", show_default="all")] = None,
    work_limit: Annotated[
        int | None, _search("Steps of search on one core, in place of the clock, so that a run repeats exactly.", "N")
    ] = None,
    method: Annotated[str, _search("auto is the fast engine; pyomo is the whole MIP.", "NAME")] = _DEFAULT.method,
) -> dict[str, Any]:
    """The keyword arguments of ``plan``."""
    options = dict(locals())
    options["stub_release"] = not options.pop("no_stub_release")
    return options
