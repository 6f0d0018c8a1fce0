"""``survplan plan``."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import INTERRUPTED, JsonFlag, default_folder, show, show_json, written_line
from survplan.cli.evaluation_lines import survivability_lines, uncertainty_lines
from survplan.cli.flags import FORMAT, NetworkArgument, output_flag, with_flags
from survplan.cli.igp_lines import change_lines, ladder_lines
from survplan.cli.measure_lines import measure_lines
from survplan.cli.period_lines import period_lines
from survplan.cli.plan_lines import answer_lines, plan_lines
from survplan.model.flags import Flag
from survplan.model.results.result import Result
from survplan.runs.options import OPTIONS

_START = Flag("An earlier plan, or its folder, to start from.", "PLAN", name="start", kind=Path, panel="Search")


@with_flags(*OPTIONS.values(), _START, FORMAT)
def command(
    network: NetworkArgument,
    output: Annotated[Path | None, output_flag("Where the files go.", "./NAME-plan")] = None,
    *,
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Find the cheapest network that meets the targets, verify it, and see how it behaves under failures."""
    from survplan.api.planning import plan

    folder = output or _after(options.get("start"), default_folder(network, "plan"))
    result = plan(network, output=folder, **options)
    if as_json:
        show_json(result.to_dict())
    else:
        show("\n".join(_lines(result, folder)))
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


def _after(start: Path | None, default: Path) -> Path:
    """A run that starts from the plan in NAME-plan goes to NAME-plan-2, and one from there to NAME-plan-3."""
    if start is None:
        return default
    earlier = start.resolve() if start.is_dir() else start.resolve().parent
    if earlier == default.resolve():
        return Path(f"{default}-2")
    numbered = re.fullmatch(rf"{re.escape(default.name)}-(\d+)", earlier.name)
    return Path(f"{default}-{int(numbered[1]) + 1}") if numbered and earlier.parent == Path.cwd() else default


def _lines(result: Result, folder: Path) -> Iterator[str]:
    yield from answer_lines(result)
    yield from plan_lines(result)
    yield from period_lines(result)
    yield from ladder_lines(result.ladder)
    yield from change_lines(result.igp)
    yield from measure_lines(result.measures)
    if result.survivability is not None:
        yield from survivability_lines(result.survivability)
    yield from uncertainty_lines(result.uncertain_demand)
    yield written_line(folder)
