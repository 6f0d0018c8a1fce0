"""``survplan evaluate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import INTERRUPTED, JsonFlag, show, show_json
from survplan.cli.evaluation_flags import EVALUATION_FLAGS
from survplan.cli.evaluation_lines import evaluation_lines
from survplan.cli.groups import panel, with_flags
from survplan.cli.reading_flags import reading_flags
from survplan.runtime.clock import catching_interrupts, interrupted

_option = panel("Evaluation")


@with_flags(*EVALUATION_FLAGS, reading_flags)
def command(
    source: Annotated[
        Path, typer.Argument(metavar="NETWORK_OR_PLAN", help="A plan, or a network with installed capacity.")
    ],
    options: dict[str, Any],
    failures: Annotated[
        str | None,
        _option("For a bare network's measures: links, nodes, groups, link-pairs.", "KINDS"),
    ] = None,
    no_stub_release: Annotated[
        bool, _option("In a bare network, a hit path keeps its capacity.", flag="--no-stub-release")
    ] = False,
    aps: Annotated[
        str | None, _option("What a bare network's APS protects of each path.", "M:N", show_default="1:1")
    ] = None,
    seed: Annotated[int | None, _option("Seed of the samples.", "N", show_default="the plan's, or 0")] = None,
    threads: Annotated[int | None, _option("Cores to use.", "N", show_default="all")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Store the results there, with a report.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """See how a plan or a network behaves under failures: measures, survivability function and Markov measures."""
    from survplan.api.evaluating import evaluate

    bare = {"failures": failures, "aps": aps, "stub_release": False if no_stub_release else None}
    with catching_interrupts():
        evaluation = evaluate(source, output=output, seed=seed, threads=threads, **bare, **options)
        if as_json:
            show_json(evaluation.to_dict())
        else:
            show("\n".join(evaluation_lines(evaluation)))
            if output is not None:
                show(f"Written to {output}: plan.json, result.json, report.html")
        if interrupted():
            raise typer.Exit(INTERRUPTED)
