"""``survplan evaluate``."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from survplan.cli.console import INTERRUPTED, JsonFlag, show, show_json, written_line
from survplan.cli.evaluation_lines import evaluation_lines
from survplan.cli.flags import FORMAT, output_flag, with_flags
from survplan.cli.plan_lines import answer_lines
from survplan.formats.options import READ_OPTIONS
from survplan.model.flags import Flag
from survplan.runs.options import EVALUATION_OPTIONS, LIMIT_OPTIONS
from survplan.runtime.clock import catching_interrupts, interrupted

_flag = partial(Flag, panel="Evaluation")
_OWN = (
    _flag("For a bare network's measures: links, fibres, nodes, groups, link-pairs, none.", "KINDS", name="failures"),
    _flag("In a bare network, a hit path keeps its capacity.", name="stub_release", default=True),
    _flag("What a bare network's APS protects of each path.", "M:N", name="aps", shown="1:1"),
    _flag("Seed of the samples.", "N", name="seed", kind=int, shown="the plan's, or 0"),
    _flag("Cores to use.", "N", name="threads", kind=int, shown="all"),
)
"""These mean something else here than in ``plan``."""
_LIMITS = [replace(option, panel="Path limits, for a bare network") for option in LIMIT_OPTIONS.values()]


@with_flags(*EVALUATION_OPTIONS.values(), *READ_OPTIONS.values(), *_OWN, *_LIMITS, FORMAT)
def command(
    source: Annotated[
        Path, typer.Argument(metavar="NETWORK_OR_PLAN", help="A plan, or a network with installed capacity.")
    ],
    options: dict[str, Any],
    output: Annotated[Path | None, output_flag("Store the results there, with a report.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """See how a plan or a network behaves under failures: measures, survivability function and Markov measures."""
    from survplan.api.evaluating import evaluate

    with catching_interrupts():
        evaluation = evaluate(source, output=output, **options)
        if as_json:
            show_json(evaluation.to_dict())
        else:
            show("\n".join([*answer_lines(evaluation), *evaluation_lines(evaluation)]))
            if output is not None:
                show(written_line(output))
        if interrupted():
            raise typer.Exit(INTERRUPTED)
