"""``survplan tune``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import INTERRUPTED, JsonFlag, default_folder, show, show_json, written_line
from survplan.cli.flags import FORMAT, NetworkArgument, output_flag, with_flags
from survplan.cli.igp_lines import change_lines
from survplan.model.results.tuning import TunedMetrics
from survplan.runs.options import TUNING_OPTIONS


@with_flags(*TUNING_OPTIONS.values(), FORMAT)
def command(
    network: NetworkArgument,
    output: Annotated[Path | None, output_flag("Where the files go.", "./NAME-tuning")] = None,
    *,
    options: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Buy nothing: choose the IS-IS or OSPF metrics that keep the fullest link lowest, in every planned failure."""
    from survplan.api.tuning import tune

    folder = output or default_folder(network, "tuning")
    result = tune(network, output=folder, **options)
    if as_json:
        show_json(result.to_dict())
    else:
        show("\n".join(_lines(result, folder)))
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


def _lines(result: TunedMetrics, folder: Path) -> Iterator[str]:
    from survplan.reporting.tuning import answer

    yield f"{result.name}: tuned metrics, after {result.seconds:.1f} s"
    for paragraph in answer(result):
        yield "  " + " ".join(f"{paragraph.lead} {paragraph.text}".split())
    yield from change_lines(result.igp)
    yield written_line(folder)
