"""``survplan plan``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import INTERRUPTED, JsonFlag, NoEvaluateFlag, default_folder, show, show_json
from survplan.cli.evaluation_flags import EVALUATION_FLAGS
from survplan.cli.evaluation_lines import survivability_lines, uncertainty_lines
from survplan.cli.groups import with_flags
from survplan.cli.measure_lines import measure_lines
from survplan.cli.plan_flags import plan_flags
from survplan.cli.plan_lines import plan_lines
from survplan.cli.reading_flags import NetworkArgument, reading_flags
from survplan.model.result import Result


@with_flags(plan_flags, reading_flags, *EVALUATION_FLAGS)
def command(
    network: NetworkArgument,
    options: dict[str, Any],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Where the files go.", show_default="./NAME-plan"),
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="PLAN", help="An earlier plan, or its folder, to start from.", rich_help_panel="Search"),
    ] = None,
    no_evaluate: NoEvaluateFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Find the cheapest network that meets the targets, verify it, and see how it behaves under failures."""
    from survplan.api.planning import plan

    folder = output or default_folder(network, "plan")
    result = plan(network, start=start, output=folder, evaluate=not no_evaluate, **options)
    if as_json:
        show_json(result.to_dict())
    else:
        show("\n".join(_lines(result, folder)))
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


def _lines(result: Result, folder: Path) -> Iterator[str]:
    yield from plan_lines(result)
    yield from measure_lines(result.measures)
    if result.survivability is not None:
        yield from survivability_lines(result.survivability)
    yield from uncertainty_lines(result.uncertain_demand)
    yield f"Written to {folder}: plan.json, result.json" + (", report.html" if result.survivability else "")
